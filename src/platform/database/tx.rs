//! A transaction that sees one realm's rows and no others.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use sqlx::PgConnection;

use super::connection::HeldConnection;
use super::timeout;
use super::watch::CHANNEL;
use crate::platform::cache::{Caches, Eviction};
use crate::platform::error::Result;
use crate::platform::fairness::Permit;
use crate::platform::values::clock::Time;
use crate::platform::values::ids::RealmId;

pub struct Tx {
    pub(super) connection: HeldConnection,
    pub(super) realm: RealmId,
    pub(super) now: Time,
    /// The evictions to send at the commit, as JSON.
    pub(super) evictions: Vec<String>,
    pub(super) caches: Arc<Caches>,
}

impl Tx {
    /// For stores and the database layer. Use cases write no SQL.
    pub fn conn(&mut self) -> &mut PgConnection {
        self.connection.get()
    }

    /// Has every node drop something from its caches when this transaction commits.
    pub fn evict(&mut self, eviction: impl Eviction) {
        // If serialising fails, the message is empty. No cache understands an empty message, so all are emptied.
        let message = serde_json::to_string(&eviction).unwrap_or_default();
        if self.evictions.last() != Some(&message) {
            self.evictions.push(message);
        }
    }

    /// Keeps `permit` until the transaction ends.
    pub fn holding(mut self, permit: Permit) -> Self {
        self.connection.permits.push(permit);
        self
    }

    pub fn realm(&self) -> RealmId {
        self.realm
    }

    /// When the transaction began, by our clock.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Makes transactions that ask for the same `name` in this realm take turns.
    pub async fn take_turn(&mut self, name: &str) -> Result<()> {
        sqlx::query("SELECT pg_advisory_xact_lock(hashtextextended(current_realm()::text || $1, 0))")
            .bind(name)
            .execute(self.conn())
            .await?;
        Ok(())
    }

    /// Commits. Other nodes hear the evictions with the commit; this one has applied them on return.
    pub fn commit(self) -> BoxFuture<'static, Result<()>> {
        // Boxed to keep builds short, as `App::begin` is.
        Box::pin(self.notify_and_commit())
    }

    async fn notify_and_commit(mut self) -> Result<()> {
        if !self.evictions.is_empty() {
            sqlx::query("SELECT pg_notify($1, message) FROM unnest($2::text[]) message")
                .bind(CHANNEL)
                .bind(&self.evictions)
                .execute(self.conn())
                .await?;
        }
        let outcome = timeout::with_timeout(self.connection.commit()).await;
        // A commit that reports an error may still have happened.
        self.evictions.iter().for_each(|eviction| self.caches.evict(eviction));
        outcome
    }

    /// Undoes the transaction, and waits until its locks are free. Dropping it does the same without waiting.
    pub async fn roll_back(self) -> Result<()> {
        Ok(self.connection.rollback().await?)
    }

    /// Commits, and passes `value` on.
    pub async fn finish<T>(self, value: T) -> Result<T> {
        self.commit().await.map(|()| value)
    }
}
