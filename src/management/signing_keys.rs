//! The operator replaces the key that signs access tokens.

use uuid::Uuid;

use crate::access::CentralAdmin;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;
use crate::platform::{App, in_transaction};
use crate::sessions::store::signing_keys;
use crate::sessions::tokens::jwt;
use crate::sessions::tokens::signing_keys::{PURPOSE, retired_key_cutoff};

/// Signs with a new key from now on. The old one stays published until its last token has expired.
pub async fn rotate(admin: &CentralAdmin) -> Result<Uuid> {
    let app = &admin.app;
    if !app.config.rs256 {
        return Err(Error::conflict(
            "JWT_ALGORITHM is HS256, which has no key pairs. \
             Set a new JWT_SECRET, and move the old one to JWT_SECRET_PREVIOUS.",
        ));
    }
    let id = Uuid::new_v4();
    let private_key = tokio::task::spawn_blocking(jwt::new_private_key).await.map_err(Error::internal)??;
    let mut tx = admin.begin_write().await?;
    tx.take_turn("signing keys").await?;
    signing_keys::replace(&mut tx, id, &app.keyring.seal(PURPOSE, &private_key)?, retired_key_cutoff(app)).await?;
    admin.actor.did("signing_key.created").with("kid", id).record(&mut tx).await?;
    tx.finish(id).await
}

/// Makes the first key, if RS256 needs one.
pub async fn create_first_key_if_needed(app: &App) -> Result<()> {
    if app.config.rs256 && in_transaction!(app, &Realm::Central, |tx| signing_keys::in_use(tx, app.now())).is_empty() {
        rotate(&CentralAdmin::operator(app)).await?;
    }
    Ok(())
}
