//! Reads a realm's audit log and its log of login attempts.

use futures_util::{Stream, stream};
use time::format_description::well_known::{Iso8601, Rfc3339};
use time::{Date, Duration};

use super::import::user_file::spreadsheet_safe;
use crate::access::permissions::AUDIT_VIEW;
use crate::access::{CentralAdmin, Manager, Need, Staff};
pub use crate::events::store::attempts::LoginAttempt;
pub use crate::events::store::audit::{AuditEntry, AuditFilter};
use crate::events::store::{attempts, audit};
use crate::platform::error::{Error, Result};
use crate::platform::in_list_transaction;
use crate::platform::values::clock::Time;
use crate::platform::values::paging::{PageRequest, Paged, parse_search};
use crate::platform::values::validation::{All, Field, FieldErrors, optional};

/// Access to one realm's logs, for someone who may read them.
#[derive(Clone)]
pub struct Logs {
    reader: Manager,
}

impl AuditFilter {
    /// Parses the filter's fields. `from` and `to` are each an RFC 3339 time or a date in UTC. A date in `to` includes
    /// that whole day.
    pub fn parse(action: &str, actor: &str, from: Option<&str>, to: Option<&str>) -> Result<Self, FieldErrors> {
        let moment = |text: &str, into_day: Duration| {
            let day = || Date::parse(text.trim(), &Iso8601::DATE).ok()?.midnight().assume_utc().checked_add(into_day);
            let moment = Time::parse(text.trim(), &Rfc3339)
                .ok()
                .or_else(day)
                .filter(|moment| (1970..9000).contains(&moment.year()));
            moment.ok_or("Expected a date such as 2030-01-31.".into())
        };
        let from = optional(from, |text| moment(text, Duration::ZERO));
        let to = optional(to, |text| moment(text, Duration::DAY));
        let action = parse_search(action).field("action");
        let actor = parse_search(actor).field("actor");
        let (action, actor, from, before) = (action, actor, from.field("from"), to.field("to")).all()?;
        Ok(Self { action, actor, from, before })
    }

    fn is_empty(&self) -> bool {
        self.action.is_empty() && self.actor.is_empty() && self.from.is_none() && self.before.is_none()
    }
}

impl Logs {
    pub fn central(admin: &CentralAdmin) -> Self {
        Self { reader: Manager::Central(admin.clone()) }
    }

    pub fn of_tenant(staff: &Staff) -> Result<Self> {
        staff.require(Need::Permission(AUDIT_VIEW))?;
        Ok(Self { reader: Manager::Tenant(staff.clone()) })
    }

    /// Reads one page of a download. The reader can make a download last as long as they like, so their rights are
    /// checked again for each page.
    async fn next_page(&self, filter: &AuditFilter, page: &PageRequest) -> Result<Paged<AuditEntry>> {
        self.reader.check_again(Need::Permission(AUDIT_VIEW)).await?;
        Ok(in_list_transaction!(self.reader.context(), true, |tx| audit::list(tx, filter, page)))
    }

    pub async fn entries(&self, filter: &AuditFilter, page: &PageRequest) -> Result<Paged<AuditEntry>> {
        let is_search = page.is_search() || !filter.is_empty();
        Ok(in_list_transaction!(self.reader.context(), is_search, |tx| audit::list(tx, filter, page)))
    }

    pub async fn attempts(&self, page: &PageRequest) -> Result<Paged<LoginAttempt>> {
        Ok(in_list_transaction!(self.reader.context(), page.is_search(), |tx| attempts::list(tx, page)))
    }

    /// Streams every matching entry as CSV, a thousand at a time, so that no log is too long to export.
    pub fn csv(self, filter: AuditFilter, search: String) -> impl Stream<Item = Result<Vec<u8>>> + Send + 'static {
        let first = PageRequest { search, ..PageRequest::first(1000) };
        stream::try_unfold((Some(first), true), move |(page, with_header)| {
            let logs = self.clone();
            let filter = filter.clone();
            async move {
                let Some(page) = page else { return Ok(None) };
                let Paged { data, next_cursor } = logs.next_page(&filter, &page).await?;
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
