//! Withdraws invitations to addresses whose account is being made or deleted.

use super::store::{self, Invitation};
use crate::events::Actor;
use crate::platform::database::Tx;
use crate::platform::error::Result;
use crate::platform::values::email::Email;

/// Withdraws the invitations to an address whose account is being made or deleted. An invitation that stayed open would
/// let the person back in after their account was deleted.
pub async fn withdraw_for(tx: &mut Tx, actor: &Actor, email: &Email) -> Result<()> {
    let withdrawn = store::delete_for(tx, email).await?;
    record_withdrawn(tx, actor, &withdrawn).await
}

/// Withdraws the invitations to every address that has an account in the tenant. An import calls this.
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
