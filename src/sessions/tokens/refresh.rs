//! Trades a refresh token for its successor, and tells a retry from a theft.

use time::Duration;

use super::access::{self, Tokens};
use crate::platform::crypto::token::{self, Digest};
use crate::platform::error::{Error, Result};
use crate::platform::realms::host::Host;
use crate::platform::values::clock::seconds_until;
use crate::platform::values::password::Secret;
use crate::platform::{Context, in_transaction};
use crate::sessions::authenticate;
use crate::sessions::caller::Caller;
use crate::sessions::store::refresh_tokens::{self, Rotation};
use crate::sessions::store::sign_ins::{self, SignInSelection};

/// A successor is derived from the token that it replaces, `APP_KEY` and a stored salt, so it need not be stored.
const SUCCESSOR: &str = "refresh token successor";
const RETRY_WINDOW: Duration = Duration::minutes(5);

pub async fn refresh(
    context: &Context,
    presented: &Secret,
    idempotency_key: Option<&[u8]>,
) -> Result<(Caller, Tokens)> {
    let hash = Digest::of_token(presented);
    let stored = in_transaction!(context.app, &context.realm, |tx| refresh_tokens::find(tx, hash))
        .ok_or(Error::InvalidRefreshToken)?;
    let caller =
        authenticate::recheck(context, &context.realm, stored.sign_in_id).await.map_err(|error| match error {
            Error::Unauthenticated | Error::SignedOut(_) => Error::InvalidRefreshToken,
            other => other,
        })?;

    if context.host != Host::Ours {
        authenticate::token_came_through_domain(&caller).await?;
    }

    let idempotency = idempotency_key.map(Digest::of);
    let rotated = match stored.used_at {
        None => rotate(&caller, presented, idempotency).await?,
        Some(_) => None,
    };
    let refresh = match rotated {
        Some(successor) => successor,
        None => retry_or_revoke(&caller, presented, idempotency).await?,
    };
    let access = access::access_token(&caller).await?;
    Ok((caller, Tokens { access, refresh }))
}

/// Replaces the token with its successor. `None` if another request used it first, or its sign-in is revoked.
async fn rotate(caller: &Caller, presented: &Secret, idempotency: Option<Digest>) -> Result<Option<Secret>> {
    let config = &caller.app.config;
    let salt = token::random_bytes::<16>();
    let successor =
        Secret::new(hex::encode(caller.app.keyring.sign(SUCCESSOR, &[presented.expose().as_bytes(), &salt])));
    let mut tx = caller.begin().await?;
    let rotation = Rotation {
        used: Digest::of_token(presented),
        successor: Digest::of_token(&successor),
        salt: &salt,
        idempotency,
        expires_at: tx.now() + config.refresh_ttl,
        client: &caller.client,
    };
    match refresh_tokens::rotate(&mut tx, &rotation).await? {
        // Dropping the transaction undoes the rotation: a throttled client keeps a token that works.
        Some((count, until)) if count.unsigned_abs() > config.refresh_rate_limit => {
            Err(Error::TooManyRequests(seconds_until(until, tx.now())))
        }
        Some(_) => tx.finish(Some(successor)).await,
        None => Ok(None),
    }
}

/// Handles a token that was used before. A retry gets the same successor again. Anything else counts as theft, and
/// revokes the sign-in.
async fn retry_or_revoke(caller: &Caller, presented: &Secret, idempotency: Option<Digest>) -> Result<Secret> {
    let mut tx = caller.begin().await?;
    let stored = refresh_tokens::find(&mut tx, Digest::of_token(presented)).await?.ok_or(Error::InvalidRefreshToken)?;
    let (used_at, salt) = stored.used_at.zip(stored.successor_salt).ok_or(Error::InvalidRefreshToken)?;
    let age = (tx.now() - used_at).max(Duration::ZERO);
    let same_key =
        idempotency.zip(stored.idempotency_hash).is_some_and(|(given, first)| token::constant_time_eq(given.0, first));
    if (same_key && age <= RETRY_WINDOW) || age < caller.app.config.refresh_reuse_grace {
        for signature in caller.app.keyring.signatures(SUCCESSOR, &[presented.expose().as_bytes(), &salt]) {
            let successor = Secret::new(hex::encode(signature));
            let row = refresh_tokens::find(&mut tx, Digest::of_token(&successor)).await?;
            if row.is_some_and(|row| row.used_at.is_none()) {
                return tx.finish(successor).await;
            }
        }
    }
    if sign_ins::revoke(&mut tx, caller.sign_in.account, SignInSelection::Only(caller.sign_in.id)).await? > 0 {
        caller.actor().did("token.reuse_detected").with("device_id", &caller.sign_in.device_id).record(&mut tx).await?;
    }
    tx.commit().await?;
    Err(Error::InvalidRefreshToken)
}
