//! Django's `dumpdata`, which wraps each row in `fields` and may hold any of the site's models.

use serde_json::{Map, Value};

use crate::management::import::user_file::ban_words;
use crate::management::import::user_file::suspicion::Words;
use crate::management::import::user_file::text::printable;

/// A model with one of these in its name is about a person, also without a field called `user`.
const PERSON_MODELS: [&str; 4] = ["profile", "account", "member", "user"];

/// One row of any model in a dump.
pub(super) struct DumpedRow<'a> {
    /// Such as `auth.user`.
    pub model: &'a str,
    pub fields: &'a Map<String, Value>,
}

impl<'a> DumpedRow<'a> {
    pub fn of(object: &'a Map<String, Value>) -> Option<Self> {
        let model = object.get("model")?.as_str().unwrap_or_default();
        Some(Self { model, fields: object.get("fields")?.as_object()? })
    }

    pub fn is_user(&self) -> bool {
        self.fields.contains_key("password") && self.fields.contains_key("last_login") && !self.is_history()
    }

    /// django-simple-history keeps a copy of each earlier state of a row, also of a deleted one.
    fn is_history(&self) -> bool {
        self.fields.contains_key("history_type")
    }

    /// For a row that is not a user: the field or word by which it may shut a user out.
    pub fn sign_of_a_ban(&self) -> Option<String> {
        let name = self.model.rsplit('.').next().unwrap_or_default();
        if name == "group" {
            return ban_words::in_sentence(self.fields.get("name")?.as_str()?).map(String::from);
        }
        let is_about_a_person =
            self.fields.contains_key("user") || PERSON_MODELS.iter().any(|word| name.contains(word));
        if !is_about_a_person || self.is_history() {
            return None;
        }
        if let Some((key, _)) = self.fields.iter().find(|(key, value)| ban_words::field_shuts_out(key, value)) {
            return Some(printable(key));
        }
        // The row itself may be the ban, as in `moderation.ban`.
        let is_named_for_a_ban = Words::of(name).topic().is_some_and(|topic| !topic.is_vague);
        if is_named_for_a_ban { Some(printable(name)) } else { None }
    }
}
