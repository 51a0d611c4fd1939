//! The columns that an import understands, and the headers under which other systems export them.

use super::Remarks;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Column {
    Email,
    Name,
    FirstName,
    LastName,
    Username,
    Roles,
    Status,
    Active,
    Suspended,
    PasswordHash,
    Authority,
}

/// In lower case, with letters and digits only. Where a file has two spellings of one column, the earlier wins.
const SPELLINGS: [(Column, &[&str]); 11] = [
    (Column::Email, &["email", "emailaddress", "mail", "mailaddress", "emailadresse", "useremail", "primaryemail"]),
    (Column::Name, &["name", "fullname", "displayname"]),
    (Column::FirstName, &["firstname", "givenname", "forename"]),
    (Column::LastName, &["lastname", "familyname", "surname"]),
    (Column::Username, &["username", "login", "loginname", "userlogin"]),
    (Column::Roles, &["roles", "role", "userroles", "userrole"]),
    (Column::Status, &["status", "accountstatus", "userstatus"]),
    (Column::Active, &["active", "isactive", "enabled"]),
    (Column::Suspended, &["suspended", "issuspended", "blocked", "disabled"]),
    (
        Column::PasswordHash,
        &["passwordhash", "hashedpassword", "encryptedpassword", "passworddigest", "pwhash", "password", "hash"],
    ),
    (Column::Authority, &["authority"]),
];

impl Column {
    pub fn name(self) -> &'static str {
        match self {
            Self::Email => "email",
            Self::Name => "name",
            Self::FirstName => "first_name",
            Self::LastName => "last_name",
            Self::Username => "username",
            Self::Roles => "roles",
            Self::Status => "status",
            Self::Active => "active",
            Self::Suspended => "suspended",
            Self::PasswordHash => "password_hash",
            Self::Authority => "authority",
        }
    }
}

/// The column that a header names, and the rank of that spelling.
pub(super) fn recognize(header: &str) -> Option<(Column, usize)> {
    // `e@mail` is somebody's address.
    let key: String =
        header.chars().filter(|c| c.is_alphanumeric() || *c == '@').flat_map(char::to_lowercase).collect();
    SPELLINGS.iter().find_map(|(column, spellings)| Some((*column, spellings.iter().position(|word| *word == key)?)))
}

/// The column that each header fills, if any.
pub(super) fn assign(headers: &[String], remarks: &mut Remarks) -> Result<Vec<Option<Column>>, String> {
    let found: Vec<_> = headers.iter().map(|header| recognize(header)).collect();
    let mut columns = vec![None; headers.len()];
    for (column, _) in SPELLINGS {
        let Some(best) = found.iter().flatten().filter(|found| found.0 == column).min_by_key(|found| found.1) else {
            continue;
        };
        match Vec::from_iter((0..found.len()).filter(|index| found[*index] == Some(*best)))[..] {
            [only] => columns[only] = Some(column),
            _ => return Err(format!("There is more than one “{}” column. Remove or rename one.", column.name())),
        }
    }
    for (header, _) in headers.iter().zip(&columns).filter(|(header, column)| column.is_none() && !header.is_empty()) {
        remarks.unused(header);
    }
    Ok(columns)
}
