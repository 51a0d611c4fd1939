//! The time, from a source that tests can move.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use time::{Duration, OffsetDateTime};

pub type Time = OffsetDateTime;

/// A time as JSON and pages show it.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize, schemars::JsonSchema, sqlx::Type)]
#[sqlx(transparent)]
#[schemars(inline, with = "String", extend("format" = "date-time"))]
pub struct Timestamp(#[serde(with = "time::serde::rfc3339")] pub Time);

impl std::fmt::Display for Timestamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let words =
            time::macros::format_description!("[day padding:none] [month repr:short] [year], [hour]:[minute] UTC");
        f.write_str(&self.0.format(words).map_err(|_| std::fmt::Error)?)
    }
}

#[derive(Clone, Default)]
pub struct Clock {
    seconds_ahead: Arc<AtomicI64>,
}

impl Clock {
    /// Whole microseconds, so that a time is the same after a trip through PostgreSQL.
    pub fn now(&self) -> Time {
        let now = OffsetDateTime::now_utc();
        now + Duration::new(self.seconds_ahead.load(Ordering::Relaxed), -((now.nanosecond() % 1000) as i32))
    }

    #[cfg(any(debug_assertions, feature = "testing"))]
    pub fn advance(&self, seconds: i64) {
        self.seconds_ahead.fetch_add(seconds, Ordering::Relaxed);
    }
}

/// Whole seconds from `now` to `then`, and never less than one: a value for `Retry-After`.
pub fn seconds_until(then: Time, now: Time) -> u32 {
    (then - now).as_seconds_f64().ceil().max(1.0) as u32
}
