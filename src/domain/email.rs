//! Email addresses, in the one spelling under which accounts are stored.

use unicode_normalization::UnicodeNormalization;

super::checked_text!(Email);

const MAX_CHARS: usize = 254;

/// Trims, composes and lowercases: two spellings of one sign-in name come out the same.
pub fn fold(text: &str) -> String {
    text.trim().to_lowercase().nfc().collect()
}

impl Email {
    pub fn parse(text: &str) -> Result<Self, String> {
        let email = fold(text);
        if email.is_empty() {
            return Err("Enter an email address.".into());
        }
        if email.chars().count() > MAX_CHARS {
            return Err(format!("An email address can have at most {MAX_CHARS} characters."));
        }
        let well_formed = email.split_once('@').is_some_and(|(local, domain)| {
            dotted(local, |c| c.is_alphanumeric() || "!#$%&'*+-/=?^_`{|}~".contains(c))
                && dotted(domain, |c| c.is_alphanumeric() || c == '-')
        });
        if well_formed { Ok(Self(email)) } else { Err("Enter an email address such as name@example.com.".into()) }
    }

    pub fn local_part(&self) -> &str {
        self.split('@').next().unwrap_or_default()
    }

    pub fn domain(&self) -> &str {
        self.rsplit('@').next().unwrap_or_default()
    }
}

fn dotted(text: &str, allowed: impl Fn(char) -> bool) -> bool {
    text.split('.').all(|part| !part.is_empty() && part.chars().all(&allowed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_and_outer_spaces_do_not_matter() {
        assert_eq!(&*Email::parse(" Pat@Example.COM\u{a0}").unwrap(), "pat@example.com");
        assert_eq!(Email::parse("zoe\u{308}@x.de"), Email::parse("ZOË@x.de"));
    }

    #[test]
    fn what_could_change_a_mail_header_is_refused() {
        for bad in ["", "pat", "a@b@c", "a b@c.d", "a@c.d\r\nBcc: x@y.z", "<a@c.d>", "a@c.d,e@f.g", "a..b@c.d", "a@"] {
            assert!(Email::parse(bad).is_err(), "{bad:?}");
        }
    }
}
