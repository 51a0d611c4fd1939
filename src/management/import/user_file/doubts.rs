//! Finds the columns that a plan leaves unused, although that could let a banned person in or lose a password.

use super::ban_words;
use super::columns::Column;
use super::mapping::{advice_to_map_or_ignore, shell_quoted};
use super::plan::{Plan, Use};
use super::survey::{BanWord, Survey, SurveyedColumn, is_bare_digest};
use super::suspicion::Topic;

const POSTAL_ADDRESS: &str = "_city_ _zip postal postcode street";

/// A message that says why a column must be mapped or ignored before the file is imported. `None` if it need not be.
pub(super) fn doubt_about(surveyed: &SurveyedColumn, survey: &Survey, plan: &Plan) -> Option<String> {
    if surveyed.is_other_table && plan.use_of(surveyed) != Use::Harmless {
        return surveyed.ban_word.as_ref().map(|ban_word| about_other_table(surveyed, ban_word));
    }
    if plan.use_of(surveyed) != Use::Unknown || !surveyed.has_values {
        return None;
    }
    let name = &surveyed.name.text;
    let hashes = || survey.columns().find(|other| plan.use_of(other).column() == Some(Column::PasswordHash));
    if let Some(likely) = likely_state(surveyed, survey, plan) {
        let advice = advice_to_map_or_ignore(name, likely);
        Some(format!("The column “{name}” may say who is shut out or unverified, and is not understood. {advice}"))
    } else if let Some(ban_word) = &surveyed.ban_word
        && topic_of(surveyed).is_none()
    {
        Some(about_ban_word(surveyed, ban_word))
    } else if surveyed.has_password_hash && hashes().is_none() {
        Some(format!(
            "The column “{name}” seems to hold password hashes. {}",
            advice_to_map_or_ignore(name, Column::PasswordHash)
        ))
    } else if surveyed.name.key.contains("salt")
        && let Some(hashes) = hashes().filter(|hashes| is_bare_digest(&hashes.first_text))
    {
        Some(format!(
            "The hashes seem to be salted with “{name}”, in a way that the file does not state, so they would never \
             match. Import without passwords, with --ignore {}. If they are not salted, use --ignore {}.",
            shell_quoted(&hashes.name.text),
            shell_quoted(name)
        ))
    } else if surveyed.name.key == "realmid" && surveyed.has_different_texts {
        Some(format!(
            "The column “{name}” names several realms. Export one at a time, or take them all with --ignore {}.",
            shell_quoted(name)
        ))
    } else if surveyed.name.key == "mnethostid" && surveyed.has_different_texts {
        Some(format!(
            "The column “{name}” names several Moodle sites, and people of another site cannot sign in with a \
             password at this one. Export only the rows of your own site, or take them all with --ignore {}.",
            shell_quoted(name)
        ))
    } else {
        None
    }
}

fn about_other_table(table: &SurveyedColumn, ban_word: &BanWord) -> String {
    format!(
        "“{}” in {} {} may say that someone is shut out, and only the model of users is read. \
         If it does, set is_active to false for those people. Then leave it out with --ignore {}.",
        ban_word.word,
        table.name.text,
        ban_word.place.in_a_sentence(),
        shell_quoted(&table.name.text)
    )
}

fn about_ban_word(surveyed: &SurveyedColumn, ban_word: &BanWord) -> String {
    let name = &surveyed.name.text;
    let advice = if ban_word.stands_alone && !surveyed.is_for_roles {
        advice_to_map_or_ignore(name, Column::Status)
    } else {
        format!(
            "Give anyone whom it shuts out a status, or remove their rows. Then leave it out with --ignore {}.",
            shell_quoted(name)
        )
    };
    let place = ban_word.place.in_a_sentence();
    let word = ban_word.word.replace('_', " ");
    format!("The column “{name}” may say who is shut out: it has “{word}” {place}. {advice}")
}

/// The topic of a column's name. WordPress's `capabilities.delete_posts` has none: it says what someone may do, and not
/// what was done to them.
fn topic_of(surveyed: &SurveyedColumn) -> Option<&'static Topic> {
    if surveyed.words.has_phrase("capabilities") && ban_words::in_sentence(&surveyed.name.text).is_none() {
        return None;
    }
    surveyed.words.topic()
}

/// Which of our states the column most likely is, if it looks like one at all.
fn likely_state(surveyed: &SurveyedColumn, survey: &Survey, plan: &Plan) -> Option<Column> {
    if topic_of(surveyed).is_none() {
        let is_switch = (surveyed.has_yes || surveyed.has_no) && !surveyed.has_date;
        // As often as not, `state` is part of a postal address.
        let has_postal_address = survey.columns().any(|other| other.words.has_any(POSTAL_ADDRESS));
        return if surveyed.has_code_for_a_state || (surveyed.has_lower_case_state && !has_postal_address && !is_switch)
        {
            Some(Column::Status)
        } else if is_switch && surveyed.words.is_only_about_getting_in() {
            Some(Column::Active)
        } else if surveyed.name.key == "access" && !surveyed.has_date {
            // Its values may be any levels, such as `full` and `none`. A date is that of the last access.
            Some(Column::Status)
        } else {
            None
        };
    }
    let states = survey.columns().filter(|other| plan.use_of(other).column().is_some_and(Column::is_state));
    if surveyed.words.is_detail_of(states.filter_map(|other| other.words.topic())) {
        return None;
    }
    surveyed.words.likely_column()
}
