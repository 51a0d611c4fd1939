//! The columns that an import understands, and the headers that mean the same in any file.

/// One of our columns. `docs/import.md` says what each may hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Column {
    Email,
    Name,
    FirstName,
    LastName,
    Username,
    Roles,
    PasswordHash,
    ExternalId,
    Authority,
    Status,
    Active,
    Inactive,
    Suspended,
    SuspendedUntil,
    ActiveUntil,
    Deleted,
    EmailVerified,
    EmailUnverified,
    NotAPerson,
    MustChangePassword,
    SecondFactor,
}

impl Column {
    pub const ALL: [Self; 21] = [
        Self::Email,
        Self::Name,
        Self::FirstName,
        Self::LastName,
        Self::Username,
        Self::Roles,
        Self::PasswordHash,
        Self::ExternalId,
        Self::Authority,
        Self::Status,
        Self::Active,
        Self::Inactive,
        Self::Suspended,
        Self::SuspendedUntil,
        Self::ActiveUntil,
        Self::Deleted,
        Self::EmailVerified,
        Self::EmailUnverified,
        Self::NotAPerson,
        Self::MustChangePassword,
        Self::SecondFactor,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Email => "email",
            Self::Name => "name",
            Self::FirstName => "first_name",
            Self::LastName => "last_name",
            Self::Username => "username",
            Self::Roles => "roles",
            Self::PasswordHash => "password_hash",
            Self::ExternalId => "external_id",
            Self::Authority => "authority",
            Self::Status => "status",
            Self::Active => "active",
            Self::Inactive => "inactive",
            Self::Suspended => "suspended",
            Self::SuspendedUntil => "suspended_until",
            Self::ActiveUntil => "active_until",
            Self::Deleted => "deleted",
            Self::EmailVerified => "email_verified",
            Self::EmailUnverified => "email_unverified",
            Self::NotAPerson => "not_a_person",
            Self::MustChangePassword => "must_change_password",
            Self::SecondFactor => "second_factor",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|column| column.name() == name)
    }

    /// Whether this column holds a state of the account, and not text such as a name. A file may have several columns
    /// for one state. All of them apply, and the strictest wins.
    pub(super) fn is_state(self) -> bool {
        self.can_shut_out()
            || matches!(
                self,
                Self::EmailVerified
                    | Self::EmailUnverified
                    | Self::NotAPerson
                    | Self::MustChangePassword
                    | Self::SecondFactor
            )
    }

    pub(super) fn can_shut_out(self) -> bool {
        use Column::*;
        matches!(self, Status | Active | Inactive | Suspended | SuspendedUntil | ActiveUntil | Deleted)
    }

    /// The headers that mean this column, as keys (see [`super::text::key_of`]) with spaces between them. If a file has
    /// two of them, the one listed first wins.
    fn spellings(self) -> &'static str {
        match self {
            Self::Email => {
                "email emailaddress mail mailaddress emailadresse useremail primaryemail primaryemailaddress"
            }
            Self::Name => "name fullname displayname namefullname",
            Self::FirstName => "firstname givenname forename namefirst namegivenname",
            Self::LastName => "lastname familyname surname namelast namefamilyname",
            Self::Username => "username login loginname userlogin",
            Self::Roles => "roles role userroles userrole",
            Self::PasswordHash => {
                "passwordhash hashedpassword encryptedpassword passworddigest pwhash password hash userpass"
            }
            Self::ExternalId => "externalid id userid uuid uid pk",
            Self::Authority => "authority",
            Self::Status => "status accountstatus userstatus",
            Self::Active => "active isactive enabled isenabled accountenabled",
            Self::Inactive => {
                "inactive isinactive deactivated isdeactivated deactivatedat archived isarchived archivedat"
            }
            Self::Suspended => {
                "suspended issuspended suspendedat blocked isblocked blockedat disabled isdisabled disabledat \
                 banned isbanned bannedat locked islocked lockedat islockedout suspendeddate blockeddate banneddate"
            }
            Self::SuspendedUntil => {
                "suspendeduntil banneduntil blockeduntil lockeduntil lockoutend lockoutenddateutc \
                 banexpires banexpiresat"
            }
            Self::ActiveUntil => "activeuntil",
            Self::Deleted => "deleted isdeleted deletedat deletedon deleteddate discardedat",
            Self::EmailVerified => {
                "emailverified isemailverified emailverifiedat emailconfirmed isemailconfirmed \
                 emailconfirmedat confirmedat"
            }
            Self::EmailUnverified => "emailunverified",
            Self::NotAPerson => "notaperson isanonymous isbot isserviceaccount",
            Self::MustChangePassword => "mustchangepassword forcepasswordchange",
            Self::SecondFactor => {
                "secondfactor twofactorenabled twofactorsecret totpsecret totpenabled mfaenabled otprequiredforlogin"
            }
        }
    }

    /// The column that `key` names, and the position of `key` among that column's spellings.
    pub(super) fn from_spelling(key: &str) -> Option<(Self, usize)> {
        Self::ALL.into_iter().find_map(|column| {
            let rank = column.spellings().split_whitespace().position(|spelling| spelling == key)?;
            Some((column, rank))
        })
    }
}
