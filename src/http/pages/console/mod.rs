//! The tenant console.

use super::dashboard::role_badges;
use crate::domain::error::Result;
use crate::domain::permissions::TEAM_VIEW;
use crate::http::route::{Access, Hosts, Route, site};
use crate::http::ui::{self, Card, Page, Screen, Table};
use crate::services::authority::{Need, Staff};
use crate::services::users;

pub fn routes() -> Vec<Route> {
    let view = site(Hosts::Tenant, Access::Staff(Need::Permission(TEAM_VIEW)));
    vec![view.get("/admin", list), view.get("/admin/users", list)]
}

async fn list(screen: Screen, staff: Staff) -> Result<Page> {
    let found = users::list(&staff, &screen.query.page()?).await?;
    let rows = found.data.iter().map(|user| {
        [
            ui::strong(&user.name) + ui::below(&user.email),
            role_badges(&screen, &user.roles),
            ui::account_status(user.status),
        ]
    });
    let table = Table::new(["Person", "Roles", "State"], rows).pages(screen.pages(found.next_cursor));
    Ok(screen.page("People").with(Card::default().with(screen.search("Name or email")).with(table)))
}
