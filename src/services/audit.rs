//! Reads a realm's audit log and its log of sign-in attempts.

use futures_util::{Stream, stream};
use time::format_description::well_known::{Iso8601, Rfc3339};
use time::{Date, Duration};

use super::Context;
use super::authority::{CentralAdmin, Need, Staff};
use super::lookup::read;
use crate::domain::clock::Time;
use crate::domain::email::fold;
use crate::domain::error::{Error, Result};
use crate::domain::paging::{PageRequest, Paged};
use crate::domain::permissions::AUDIT_VIEW;
use crate::domain::validation::{All, Field, FieldErrors, optional};
use crate::integrations::user_file::spreadsheet_safe;
pub use crate::store::attempts::LoginAttempt;
pub use crate::store::audit::{AuditEntry, AuditFilter};
use crate::store::{attempts, audit};

/// One realm's logs, in the hands of someone who may read them.
#[derive(Clone)]
pub struct Logs(Context);

impl AuditFilter {
    /// `from` and `to` are times, or whole days by UTC; `to` includes its day.
    pub fn parse(action: &str, actor: &str, from: Option<&str>, to: Option<&str>) -> Result<Self, FieldErrors> {
        let moment = |text: &str, into_day: Duration| {
            let day = || Date::parse(text.trim(), &Iso8601::DATE).ok()?.midnight().assume_utc().checked_add(into_day);
            let moment = Time::parse(text.trim(), &Rfc3339)
                .ok()
                .or_else(day)
                .filter(|moment| (1970..9000).contains(&moment.year()));
            moment.ok_or("Expected a date such as 2030-01-31.".into())
        };
        let (from, to) =
            (optional(from, |text| moment(text, Duration::ZERO)), optional(to, |text| moment(text, Duration::DAY)));
        let (from, before) = (from.field("from"), to.field("to")).all()?;
        Ok(Self { action: fold(action), actor: fold(actor), from, before })
    }
}

impl Logs {
    pub fn central(admin: &CentralAdmin) -> Self {
        Self(Context::clone(admin))
    }

    pub fn of_tenant(staff: &Staff) -> Result<Self> {
        staff.require(Need::Permission(AUDIT_VIEW)).map(|()| Self(Context::clone(staff)))
    }

    pub async fn entries(&self, filter: &AuditFilter, page: &PageRequest) -> Result<Paged<AuditEntry>> {
        Ok(read!(self.0.app, &self.0.realm, |tx| audit::list(tx, filter, page)))
    }

    pub async fn attempts(&self, page: &PageRequest) -> Result<Paged<LoginAttempt>> {
        Ok(read!(self.0.app, &self.0.realm, |tx| attempts::list(tx, page)))
    }

    /// Every matching entry, a thousand at a time, so that no log is too long to export.
    pub fn csv(self, filter: AuditFilter, search: String) -> impl Stream<Item = Result<Vec<u8>>> + Send + 'static {
        let first = PageRequest { search, ..PageRequest::first(1000) };
        stream::try_unfold((Some(first), true), move |(page, with_header)| {
            let (logs, filter) = (self.clone(), filter.clone());
            async move {
                let Some(page) = page else { return Ok(None) };
                let Paged { data, next_cursor } = logs.entries(&filter, &page).await?;
                let next = next_cursor.map(|before| PageRequest { before, ..page });
                Ok(Some((to_csv(data, with_header).map_err(Error::internal)?, (next, false))))
            }
        })
    }
}

fn to_csv(entries: Vec<AuditEntry>, with_header: bool) -> anyhow::Result<Vec<u8>> {
    // The byte-order mark makes Excel read it as UTF-8.
    let mut writer = csv::Writer::from_writer(if with_header { "\u{feff}".into() } else { Vec::new() });
    if with_header {
        writer.write_record(["at", "action", "actor", "via", "target", "ip", "user_agent", "details"])?;
    }
    for entry in entries {
        let [via, target, ip] = [entry.via, entry.target, entry.ip].map(Option::unwrap_or_default);
        let cells = [
            entry.at.0.format(&Rfc3339)?,
            entry.action,
            entry.actor,
            via,
            target,
            ip,
            entry.user_agent,
            entry.details.to_string(),
        ];
        writer.write_record(cells.iter().map(|cell| spreadsheet_safe(cell).into_owned()))?;
    }
    Ok(writer.into_inner()?)
}
