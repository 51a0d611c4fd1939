//! Sets up a second factor in the middle of a login that requires one.

use super::pending;
use super::progress::LoginStep;
use crate::accounts::Account;
use crate::credentials::change::Change;
use crate::credentials::totp::{Code, TotpSeed};
use crate::credentials::two_factor::{Enrolment, begin, enable};
use crate::platform::error::{Result, Step};
use crate::platform::values::password::Secret;
use crate::platform::{Context, mail};
use crate::sessions::Mode;
use crate::sessions::store::sign_ins::SignInSelection;

/// Begins the set-up of a second factor. `password` is checked only if the login came by hand-off and has not given it
/// yet.
pub async fn set_up_during_login(
    context: &Context,
    challenge: &Secret,
    mode: Mode,
    password: Option<&Secret>,
) -> Result<Enrolment> {
    let mut login = pending::pending(context, challenge, Step::SecondFactorSetup, mode).await?;
    if let Some(password) = password
        && login.needs_password()
    {
        login.give_password(context, password).await?;
    }
    let change = login.authorize(context, Change::BeginSecondFactor).await?;
    // One challenge always shows the same seed: phones reload a page while its reader is in the authenticator app.
    let seed = context.app.keyring.sign("second factor seed", &[challenge.expose().as_bytes()]);
    begin(&change, TotpSeed(seed[..20].to_vec())).await
}

/// Turns the second factor on and resumes the login. Returns the recovery codes and the next step.
pub async fn confirm_during_login(
    context: &Context,
    challenge: &Secret,
    mode: Mode,
    code: &Code,
) -> Result<(Vec<Secret>, LoginStep)> {
    let login = pending::pending(context, challenge, Step::SecondFactorSetup, mode).await?;
    let identity = &login.identity;
    let change = login.authorize(context, Change::ConfirmSecondFactor).await?;
    let (tx, codes) = enable(&change, code, SignInSelection::All).await?;
    mail::commit(&context.app, tx).await?;
    let home = Account { has_two_factor: true, epoch: identity.home.epoch + 1, ..Account::clone(&identity.home) };
    Ok((codes, login.resume(context, &identity.with_home(home)).await?))
}
