//! Signing up on a tenant's own host. The account exists only once the mailed link has been followed.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use time::Duration;

use super::letters;
use super::people::users;
use crate::accounts::store::accounts::{self, NewAccount};
use crate::accounts::{Guard, Identity};
use crate::events::Actor;
use crate::login::{self, Identified, LoginOptions, LoginStep};
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::{self, Job};
use crate::platform::mail::{self, MailKind};
use crate::platform::realms::host::Host;
use crate::platform::store::throttles::Throttle;
use crate::platform::store::tickets::{self, Ticket};
use crate::platform::values::email::Email;
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::values::text::Name;
use crate::platform::{Context, in_transaction};
use crate::sessions::proof::{Method, Way};
use crate::tenants;
use crate::tenants::settings::SignUp;

/// Someone who has asked to sign up. The ticket in the mailed link holds this until the account is made.
#[derive(Serialize, Deserialize)]
pub struct Applicant {
    pub name: Name,
    pub email: Email,
}

impl Ticket for Applicant {
    const PURPOSE: &str = "sign-up";
    const LIFETIME: Duration = Duration::DAY;
}

/// Refuses if the tenant has turned sign-up off.
pub async fn ensure_open(context: &Context) -> Result<()> {
    match tenants::policy_of(&context.app, &context.realm).await?.settings.sign_up {
        SignUp::Off => Err(Error::forbidden(format!("{} takes new people by invitation only.", context.realm_name()))),
        SignUp::Anyone | SignUp::Domains => Ok(()),
    }
}

async fn may_sign_up(context: &Context, email: &Email) -> Result<bool> {
    Ok(tenants::policy_of(&context.app, &context.realm).await?.settings.allows_sign_up(email))
}

/// Asks for a sign-up link. It only queues a job, so that the answer does not reveal who has an account.
pub async fn request(context: &Context, applicant: Applicant) -> Result<()> {
    ensure_open(context).await?;
    let key = ["sign-up", &applicant.email.mailbox(), &context.client.network().to_string()];
    let mut tx = context.begin().await?;
    Throttle::new(&key, context.app.config.login_rate_limit, Duration::MINUTE).take(&mut tx).await?;
    jobs::commit_for_later(&context.app, tx, &SendSignUpLink(applicant)).await
}

async fn send_link(context: &Context, applicant: &Applicant) -> Result<()> {
    let app = &context.app;
    let email = &applicant.email;
    if !may_sign_up(context, email).await? || !mail::may_send(context, MailKind::SignUp, email).await? {
        return Ok(());
    }
    let mut tx = context.begin().await?;
    let letter = if accounts::find_by_name(&mut tx, Guard::Web, email).await?.is_some() {
        letters::already_signed_up(context, email)
    } else {
        let token = tickets::issue(&mut tx, &Host::Ours, applicant).await?;
        letters::sign_up_link(context, email, context.link("/auth/register/finish", &[("token", token.expose())]))
    };
    mail::queue_within(app, &mut tx, letter, Throttle::new(&["sign-up mail"], 10, Duration::MINUTE)).await?;
    mail::commit(app, tx).await
}

/// Returns whom a sign-up link is for, without using it up. The link stops working if the tenant's settings no longer
/// let that address sign up.
pub async fn inspect(context: &Context, token: &Secret) -> Result<Applicant> {
    let applicant =
        in_transaction!(context.app, &context.realm, |tx| tickets::peek::<Applicant>(tx, &context.host, token))
            .ok_or(Error::InvalidLink)?;
    if may_sign_up(context, &applicant.email).await? { Ok(applicant) } else { Err(Error::InvalidLink) }
}

/// Uses up the sign-up link, makes the account and signs it in.
pub async fn finish(
    context: &Context,
    token: &Secret,
    password: &NewPassword,
    options: LoginOptions,
) -> Result<LoginStep> {
    let Applicant { name, email } = inspect(context, token).await?;
    let password_hash = Some(context.app.hash_password(password.password()).await?);
    let roles = vec![DEFAULT_ROLE.into()];
    let row = NewAccount { password_hash, roles, email_verified: true, ..NewAccount::local(Guard::Web, email, name) };
    let mut tx = context.begin().await?;
    tickets::spend::<Applicant>(&mut tx, &context.host, token).await?.ok_or(Error::InvalidLink)?;
    let account = accounts::insert(&mut tx, &row).await?;
    users::commit_new(context, tx, Actor::account(&account, &context.client).did("user.signed_up"), &account).await?;
    let identity = Identity::at_home(&context.realm, account);
    let identified = Identified { identity, way: Way::SignUp, proof: context.prove(Method::Mailbox) };
    login::sign_in(context, &identified, options).await
}

/// Mails an applicant the link that makes their account, or says that they have one.
#[derive(Serialize, Deserialize)]
pub struct SendSignUpLink(Applicant);

#[async_trait]
impl Job for SendSignUpLink {
    const NAME: &'static str = "SendSignUpLink";

    async fn run(self, context: &Context) -> Result<()> {
        send_link(context, &self.0).await
    }
}
