//! Email addresses, in lower case.
//!
//! An international domain has two spellings, `bücher.example` and `xn--bcher-kva.example`. An address is stored in the
//! one that it was given in, and both name one mailbox.

use idna::AsciiDenyList;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::macros;

macros::checked_text!(Email);

const MAX_CHARS: usize = 254;

/// Trims, composes and lowercases: two spellings of one sign-in name come out the same.
pub fn fold(text: &str) -> String {
    text.trim().to_lowercase().nfc().collect()
}

/// The domain in punycode and in Unicode. `None` if it is plain ASCII, or no valid international name.
fn both_spellings(domain: &str) -> Option<[String; 2]> {
    if domain.is_ascii() && !domain.contains("xn--") {
        return None;
    }
    let punycode = idna::domain_to_ascii_cow(domain.as_bytes(), AsciiDenyList::STD3).ok()?.into_owned();
    let (unicode, _) = idna::domain_to_unicode(&punycode);
    Some([punycode, unicode])
}

/// The other ways of writing a folded address. None for a username, or for an address at an ordinary domain.
pub fn other_spellings(name: &str) -> Vec<String> {
    let Some((local, domain)) = name.rsplit_once('@') else { return Vec::new() };
    let others = both_spellings(domain).into_iter().flatten().filter(|other| other != domain);
    others.map(|other| format!("{local}@{other}")).collect()
}

impl Email {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut email = fold(text);
        // Full-width letters, or punycode in some labels only, would make a third spelling.
        if let Some((local, domain)) = text.trim().split_once('@')
            && !domain.is_ascii()
            && let Some([_, unicode]) = both_spellings(domain)
        {
            email = format!("{}@{unicode}", local.to_lowercase().nfc());
        }
        if email.is_empty() {
            return Err("Enter an email address.".into());
        }
        if email.chars().count() > MAX_CHARS {
            return Err(format!("An email address can have at most {MAX_CHARS} characters."));
        }
        let well_formed = email.split_once('@').is_some_and(|(local, domain)| {
            is_dot_separated(local, |c| is_part_of_word(c) || "!#$%&'*+-/=?^_`{|}~".contains(c))
                && is_dot_separated(&in_punycode(domain), |c| is_part_of_word(c) || c == '-')
                // What lowercasing makes of a Turkish İ. No mailbox is spelled so.
                && !email.contains("i\u{307}")
        });
        if well_formed { Ok(Self(email)) } else { Err("Enter an email address such as name@example.com.".into()) }
    }

    pub fn local_part(&self) -> &str {
        self.split('@').next().unwrap_or_default()
    }

    pub fn domain(&self) -> &str {
        self.rsplit('@').next().unwrap_or_default()
    }

    /// The address with its domain in punycode, which is one value for both spellings of an address.
    pub fn mailbox(&self) -> String {
        format!("{}@{}", self.local_part(), in_punycode(self.domain()))
    }

    pub fn is_same_mailbox(&self, other: &Self) -> bool {
        self.mailbox() == other.mailbox()
    }

    pub fn is_at(&self, domain: &str) -> bool {
        in_punycode(self.domain()) == in_punycode(domain)
    }

    /// Many mail servers pass `pat%other.example@…` and `other.example!pat@…` on to that other domain, and some decode
    /// `=?…?=`. Receiving mail for such an address does not show that one belongs to its domain.
    pub fn may_be_routed_elsewhere(&self) -> bool {
        ["%", "!", "=?"].iter().any(|mark| self.local_part().contains(mark))
    }

    /// This spelling, and then the other if there is one.
    pub fn spellings(&self) -> Vec<String> {
        [vec![self.to_string()], other_spellings(self)].concat()
    }
}

fn in_punycode(domain: &str) -> String {
    both_spellings(domain).map_or_else(|| domain.to_owned(), |[punycode, _]| punycode)
}

/// Hindi, Thai and many other scripts write words with combining marks.
fn is_part_of_word(c: char) -> bool {
    let is_variation_selector =
        matches!(c, '\u{180b}'..='\u{180f}' | '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}');
    let is_filler =
        matches!(c, '\u{34f}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}' | '\u{3164}' | '\u{ffa0}');
    // Variation selectors and fillers are invisible, so they would make a second address that looks like the first.
    (c.is_alphanumeric() || is_combining_mark(c)) && !is_variation_selector && !is_filler
}

/// Whether `text` is made of non-empty runs of `allowed` characters with single dots between them.
fn is_dot_separated(text: &str, allowed: impl Fn(char) -> bool) -> bool {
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
    fn an_international_domain_has_two_spellings_and_no_third() {
        let unicode = Email::parse("Jo@BÜCHER.рф").unwrap();
        assert_eq!(unicode.spellings(), ["jo@bücher.рф", "jo@xn--bcher-kva.xn--p1ai"]);
        assert!(unicode.is_same_mailbox(&Email::parse("jo@XN--bcher-kva.xn--p1ai").unwrap()));
        for third in ["jo@bücher.xn--p1ai", "jo@ｂücher。рф"] {
            assert_eq!(Email::parse(third).as_ref(), Ok(&unicode));
        }
        assert!(!Email::parse("jo@faß.de").unwrap().is_at("fass.de"));
    }

    #[test]
    fn other_scripts_are_accepted() {
        for address in
            ["संपर्क@डाटामेल.भारत", "น้ำ@ตัวอย่าง.ไทย", "用户@例子.广告", "δοκιμή@παράδειγμα.δοκιμή", "jo@col·legi.cat"]
        {
            assert_eq!(Email::parse(address).as_deref(), Ok(address));
        }
    }

    #[test]
    fn what_cannot_be_seen_is_refused() {
        for bad in ["root\u{34f}@c.d", "root\u{3164}@c.d", "root\u{fe0f}@c.d", "root\u{200b}@c.d"] {
            assert!(Email::parse(bad).is_err(), "{bad:?}");
        }
    }

    #[test]
    fn what_could_change_a_mail_header_is_refused() {
        for bad in ["", "pat", "a@b@c", "a b@c.d", "a@c.d\r\nBcc: x@y.z", "<a@c.d>", "a@c.d,e@f.g", "a..b@c.d", "a@"] {
            assert!(Email::parse(bad).is_err(), "{bad:?}");
        }
    }
}
