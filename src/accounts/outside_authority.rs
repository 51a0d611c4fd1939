//! An outside authority is another system that holds the passwords of some of a tenant's people, and decides whether
//! they may sign in. Their rows here hold roles and no password.

use async_trait::async_trait;
use uuid::Uuid;

use super::account::{Account, AccountKey, Authority};
use super::identity::Identity;
use crate::platform::crypto::password::Verdict;
use crate::platform::database::Database;
use crate::platform::error::{Error, Result};
use crate::platform::values::clock::Time;
use crate::platform::values::email::Email;
use crate::platform::values::password::Password;
use crate::platform::values::sign_in_name::SignInName;
use crate::platform::values::slug::Slug;
use crate::platform::{App, Context};

/// Each method is about the link of the context's tenant. A system that does not answer gives
/// [`Error::AuthorityUnavailable`].
#[async_trait]
pub trait OutsideAuthority: Send + Sync {
    /// What the rows of its people have as their `authority`.
    fn kind(&self) -> Authority;

    /// `None` if the tenant is not linked to it.
    async fn link(&self, context: &Context) -> Result<Option<OutsideLink>>;

    /// Whom it knows by a name that was typed at a login. They may have no row here yet.
    async fn find_user(&self, context: &Context, name: &SignInName) -> Result<Option<Box<dyn OutsideUser>>>;

    /// Refuses an account that it has shut out, and ends that account's sign-ins. Every request asks.
    async fn ensure_in_good_standing(&self, context: &Context, account: &Account) -> Result<()>;

    async fn verify_password(&self, context: &Context, account: &Account, password: &Password) -> Result<Verdict>;

    /// The account's live sessions in that system, for its list of devices.
    async fn sessions(&self, context: &Context, account: &Account) -> Result<Vec<OutsideSession>>;

    /// Has a mail sent that says where to reset the password, if `email` is one of its people's.
    async fn explain_password_reset(&self, context: &Context, email: &Email) -> Result<()>;

    /// For `doctor`: tries the link of each tenant in `database`. Returns their slugs, each with what is wrong.
    async fn test_links(&self, app: &App, database: &Database) -> Result<Vec<(Slug, Result<(), String>)>>;
}

/// Someone whom an outside authority knows.
#[async_trait]
pub trait OutsideUser: Send + Sync {
    /// Known before their first login, so that wrong passwords count against the same account before and after.
    fn account_key(&self) -> AccountKey;

    async fn verify_password(&self, context: &Context, password: &Password) -> Result<Verdict>;

    /// After the right password: refuses them if they are shut out, and else makes or updates their row.
    async fn save_account(&self, context: &Context) -> Result<Identity>;
}

/// Where a tenant's people find the other system, if the operator has said.
pub struct OutsideLink {
    pub web_address: Option<String>,
    pub password_reset_url: Option<String>,
}

pub struct OutsideSession {
    /// An id of ours, from which the other system's cannot be told.
    pub id: Uuid,
    pub last_used_at: Time,
    pub ip: Option<String>,
}

pub fn all(app: &App) -> Vec<&dyn OutsideAuthority> {
    app.registry.all::<Box<dyn OutsideAuthority>>().map(Box::as_ref).collect()
}

/// The one that holds the password of `account`. `None` if we hold it.
pub fn of<'a>(app: &'a App, account: &Account) -> Result<Option<&'a dyn OutsideAuthority>> {
    let Some(name) = account.authority.outside_name() else { return Ok(None) };
    match all(app).into_iter().find(|authority| authority.kind() == account.authority) {
        Some(authority) => Ok(Some(authority)),
        None => Err(Error::internal(format!("{name} is not registered as an outside authority"))),
    }
}

/// Refuses an account that its outside authority has shut out. Accounts without one pass.
pub async fn ensure_in_good_standing(context: &Context, account: &Account) -> Result<()> {
    match of(&context.app, account)? {
        Some(authority) => authority.ensure_in_good_standing(context, account).await,
        None => Ok(()),
    }
}

/// Refuses a change of name, address or password that is an outside authority's to make, and says where to make it.
pub async fn ensure_profile_is_ours(context: &Context, account: &Account) -> Result<()> {
    let Some(authority) = of(&context.app, account)? else { return Ok(()) };
    let name = account.authority.outside_name().unwrap_or_default();
    let place = match authority.link(context).await?.and_then(|link| link.web_address) {
        Some(url) => format!(" at {url}"),
        None => String::new(),
    };
    Err(Error::forbidden(format!(
        "Your name, email address and password are kept in {name}. Change them there{place}."
    )))
}
