//! URLs are read as psql reads them.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn parse(text: &str) -> Result<PostgresUrl, String> {
    PostgresUrl::parse_with(text, |_| None, None)
}

fn value<'a>(url: &'a PostgresUrl, wanted: &str) -> Option<&'a str> {
    url.for_driver.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.expose())
}

#[test]
fn hosts_are_paired_with_their_ports() {
    for (text, expected) in [
        ("postgres://[::1]:6432,b,%2Frun:7/db", "::1 6432, b 5432, /run 7"),
        ("postgres://unused:1/db?host=a,b&port=9", "a 9, b 9"),
        ("postgres://?hostaddr=127.0.0.1", "127.0.0.1 5432"),
    ] {
        let hosts = parse(text).unwrap().hosts;
        assert_eq!(
            Vec::from_iter(hosts.iter().map(|host| format!("{} {}", host.name, host.port))).join(", "),
            expected
        );
    }
    for text in
        ["postgres://[::1", "postgres://[::1]x", "postgres://a:0", "postgres://a,b,c?port=1,2", "postgres://a%00"]
    {
        assert!(parse(text).is_err(), "{text}");
    }
}

#[test]
fn what_only_sqlx_understands_is_still_read() {
    let url =
        parse("postgres://me:p@ss%zz@db/x?options=-c+a%3D1&options=-cb=2&ssl-mode=REQUIRE&pgbouncer=true").unwrap();
    assert_eq!(value(&url, "password"), Some("p@ss%zz"));
    assert_eq!(value(&url, "options"), Some("-c a=1 -cb=2"));
    assert_eq!(url.tls.mode, TlsMode::Require);
    assert_eq!(url.ignored, ["pgbouncer"]);
}

#[test]
fn a_public_authority_never_counts_without_the_host_name() {
    for query in ["sslmode=verify-ca", "sslmode=verify-full", "sslmode=require&channel_binding=require"] {
        let mode = parse(&format!("postgres://db/x?{query}")).unwrap().tls.mode;
        assert_eq!(mode, TlsMode::Verify { roots: Roots::BuiltIn, host_name: true }, "{query}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn nothing_panics(
        pieces in prop::collection::vec("[\\[\\]:,/?&=@#%+é]|%00|%ff|host|port|hostaddr|sslmode|1|a", 0..16),
    ) {
        if let Ok(url) = parse(&format!("postgres://{}", pieces.concat())) {
            prop_assert!(!url.hosts.is_empty());
        }
    }

    #[test]
    fn encoded_values_are_read_exactly(text in "[^\\x00]{1,20}") {
        let encoded = utf8_percent_encode(&text, NON_ALPHANUMERIC);
        for url in [
            format!("postgres://{encoded}:{encoded}@db/{encoded}"),
            format!("postgres://db?user={encoded}&password={encoded}&dbname={encoded}"),
        ] {
            let url = parse(&url).unwrap();
            for name in ["user", "password", "dbname"] {
                prop_assert_eq!(value(&url, name), Some(text.as_str()));
            }
        }
    }

    #[test]
    fn a_password_file_gives_the_matching_lines_password_exactly(
        user in r"[a:\\# é]{1,6}",
        password in r"[a:\\#* é]{1,10}",
        noise in r"[b:\\#\n]{0,20}",
    ) {
        let escaped = |text: &str| text.replace('\\', r"\\").replace(':', r"\:");
        let lines = format!(
            "{noise}\ndb:1:*:*:wrong\ndb:5432:*:{}:{}\r\n*:*:*:*:late",
            escaped(&user),
            escaped(&password),
        );
        let host = Host::new("db", "", "").unwrap();
        let from_file = PasswordFile(Secret::new(lines)).password(&host, "x", &user).unwrap();
        prop_assert_eq!(from_file.expose(), password.as_str());
    }

    #[test]
    fn a_service_has_its_own_lines_and_no_others(value in r"[a=#\[\]é]{0,10}", noise in r"[b=#\[\] \n]{0,20}") {
        let text = format!("{noise}\n[ab]\nhost=other\n [a]\r\n# port=1\npassword={value}\n[c]\n{noise}");
        prop_assert_eq!(files::section(&text, "a"), Ok(Some(vec![("password".to_owned(), value)])));
        prop_assert_eq!(files::section(&text, "d"), Ok(None));
    }

    #[test]
    fn a_raw_password_is_read_exactly_or_refused_with_advice(password in "[a1#/?@:&=+,\\[\\] ]{1,10}") {
        match parse(&format!("postgres://me:{password}@db/x")) {
            Ok(url) => {
                prop_assert_eq!(value(&url, "password"), Some(password.as_str()));
                prop_assert_eq!(&url.hosts[0].name, "db");
            }
            Err(expected) => prop_assert!(password.contains(['#', '/', '?']) && expected.contains("percent-encoded")),
        }
    }
}
