//! Finds words for being shut out in values: in a cell of their own, a list, a sentence, or a nested object.
//!
//! In running text only whole words count: “Bullock” and “blockchain” shut nobody out. The keys of an object are
//! judged as the names of columns are, by [`Words::topic`].

use serde_json::Value;

use super::columns::Column;
use super::record::text_of;
use super::states::Switch;
use super::suspicion::Words;

/// Words that say that someone is shut out, whatever column they are in.
const SHUT_OUT: &str = "banned suspended blocked locked locked_out lockedout deleted deactivated terminated \
    deprovisioned nologin spammer frozen blacklisted gesperrt gelöscht deaktiviert bloqué suspendu supprimé \
    bloqueado suspendido eliminado";
/// Words that count only where the account is meant, and not, say, a subscription.
const NOT_IN_USE: &str = "inactive disabled archived removed denied revoked inaktiv inactif inactivo inativo";
/// Words which show that a column holds the states of accounts, so that its other values may shut someone out.
const OTHER_STATES: &str = "active expired closed lapsed former";
/// What people write in a note or a title about someone who has left.
const DEPARTURES: &str = "former leaver leavers resigned retired fired dismissed offboarded has_left left_the left_in \
    left_on no_longer account_closed";
/// Words that add nothing to the meaning of a key such as `is_banned` or `banned_until`.
const FILLERS: [&str; 8] = ["is", "was", "user", "account", "at", "on", "until", "date"];
/// Words that make a key a preference or a right, such as `show_archived` or `can_delete`.
const PREFERENCES: &str = "_show_ _hide_ _include_ _auto_ _notify_ _can_ _filter_";
/// How an object begins in Python, Ruby, PHP's `serialize`, and JSON that is damaged.
const OBJECT_OPENINGS: [&str; 5] = ["{'", "{\"", "{:", "{s:", "{i:"];

/// How many items of a list in one cell are searched.
const MOST_ITEMS: usize = 100;

pub(super) const TITLE_FOUND: &str = "This line looks like a title over people who are shut out. \
    Remove them or give them a status, and remove this line.";

/// The first word in `lists` for which `is_wanted` is true. Each list has spaces between its words.
fn find_word(lists: &[&'static str], is_wanted: impl Fn(&str) -> bool) -> Option<&'static str> {
    lists.iter().flat_map(|list| list.split_ascii_whitespace()).find(|word| is_wanted(word))
}

/// Finds a ban word in a note, a title or a role's name, such as “left in May” or `bbp_blocked`.
pub fn in_sentence(text: &str) -> Option<&'static str> {
    let words = Words::of(text);
    find_word(&[SHUT_OUT, NOT_IN_USE, DEPARTURES], |phrase| words.has_phrase(phrase))
}

/// Finds a ban word in a value that is one word, or a list such as `staff,banned` or `/banned`. `is_about_the_account`
/// is false under a column name such as `subscription`.
pub(super) fn in_list(text: &str, is_about_the_account: bool) -> Option<&'static str> {
    if text.contains("://") {
        return None;
    }
    let lists: &[_] = if is_about_the_account { &[SHUT_OUT, NOT_IN_USE, OTHER_STATES] } else { &[SHUT_OUT] };
    let items = text.split([',', ';', '|', '/']).map(|item| item.trim_matches([' ', '[', ']', '{', '}', '"', '\'']));
    // Most values are ruled out by their length or a digit, which is quicker than comparing them.
    let may_be_a_word = |item: &&str| (6..=14).contains(&item.len()) && !item.contains(|c: char| c.is_ascii_digit());
    items.take(MOST_ITEMS).filter(may_be_a_word).find_map(|item| {
        let item = item.to_lowercase().replace([' ', '-'], "_");
        find_word(lists, |word| word == item)
    })
}

/// Finds a ban word in an object that is not valid JSON, such as `{'frozen': True}`. The keys of such an object cannot
/// be told from its values.
pub(super) fn in_unread_object(text: &str) -> Option<String> {
    if !OBJECT_OPENINGS.iter().any(|opening| text.contains(opening)) {
        if !text.starts_with('{') {
            return None;
        }
        return in_sentence(text).map(String::from);
    }
    if let Some(word) = in_sentence(text) {
        return Some(word.into());
    }
    let words = Words::of(text);
    words.each().find(|word| Words::of(word).topic().is_some_and(|topic| !topic.is_vague)).map(String::from)
}

/// Finds the key of a field that shuts someone out, in an object that has not become columns, such as `{"banned_at":
/// "2025-01-01"}` inside a list.
pub(super) fn in_nested(value: &Value) -> Option<&str> {
    match value {
        Value::Array(items) => items.iter().find_map(in_nested),
        Value::Object(fields) => fields
            .iter()
            .find_map(|(key, value)| if field_shuts_out(key, value) { Some(&**key) } else { in_nested(value) }),
        _ => None,
    }
}

/// Whether a field, such as `"banned": true` or `"status": "suspended"`, says that someone is shut out.
pub(super) fn field_shuts_out(key: &str, value: &Value) -> bool {
    let Some(text) = text_of(value).filter(|text| !text.is_empty()) else { return false };
    let words = Words::of(key);
    let telling_words = Vec::from_iter(words.each().filter(|word| !FILLERS.contains(word)));
    if let ["status" | "state" | "role"] = telling_words[..] {
        return find_word(&[SHUT_OUT, NOT_IN_USE], |word| word == text.to_lowercase()).is_some();
    }
    let Some(topic) = words.topic() else { return false };
    // In a longer key such as `emails_disabled`, a vague word is most likely about something else.
    let is_one_word = telling_words.len() == 1;
    if words.has_any(PREFERENCES) || words.has_other_subject() || (topic.is_vague && !is_one_word) {
        return false;
    }
    match (words.likely_column(), Switch::read(&text, None)) {
        (Some(Column::Active), Some(Switch::No)) => true,
        (Some(Column::Deleted | Column::Suspended | Column::SuspendedUntil | Column::Inactive), switch) => match switch
        {
            Some(Switch::Yes | Switch::Date(_)) => true,
            Some(Switch::No) => false,
            // `banned: "spam"` is a ban, and `dietary_restrictions: "nuts"` is not.
            None => is_one_word,
        },
        _ => false,
    }
}
