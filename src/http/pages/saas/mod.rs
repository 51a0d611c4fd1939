//! The central console.

use crate::domain::error::Result;
use crate::http::route::{Access, Hosts, Route, site};
use crate::http::ui::{self, Card, Page, Screen, Table};
use crate::services::authority::CentralAdmin;
use crate::services::tenants;

pub fn routes() -> Vec<Route> {
    vec![site(Hosts::Central, Access::CentralAdmin).get("/saas/admin", list)]
}

async fn list(screen: Screen, admin: CentralAdmin) -> Result<Page> {
    let found = tenants::list(&admin, &screen.query.page()?).await?;
    let rows = found.data.iter().map(|tenant| [ui::link(&tenant.name, &tenant.url), ui::tenant_status(tenant.status)]);
    let table = Table::new(["Tenant", "State"], rows).pages(screen.pages(found.next_cursor));
    Ok(screen.page("Tenants").with(Card::default().with(screen.search("Name or slug")).with(table)))
}
