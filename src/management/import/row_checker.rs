//! Decides what becomes of each row, given the rows before it, the tenant's accounts and who is importing.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;

use super::entry::{Batch, Entry};
use super::notes::{Finding, Findings};
use super::report::Report;
use super::store::users::{self as store, NewUser};
use super::user_file::ban_words::in_sentence;
use super::user_file::{Column, NO_ROLES, Place, Problem, Remark, Skip};
use crate::access::Staff;
use crate::accounts::store::accounts;
use crate::accounts::{AccountStatus, Authority};
use crate::platform::config::catalogue::{DEFAULT_ROLE, OWNER};
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::email::Email;
use crate::platform::values::ids::{self, AccountId};
use crate::platform::values::text::Name;

/// The line or entry in which each value first appeared, in 12 bytes a value.
///
/// A value is kept as a 64-bit hash under a random key. Among a million values, two collide in one import out of 30
/// million. A collision reports a false duplicate, which is gone on the next try. It can never hide a real one.
#[derive(Default)]
struct FirstPlaces(HashMap<[u8; 8], u32>);

impl FirstPlaces {
    fn key(&self, value: &str) -> [u8; 8] {
        self.0.hasher().hash_one(value).to_ne_bytes()
    }

    fn has(&self, value: &str) -> bool {
        self.0.contains_key(&self.key(value))
    }

    /// Remembers `value`. If it has appeared before, this says where.
    fn add(&mut self, value: &str, place: Place) -> Option<Place> {
        let key = self.key(value);
        let Some(&first) = self.0.get(&key) else {
            self.0.insert(key, place.entry.unwrap_or(place.line).try_into().unwrap_or(u32::MAX));
            return None;
        };
        Some(Place { line: first.into(), entry: place.entry.map(|_| first.into()) })
    }
}

/// The emails and usernames of one batch that accounts in the tenant already have.
struct Taken {
    emails: HashMap<String, AccountStatus>,
    usernames: HashSet<String>,
}

impl Taken {
    fn status_of(&self, email: &Email) -> Option<AccountStatus> {
        email.spellings().iter().find_map(|spelling| self.emails.get(spelling).copied())
    }
}

/// Checks the rows of one import in order, and remembers their addresses and usernames to find duplicates.
pub(super) struct RowChecker<'a> {
    staff: &'a Staff,
    mailboxes: FirstPlaces,
    usernames: FirstPlaces,
    /// The roles to give, or the refusal, for each text of a `roles` cell. Most rows of a file repeat a few texts.
    roles: HashMap<Option<String>, Result<Vec<String>, String>>,
    findings: Findings,
}

impl<'a> RowChecker<'a> {
    pub fn new(staff: &'a Staff) -> Self {
        Self {
            staff,
            mailboxes: FirstPlaces::default(),
            usernames: FirstPlaces::default(),
            roles: HashMap::new(),
            findings: Findings::default(),
        }
    }

    pub fn into_notes(self) -> Vec<String> {
        self.findings.notes()
    }

    /// Checks one batch and returns the users to create. Every row is accounted for in `report`.
    pub async fn users_to_create(&mut self, tx: &mut Tx, batch: Batch, report: &mut Report) -> Result<Vec<NewUser>> {
        let emails = Vec::from_iter(batch.iter().flatten().filter_map(|entry| entry.email.as_ref()));
        let spellings = Vec::from_iter(emails.iter().flat_map(|email| email.spellings()));
        if spellings.len() > emails.len() && !report.dry_run {
            accounts::take_turn_at_international_addresses(tx).await?;
        }
        let usernames = batch.iter().flatten().filter_map(|entry| entry.username.as_ref());
        let usernames = Vec::from_iter(usernames.map(ToString::to_string));
        let taken = Taken {
            emails: HashMap::from_iter(store::taken_emails(tx, &spellings).await?),
            usernames: HashSet::from_iter(store::taken_usernames(tx, &usernames).await?),
        };
        self.roles.clear();
        let mut users = Vec::new();
        for entry in batch {
            match entry {
                Ok(entry) if self.skips(&entry, &taken, report) => {}
                Ok(entry) => users.extend(self.account_for(entry, &taken, report)),
                Err(problem) => report.refuse(problem),
            }
        }
        Ok(users)
    }

    /// Whether the row is skipped, in which case it is counted in `report` and its problems are ignored.
    fn skips(&mut self, entry: &Entry, taken: &Taken, report: &mut Report) -> bool {
        // `taken` includes the accounts that earlier batches of this import wrote. A row that repeats one of their
        // addresses is a duplicate in the file, not an existing account.
        let new_email = entry.email.as_ref().filter(|email| !self.mailboxes.has(&email.mailbox()));
        let status_here = new_email.and_then(|email| taken.status_of(email));
        let is_shut_out = entry.status != AccountStatus::Active || entry.skip == Some(Skip::Deleted);
        if is_shut_out && status_here == Some(AccountStatus::Active) {
            self.findings.add(Finding::StillActiveHere, entry.place);
        }

        if let Some(reason) = entry.skip {
            report.skipped += 1;
            self.findings.add(Finding::Skipped(reason), entry.place);
        } else if status_here.is_some() {
            // The address is not added to `mailboxes`. A tenant from an earlier release may have accounts under both
            // spellings of one address, and its export must not be refused for a duplicate.
            report.existing += 1;
        } else if entry.authority != Authority::Local {
            report.not_local += 1;
            self.findings.add(Finding::NotLocal, entry.place);
        } else {
            return false;
        }
        true
    }

    /// The account to create for a row. `None` if the row has problems, which are added to `report`.
    fn account_for(&mut self, mut entry: Entry, taken: &Taken, report: &mut Report) -> Option<NewUser> {
        let place = entry.place;
        if let Some(email) = &entry.email
            && let Some(first) = self.mailboxes.add(&email.mailbox(), place)
        {
            let first = first.in_a_sentence();
            entry.problems.push(Problem::in_cell(
                place,
                Column::Email,
                format!("{email} is also {first}. One address is one account here, so keep one of the two."),
            ));
        }
        let roles = self.roles.entry(entry.roles).or_insert_with_key(|cell| roles_to_give(self.staff, cell.as_deref()));
        if let Err(message) = roles {
            entry.problems.push(Problem::in_cell(place, Column::Roles, message.clone()));
        }
        if !entry.problems.is_empty() {
            entry.problems.into_iter().for_each(|problem| report.refuse(problem));
            return None;
        }
        let roles = roles.clone().ok()?;
        let email = entry.email?;

        if let Some(username) = entry.username.as_deref()
            && (self.usernames.add(username, place).is_some() || taken.usernames.contains(username))
        {
            entry.username = None;
            entry.findings.push(Finding::UsernameTaken);
        }
        // Only the operator vouches for someone else's email.
        if entry.email_verified && self.staff.account.is_some() {
            entry.email_verified = false;
            entry.findings.retain(|finding| *finding != Finding::Remark(Remark::VerifiedOnImportersWord));
            entry.findings.push(Finding::VerificationNotTaken);
        }
        for finding in entry.findings {
            self.findings.add(finding, place);
        }
        let user = NewUser {
            id: AccountId(ids::fresh()),
            name: entry.name.unwrap_or_else(|| Name::from_email(&email)),
            email,
            email_verified: entry.email_verified,
            username: entry.username,
            roles,
            status: entry.status,
            password_hash: entry.password_hash,
            must_change_password: entry.must_change_password,
            external_id: entry.external_id,
        };
        report.count_as_created(&user);
        Some(user)
    }
}

/// Parses a `roles` cell, and checks that `staff` may hand out each role in it.
fn roles_to_give(staff: &Staff, cell: Option<&str>) -> Result<Vec<String>, String> {
    let names = cell.unwrap_or_default().split(['|', ',', ';']).filter(|name| !name.trim().is_empty());
    let names = Vec::from_iter(names.map(|name| name.replace(char::is_control, " ")));
    let roles = match names.as_slice() {
        [] => vec![DEFAULT_ROLE.into()],
        [only] if only == NO_ROLES => Vec::new(),
        names => staff.parse_roles(names).map_err(|unknown| {
            if names.iter().any(|name| in_sentence(name).is_some()) {
                format!("{unknown} This person seems to be shut out: remove the row, or give it a status.")
            } else {
                format!("{unknown} Create it first, or leave this column out with --ignore.")
            }
        })?,
    };
    for role in &roles {
        if role == OWNER {
            return Err("An owner needs a platform account, and an import makes local accounts only. \
                        Remove this row and invite the person as an owner."
                .into());
        }
        staff.may_give_role(role).map_err(|refusal| refusal.to_string())?;
    }
    Ok(roles)
}
