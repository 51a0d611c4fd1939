//! An email address or a username as someone typed it, and what their keyboard may have made of the real one.
//!
//! This is only for finding an account whose holder then proves themselves. Mail goes to the account's own address.

use unicode_normalization::UnicodeNormalization;

use super::email::{Email, fold};
use super::macros;
use super::text::one_line;

macros::checked_text!(SignInName);

impl SignInName {
    pub fn parse(typed: &str) -> Result<Self, String> {
        one_line(typed, "email or username", 254).map(Self)
    }

    /// Refuses what cannot be meant as an email address.
    pub fn parse_address(typed: &str) -> Result<Self, String> {
        match (Email::parse(typed), Self::parse(typed)) {
            (Ok(_), name) => name,
            (Err(_), Ok(name)) if name.as_address().is_some() => Ok(name),
            (Err(problem), _) => Err(problem),
        }
    }

    /// In lower case, and otherwise as typed. An account of this name is always the one that is meant.
    pub fn exact(&self) -> String {
        fold(self)
    }

    /// Other names that may be meant. For most people there are none.
    pub fn guesses(&self) -> Vec<String> {
        let tidy = undo_keyboard(self);
        // In Turkish, the small letter of I is ı, and that of İ is i.
        let (local, domain) = tidy.split_at(tidy.find('@').unwrap_or(tidy.len()));
        let turkish = format!("{}{domain}", local.replace('I', "ı"));
        let turkish_throughout = if domain.is_ascii() { turkish.clone() } else { tidy.replace('I', "ı") };
        // A Greek Σ becomes ς at the end of a word, but Unicode does not count a dot as one.
        let word_by_word = lowercase(&String::from_iter(tidy.split_inclusive('.').map(str::to_lowercase)));
        let mut guesses = vec![self.exact()];
        // A domain has its own rules for small letters: a Greek Σ is σ there, also at the end of a word.
        let as_stored = Email::parse(&tidy).map_or_else(|_| lowercase(&tidy), |email| email.to_string());
        let plain = lowercase(&tidy);
        let dotted = plain.replace('ı', "i");
        for guess in [plain, dotted, lowercase(&turkish), lowercase(&turkish_throughout), word_by_word, as_stored] {
            if !guesses.contains(&guess) {
                guesses.push(guess);
            }
        }
        guesses.split_off(1)
    }

    /// The address that is most likely meant.
    pub fn as_address(&self) -> Option<Email> {
        [self.exact()].into_iter().chain(self.guesses()).find_map(|name| Email::parse(&name).ok())
    }

    /// One text for all the ways of typing this name, so that a throttle or a lock counts them together.
    pub fn key(&self) -> String {
        let plain = lowercase(&undo_keyboard(self)).replace('ı', "i").replace('ς', "σ");
        Email::parse(&plain).map_or(plain, |email| email.mailbox())
    }
}

impl From<&Email> for SignInName {
    fn from(email: &Email) -> Self {
        Self(email.to_string())
    }
}

/// Lowercases, and turns İ into a plain i. Unicode would add a second dot to the i, which nobody has in their address.
fn lowercase(text: &str) -> String {
    fold(text).replace("i\u{307}", "i")
}

/// Takes back what input methods, autocorrection and pasting do to a name.
fn undo_keyboard(typed: &str) -> String {
    // This turns full-width letters and signs into ordinary ones.
    let text: String = typed.nfkc().filter_map(ordinary_character).collect();
    if !text.contains('@') {
        return text.trim().to_owned();
    }
    let text: String = text.split_whitespace().collect();
    let in_brackets = text.rsplit_once('<').and_then(|(_, rest)| rest.split_once('>')).map(|(address, _)| address);
    let address = in_brackets.unwrap_or(&text);
    address.trim_start_matches("mailto:").trim_end_matches(['.', ',', ';']).to_owned()
}

/// The ASCII character that a typographic or non-Latin variant stands for. Other characters are unchanged, and
/// invisible ones give `None`.
fn ordinary_character(typed: char) -> Option<char> {
    match typed {
        '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => None,
        '\u{feff}' => None,
        '’' | '‘' | 'ʼ' => Some('\''),
        '\u{2010}'..='\u{2015}' | '−' => Some('-'),
        '。' => Some('.'),
        // Arabic and Persian digits.
        '\u{660}'..='\u{669}' | '\u{6f0}'..='\u{6f9}' => char::from_digit(u32::from(typed) % 16, 10),
        other => Some(other),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn an_address_typed_plainly_has_no_guesses() {
        assert_eq!(SignInName::parse(" Pat@Example.com").unwrap().guesses(), [""; 0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 2000,
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn every_guess_is_counted_under_the_key_of_what_was_typed(
            typed in "[aIiİıａ’ .\u{200b}]{1,6}[@＠][aIİüΣ。. ]{1,6}",
        ) {
            let name = SignInName::parse(&typed).unwrap();
            for guess in name.guesses() {
                prop_assert_eq!(SignInName::parse(&guess).unwrap().key(), name.key());
            }
        }
    }
}
