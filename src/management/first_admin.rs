//! The one-time link by which whoever started the server becomes its first central admin.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::people::users::NewPerson;
use crate::access::CentralAdmin;
use crate::accounts::store::accounts;
use crate::accounts::{Guard, Identity};
use crate::events::Actor;
use crate::login::{self, Identified, LoginOptions, LoginStep};
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::password::Secret;
use crate::platform::{App, Context};
use crate::sessions::Mode;
use crate::sessions::proof::{Method, Way};

#[derive(Serialize, Deserialize)]
struct SetupLink {}

impl Ticket for SetupLink {
    const PURPOSE: &str = "first admin";
    const LIFETIME: Duration = Duration::DAY;
}

async fn has_no_active_admin(tx: &mut Tx) -> Result<bool> {
    Ok(accounts::count_active(tx, Guard::Admin).await? == 0)
}

/// Issues a new setup link, unless there is an active central admin already.
pub async fn link(app: &App) -> Result<Option<Secret>> {
    let operator = CentralAdmin::operator(app);
    let mut tx = operator.begin().await?;
    let token = if has_no_active_admin(&mut tx).await? {
        Some(tickets::issue(&mut tx, &Host::Ours, &SetupLink {}).await?)
    } else {
        None
    };
    tx.finish(token.map(|token| Secret::new(operator.link("/setup", &[("token", token.expose())])))).await
}

/// Checks that a setup link still works, without using it up.
pub async fn inspect(context: &Context, token: &Secret) -> Result<()> {
    let mut tx = context.begin().await?;
    let usable = tickets::peek::<SetupLink>(&mut tx, &context.host, token).await?.is_some()
        && has_no_active_admin(&mut tx).await?;
    if tx.finish(usable).await? { Ok(()) } else { Err(Error::InvalidLink) }
}

/// Uses up the setup link, creates the first central admin and signs them in.
pub async fn create_and_sign_in(context: &Context, token: &Secret, person: &NewPerson) -> Result<LoginStep> {
    inspect(context, token).await?;
    let mut row = person.prepare(context, Guard::Admin, Ok(Vec::new())).await?;
    row.email_verified = true;
    let mut tx = context.begin().await?;
    tx.take_turn("admins").await?;
    if tickets::spend::<SetupLink>(&mut tx, &context.host, token).await?.is_none()
        || !has_no_active_admin(&mut tx).await?
    {
        return Err(Error::InvalidLink);
    }
    let admin = accounts::insert(&mut tx, &row).await?;
    Actor::account(&admin, &context.client).did("admin.created").to_account(&admin).record(&mut tx).await?;
    tx.commit().await?;
    let identity = Identity::at_home(&context.realm, admin);
    let identified = Identified { identity, way: Way::SetupLink, proof: context.prove(Method::SetupLink) };
    login::sign_in(context, &identified, LoginOptions::plain(Mode::Cookie)).await
}
