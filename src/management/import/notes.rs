//! Counts what did not carry over as the file had it, and says so once for each kind.

use std::collections::BTreeMap;

use super::user_file::{Place, Remark, Skip};

/// How many lines or entries a note gives as examples.
const PLACES_NAMED: usize = 3;

/// Something about a row that the report mentions, but that does not stop the import.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Finding {
    StillActiveHere,
    Skipped(Skip),
    NotLocal,
    Remark(Remark),
    UsernameNotValid,
    UsernameTaken,
    VerificationNotTaken,
}

impl Finding {
    fn text(self) -> &'static str {
        match self {
            Self::StillActiveHere => {
                "Shut out in the file, but active here already. An import changes no account, so suspend them yourself"
            }
            Self::Skipped(Skip::Deleted) => "Skipped as deleted",
            Self::Skipped(Skip::NotAPerson) => "Skipped as not being people, such as service accounts and guests",
            Self::Skipped(Skip::NoAddress) => "Skipped for having no email address",
            Self::NotLocal => {
                "Skipped as platform or Moodle accounts. Invite the former; the latter sign in through Moodle"
            }
            Self::Remark(Remark::EmptyMeansInactive) => "Inactive, because the cell that says who is active is empty",
            Self::Remark(Remark::SuspensionWouldEnd) => {
                "Suspended until a date. Here a suspension lasts until you reactivate the person"
            }
            Self::Remark(Remark::AccessWouldEnd) => {
                "Active until a date. Here access does not end by itself, so deactivate them when it comes"
            }
            Self::Remark(Remark::HadSecondFactor) => {
                "Had a second factor, which is not imported. Require two-factor authentication to have them set one up"
            }
            Self::Remark(Remark::PasswordNotInFile) => {
                "Have a password that cannot be taken from this file. They use “Forgot your password?”"
            }
            Self::Remark(Remark::VerifiedOnImportersWord) => {
                "Verified on your word, as the list does not say. \
                 To leave them unverified, add an empty column email_verified"
            }
            Self::UsernameNotValid => {
                "Username dropped, as it is not valid here. They sign in with their email address"
            }
            Self::UsernameTaken => "Username dropped, as someone else has it. They sign in with their email address",
            Self::VerificationNotTaken => {
                "Unverified here. Addresses stay verified only when the operator imports on the command line"
            }
        }
    }
}

#[derive(Default)]
struct Occurrences {
    count: u64,
    first_places: Vec<Place>,
}

/// How often each kind of finding occurred, and where it first did.
#[derive(Default)]
pub(super) struct Findings(BTreeMap<Finding, Occurrences>);

impl Findings {
    pub fn add(&mut self, finding: Finding, place: Place) {
        let occurrences = self.0.entry(finding).or_default();
        occurrences.count += 1;
        if occurrences.first_places.len() < PLACES_NAMED {
            occurrences.first_places.push(place);
        }
    }

    /// One note for each kind of finding, such as "Skipped as deleted: 2 rows (line 4, line 9)."
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for (finding, Occurrences { count, first_places }) in &self.0 {
            let mut places = Vec::from_iter(first_places.iter().map(|place| place.short_name()));
            if *count > places.len() as u64 {
                places.push("…".into());
            }
            let rows = if *count == 1 { "row" } else { "rows" };
            let tally = format!("{count} {rows} ({})", places.join(", "));
            notes.push(match finding.text().split_once(". ") {
                Some((what, advice)) => format!("{what}: {tally}. {advice}."),
                None => format!("{}: {tally}.", finding.text()),
            });
        }
        notes
    }
}
