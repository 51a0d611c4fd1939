//! Withdraws invitations to addresses whose account is being made or deleted.

use super::store::{self, Invitation};
use crate::events::Actor;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::email::Email;

/// For an address whose account is being made or deleted. An invitation that outlived both would bring the person back.
pub async fn withdraw_for(tx: &mut Tx, actor: &Actor, email: &Email) -> Result<()> {
    let withdrawn = store::delete_for(tx, email).await?;
    record_withdrawn(tx, actor, &withdrawn).await
}

/// The same for every address that has an account now, after an import.
pub async fn withdraw_superseded(tx: &mut Tx, actor: &Actor) -> Result<()> {
    let withdrawn = store::delete_superseded(tx).await?;
    record_withdrawn(tx, actor, &withdrawn).await
}

pub(super) async fn record_withdrawn(tx: &mut Tx, actor: &Actor, withdrawn: &[Invitation]) -> Result<()> {
    for invitation in withdrawn {
        actor.did("invitation.withdrawn").to(Some(invitation.id), &invitation.email).record(tx).await?;
    }
    Ok(())
}
