//! The first pass over a file: which columns it has, and what kinds of values are in them.

use std::rc::Rc;

use serde_json::Value;

use super::ban_words;
use super::problem::Place;
use super::record::{Name, Record, is_blank, text_of};
use super::states::{Calendar, Switch, is_word_for_active};
use super::suspicion::Words;
use super::text::printable;
use crate::platform::crypto::foreign::ForeignHash;

const FIRST_TEXT_CHARS: usize = 64;
const SHORTEST_HASH_BYTES: usize = 32;

/// Words in the name of a column of notes. Its values are searched for ban words as running text.
const NOTES: &str = "_note_ _notes_ _comment_ _comments_ _remark_ _remarks_";
/// Words in the name of a column of roles. Its values are searched for ban words as running text.
const ROLES: &str = "_role_ _roles_ _capabilities_ _account_type_ _user_type_";

/// The first value of a column that speaks of being shut out.
pub(super) struct BanWord {
    pub word: String,
    pub place: Place,
    /// Whether the word is the whole value, in which case the column may be a status.
    pub stands_alone: bool,
}

/// What the first pass has learnt about one column.
pub(super) struct SurveyedColumn {
    pub name: Rc<Name>,
    pub words: Words,
    /// False if the name has another subject, as `subscription_status` has.
    is_about_the_account: bool,
    is_for_notes: bool,
    pub is_for_roles: bool,
    /// False for the name of an object, whose values are under names of their own.
    pub is_column: bool,
    /// Whether this stands for another table of the same dump, and not for a column of the users.
    pub is_other_table: bool,
    pub has_values: bool,
    /// Whether some value is a yes or a date.
    pub has_yes: bool,
    pub has_no: bool,
    /// Whether its first yes was a date.
    pub has_date: bool,
    pub has_word_for_active: bool,
    pub ban_word: Option<BanWord>,
    /// Whether the column is called `state` and has a value that no postal address has, such as `3` or `ldap_blocked`.
    pub has_code_for_a_state: bool,
    /// Whether the column is called `state` and has a word in lower case. Programs write the states of accounts that
    /// way, while people seldom write Texas so.
    pub has_lower_case_state: bool,
    pub has_password_hash: bool,
    pub has_value_without_apostrophe: bool,
    /// The beginning of the first value that is not a list or an object.
    pub first_text: String,
    pub has_different_texts: bool,
}

impl SurveyedColumn {
    fn new(name: Rc<Name>) -> Self {
        let words = Words::of(&name.text);
        Self {
            is_about_the_account: !words.has_other_subject(),
            is_for_notes: name.is_made_up() || words.has_any(NOTES),
            is_for_roles: words.has_any(ROLES),
            name,
            words,
            is_column: false,
            is_other_table: false,
            has_values: false,
            has_yes: false,
            has_no: false,
            has_date: false,
            has_word_for_active: false,
            ban_word: None,
            has_code_for_a_state: false,
            has_lower_case_state: false,
            has_password_hash: false,
            has_value_without_apostrophe: false,
            first_text: String::new(),
            has_different_texts: false,
        }
    }

    fn add(&mut self, value: &Value, place: Place, calendar: Calendar) {
        if is_blank(value) {
            return;
        }
        self.has_values = true;
        // The word “active” only shows that this is a state. A later value may be the one to point at.
        if self.ban_word.as_ref().is_none_or(|earlier| earlier.word == "active")
            && let Some(word) = self.ban_word_in(value)
        {
            let stands_alone = value.as_str().is_some_and(|text| text.trim().chars().count() == word.chars().count());
            self.ban_word = Some(BanWord { word, place, stands_alone });
        }
        let Some(text) = text_of(value) else { return };
        self.has_value_without_apostrophe |= !text.starts_with('\'');
        let text = text.trim_start_matches('\'');
        if self.first_text.is_empty() {
            self.first_text = text.chars().take(FIRST_TEXT_CHARS).collect();
        }
        self.has_different_texts |= text.chars().take(FIRST_TEXT_CHARS).ne(self.first_text.chars());
        self.has_word_for_active |= is_word_for_active(text);
        self.has_password_hash = self.has_password_hash || self.is_password_hash(text);
        if self.name.key == "state" {
            self.has_code_for_a_state |=
                text.parse::<i8>().is_ok_and(|code| code < 10) || Words::of(text).topic().is_some();
            self.has_lower_case_state |= text.len() > 2 && text.chars().all(|c| c.is_lowercase() || c == '_');
        }
        // Parsing a date is slow. Once a yes or a date has been seen, only values short enough to be a no are read.
        if !self.has_yes || text.len() <= "false".len() {
            match calendar.read_switch(text) {
                Some(Switch::Yes) => self.has_yes = true,
                Some(Switch::Date(_)) => {
                    self.has_yes = true;
                    self.has_date = true;
                }
                Some(Switch::No) => self.has_no = true,
                None => {}
            }
        }
    }

    fn ban_word_in(&self, value: &Value) -> Option<String> {
        let text = match value {
            Value::String(text) => text.trim(),
            Value::Array(items) => return items.iter().find_map(|item| self.ban_word_in(item)),
            other => return ban_words::in_nested(other).map(printable),
        };
        // A table has a JSON list as text in a cell.
        if text.starts_with("[{")
            && let Ok(list) = serde_json::from_str::<Value>(text)
        {
            return self.ban_word_in(&list);
        }
        // Membership plugins give this role to someone who waits for approval.
        if self.is_for_roles && Words::of(text).has_phrase("pending") {
            return Some("pending".into());
        }
        if let Some(word) = ban_words::in_list(text, self.is_about_the_account) {
            return Some(word.into());
        }
        if (self.is_for_notes || self.is_for_roles)
            && let Some(word) = ban_words::in_sentence(text)
        {
            return Some(word.into());
        }
        ban_words::in_unread_object(text).as_deref().map(printable)
    }

    /// Whether `text` looks like a password hash, even one that is damaged, too costly, or of a kind that we cannot
    /// check.
    fn is_password_hash(&self, text: &str) -> bool {
        if is_bare_digest(text) {
            // A bare digest is more often an id or a token, so it counts only under a name such as `passwd`.
            return self.name.key.contains("pass") || self.name.key.contains("pw");
        }
        has_shape_of_a_hash(text) || (text.len() >= SHORTEST_HASH_BYTES && ForeignHash::parse(text).is_ok())
    }
}

/// Such as `$2y$10$…` or `pbkdf2_sha256$…$…$…`: the name of a scheme, and further parts after dollar signs.
fn has_shape_of_a_hash(text: &str) -> bool {
    let Some((scheme, parts)) = text.strip_prefix('$').unwrap_or(text).split_once('$') else { return false };
    let is_name = !scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    is_name && parts.contains('$') && !parts.contains(char::is_whitespace)
}

/// Whether `text` is a long run of hexadecimal digits, as an MD5 or SHA hash without a scheme or a salt is.
pub(super) fn is_bare_digest(text: &str) -> bool {
    text.len() >= SHORTEST_HASH_BYTES && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// What the first pass has learnt about a file.
#[derive(Default)]
pub(super) struct Survey {
    /// Each column is at the [`Name::index`] of its name.
    by_name_index: Vec<Option<SurveyedColumn>>,
    pub records: u64,
    /// Where the columns are named. `None` for JSON.
    pub header_line: Option<u64>,
}

impl Survey {
    pub fn add(&mut self, record: &Record, calendar: Calendar) {
        self.records += 1;
        for (name, value) in &record.fields {
            self.entry(name).add(value, record.place, calendar);
        }
    }

    /// Notes that another table of the dump may shut someone out. The table is listed like a column, so that `--ignore`
    /// can name it.
    pub fn add_sign_of_a_ban(&mut self, table: &Rc<Name>, word: String, place: Place) {
        let surveyed = self.entry(table);
        surveyed.is_other_table = true;
        surveyed.has_values = true;
        surveyed.ban_word.get_or_insert(BanWord { word, place, stands_alone: false });
    }

    /// Ends the survey: adds the columns that have a header and no value, and tells columns from the names of objects.
    pub fn complete(&mut self, names: &[Rc<Name>], header_line: Option<u64>) {
        self.header_line = header_line;
        for name in names {
            let prefix = format!("{}.", name.text);
            let is_object = names[name.index..].iter().any(|other| other.text.starts_with(&prefix));
            let surveyed = self.entry(name);
            surveyed.is_column = surveyed.has_values || !is_object;
        }
    }

    fn entry(&mut self, name: &Rc<Name>) -> &mut SurveyedColumn {
        if self.by_name_index.len() <= name.index {
            self.by_name_index.resize_with(name.index + 1, || None);
        }
        self.by_name_index[name.index].get_or_insert_with(|| SurveyedColumn::new(name.clone()))
    }

    /// The columns, in the order of the file.
    pub fn columns(&self) -> impl Iterator<Item = &SurveyedColumn> {
        self.by_name_index.iter().flatten().filter(|surveyed| surveyed.is_column)
    }

    pub fn column(&self, key: &str) -> Option<&SurveyedColumn> {
        self.columns().find(|surveyed| surveyed.name.key == key)
    }

    /// Whether the file has all of `keys`, which have spaces between them. The name of an object counts.
    pub fn has(&self, keys: &str) -> bool {
        keys.split(' ').all(|key| self.by_name_index.iter().flatten().any(|surveyed| surveyed.name.key == key))
    }

    /// Whether this is a table in which every address begins with an apostrophe. Auth0's CSV puts one before every
    /// text, to keep spreadsheets from running it as a formula.
    pub fn has_apostrophes_throughout(&self) -> bool {
        let email = self.column("email");
        self.header_line.is_some()
            && email.is_some_and(|surveyed| surveyed.has_values && !surveyed.has_value_without_apostrophe)
    }
}
