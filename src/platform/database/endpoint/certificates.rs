//! Checks a server's certificate against the authorities that a URL names, and no others.

use std::sync::Arc;

use anyhow::{Context, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use crate::platform::config::postgres::Roots;
use crate::platform::values::password::Secret;

/// `source` is a file's path, or the PEM itself. An error names `parameter` and never `source`, which may be a key.
pub fn read_pem(parameter: &str, source: &str) -> anyhow::Result<Vec<u8>> {
    if source.trim_start().starts_with("-----BEGIN") {
        return Ok(source.trim().into());
    }
    std::fs::read(source).with_context(|| format!("cannot read the file that {parameter} names"))
}

fn read_certificates(parameter: &str, source: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let certificates: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read_pem(parameter, source)?).collect();
    certificates.with_context(|| format!("{parameter} is not in PEM format"))
}

pub fn client_config(
    roots: &Roots,
    host_name: bool,
    client: Option<&(String, Secret)>,
) -> anyhow::Result<ClientConfig> {
    let trusted = match roots {
        Roots::Given(source) => read_certificates("sslrootcert", source)?,
        Roots::System | Roots::BuiltIn => rustls_native_certs::load_native_certs().certs,
    };
    let mut anchors = RootCertStore::empty();
    anchors.add_parsable_certificates(trusted.iter().cloned());
    ensure!(!anchors.is_empty(), "sslrootcert holds no certificate in PEM format");

    let provider = aws_lc_rs::default_provider();
    let verifier = Verifier { trusted, anchors, host_name, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let Some((certificate, key)) = client else { return Ok(builder.with_no_client_auth()) };
    let key = PrivateKeyDer::from_pem_slice(&read_pem("sslkey", key.expose())?).ok();
    let key = key.context("sslkey holds no unencrypted key in PEM format")?;
    builder.with_client_auth_cert(read_certificates("sslcert", certificate)?, key).context("sslcert cannot be used")
}

/// rustls's own checks, put together as libpq does: the name is checked only if `host_name` says so.
#[derive(Debug)]
struct Verifier {
    trusted: Vec<CertificateDer<'static>>,
    anchors: RootCertStore,
    host_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        let is_trusted_itself = self.trusted.iter().any(|trusted| trusted.as_ref() == certificate.as_ref());
        match verify_server_cert_signed_by_trust_anchor(&parsed, &self.anchors, intermediates, now, self.algorithms.all)
        {
            // `openssl req -x509` marks a self-signed certificate as an authority, which rustls refuses in a server.
            // It has checked the dates by then, and reports those as errors of their own.
            Err(Error::InvalidCertificate(CertificateError::Other(_))) if is_trusted_itself => {}
            checked => checked?,
        }
        if self.host_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
