//! The `.env` format. Values are literal: nothing is expanded or unescaped.

use std::collections::HashMap;

/// The variables, or one complaint per line that cannot be read. Complaints never quote a value.
pub fn parse(text: &str) -> Result<HashMap<String, String>, Vec<String>> {
    let mut variables = HashMap::new();
    let mut problems = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        match parse_assignment(line) {
            Ok((name, value)) => drop(variables.insert(name, value.to_owned())),
            Err(problem) => problems.push(format!(".env line {}: {problem}", index + 1)),
        }
    }
    if problems.is_empty() { Ok(variables) } else { Err(problems) }
}

/// Splits a line into the variable's name, in upper case, and its value.
fn parse_assignment(line: &str) -> Result<(String, &str), String> {
    let line = line.strip_prefix("export").filter(|rest| rest.starts_with(char::is_whitespace)).unwrap_or(line);
    let (name, value) = line.split_once('=').ok_or("expected NAME=value")?;
    let name = name.trim().to_ascii_uppercase();
    if name.is_empty() || !name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_') {
        return Err("expected NAME=value, with only letters, digits and _ in the name".into());
    }
    let value = match value.trim_start().chars().next() {
        Some(quote @ ('"' | '\'')) => quoted_value(&value.trim_start()[1..], quote),
        Some('“' | '‘' | '„') => Err("has typographic quotes; use \" or '"),
        _ => unquoted_value(value, is_key_or_pepper(&name)),
    };
    let value = value.map_err(|problem| format!("{name} {problem}"))?;
    Ok((name, value))
}

/// Reads a value up to its closing `quote`. `rest` begins after the opening one.
fn quoted_value(rest: &str, quote: char) -> Result<&str, &'static str> {
    let (value, after) = rest.split_once(quote).ok_or("has no closing quote")?;
    let after = after.trim_start();
    if after.is_empty() || after.starts_with('#') { Ok(value) } else { Err("has text after its closing quote") }
}

/// Reads a value without quotes. A `#` after a space starts a comment, but in a key or pepper it is refused.
fn unquoted_value(value: &str, is_key_or_pepper: bool) -> Result<&str, &'static str> {
    match value.match_indices('#').find(|(at, _)| value[..*at].ends_with(char::is_whitespace)) {
        Some(_) if is_key_or_pepper => {
            Err("contains \" #\", which could be a comment or part of the secret; quote the value")
        }
        Some((at, _)) => Ok(value[..at].trim()),
        None => Ok(value.trim()),
    }
}

/// Whether the variable holds one of the secrets that stored data depends on. Cut short, it would lock everyone out.
fn is_key_or_pepper(name: &str) -> bool {
    ["JWT_SECRET", "PASSWORD_PEPPER", "APP_KEY"].iter().any(|secret| name.starts_with(secret))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::platform::config::text_file::decode;

    fn value(bytes: &[u8], name: &str) -> String {
        parse(&decode(bytes).unwrap()).unwrap()[name].clone()
    }

    #[test]
    fn files_are_read_as_meant() {
        let utf16: Vec<u8> = "\u{feff}APP_NAME=My School\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [
            &b"\xef\xbb\xbfAPP_NAME=My School\r\nA=b\r\n"[..],
            b"export APP_NAME=My School",
            b"  APP_NAME = \"My School\"  # ours\r",
            b"APP_NAME=old\nAPP_NAME='My School'",
            b"APP_NAME=My School # ours",
            &utf16,
        ] {
            assert_eq!(value(file, "APP_NAME"), "My School");
        }
    }

    #[test]
    fn secrets_are_literal_or_refused_by_name() {
        assert_eq!(value(br"PASSWORD_PEPPER=ab$cd${E}\n#f=", "PASSWORD_PEPPER"), r"ab$cd${E}\n#f=");
        assert_eq!(value(br#"APP_KEY="ab$cd #x\""#, "APP_KEY"), r"ab$cd #x\");
        let problems = parse("PASSWORD_PEPPER=hush #cd\nAPP_KEY='hush\nhush").unwrap_err();
        assert!(problems[0].starts_with(".env line 1: PASSWORD_PEPPER"));
        assert!(problems[1].starts_with(".env line 2: APP_KEY has no closing quote"));
        assert_eq!(problems[2], ".env line 3: expected NAME=value");
        assert!(!problems.concat().contains("hush"));
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_secret_is_read_exactly_or_refused(value in "[!#-&(-~é]([ -~é]{0,20}[!-~])?", noise in any::<Vec<u8>>()) {
            let _ = decode(&noise).map(|text| parse(&text));
            let _ = parse(&String::from_utf8_lossy(&noise));
            match parse(&format!("APP_KEY={value}")) {
                Ok(variables) => prop_assert_eq!(&variables["APP_KEY"], &value),
                Err(problems) => prop_assert!(value.contains(" #") && problems[0].contains("APP_KEY")),
            }
        }
    }

    #[test]
    fn a_code_page_is_not_guessed() {
        assert_eq!(decode(b"A=1\nAPP_NAME=Caf\xe9").unwrap_err(), "line 2 is not UTF-8; save the file as UTF-8");
    }
}
