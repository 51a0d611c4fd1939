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

/// One kind of outside authority. Its methods ask the system that the tenant of `context` is linked to. A system that
/// does not answer gives [`Error::AuthorityUnavailable`].
#[async_trait]
pub trait OutsideAuthority: Send + Sync {
    /// The value of [`Account::authority`] for this authority's accounts.
    fn kind(&self) -> Authority;

    /// The tenant's link to this authority. `None` if the tenant has none.
    async fn link(&self, context: &Context) -> Result<Option<OutsideLink>>;

    /// Finds the authority's user with a name that was typed at a login. The user may have no row here yet.
    async fn find_user(&self, context: &Context, name: &SignInName) -> Result<Option<Box<dyn OutsideUser>>>;

    /// Refuses an account that the authority no longer lets sign in, and ends its sign-ins. Called on every request.
    async fn ensure_in_good_standing(&self, context: &Context, account: &Account) -> Result<()>;

    async fn verify_password(&self, context: &Context, account: &Account, password: &Password) -> Result<Verdict>;

    /// The account's live sessions in that system, for its list of devices.
    async fn sessions(&self, context: &Context, account: &Account) -> Result<Vec<OutsideSession>>;

    /// Has a mail sent that says where to reset the password, if `email` belongs to one of the authority's users.
    async fn explain_password_reset(&self, context: &Context, email: &Email) -> Result<()>;

    /// For `doctor`: tries the link of each tenant in `database`. Returns their slugs, each with what is wrong.
    async fn test_links(&self, app: &App, database: &Database) -> Result<Vec<(Slug, Result<(), String>)>>;
}

/// Someone whom an outside authority knows.
#[async_trait]
pub trait OutsideUser: Send + Sync {
    /// The key of the user's account. It is known before their first login, so that wrong passwords count against the
    /// same account before and after that login.
    fn account_key(&self) -> AccountKey;

    async fn verify_password(&self, context: &Context, password: &Password) -> Result<Verdict>;

    /// Called after a right password. Refuses a user whom the authority bars, and otherwise makes or updates their row.
    async fn save_account(&self, context: &Context) -> Result<Identity>;
}

/// Where a tenant's people find the other system, if the operator has said.
pub struct OutsideLink {
    pub web_address: Option<String>,
    pub password_reset_url: Option<String>,
}

/// A session in the other system, as the list of devices shows it.
pub struct OutsideSession {
    /// An id that Tenantry makes. It does not reveal the session's id in the other system.
    pub id: Uuid,
    pub last_used_at: Time,
    pub ip: Option<String>,
}

pub fn all(app: &App) -> Vec<&dyn OutsideAuthority> {
    app.registry.all::<Box<dyn OutsideAuthority>>().map(Box::as_ref).collect()
}

/// The outside authority that holds the password of `account`. `None` if Tenantry holds it.
pub fn of<'a>(app: &'a App, account: &Account) -> Result<Option<&'a dyn OutsideAuthority>> {
    let Some(name) = account.authority.outside_name() else { return Ok(None) };
    match all(app).into_iter().find(|authority| authority.kind() == account.authority) {
        Some(authority) => Ok(Some(authority)),
        None => Err(Error::internal(format!("{name} is not registered as an outside authority"))),
    }
}

/// Refuses an account that its outside authority no longer lets sign in. An account without an outside authority
/// passes.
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
