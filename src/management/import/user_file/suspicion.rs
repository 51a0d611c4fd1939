//! Tells by its name whether a column that we do not understand may say that someone is shut out, or that an address is
//! not verified.
//!
//! When in doubt, a column is suspected. A false alarm costs one `--ignore`; a miss lets a banned person back in.

use super::columns::Column;

/// A family of words that suggest one meaning for a column, such as the words for deleting.
pub(super) struct Topic {
    /// Parts of words, with spaces between them. `_` matches the edge of a word.
    stems: &'static str,
    /// Which of our columns a name with one of the stems most likely means.
    pub likely: Column,
    /// Whether the words are as often about something other than the account, as in `phone_verified` or
    /// `subscription_status`.
    pub is_vague: bool,
}

const fn topic(stems: &'static str, likely: Column) -> Topic {
    Topic { stems, likely, is_vague: false }
}

const fn vague(stems: &'static str, likely: Column) -> Topic {
    Topic { stems, likely, is_vague: true }
}

/// The order matters: the first topic that fits a name decides which column a message suggests.
const TOPICS: [Topic; 17] = [
    topic(
        "delet _dtime_ _del_ _isdel_ delflag remov discard trash destroy erased purged anonymi lösch loesch \
         supprim elimin borrad excluí",
        Column::Deleted,
    ),
    topic("_ban_ _bans_ _isban_ _userban_ banned banni baned", Column::Suspended),
    topic("suspen", Column::Suspended),
    topic("block bloqu blocc", Column::Suspended),
    topic("lock sperr", Column::Suspended),
    topic(
        "frozen freez revok denied _deny reject restrict spam blacklist barred quarantin nologin _no_login \
         prohibit forbid silenced",
        Column::Suspended,
    ),
    topic("deactiv inactiv deaktiv inaktiv désactiv desactiv desativ inactif inativ", Column::Inactive),
    topic("archiv", Column::Inactive),
    topic(
        "terminat offboard deprovision retired departed _left_ _leaver _leaving resign _former_ dormant withdraw \
         _kicked _dismissed_at_ _dismissed_on_ unregistered",
        Column::Inactive,
    ),
    vague("disabl", Column::Suspended),
    vague("closed cancel pending paused _on_hold", Column::Inactive),
    vague(
        "expir _valid_until _valid_to_ _end_date _enddate _leave_date _exit_date _access_end _ends_at_ \
         _ends_on_ _ended_ _last_working_",
        Column::ActiveUntil,
    ),
    vague("confirm bestätig bestaetig", Column::EmailVerified),
    vague("verif validat mail_checked mail_ok_ _double_opt", Column::EmailVerified),
    vague("activ aktiv actif _ativo attivo _actief", Column::Active),
    vague(
        "enabl approv _valid_ allowed _allow_ canlogin _can_login _can_log_in _can_sign _may_login _can_access \
         _has_access permitted _employed habilit",
        Column::Active,
    ),
    vague("status statut estado _standing_ _account_state _user_state _aasm_state _workflow_state", Column::Status),
];

/// What a vague topic may be about instead of the account.
const OTHER_SUBJECTS: &str = "phone _mobile_ _sms_ newsletter subscri _stripe_ _billing_ _payment_ _trial_ \
    _marital_ notif marketing _2sv_ _2fa_ _mfa_ otp_ _two_factor twofactor _last_activ lastactiv _activit interactiv \
    sync _reset_ _remember_ _session token_expir _password_expir _password_never _password_confirm _licen \
    _status_message _dark_ _theme_ _sip_";

/// What follows one of these is a cause and not a subject: `disabled_by_phone` is about the account.
const BEFORE_A_CAUSE: [&str; 5] = ["_by_", "_for_", "_due_", "_because_", "_after_"];

/// A yes or no under a name that has only these words, such as `login_ok` or `is_live`, is about getting in.
const ABOUT_GETTING_IN: &str = "is has can may could user account member login logon signin log sign in on access \
    state ok good live alive current usable open use flag";

/// Words that mark a column as mere detail of another column on its topic, as `ban_reason` is of `banned`.
const DETAILS: &str = "_reason _by_ _note _comment _count_ _attempts_ _token _code_ _key_ _sent_ _changed _updated";
/// Words for dates, which mark a column as mere detail only if its topic is verification or status. On other topics the
/// date may be all that says that someone is banned.
const DATED_DETAILS: &str = "_time_ _date_ _expires_";

/// Words that reverse the meaning of a name, as in `not_active` or `needs_confirmation`.
const NEGATIONS: &str = "_not_ _non_ _needs_ _awaiting_ _requires_ _required_ _unverif _unconfirm _unvalid _unapprov \
    _unactiv _disapprov _disallow _unban _unblock _unlock _undelet _unsuspend";

/// A name or a phrase as lower-case words, each between underscores: `isLockedOut` is `_is_locked_out_`.
pub(super) struct Words(String);

impl Words {
    pub fn of(name: &str) -> Self {
        let mut words = String::from("_");
        let mut after_lowercase = false;
        for c in name.chars() {
            let begins_word = !c.is_alphanumeric() || (after_lowercase && c.is_uppercase());
            if begins_word && !words.ends_with('_') {
                words.push('_');
            }
            if c.is_alphanumeric() {
                words.extend(c.to_lowercase());
            }
            after_lowercase = c.is_lowercase();
        }
        // Two words contain “lock” and lock nobody out: “clock”, and `lock_version`, in which Rails counts the changes
        // to a row.
        Self(format!("{}_", words.trim_end_matches('_')).replace("_lock_version_", "_").replace("clock", ""))
    }

    pub fn has_any(&self, stems: &str) -> bool {
        stems.split_whitespace().any(|stem| self.0.contains(stem))
    }

    /// Whether `phrase` occurs as whole words. It has underscores between its words.
    pub fn has_phrase(&self, phrase: &str) -> bool {
        let is_whole = |at: usize| self.0[..at].ends_with('_') && self.0[at + phrase.len()..].starts_with('_');
        self.0.match_indices(phrase).any(|(at, _)| is_whole(at))
    }

    pub fn each(&self) -> impl Iterator<Item = &str> {
        self.0.split('_').filter(|word| !word.is_empty())
    }

    /// Whether the name is about something other than the account, such as a phone or a subscription.
    pub fn has_other_subject(&self) -> bool {
        let cause_begins = BEFORE_A_CAUSE.iter().filter_map(|word| self.0.find(word)).min();
        let before_cause = cause_begins.map_or(&self.0[..], |at| &self.0[..=at]);
        OTHER_SUBJECTS.split_whitespace().any(|stem| before_cause.contains(stem))
    }

    pub fn is_only_about_getting_in(&self) -> bool {
        let is_listed = |word| ABOUT_GETTING_IN.split_whitespace().any(|listed| listed == word);
        self.each().next().is_some() && self.each().all(is_listed)
    }

    pub fn topic(&self) -> Option<&'static Topic> {
        TOPICS.iter().find(|topic| self.has_any(topic.stems) && !(topic.is_vague && self.has_other_subject()))
    }

    /// Which of our columns this name most likely means. Messages suggest the result for `--map`, so a negated name
    /// gets the opposite column: `not_active` must not be taken for `active`.
    pub fn likely_column(&self) -> Option<Column> {
        let is_negative = self.has_any(NEGATIONS);
        Some(match self.topic()?.likely {
            Column::EmailVerified if is_negative => Column::EmailUnverified,
            Column::Active if is_negative => Column::Inactive,
            Column::Deleted | Column::Suspended | Column::Inactive if is_negative => Column::Active,
            Column::Suspended if self.0.ends_with("until_") => Column::SuspendedUntil,
            likely => likely,
        })
    }

    /// Whether this only adds detail to a column with one of the `understood` topics.
    pub fn is_detail_of(&self, mut understood: impl Iterator<Item = &'static Topic>) -> bool {
        let Some(topic) = self.topic() else { return false };
        let dates_are_details = matches!(topic.likely, Column::EmailVerified | Column::Status);
        let is_detail = self.has_any(DETAILS) || (dates_are_details && self.has_any(DATED_DETAILS));
        is_detail && understood.any(|other| other.stems == topic.stems)
    }
}
