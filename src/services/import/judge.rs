//! Decides what becomes of each row, given the rows before it, the tenant's accounts and who is importing.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;

use super::entry::Entry;
use super::{Batch, Report};
use crate::domain::account::{Authority, DEFAULT_ROLE, OWNER};
use crate::domain::error::Result;
use crate::domain::ids::{self, AccountId};
use crate::domain::text::Name;
use crate::integrations::user_file::{Column, NO_ROLES, Problem};
use crate::services::authority::Staff;
use crate::store::Tx;
use crate::store::import::{self as store, NewUser};

/// The line on which each value first appeared, in 12 bytes a value.
///
/// It keeps a 64-bit hash under a random key. Among a million values, two collide in one import out of
/// 30 million; that reports a duplicate which the next try does not, and can never let one through.
#[derive(Default)]
struct FirstLines(HashMap<[u8; 8], u32>);

impl FirstLines {
    fn earlier(&mut self, value: &str, line: u64) -> Option<u32> {
        let (key, line) = (self.0.hasher().hash_one(value).to_ne_bytes(), line.try_into().unwrap_or(u32::MAX));
        Some(*self.0.entry(key).or_insert(line)).filter(|first| *first != line)
    }
}

/// Which of a batch's emails and usernames the tenant has.
struct Taken {
    emails: HashSet<String>,
    usernames: HashSet<String>,
}

pub(super) struct Judge<'a> {
    staff: &'a Staff,
    emails: FirstLines,
    usernames: FirstLines,
    /// By the cell's text, of which a file has few kinds.
    roles: HashMap<Option<String>, Result<Vec<String>, String>>,
}

impl<'a> Judge<'a> {
    pub fn new(staff: &'a Staff) -> Self {
        Self { staff, emails: FirstLines::default(), usernames: FirstLines::default(), roles: HashMap::new() }
    }

    /// The users to create. Every other row is accounted for in `report`.
    pub async fn admit(&mut self, tx: &mut Tx, batch: Batch, report: &mut Report) -> Result<Vec<NewUser>> {
        let emails = Vec::from_iter(batch.iter().flatten().filter_map(|entry| entry.email.as_deref()));
        let usernames = Vec::from_iter(batch.iter().flatten().filter_map(|entry| entry.username.as_deref()));
        let taken = Taken {
            emails: HashSet::from_iter(store::taken_emails(tx, &emails).await?),
            usernames: HashSet::from_iter(store::taken_usernames(tx, &usernames).await?),
        };
        self.roles.clear();
        let mut users = Vec::new();
        for entry in batch {
            match entry {
                Ok(entry) => users.extend(self.decide(entry, &taken, report)),
                Err(problem) => report.refuse(problem),
            }
        }
        Ok(users)
    }

    fn decide(&mut self, entry: Entry, taken: &Taken, report: &mut Report) -> Option<NewUser> {
        let Entry { line, authority, email, name, username, roles, status, password_hash, mut problems } = entry;
        let exists = email.as_deref().is_some_and(|email| taken.emails.contains(email));
        if authority != Authority::Local {
            *(if exists { &mut report.existing } else { &mut report.not_local }) += 1;
            return None;
        }
        let mut refuse = |column, message: String| problems.push(Problem::in_cell(line, column, message));
        // Comes before `exists`, which is also true of the rows that earlier batches wrote.
        let repeated = email.as_deref().and_then(|email| Some((email, self.emails.earlier(email, line)?)));
        if let Some((email, first)) = repeated {
            refuse(Column::Email, format!("{email} is also on line {first}."));
        } else if exists {
            report.existing += 1;
            return None;
        }
        if let Some(username) = username.as_deref() {
            if let Some(first) = self.usernames.earlier(username, line) {
                refuse(Column::Username, format!("The username “{username}” is also on line {first}."));
            } else if repeated.is_none() && taken.usernames.contains(username) {
                refuse(Column::Username, format!("Another account has the username “{username}”."));
            }
        }
        let roles = self.roles.entry(roles).or_insert_with_key(|cell| roles_to_give(self.staff, cell.as_deref()));
        let roles = roles.clone().map_err(|message| refuse(Column::Roles, message));
        if !problems.is_empty() {
            problems.into_iter().for_each(|problem| report.refuse(problem));
            return None;
        }
        let (email, roles) = (email?, roles.ok()?);
        let name = name.unwrap_or_else(|| Name::from_email(&email));
        Some(NewUser { id: AccountId(ids::fresh()), email, name, username, roles, status, password_hash })
    }
}

fn roles_to_give(staff: &Staff, cell: Option<&str>) -> Result<Vec<String>, String> {
    let names = cell.unwrap_or_default().split(['|', ',', ';']).filter(|name| !name.trim().is_empty());
    let names = Vec::from_iter(names.map(|name| name.replace(char::is_control, " ")));
    let roles = match names.as_slice() {
        [] => vec![DEFAULT_ROLE.into()],
        [only] if only == NO_ROLES => Vec::new(),
        names => staff.parse_roles(names)?,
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
