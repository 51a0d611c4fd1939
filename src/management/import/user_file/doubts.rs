//! Finds the columns that a plan would pass over at a cost: a banned person let in, or a password lost.

use super::ban_words;
use super::columns::Column;
use super::mapping::{for_a_shell, ways_out};
use super::plan::{Plan, Use};
use super::survey::{BanWord, Seen, Survey, is_bare_digest};
use super::suspicion::Topic;

const POSTAL_ADDRESS: &str = "_city_ _zip postal postcode street";

/// Why `seen` must be mapped or ignored before the file is imported. `None` if it need not.
pub(super) fn doubt_about(seen: &Seen, survey: &Survey, plan: &Plan) -> Option<String> {
    if seen.is_other_table && plan.use_of(seen) != Use::Harmless {
        return seen.ban_word.as_ref().map(|found| about_other_table(seen, found));
    }
    if plan.use_of(seen) != Use::Unknown || !seen.has_values {
        return None;
    }
    let name = &seen.name.text;
    let hashes = || survey.columns().find(|other| plan.use_of(other).column() == Some(Column::PasswordHash));
    if let Some(likely) = likely_state(seen, survey, plan) {
        let ways_out = ways_out(name, likely);
        Some(format!("The column “{name}” may say who is shut out or unverified, and is not understood. {ways_out}"))
    } else if let Some(found) = seen.ban_word.as_ref().filter(|_| topic_of(seen).is_none()) {
        Some(about_ban_word(seen, found))
    } else if seen.has_password_hash && hashes().is_none() {
        Some(format!("The column “{name}” seems to hold password hashes. {}", ways_out(name, Column::PasswordHash)))
    } else if seen.name.key.contains("salt")
        && let Some(hashes) = hashes().filter(|hashes| is_bare_digest(&hashes.first_text))
    {
        Some(format!(
            "The hashes seem to be salted with “{name}”, in a way that the file does not state, so they would never \
             match. Import without passwords, with --ignore {}. If they are not salted, use --ignore {}.",
            for_a_shell(&hashes.name.text),
            for_a_shell(name)
        ))
    } else if seen.name.key == "realmid" && seen.has_different_texts {
        Some(format!(
            "The column “{name}” names several realms. Export one at a time, or take them all with --ignore {}.",
            for_a_shell(name)
        ))
    } else {
        None
    }
}

fn about_other_table(table: &Seen, found: &BanWord) -> String {
    format!(
        "“{}” in {} {} may say that someone is shut out, and only the model of users is read. \
         If it does, set is_active to false for those people. Then leave it out with --ignore {}.",
        found.word,
        table.name.text,
        found.place.in_a_sentence(),
        for_a_shell(&table.name.text)
    )
}

fn about_ban_word(seen: &Seen, found: &BanWord) -> String {
    let name = &seen.name.text;
    let advice = if found.stands_alone && !seen.is_for_roles {
        ways_out(name, Column::Status)
    } else {
        format!(
            "Give anyone whom it shuts out a status, or remove their rows. Then leave it out with --ignore {}.",
            for_a_shell(name)
        )
    };
    let place = found.place.in_a_sentence();
    let word = found.word.replace('_', " ");
    format!("The column “{name}” may say who is shut out: it has “{word}” {place}. {advice}")
}

/// WordPress's `capabilities.delete_posts` says what someone may do, and not what was done to them.
fn topic_of(seen: &Seen) -> Option<&'static Topic> {
    if seen.words.has_phrase("capabilities") && ban_words::in_sentence(&seen.name.text).is_none() {
        return None;
    }
    seen.words.topic()
}

/// Which of our states the column most likely is, if it looks like one at all.
fn likely_state(seen: &Seen, survey: &Survey, plan: &Plan) -> Option<Column> {
    if topic_of(seen).is_none() {
        let is_switch = (seen.has_yes || seen.has_no) && !seen.has_date;
        // As often as not, `state` is part of a postal address.
        let has_postal_address = survey.columns().any(|other| other.words.has_any(POSTAL_ADDRESS));
        return if seen.has_code_for_a_state || (seen.has_lower_case_state && !has_postal_address && !is_switch) {
            Some(Column::Status)
        } else if is_switch && seen.words.is_only_about_getting_in() {
            Some(Column::Active)
        } else {
            None
        };
    }
    let states = survey.columns().filter(|other| plan.use_of(other).column().is_some_and(Column::is_state));
    if seen.words.is_detail_of(states.filter_map(|other| other.words.topic())) {
        return None;
    }
    seen.words.likely_column()
}
