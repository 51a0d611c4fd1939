//! Hears other nodes' evictions, and proves that it does by hearing its own heartbeat.
//!
//! PostgreSQL delivers notifications in commit order. So when a heartbeat comes back, every eviction that was
//! committed before it was sent has been applied, and the caches are known to be right as of that moment.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::time::{sleep, timeout};

use super::queries::sql;
use crate::platform::cache::Caches;

pub(super) const CHANNEL: &str = "tenantry_evictions";
/// The pause between heartbeats.
const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(400);
/// How long the caches are trusted after a heartbeat that came back was sent. It is just under the two seconds within
/// which every node is promised to see a change.
const TRUST_PERIOD: Duration = Duration::from_millis(1900);
/// How long to wait for a connection or a notification before connecting again.
const TIMEOUT: Duration = Duration::from_secs(4);

#[derive(Debug, thiserror::Error)]
#[error("no heartbeat")]
struct NoHeartbeat;

/// Listens for one database's evictions, and says whether values cached from that database can be trusted.
pub struct EvictionListener {
    options: PgConnectOptions,
    caches: Arc<Caches>,
    started: Instant,
    trusted_until_ms: AtomicU64,
    generation: AtomicU64,
}

impl EvictionListener {
    pub(super) fn new(options: PgConnectOptions, caches: Arc<Caches>) -> Self {
        Self {
            options,
            caches,
            started: Instant::now(),
            trusted_until_ms: AtomicU64::new(0),
            generation: AtomicU64::new(0),
        }
    }

    fn elapsed_ms(&self) -> u64 {
        self.started.elapsed().as_millis() as u64
    }

    /// The current cache generation, which numbers one unbroken period of listening. `None` while we are not listening.
    /// A cached value counts only within the generation in which it was read.
    pub fn generation(&self) -> Option<u64> {
        (self.elapsed_ms() < self.trusted_until_ms.load(SeqCst)).then(|| self.generation.load(SeqCst))
    }

    /// Listens until dropped, and connects again whenever the heartbeat stops.
    pub async fn run(&self) {
        let mut reported = false;
        loop {
            let Err(error) = self.listen().await;
            let was_trusted = self.trusted_until_ms.swap(0, SeqCst) > 0;
            // If we connected but never heard a heartbeat, a pooler is in between. Retrying at once would only load it.
            let never_heard = !was_trusted && error.is::<NoHeartbeat>();
            if was_trusted || !reported {
                tracing::warn!(
                    %error,
                    "not hearing database notifications; every check reads the database until we do"
                );
                reported = true;
            }
            sleep(if never_heard { TIMEOUT * 4 } else { HEARTBEAT_INTERVAL }).await;
        }
    }

    async fn listen(&self) -> anyhow::Result<Infallible> {
        let own_channel = format!("tenantry_beat_{}", uuid::Uuid::new_v4().simple());
        let pool =
            PgPoolOptions::new().max_connections(1).acquire_timeout(TIMEOUT).max_lifetime(None).idle_timeout(None);
        let mut listener = PgListener::connect_with(
            &pool.connect_lazy_with(self.options.clone().application_name("tenantry listener")),
        )
        .await?;
        listener.eager_reconnect(false);
        timeout(TIMEOUT, listener.listen_all([CHANNEL, &own_channel])).await??;
        // Beats go out on a second connection: behind a pooler, one connection could hear itself and nobody else.
        let mut sender = timeout(TIMEOUT, self.options.connect()).await??;
        tokio::select! {
            error = self.receive(&mut listener) => error,
            error = self.send_heartbeats(&mut sender, &own_channel) => error,
        }
    }

    async fn send_heartbeats(&self, sender: &mut sqlx::PgConnection, channel: &str) -> anyhow::Result<Infallible> {
        loop {
            let notify = sql!("SET LOCAL synchronous_commit = off; NOTIFY {channel}, '{}'", self.elapsed_ms());
            timeout(TIMEOUT, sqlx::raw_sql(notify).execute(&mut *sender)).await??;
            sleep(HEARTBEAT_INTERVAL).await;
        }
    }

    /// Applies each eviction, and extends the trust in the caches at each heartbeat.
    async fn receive(&self, listener: &mut PgListener) -> anyhow::Result<Infallible> {
        static GENERATIONS: AtomicU64 = AtomicU64::new(1);
        loop {
            let heard = timeout(TIMEOUT, listener.try_recv()).await.map_err(|_| NoHeartbeat)??;
            let message = heard.ok_or_else(|| anyhow::anyhow!("the connection was lost"))?;
            if message.channel() == CHANNEL {
                self.caches.evict(message.payload());
            } else {
                if self.generation().is_none() {
                    self.generation.store(GENERATIONS.fetch_add(1, SeqCst), SeqCst);
                }
                self.trusted_until_ms
                    .store(message.payload().parse::<u64>()? + TRUST_PERIOD.as_millis() as u64, SeqCst);
            }
        }
    }
}
