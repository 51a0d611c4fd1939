//! Decides what each column of a file means, from its survey, the system that wrote it, and `--map` and `--ignore`.

use std::collections::HashMap;

use super::columns::Column;
use super::doubts::doubt_about;
use super::mapping::{Choice, Settings, shell_quoted};
use super::plan::{Plan, Rank, Use};
use super::problem::{Place, Problem};
use super::summary::{ColumnUse, Summary};
use super::survey::{Survey, SurveyedColumn};
use super::systems;
use super::systems::system::{Meaning, System};
use super::text::{key_of, printable};

/// The keys of columns that show a file to be a dump of a database, and not a list that a person made.
const DATABASE_COLUMNS: &str = "id pk uuid userid lastlogin lastloginat lastsigninat signincount createdat updatedat \
    registeredat datejoined accessfailedcount userlogin encryptedpassword hashedpassword passworddigest userpass";

/// The uses that `--map` and `--ignore` ask for, by the index of the column. A choice applies to the column with
/// exactly its text or, if there is none, to those that differ only in case and punctuation.
fn chosen_uses(survey: &Survey, choices: &[Choice], place: Place, problems: &mut Vec<Problem>) -> HashMap<usize, Use> {
    let mut uses = HashMap::new();
    for (order, choice) in choices.iter().enumerate() {
        let key = key_of(&choice.theirs);
        let mut named = Vec::from_iter(survey.columns().filter(|surveyed| surveyed.name.text == choice.theirs));
        if named.is_empty() {
            named.extend(survey.columns().filter(|surveyed| !key.is_empty() && surveyed.name.key == key));
        }
        let theirs = printable(&choice.theirs);
        if named.is_empty() {
            problems.push(Problem::at(place, format!("The file has no column “{theirs}” to map or ignore.")));
        }
        let chosen = match choice.ours {
            Some(column) => Use::Fills { column, rank: Rank::Chosen(order), empty_means_no: false },
            None => Use::Harmless,
        };
        for surveyed in named {
            if uses.insert(surveyed.name.index, chosen).is_some_and(|earlier| earlier.column() != choice.ours) {
                problems.push(Problem::at(place, format!("The column “{theirs}” was given two meanings. Keep one.")));
            }
        }
    }
    uses
}

/// The use of a column that was not mapped or ignored: as the system defines it, or else by its spelling.
fn usual_use(surveyed: &SurveyedColumn, system: Option<&System>) -> Use {
    let fills = |column, rank| Use::Fills { column, rank, empty_means_no: false };
    match system.and_then(|system| system.meaning_of(&surveyed.name.key)) {
        Some(Meaning::Fills(column, rank)) => fills(column, Rank::OfSystem(rank)),
        Some(Meaning::ReadByItsCode(column)) => Use::BySystem(column),
        Some(Meaning::Harmless) => Use::Harmless,
        Some(Meaning::NotOurs) => Use::Unknown,
        None => match Column::from_spelling(&surveyed.name.key) {
            Some((column, rank)) => fills(column, Rank::Spelling(rank)),
            None => Use::Unknown,
        },
    }
}

/// Decides whether an empty cell in an `active` or `status` column shuts a person out.
///
/// If some rows say "yes" under `active`, an empty cell is a "no", as an unticked box is. The exception is a plain list
/// in which other rows say "no": there an empty cell means the default.
///
/// If some rows have the status "active", an empty status shuts out too, since a program would have written the word.
/// The exception is a plain list, whose author may have left it out.
fn with_meaning_of_empty(used: Use, surveyed: &SurveyedColumn, is_plain_list: bool) -> Use {
    let Use::Fills { column, rank, .. } = used else { return used };
    let is_plain = is_plain_list && matches!(rank, Rank::Spelling(_));
    let empty_means_no = match column {
        Column::Active => surveyed.has_yes && !(is_plain && surveyed.has_no),
        Column::Status => surveyed.has_word_for_active && !is_plain,
        _ => false,
    };
    Use::Fills { column, rank, empty_means_no }
}

impl Plan {
    /// Makes the plan, and writes what it understood and any problems into `summary`.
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
        for surveyed in survey.columns() {
            let first_guess = chosen.get(&surveyed.name.index).copied().unwrap_or_else(|| usual_use(surveyed, system));
            plan.uses.insert(surveyed.name.index, with_meaning_of_empty(first_guess, surveyed, is_plain_list));
        }
        for column in Column::ALL.into_iter().filter(|column| !column.is_state()) {
            plan.choose_source(survey, column, place, &mut summary.problems);
        }
        // Our own export did not always say whose address was verified.
        let is_our_export = survey.has("roles status authority");
        plan.is_silent_on_verification =
            is_plain_list && !is_our_export && !survey.columns().any(|surveyed| plan.is_about_verification(surveyed));

        summary.system = system.map(|system| system.name);
        plan.describe_columns(survey, place, summary);
        plan.check_essentials(survey, settings, place, summary);
        plan
    }

    fn describe_columns(&self, survey: &Survey, place: Place, summary: &mut Summary) {
        for surveyed in survey.columns() {
            let doubt = doubt_about(surveyed, survey, self);
            summary.columns.push(ColumnUse {
                name: surveyed.name.text.clone(),
                used_as: self.use_of(surveyed).column().map(Column::name),
                has_values: surveyed.has_values,
                unclear: doubt.is_some(),
            });
            summary.problems.extend(doubt.map(|message| Problem::at(place, message)));
        }
    }

    /// Refuses a file without addresses, or with Firebase's hashes but not their parameters. Adds a note if a known
    /// system's file does not say who is shut out.
    fn check_essentials(&self, survey: &Survey, settings: &Settings, place: Place, summary: &mut Summary) {
        let sources_of =
            |column| survey.columns().filter(move |surveyed| self.use_of(surveyed).column() == Some(column));
        if sources_of(Column::Email).next().is_none() {
            let message = "There is no “email” column. Say which one holds the addresses, with --map THEIRS=email.";
            summary.problems.insert(0, Problem::in_cell(place, Column::Email, message));
        } else if survey.records > 0 && !sources_of(Column::Email).any(|surveyed| surveyed.has_values) {
            let message = "No row has an address. If they are in another column, name it with --map THEIRS=email.";
            summary.problems.insert(0, Problem::in_cell(place, Column::Email, message));
        }
        let Some(system) = self.system else { return };
        if system.needs_firebase_config
            && settings.firebase.is_none()
            && let Some(hashes) = sources_of(Column::PasswordHash)
                .find(|surveyed| surveyed.has_values && surveyed.name.key == "passwordhash")
        {
            let message = format!(
                "Firebase's passwords can be checked only with the project's password hash parameters. Copy them from \
                 the Firebase console (Authentication, Users, the menu above the list) and give them with \
                 --firebase-hash-config FILE. To import without passwords, use --ignore {}.",
                shell_quoted(&hashes.name.text)
            );
            summary.problems.push(Problem::in_cell(place, Column::PasswordHash, message));
        }
        // A `banned` column without values says that nobody is banned. An `enabled` column without values says nothing:
        // its values were not exported.
        let says_who_is_blocked = |surveyed: &SurveyedColumn| match self.use_of(surveyed).column() {
            Some(Column::Active | Column::Status) => surveyed.has_values,
            other => other.is_some_and(Column::can_shut_out),
        };
        if !survey.columns().any(says_who_is_blocked) {
            summary.notes.push(format!(
                "This file does not say who is blocked. If anyone is in {}, suspend them here after the import.",
                system.name
            ));
        }
    }

    /// Chooses among several of the file's columns that fill `column`. The best rank wins. The others are dropped,
    /// unless they can serve as a fallback: in JSON, whose keys vary, or where `--map` or the system names several.
    fn choose_source(&mut self, survey: &Survey, column: Column, place: Place, problems: &mut Vec<Problem>) {
        let mut sources = Vec::new();
        for surveyed in survey.columns() {
            match self.use_of(surveyed) {
                Use::Fills { column: filled, rank, .. } if filled == column => sources.push((rank, surveyed)),
                _ => {}
            }
        }
        sources.sort_by_key(|(rank, _)| *rank);
        let Some(&(best, winner)) = sources.first() else { return };
        for &(rank, surveyed) in &sources[1..] {
            if rank == best && self.is_table && column != Column::ExternalId {
                let message = format!(
                    "There is more than one “{}” column. Remove one, or leave it out with --ignore {}.",
                    column.name(),
                    shell_quoted(&surveyed.name.text)
                );
                problems.push(Problem::at(place, message));
            }
            let is_fallback = match (best, rank) {
                (Rank::Chosen(_), Rank::Chosen(_)) | (Rank::OfSystem(_), Rank::OfSystem(_)) => true,
                (Rank::Chosen(_), _) => false,
                _ => !self.is_table,
            };
            if !is_fallback {
                self.uses.insert(surveyed.name.index, Use::Harmless);
            }
        }
        if matches!(self.use_of(winner), Use::Fills { rank: Rank::Chosen(_), .. }) {
            for other in self.uses.values_mut() {
                if *other == Use::BySystem(column) {
                    *other = Use::Harmless;
                }
            }
        }
    }

    fn is_about_verification(&self, surveyed: &SurveyedColumn) -> bool {
        let by_name = surveyed.words.topic().map(|topic| topic.likely);
        let mut meanings = [self.use_of(surveyed).column(), by_name].into_iter().flatten();
        meanings.any(|column| matches!(column, Column::EmailVerified | Column::EmailUnverified))
            || (surveyed.name.key.contains("activat") && by_name == Some(Column::Active))
    }
}
