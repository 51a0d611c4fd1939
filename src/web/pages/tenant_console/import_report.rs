//! An import's report as cards: its outcome, or its preview with the forms that lead on.

use crate::management::import::{Column, ColumnUse, FirstRow, Report};
use crate::web::import_fields::{ENCODING, FIREBASE_CONFIG, IGNORE, ImportChoices, MAP, MAPPED_TO_NOTHING};
use crate::web::pages::dashboard::role_badges;
use crate::web::ui::{self, Card, Choice, Field, Html, Screen, Table};

/// Each column of the file gets a list of all our columns, so a very wide file would make a very large page.
const MAX_COLUMNS_OFFERED: usize = 100;

const FORM: &str = "import-choices";
/// The field that holds the choices with which the preview was made.
const PREVIEWED: &str = "previewed";

/// The choices of a form, as one text that does not depend on their order.
fn choices_in(form: &ImportChoices) -> String {
    let mut columns = Vec::from_iter(form.map.iter().filter(|value| !value.is_empty()));
    columns.sort_unstable();
    serde_json::json!([columns, form.encoding.as_deref().unwrap_or_default()]).to_string()
}

/// Whether the form has other choices than the preview that it was sent from.
pub(super) fn differs_from_preview(form: &ImportChoices, previewed: Option<&str>) -> bool {
    // Firebase's parameters are never shown again, so any that are sent are new.
    let has_new_parameters = form.firebase_hash_config.as_ref().is_some_and(|typed| !typed.trim().is_empty());
    previewed.is_some_and(|previewed| has_new_parameters || previewed != choices_in(form))
}

pub(super) fn encoding_field() -> Field {
    Field::text(ENCODING, "Encoding")
        .optional()
        .verbatim()
        .hint("Such as windows-1250. Detected if you leave it empty.")
}

pub(super) fn outcome(report: &Report) -> Vec<Card> {
    if report.problem_count > 0 {
        let intro = format!("Problems found: {}. Mend them and try again.", report.problem_count);
        return vec![with_notes(Card::new("Nothing was imported").intro(&intro).with(problems(report)), report)];
    }
    let title = if report.dry_run { "The file is fine; nothing was changed" } else { "Imported" };
    let card = with_notes(Card::new(title).with(figures(report)), report);
    vec![card.maybe(report.note_on_unused_columns().map(ui::note))]
}

fn with_notes(card: Card, report: &Report) -> Card {
    card.maybe((!report.notes.is_empty()).then(|| ui::stack(report.notes.iter().map(ui::paragraph))))
}

fn figures(report: &Report) -> Html {
    let mut facts = vec![
        ("Read as", ui::text(report.system.unwrap_or("A list of users"))),
        (if report.dry_run { "Would be added" } else { "Added" }, ui::text(report.created)),
    ];
    if report.shut_out > 0 {
        facts.push(("Of those, inactive or suspended", ui::text(report.shut_out)));
    }
    facts.push(("Here already", ui::text(report.existing)));
    if report.skipped + report.not_local > 0 {
        facts.push(("Skipped", ui::text(report.skipped + report.not_local)));
    }
    ui::facts(facts)
}

fn problems(report: &Report) -> Table {
    let rows = report.problems.iter().map(|problem| {
        let entry = problem.place.entry.map(|entry| ui::below(format!("entry {entry}"))).unwrap_or_default();
        [ui::text(problem.place.line) + entry, ui::text(problem.column.unwrap_or_default()), ui::text(&problem.message)]
    });
    Table::new(["Line", "Column", "Problem"], rows)
}

/// What an import would do, with a form to change how the file is read.
pub(super) struct Preview<'a> {
    pub screen: &'a Screen,
    /// The path that the preview's form is posted to.
    pub action: &'static str,
    /// The token of the uploaded file, which is kept until it is imported.
    pub token: String,
    /// The form that led to this report.
    pub asked: &'a ImportChoices,
    pub report: &'a Report,
    pub has_firebase_config: bool,
}

impl Preview<'_> {
    pub fn cards(&self) -> Vec<Card> {
        let mut cards = vec![if self.report.problem_count > 0 { self.refusal() } else { self.approval() }];
        if !self.report.first_rows.is_empty() {
            let rows = self.report.first_rows.iter().map(|row| self.person(row));
            let table = Table::new(["Person", "State", "Roles", "Password", "Id in the other system"], rows);
            cards.push(Card::new("The first rows").with(table));
        }
        cards.push(self.columns());
        cards
    }

    fn refusal(&self) -> Card {
        let report = self.report;
        let read_as = report.system.map(|system| format!("Read as {system}. ")).unwrap_or_default();
        let mut intro = format!("{read_as}Problems found: {}.", report.problem_count);
        if report.problems.iter().any(|problem| problem.message.contains(" --")) {
            intro += " Where one names an option such as --map or --ignore, choose that under “Columns” below.";
        }
        with_notes(Card::new("This file cannot be imported yet").intro(&intro).with(problems(report)), report)
    }

    /// The card with the import button. The button sends the form under “Columns”, so that a choice which has been
    /// changed there is not lost.
    fn approval(&self) -> Card {
        let card = with_notes(Card::new("What was understood").with(figures(self.report)), self.report);
        let label = match self.report.created {
            0 => return card.with(ui::note("There is nobody to add.")),
            1 => "Import 1 person".to_owned(),
            count => format!("Import {count} people"),
        };
        card.with(ui::row([ui::submit_button(&label, FORM, ("step", "import"))]))
    }

    fn person(&self, row: &FirstRow) -> [Html; 5] {
        let username = row.username.as_ref().map(|name| format!(" · {name}")).unwrap_or_default();
        [
            ui::strong(&row.name) + ui::below(format!("{}{username}", row.email)),
            ui::account_status(row.status),
            role_badges(self.screen, &row.roles),
            if row.has_password { ui::text("Kept") } else { ui::muted("None") },
            ui::text(row.external_id.as_deref().unwrap_or_default()),
        ]
    }

    fn columns(&self) -> Card {
        let mut columns = Vec::from_iter(self.report.columns.iter().filter(|column| column.has_values));
        columns.sort_by_key(|column| (!column.unclear, self.choice_for(column).is_none(), column.used_as.is_none()));
        let mut form = self.screen.form(self.action).anchored(FORM).in_columns();
        form = form.hidden("upload", &self.token).hidden(PREVIEWED, &choices_in(self.asked));
        form = self.asked.ignore.iter().fold(form, |form, column| form.hidden(IGNORE, column));
        if self.report.system == Some("Firebase") {
            let hint = if self.has_firebase_config {
                "The ones that you gave are kept. Paste others to replace them."
            } else {
                "Needed to keep the passwords. From the Firebase console: Authentication, Users, the menu above the \
                 list. Paste all of it."
            };
            form =
                form.field(Field::text(FIREBASE_CONFIG, "Password hash parameters").optional().verbatim().hint(hint));
        }
        for (index, column) in columns.iter().take(MAX_COLUMNS_OFFERED).enumerate() {
            form = form.field(self.meanings_of(column).numbered(index));
        }
        let form = form.field(encoding_field().value(self.asked.encoding.as_deref().unwrap_or_default()));
        let cut = format!("These are the first {MAX_COLUMNS_OFFERED} of {} columns with values.", columns.len());
        Card::new("Columns")
            .intro("What each column of the file is taken for. If one is wrong, change it and check again.")
            .maybe((columns.len() > MAX_COLUMNS_OFFERED).then(|| ui::note(cut)))
            .with(form.submit_quietly("Check again"))
    }

    /// The value of [`MAP`] that was sent for `column`.
    fn choice_for(&self, column: &ColumnUse) -> Option<&str> {
        self.asked
            .map
            .iter()
            .map(String::as_str)
            .find(|value| value.rsplit_once('=').is_some_and(|(theirs, _)| theirs == column.name))
    }

    /// The list from which to choose what `column` means.
    fn meanings_of(&self, column: &ColumnUse) -> Field {
        let chosen = self.choice_for(column);
        let detected = match column.used_as.and_then(Column::named) {
            _ if chosen.is_some() => "Detect".to_owned(),
            _ if column.unclear => "Choose what this means…".to_owned(),
            Some(ours) => format!("{} (detected)", meaning(ours)),
            None => "Not used".to_owned(),
        };
        let option = |value: String, label| Choice::new(&value, label, chosen == Some(&value));
        let mut options = vec![Choice::new("", &detected, chosen.is_none())];
        options.push(option(format!("{}{MAPPED_TO_NOTHING}", column.name), "Ignore this column"));
        options.extend(Column::ALL.map(|ours| option(format!("{}={}", column.name, ours.name()), meaning(ours))));
        let field = Field::select(MAP, &column.name, options);
        if column.unclear { field.error("Say what this means, or ignore it.") } else { field }
    }
}

fn meaning(column: Column) -> &'static str {
    match column {
        Column::Email => "Email address",
        Column::Name => "Name",
        Column::FirstName => "First name",
        Column::LastName => "Last name",
        Column::Username => "Username",
        Column::Roles => "Roles",
        Column::PasswordHash => "Password hash",
        Column::ExternalId => "Id in the other system",
        Column::Authority => "Kind of account",
        Column::Status => "State, as a word",
        Column::Active => "Is active",
        Column::Inactive => "Is inactive",
        Column::Suspended => "Is suspended",
        Column::SuspendedUntil => "Suspended until",
        Column::ActiveUntil => "Active until",
        Column::Deleted => "Is deleted",
        Column::EmailVerified => "Address is verified",
        Column::EmailUnverified => "Address is not verified",
        Column::NotAPerson => "Is not a person",
        Column::MustChangePassword => "Must change password",
        Column::SecondFactor => "Had a second factor",
    }
}
