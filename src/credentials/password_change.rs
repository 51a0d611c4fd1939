//! Changes a password, which ends the account's sign-ins in every realm by raising its epoch.

use super::change::{self, Asker, Change, CredentialChange};
use super::letters;
use crate::accounts::store::credentials;
use crate::accounts::{Account, Identity, outside_authority};
use crate::events::Actor;
use crate::platform::crypto::password::Verdict;
use crate::platform::database::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::values::password::{NewPassword, Secret};
use crate::platform::{in_transaction, mail};
use crate::sessions::Caller;
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// Changes the caller's password. The device that asks stays signed in.
pub async fn change(caller: &Caller, current: &Secret, code: &Secret, new: &NewPassword) -> Result<()> {
    let app = &caller.app;
    let identity = &caller.identity;
    let sign_in = &caller.sign_in;
    outside_authority::ensure_profile_is_ours(caller, &identity.home).await?;
    let change = change::authorize(Asker::SignedIn { caller, password: current, code }, Change::Password).await?;
    let hash = app.hash_password(new.password()).await?;

    let mut tx = change.begin().await?;
    let home = set_and_sign_out(&change, &mut tx, Some(&hash), SignInSelection::AllBut(sign_in.id))
        .await?
        .ok_or(Error::Unauthenticated)?;
    caller.actor().did("password.changed").record(&mut tx).await?;
    mail::queue(app, &mut tx, letters::password_changed(&caller.within(identity.realm.clone()), &home)).await?;
    if identity.is_membership() {
        tx.commit().await?;
        tx = app.begin(&identity.realm).await?;
    }
    sign_ins::carry_over(&mut tx, sign_in.id, home.epoch).await?;
    mail::commit(app, tx).await
}

/// The forced change at first login. Whoever set the old password knows it, so it cannot be kept.
pub async fn replace_temporary(change: &CredentialChange, new: &NewPassword) -> Result<Identity> {
    let context = change.context();
    let identity = change.identity();
    let app = &context.app;
    let client = &context.client;
    let old = in_transaction!(app, identity.home_realm(), |tx| credentials::find(tx, identity.home.key()))
        .and_then(|stored| stored.password_hash);
    if app.verify_password(new.password(), old.as_deref()).await? != Verdict::Wrong {
        return Err(Error::invalid("password", "Choose a password that differs from the one you were given."));
    }
    let hash = app.hash_password(new.password()).await?;

    let mut tx = change.begin().await?;
    let home =
        set_and_sign_out(change, &mut tx, Some(&hash), SignInSelection::All).await?.ok_or(Error::ChallengeExpired)?;
    Actor::account(&home, client).did("password.changed").with("forced", true).record(&mut tx).await?;
    mail::queue(app, &mut tx, letters::password_changed(context, &home)).await?;
    mail::commit(app, tx).await?;
    Ok(identity.with_home(home))
}

/// Sets or clears a password that the account's holder chose, and revokes the sign-ins that `ending` selects. `None` if
/// another change raised the epoch first.
pub async fn set_and_sign_out(
    change: &CredentialChange,
    tx: &mut Tx,
    hash: Option<&str>,
    ending: SignInSelection,
) -> Result<Option<Account>> {
    let home = &change.identity().home;
    let changed = credentials::set_password(tx, home, hash, false).await?;
    if changed.is_some() {
        sign_ins::revoke(tx, home.key(), ending).await?;
    }
    Ok(changed)
}
