//! Decides what each column of a file means, from its survey, the system that wrote it, and `--map` and `--ignore`.

use std::collections::HashMap;

use super::columns::Column;
use super::doubts::doubt_about;
use super::mapping::{Choice, Settings, for_a_shell};
use super::plan::{Plan, Rank, Use};
use super::problem::{Place, Problem};
use super::summary::{ColumnUse, Summary};
use super::survey::{Seen, Survey};
use super::systems;
use super::systems::system::{Meaning, System};
use super::text::{key_of, printable};

/// Keys that a program's table has, and a person's list does not.
const DATABASE_COLUMNS: &str = "id pk uuid userid lastlogin lastloginat lastsigninat signincount createdat updatedat \
    registeredat datejoined accessfailedcount userlogin encryptedpassword passworddigest userpass";

/// A choice names the column with exactly its text, or else those that differ only in case and punctuation.
fn chosen_uses(survey: &Survey, choices: &[Choice], place: Place, problems: &mut Vec<Problem>) -> HashMap<usize, Use> {
    let mut uses = HashMap::new();
    for (order, choice) in choices.iter().enumerate() {
        let key = key_of(&choice.theirs);
        let mut named = Vec::from_iter(survey.columns().filter(|seen| seen.name.text == choice.theirs));
        if named.is_empty() {
            named.extend(survey.columns().filter(|seen| !key.is_empty() && seen.name.key == key));
        }
        let theirs = printable(&choice.theirs);
        if named.is_empty() {
            problems.push(Problem::at(place, format!("The file has no column “{theirs}” to map or ignore.")));
        }
        let chosen = match choice.ours {
            Some(column) => Use::Fills { column, rank: Rank::Chosen(order), empty_means_no: false },
            None => Use::Harmless,
        };
        for seen in named {
            if uses.insert(seen.name.index, chosen).is_some_and(|earlier| earlier.column() != choice.ours) {
                problems.push(Problem::at(place, format!("The column “{theirs}” was given two meanings. Keep one.")));
            }
        }
    }
    uses
}

fn usual_use(seen: &Seen, system: Option<&System>) -> Use {
    let fills = |column, rank| Use::Fills { column, rank, empty_means_no: false };
    match system.and_then(|system| system.meaning_of(&seen.name.key)) {
        Some(Meaning::Fills(column, rank)) => fills(column, Rank::OfSystem(rank)),
        Some(Meaning::ReadByItsCode(column)) => Use::BySystem(column),
        Some(Meaning::Harmless) => Use::Harmless,
        Some(Meaning::NotOurs) => Use::Unknown,
        None => match Column::spelled(&seen.name.key) {
            Some((column, rank)) => fills(column, Rank::Spelling(rank)),
            None => Use::Unknown,
        },
    }
}

/// Beside a "yes", an empty `active` is a "no", as an unticked box is. Only a plain list that writes out its "no"s
/// elsewhere leaves a cell empty to mean the default.
///
/// A program that writes the status "active" does not leave it out either, but a person may.
fn with_meaning_of_empty(used: Use, seen: &Seen, is_plain_list: bool) -> Use {
    let Use::Fills { column, rank, .. } = used else { return used };
    let is_plain = is_plain_list && matches!(rank, Rank::Spelling(_));
    let empty_means_no = match column {
        Column::Active => seen.has_yes && !(is_plain && seen.has_no),
        Column::Status => seen.has_word_for_active && !is_plain,
        _ => false,
    };
    Use::Fills { column, rank, empty_means_no }
}

impl Plan {
    pub fn make(survey: &Survey, settings: &Settings, summary: &mut Summary) -> Self {
        let system = systems::recognize(survey);
        let place = Place::line(survey.header_line.unwrap_or(1));
        let chosen = chosen_uses(survey, &settings.choices, place, &mut summary.problems);
        let has_database_columns = DATABASE_COLUMNS.split(' ').any(|key| survey.has(key));
        let is_plain_list = system.is_none() && !has_database_columns;
        let mut plan = Self {
            system,
            uses: HashMap::new(),
            is_table: survey.header_line.is_some(),
            is_plain_list,
            strips_apostrophes: survey.has_apostrophes_throughout(),
            is_silent_on_verification: false,
        };
        for seen in survey.columns() {
            let first_guess = chosen.get(&seen.name.index).copied().unwrap_or_else(|| usual_use(seen, system));
            plan.uses.insert(seen.name.index, with_meaning_of_empty(first_guess, seen, is_plain_list));
        }
        for column in Column::ALL.into_iter().filter(|column| !column.is_state()) {
            plan.settle_rivals(survey, column, place, &mut summary.problems);
        }
        // Our own export did not always say whose address was verified.
        let is_our_export = survey.has("roles status authority");
        plan.is_silent_on_verification =
            is_plain_list && !is_our_export && !survey.columns().any(|seen| plan.is_about_verification(seen));

        summary.system = system.map(|system| system.name);
        plan.describe_columns(survey, place, summary);
        plan.check_essentials(survey, settings, place, summary);
        plan
    }

    fn describe_columns(&self, survey: &Survey, place: Place, summary: &mut Summary) {
        for seen in survey.columns() {
            let doubt = doubt_about(seen, survey, self);
            summary.columns.push(ColumnUse {
                name: seen.name.text.clone(),
                used_as: self.use_of(seen).column().map(Column::name),
                has_values: seen.has_values,
                unclear: doubt.is_some(),
            });
            summary.problems.extend(doubt.map(|message| Problem::at(place, message)));
        }
    }

    fn check_essentials(&self, survey: &Survey, settings: &Settings, place: Place, summary: &mut Summary) {
        let sources_of = |column| survey.columns().filter(move |seen| self.use_of(seen).column() == Some(column));
        if sources_of(Column::Email).next().is_none() {
            let message = "There is no “email” column. Say which one holds the addresses, with --map THEIRS=email.";
            summary.problems.insert(0, Problem::in_cell(place, Column::Email, message));
        } else if survey.records > 0 && !sources_of(Column::Email).any(|seen| seen.has_values) {
            let message = "No row has an address. If they are in another column, name it with --map THEIRS=email.";
            summary.problems.insert(0, Problem::in_cell(place, Column::Email, message));
        }
        let Some(system) = self.system else { return };
        if system.needs_firebase_config
            && settings.firebase.is_none()
            && let Some(hashes) =
                sources_of(Column::PasswordHash).find(|seen| seen.has_values && seen.name.key == "passwordhash")
        {
            let message = format!(
                "Firebase's passwords can be checked only with the project's password hash parameters. Copy them from \
                 the Firebase console (Authentication, Users, the menu above the list) and give them with \
                 --firebase-hash-config FILE. To import without passwords, use --ignore {}.",
                for_a_shell(&hashes.name.text)
            );
            summary.problems.push(Problem::in_cell(place, Column::PasswordHash, message));
        }
        // An empty `banned` says that nobody is. An empty `enabled` was not exported.
        let says_who_is_blocked = |seen: &Seen| match self.use_of(seen).column() {
            Some(Column::Active | Column::Status) => seen.has_values,
            other => other.is_some_and(Column::can_shut_out),
        };
        if !survey.columns().any(says_who_is_blocked) {
            summary.notes.push(format!(
                "This file does not say who is blocked. If anyone is in {}, suspend them here after the import.",
                system.name
            ));
        }
    }

    /// Leaves one source for `column`. Only JSON, whose keys vary, and known systems keep others to fall back on.
    fn settle_rivals(&mut self, survey: &Survey, column: Column, place: Place, problems: &mut Vec<Problem>) {
        let mut rivals = Vec::new();
        for seen in survey.columns() {
            match self.use_of(seen) {
                Use::Fills { column: filled, rank, .. } if filled == column => rivals.push((rank, seen)),
                _ => {}
            }
        }
        rivals.sort_by_key(|(rank, _)| *rank);
        let Some(&(best, winner)) = rivals.first() else { return };
        for &(rank, seen) in &rivals[1..] {
            if rank == best && self.is_table && column != Column::ExternalId {
                let message = format!(
                    "There is more than one “{}” column. Remove one, or leave it out with --ignore {}.",
                    column.name(),
                    for_a_shell(&seen.name.text)
                );
                problems.push(Problem::at(place, message));
            }
            let is_fallback = match (best, rank) {
                (Rank::Chosen(_), Rank::Chosen(_)) | (Rank::OfSystem(_), Rank::OfSystem(_)) => true,
                (Rank::Chosen(_), _) => false,
                _ => !self.is_table,
            };
            if !is_fallback {
                self.uses.insert(seen.name.index, Use::Harmless);
            }
        }
        if matches!(self.use_of(winner), Use::Fills { rank: Rank::Chosen(_), .. }) {
            self.uses
                .values_mut()
                .filter(|other| **other == Use::BySystem(column))
                .for_each(|other| *other = Use::Harmless);
        }
    }

    fn is_about_verification(&self, seen: &Seen) -> bool {
        let by_name = seen.words.topic().map(|topic| topic.likely);
        let mut meanings = [self.use_of(seen).column(), by_name].into_iter().flatten();
        meanings.any(|column| matches!(column, Column::EmailVerified | Column::EmailUnverified))
            || (seen.name.key.contains("activat") && by_name == Some(Column::Active))
    }
}
