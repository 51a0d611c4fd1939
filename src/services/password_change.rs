//! Changes a password, which ends the account's grants in every realm by raising its epoch.

use super::credential_change::{self, Asker, Change, CredentialChange};
use super::lookup::read;
use super::mail::{self, letters};
use super::{Caller, Identity};
use crate::crypto::password::Verdict;
use crate::domain::account::Account;
use crate::domain::error::{Error, Result};
use crate::domain::password::{NewPassword, Secret};
use crate::store::audit::Actor;
use crate::store::grants::{self, Which};
use crate::store::{Tx, credentials};

/// The device that asks stays signed in.
pub async fn change(caller: &Caller, current: &Secret, code: &Secret, new: &NewPassword) -> Result<()> {
    let (app, identity, grant) = (&caller.app, &caller.identity, &caller.grant);
    super::moodle::ensure_ours(caller, &identity.home).await?;
    let change =
        credential_change::authorize(Asker::SignedIn { caller, password: current, code }, Change::Password).await?;
    let hash = app.hash_password(new.password()).await?;

    let mut tx = change.begin().await?;
    let home = store(&change, &mut tx, Some(&hash), Which::AllBut(grant.id)).await?.ok_or(Error::Unauthenticated)?;
    caller.actor().did("password.changed").record(&mut tx).await?;
    mail::queue(app, &mut tx, letters::password_changed(&caller.within(identity.realm.clone()), &home)).await?;
    if identity.is_away() {
        tx.commit().await?;
        tx = app.begin(&identity.realm).await?;
    }
    grants::carry_over(&mut tx, grant.id, home.epoch).await?;
    mail::commit(app, tx).await
}

/// The forced change at first login. Whoever set the old password knows it, so it cannot be kept.
pub(super) async fn replace_temporary(change: &CredentialChange, new: &NewPassword) -> Result<Identity> {
    let context = change.context();
    let identity = change.identity();
    let (app, client) = (&context.app, &context.client);
    let old = read!(app, identity.home_realm(), |tx| credentials::find(tx, identity.home.key()))
        .and_then(|found| found.password_hash);
    if app.verify_password(new.password(), old.as_deref()).await? != Verdict::Wrong {
        return Err(Error::invalid("password", "Choose a password that differs from the one you were given."));
    }
    let hash = app.hash_password(new.password()).await?;

    let mut tx = change.begin().await?;
    let home = store(change, &mut tx, Some(&hash), Which::All).await?.ok_or(Error::ChallengeExpired)?;
    Actor::account(&home, client).did("password.changed").with("forced", true).record(&mut tx).await?;
    mail::queue(app, &mut tx, letters::password_changed(context, &home)).await?;
    mail::commit(app, tx).await?;
    Ok(identity.with_home(home))
}

/// Sets or clears a password that its owner chose. `None` if another change came first.
pub(super) async fn store(
    change: &CredentialChange,
    tx: &mut Tx,
    hash: Option<&str>,
    ending: Which,
) -> Result<Option<Account>> {
    let home = &change.identity().home;
    let changed = credentials::set_password(tx, home, hash, false).await?;
    if changed.is_some() {
        grants::revoke(tx, home.key(), ending).await?;
    }
    Ok(changed)
}
