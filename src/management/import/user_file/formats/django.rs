//! Django's `dumpdata`, which wraps each row in `fields` and may hold any of the site's models.

use serde_json::{Map, Value};

use crate::management::import::user_file::ban_words;
use crate::management::import::user_file::suspicion::Words;
use crate::management::import::user_file::text::printable;

/// A dump does not say which fields point at users, and a model whose primary key is the user has no such field. So a
/// model counts as being about a person if it has one of these in its own name, or one of the fields below.
const PERSON_MODELS: &str = "profile account member user customer client employee staff person student teacher";
const PERSON_FIELDS: &str = "_user_ _member_ _account_ _profile_";
/// A model with one of these in its name is about a thing, even if it names a user. Revoking a token or removing a
/// comment shuts nobody out.
const THING_MODELS: &str = "token session comment";
/// Parts of words that are said of people alone, and so count in any model. “Deleted” or “block” do not.
const BANS: &str = "_ban_ _bans_ banned suspen";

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
        if self.is_history() {
            return None;
        }
        let is_about_a_person = self.is_about_a_person(name);
        let counts = |text: &str| is_about_a_person || Words::of(text).has_any(BANS);
        let ban_field = self.fields.iter().find(|(key, value)| counts(key) && ban_words::field_shuts_out(key, value));
        if let Some((key, _)) = ban_field {
            return Some(printable(key));
        }
        // The row itself may be the ban, as in `moderation.ban`.
        let is_named_for_a_ban = counts(name) && Words::of(name).topic().is_some_and(|topic| !topic.is_vague);
        if is_named_for_a_ban { Some(printable(name)) } else { None }
    }

    /// `name` is the model's, without its app.
    fn is_about_a_person(&self, name: &str) -> bool {
        let name = Words::of(name);
        let points_at_a_person = self.fields.keys().any(|key| Words::of(key).has_any(PERSON_FIELDS));
        (name.has_any(PERSON_MODELS) || points_at_a_person) && !name.has_any(THING_MODELS)
    }
}
