//! Parses the URL of a MySQL or MariaDB database. The driver silently ignores unknown parameters, so unknown TLS
//! parameters are refused here.

use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};

const TLS_PARAMETERS: [&str; 9] =
    ["ssl-mode", "sslmode", "ssl-ca", "sslca", "ssl-cert", "sslcert", "ssl-key", "sslkey", "tls-sni-servername"];
const MODES: &str = "ssl-mode=DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY";

/// Fails with what was expected.
pub(super) fn parse(text: &str) -> Result<MySqlConnectOptions, String> {
    let expected_url = || "mysql://user:password@host/database".to_owned();
    let url = url::Url::parse(text).map_err(|_| expected_url())?;
    let mut names_an_authority = false;
    for (name, value) in url.query_pairs() {
        let is_about_tls = ["ssl", "tls"].iter().any(|word| name.to_lowercase().contains(word));
        if is_about_tls && !TLS_PARAMETERS.contains(&&*name) {
            return Err(format!("{MODES}, and ssl-ca, ssl-cert or ssl-key, as the only parameters for TLS"));
        }
        if ["ssl-mode", "sslmode"].contains(&&*name) && value.parse::<MySqlSslMode>().is_err() {
            return Err(MODES.into());
        }
        names_an_authority |= ["ssl-ca", "sslca"].contains(&&*name);
    }
    let options: MySqlConnectOptions = text.parse().map_err(|_| expected_url())?;
    Ok(match options.get_ssl_mode() {
        MySqlSslMode::Preferred | MySqlSslMode::Required if names_an_authority => {
            options.ssl_mode(MySqlSslMode::VerifyCa)
        }
        _ => options,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(query: &str) -> Result<String, String> {
        parse(&format!("mysql://db/moodle?{query}")).map(|options| format!("{:?}", options.get_ssl_mode()))
    }

    #[test]
    fn a_named_authority_is_checked() {
        for query in ["ssl-ca=ca.crt", "ssl-mode=REQUIRED&ssl-ca=ca.crt"] {
            assert_eq!(mode(query).as_deref(), Ok("VerifyCa"));
        }
        assert_eq!(mode("ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt").as_deref(), Ok("VerifyIdentity"));
        assert_eq!(mode("charset=utf8mb4").as_deref(), Ok("Preferred"));
    }

    #[test]
    fn a_wish_for_tls_that_would_be_passed_over_is_refused() {
        for query in
            ["ssl=true", "tls=true", "useSSL=true", "sslMode=VERIFY_IDENTITY", "ssl_mode=REQUIRED", "sslmode=require"]
        {
            assert!(mode(query).unwrap_err().contains("ssl-mode=DISABLED"), "{query}");
        }
    }
}
