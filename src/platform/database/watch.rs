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
const BEAT: Duration = Duration::from_millis(400);
/// Just under the two seconds that are promised.
const TRUST: Duration = Duration::from_millis(1900);
const GIVE_UP: Duration = Duration::from_secs(4);

#[derive(Debug, thiserror::Error)]
#[error("no heartbeat")]
struct Silence;

pub struct Watch {
    options: PgConnectOptions,
    caches: Arc<Caches>,
    started: Instant,
    trusted_until_ms: AtomicU64,
    generation: AtomicU64,
}

impl Watch {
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

    /// Names the present unbroken spell of listening, or is `None` outside one.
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
            // Connected, yet deaf from the start: a pooler. Asking again at once would only load it.
            let deaf = !was_trusted && error.is::<Silence>();
            if was_trusted || !reported {
                tracing::warn!(%error, "not hearing database notifications; every check reads the database until we do");
                reported = true;
            }
            sleep(if deaf { GIVE_UP * 4 } else { BEAT }).await;
        }
    }

    async fn listen(&self) -> anyhow::Result<Infallible> {
        let own_channel = format!("tenantry_beat_{}", uuid::Uuid::new_v4().simple());
        let pool =
            PgPoolOptions::new().max_connections(1).acquire_timeout(GIVE_UP).max_lifetime(None).idle_timeout(None);
        let mut listener = PgListener::connect_with(
            &pool.connect_lazy_with(self.options.clone().application_name("tenantry listener")),
        )
        .await?;
        listener.eager_reconnect(false);
        timeout(GIVE_UP, listener.listen_all([CHANNEL, &own_channel])).await??;
        // Beats go out on a second connection: behind a pooler, one connection could hear itself and nobody else.
        let mut sender = timeout(GIVE_UP, self.options.connect()).await??;
        tokio::select! {
            error = self.hear(&mut listener) => error,
            error = self.beat(&mut sender, &own_channel) => error,
        }
    }

    async fn beat(&self, sender: &mut sqlx::PgConnection, channel: &str) -> anyhow::Result<Infallible> {
        loop {
            let notify = sql!("SET LOCAL synchronous_commit = off; NOTIFY {channel}, '{}'", self.elapsed_ms());
            timeout(GIVE_UP, sqlx::raw_sql(notify).execute(&mut *sender)).await??;
            sleep(BEAT).await;
        }
    }

    async fn hear(&self, listener: &mut PgListener) -> anyhow::Result<Infallible> {
        static GENERATIONS: AtomicU64 = AtomicU64::new(1);
        loop {
            let heard = timeout(GIVE_UP, listener.try_recv()).await.map_err(|_| Silence)??;
            let message = heard.ok_or_else(|| anyhow::anyhow!("the connection was lost"))?;
            if message.channel() == CHANNEL {
                self.caches.evict(message.payload());
            } else {
                if self.generation().is_none() {
                    self.generation.store(GENERATIONS.fetch_add(1, SeqCst), SeqCst);
                }
                self.trusted_until_ms.store(message.payload().parse::<u64>()? + TRUST.as_millis() as u64, SeqCst);
            }
        }
    }
}
