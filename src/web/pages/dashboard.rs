//! Where a tenant's user lands, unless `HOME_PATH` leads to an application.

use crate::accounts::Guard;
use crate::sessions::Caller;
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{self, Card, Html, Page, Screen, Table, Tone};

pub fn routes() -> Vec<Route> {
    vec![pages(Hosts::Tenant, Access::Guard(Guard::Web)).get("/dashboard", dashboard)]
}

/// A badge with the label of each of `roles`.
pub fn role_badges(screen: &Screen, roles: &[String]) -> Html {
    let rules = screen.context.rules(&screen.policy);
    let badge = |name: &String| ui::badge(rules.role(name).map_or(name, |role| &role.label), Tone::Plain);
    if roles.is_empty() { ui::muted("No role") } else { roles.iter().map(badge).collect() }
}

async fn dashboard(screen: Screen, caller: Caller) -> Page {
    let home = &caller.identity.home;
    let descriptions = &screen.context.app.config.catalogue.permissions;
    let second_factor = if home.has_two_factor {
        ui::badge("On", Tone::Good)
    } else {
        ui::link("Off, set it up", "/account/two-factor")
    };
    let facts = ui::facts(vec![
        ("Email", ui::text(&home.email)),
        ("Roles", role_badges(&screen, &caller.identity.account.roles)),
        ("Two-factor authentication", second_factor),
        ("Signed in", ui::when(Some(caller.sign_in.created_at))),
    ]);
    let permissions =
        descriptions.iter().filter(|(code, _)| caller.can(code)).map(|(code, what)| [ui::text(what), ui::code(code)]);
    let permissions = Table::new(["What", "Permission"], permissions).or_else("You have no permissions here yet.");
    (screen
        .page(&format!("Welcome, {}", home.name))
        .intro(&format!("You are signed in to {}.", screen.context.realm_name())))
    .with(Card::new("Your account").action(Some(ui::quiet_link("Manage", "/account"))).with(facts))
    .with(Card::new("What you can do").with(permissions))
}
