//! The central console's first page.

use askama::Template;

use super::tenants::{self, PATH};
use crate::access::CentralAdmin;
use crate::management;
use crate::management::overview::{self, Day};
use crate::platform::error::Result;
use crate::platform::values::paging::PageRequest;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Page, Screen};

pub fn routes() -> Vec<Route> {
    vec![tenants::central_admins().get("/saas/admin", overview)]
}

#[derive(Template)]
#[template(path = "parts/chart.html")]
struct Chart<'a> {
    days: &'a [Day],
    top: i64,
}

impl<'a> Chart<'a> {
    /// The scale ends on a round number.
    fn new(days: &'a [Day]) -> Self {
        let most = days.iter().map(|day| day.successes.max(day.failures)).max().unwrap_or_default();
        let mut round_numbers = (1..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
        Self { days, top: round_numbers.find(|top| *top >= most).unwrap_or(most) }
    }

    /// The height of a bar, as a percentage of the scale.
    fn height(&self, count: impl std::borrow::Borrow<i64>) -> f64 {
        (*count.borrow() as f64 * 1000.0 / self.top as f64).ceil() / 10.0
    }
}

async fn overview(screen: Screen, admin: CentralAdmin) -> Result<Page> {
    let (totals, days) = overview::figures(&admin, 30).await?;
    let newest = management::tenants::list(&admin, &PageRequest::first(10)).await?;
    let figures = ui::stats(vec![
        ("Tenants", ui::text(totals.tenants)),
        ("Suspended", ui::text(totals.suspended)),
        ("Accounts", ui::text(totals.accounts)),
        ("Sign-ins today", ui::text(days.last().map_or(0, |today| today.successes))),
    ]);
    let all = ui::quiet_link("All tenants", PATH);
    Ok((screen.page("Overview").action(tenants::new_button()).with(figures))
        .with(Card::new("Sign-ins and failures").intro("The last 30 days, on all hosts.").with(Chart::new(&days)))
        .with(
            Card::new("Newest tenants")
                .action(Some(all))
                .with(tenants::table(&newest.data).or_else("There are no tenants yet.")),
        ))
}
