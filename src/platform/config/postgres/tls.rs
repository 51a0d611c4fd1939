//! What a PostgreSQL URL asks of TLS, by libpq's rules.

use std::path::Path;

use super::parameters::Parameters;
use crate::platform::values::password::Secret;

#[derive(Debug, Clone, PartialEq)]
pub enum TlsMode {
    Disable,
    /// With TLS, if the server offers it.
    Prefer,
    /// With TLS, whatever the certificate.
    Require,
    /// With TLS, and a certificate that one of `roots` has signed. If `host_name` is set, it must also name the host.
    Verify {
        roots: Roots,
        host_name: bool,
    },
}

/// The authorities that may have signed the server's certificate.
#[derive(Debug, Clone, PartialEq)]
pub enum Roots {
    /// A file's path, or the PEM itself.
    Given(String),
    System,
    /// The public authorities that are compiled in.
    BuiltIn,
}

#[derive(Debug, Clone)]
pub struct Tls {
    pub mode: TlsMode,
    /// With `sslmode=allow` or `prefer`, the mode to try second, if the server refuses the first or TLS fails.
    pub fallback: Option<TlsMode>,
    /// Our certificate and its key. Each is a file's path, or the PEM itself.
    pub client: Option<(String, Secret)>,
    /// The URL asked for channel binding, which the driver lacks. A full check of the certificate stands in for it.
    pub for_channel_binding: bool,
}

impl Tls {
    /// Takes the TLS parameters out of `parameters`. The error says what was expected.
    pub(super) fn read(parameters: &mut Parameters, home: Option<&Path>) -> Result<Self, String> {
        let default_file = |name: &str| {
            let path = home?.join(".postgresql").join(name);
            path.exists().then(|| path.to_string_lossy().into_owned())
        };
        let roots = match parameters.take("sslrootcert").or_else(|| default_file("root.crt")) {
            Some(word) if word == "system" => Roots::System,
            Some(file) => Roots::Given(file),
            None => Roots::BuiltIn,
        };
        let for_channel_binding = match parameters.take("channel_binding").as_deref() {
            None | Some("disable" | "prefer") => false,
            Some("require") => true,
            Some(_) => return Err("channel_binding to be disable, prefer or require".into()),
        };
        let sslmode = parameters.take("sslmode").map(|word| word.to_ascii_lowercase());
        let (mut mode, mut fallback) = modes(sslmode.as_deref(), roots.clone())?;
        if for_channel_binding {
            if mode == TlsMode::Disable && fallback.is_none() {
                return Err("no sslmode=disable beside channel_binding=require".into());
            }
            mode = TlsMode::Verify { roots, host_name: true };
            fallback = None;
        }
        if matches!(mode, TlsMode::Verify { roots: Roots::Given(_), .. }) && default_file("root.crl").is_some() {
            return Err("no ~/.postgresql/root.crl, as Tenantry cannot check revocation lists".into());
        }

        let certificate = parameters.take("sslcert").or_else(|| default_file("postgresql.crt"));
        let key = parameters.take("sslkey").or_else(|| default_file("postgresql.key"));
        let client = match (certificate, key) {
            (Some(certificate), Some(key)) => Some((certificate, Secret::new(key))),
            (Some(_), None) => return Err("sslkey beside sslcert".into()),
            (None, _) => None,
        };
        Ok(Self { mode, fallback, client, for_channel_binding })
    }
}

/// The mode to try first, and the one to fall back to, if any.
fn modes(sslmode: Option<&str>, roots: Roots) -> Result<(TlsMode, Option<TlsMode>), String> {
    let has_root_file = matches!(&roots, Roots::Given(path) if Path::new(path).exists());
    let verify = |host_name| TlsMode::Verify { roots: roots.clone(), host_name };
    Ok(match (sslmode, &roots) {
        (None, Roots::System) | (Some("verify-full"), _) => (verify(true), None),
        (Some(_), Roots::System) => return Err("sslmode=verify-full beside sslrootcert=system".into()),
        (Some("require" | "verify-ca"), Roots::Given(_)) => (verify(false), None),
        // Anyone can get a certificate from a public authority, so it proves nothing without the name.
        (Some("verify-ca"), _) => (verify(true), None),
        (Some("require"), _) => (TlsMode::Require, None),
        (None | Some("prefer"), _) if has_root_file => (verify(false), Some(TlsMode::Disable)),
        (None | Some("prefer"), _) => (TlsMode::Prefer, Some(TlsMode::Disable)),
        (Some("allow"), _) if has_root_file => (TlsMode::Disable, Some(verify(false))),
        (Some("allow"), _) => (TlsMode::Disable, Some(TlsMode::Require)),
        (Some("disable"), _) => (TlsMode::Disable, None),
        _ => return Err("sslmode to be disable, allow, prefer, require, verify-ca or verify-full".into()),
    })
}
