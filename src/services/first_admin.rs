//! The one-time link by which whoever started the server becomes its first central admin.

use serde::{Deserialize, Serialize};
use time::Duration;

use super::authority::CentralAdmin;
use super::login::{self, LoginStep, Options, Progress};
use super::users::NewPerson;
use super::{App, Context, Identity};
use crate::domain::account::Guard;
use crate::domain::error::{Error, Result};
use crate::domain::grant::Mode;
use crate::domain::host::Host;
use crate::domain::password::Secret;
use crate::domain::proof::{Method, Way};
use crate::store::audit::Actor;
use crate::store::tickets::{self, Ticket};
use crate::store::{Tx, accounts};

#[derive(Serialize, Deserialize)]
struct SetupLink {}

impl Ticket for SetupLink {
    const PURPOSE: &str = "first admin";
    const LIFETIME: Duration = Duration::DAY;
}

async fn nobody_yet(tx: &mut Tx) -> Result<bool> {
    Ok(accounts::count_active(tx, Guard::Admin).await? == 0)
}

/// A new link, unless there is a central admin already.
pub async fn link(app: &App) -> Result<Option<Secret>> {
    let operator = CentralAdmin::operator(app);
    let mut tx = operator.begin().await?;
    let token = if nobody_yet(&mut tx).await? {
        Some(tickets::issue(&mut tx, &Host::Ours, &SetupLink {}).await?)
    } else {
        None
    };
    tx.finish(token.map(|token| Secret::new(operator.link("/setup", &[("token", token.expose())])))).await
}

pub async fn inspect(context: &Context, token: &Secret) -> Result<()> {
    let mut tx = context.begin().await?;
    let open =
        tickets::peek::<SetupLink>(&mut tx, &context.host, token).await?.is_some() && nobody_yet(&mut tx).await?;
    tx.finish(open).await?.then_some(()).ok_or(Error::InvalidLink)
}

pub async fn claim(context: &Context, token: &Secret, person: &NewPerson) -> Result<LoginStep> {
    inspect(context, token).await?;
    let mut row = person.prepare(context, Guard::Admin, Ok(Vec::new())).await?;
    row.email_verified = true;
    let mut tx = context.begin().await?;
    tx.take_turn("admins").await?;
    if tickets::spend::<SetupLink>(&mut tx, &context.host, token).await?.is_none() || !nobody_yet(&mut tx).await? {
        return Err(Error::InvalidLink);
    }
    let admin = accounts::insert(&mut tx, &row).await?;
    Actor::account(&admin, &context.client).did("admin.created").to_account(&admin).record(&mut tx).await?;
    tx.commit().await?;
    let progress = Progress::new(Way::SetupLink, context.prove(Method::SetupLink), Options::plain(Mode::Cookie));
    login::advance(context, &Identity::at_home(&context.realm, admin), progress).await
}
