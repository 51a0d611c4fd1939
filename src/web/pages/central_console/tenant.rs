//! One tenant in the central console.

use std::sync::Arc;

use axum::response::Redirect;
use serde::Deserialize;

use super::tenants::{self, PATH};
use crate::access::CentralAdmin;
use crate::accounts::{Account, AccountStatus};
use crate::management::invitations::{self, InvitationView, NewInvitation};
use crate::management::people::users;
use crate::management::tenants::{TenantChange, billing};
use crate::management::{self, impersonation};
use crate::platform::config::catalogue::OWNER;
use crate::platform::error::{Error, Result};
use crate::platform::realms::{SubscriptionStatus, Tenant, TenantStatus};
use crate::platform::values::ids::{AccountId, TenantId};
use crate::platform::values::paging::PageRequest;
use crate::platform::values::validation::{All, Field as _, optional};
use crate::web::extract::{Form, Path, Query};
use crate::web::queries::ListQuery;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Choice, Field, Html, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let console = tenants::central_admins();
    let at = |rest: &str| format!("{PATH}/{{id}}{rest}");
    vec![
        console.get(&at(""), show),
        console.post(&at("/name"), update),
        console.post(&at("/subscription"), update),
        console.post(&at("/status"), update),
        console.post(&at("/delete"), delete),
        console.post(&at("/owners"), invite_owner).rate_limited(),
        console.post(&at("/users/{user}/impersonate"), impersonate),
    ]
}

async fn show(
    screen: Screen,
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Query(list): Query<ListQuery>,
) -> Result<Page> {
    let tenant = management::tenants::find(&admin, id).await?;
    let form = |action: &str| screen.form(&format!("{PATH}/{id}/{action}"));
    let url = screen.context.app.config.site.subdomain_origin(&tenant.slug);
    let details = billing::details_for_admin(&admin, id).await?.map_or(ui::muted("Not given"), |details| {
        let lines = [Some(details.email.to_string()), Some(details.address), Some(details.country), details.tax_id];
        ui::text(details.company) + lines.into_iter().flatten().map(ui::below).collect()
    });
    let facts = vec![
        ("Address", ui::link(&url, &url)),
        ("State", ui::tenant_status(tenant.status)),
        ("Created", ui::when(Some(tenant.created_at))),
        ("Billing details", details),
    ];
    let question =
        format!("All of its accounts, sessions and logs are deleted for good. Type “{}” to confirm.", tenant.slug);
    let delete = form("delete").field(Field::text("confirm", "Slug").verbatim()).confirm("Delete tenant", &question);
    let page = screen.page(&tenant.name).back("Tenants", PATH).with(Card::default().with(ui::facts(facts)));
    if !tenant.exists() {
        return Ok(page.action(delete));
    }

    let status = match tenant.status {
        TenantStatus::Suspended => form("status").hidden("status", "active").button("Resume"),
        _ => form("status")
            .hidden("status", "suspended")
            .confirm("Suspend", "Nobody can use this tenant until you resume it."),
    };
    let slug = Field::text("slug", "Slug")
        .verbatim()
        .value(&tenant.slug)
        .hint("Changing it moves the tenant; links to the old address stop working.");
    let name = form("name").field(Field::text("name", "Name").value(&tenant.name)).field(slug);
    let states = SubscriptionStatus::ALL
        .iter()
        .map(|state| Choice::new(state.as_str(), &ui::in_words(state), *state == tenant.subscription_status));
    let plan = Field::text("plan", "Plan").optional().value(tenant.plan.as_deref().unwrap_or_default());
    let subscription = form("subscription").field(Field::select("subscription_status", "State", states)).field(plan);
    let invite = form("owners").field(Field::email("Email")).submit("Send invitation");
    Ok((page
        .action(ui::quiet_link("Domains", &format!("{PATH}/{id}/domains")))
        .action(ui::quiet_link("Moodle", &format!("{PATH}/{id}/moodle")))
        .action(status)
        .action(delete))
    .with(ui::columns([
        Card::new("Name and address").with(name.submit("Save")),
        Card::new("Subscription").with(subscription.submit("Save")),
    ]))
    .with(people(&screen, &admin, &tenant, &list).await?)
    .with(
        Card::new("Invite an owner")
            .intro("An owner runs the tenant from its own console, and invites everyone else.")
            .with(invite)
            .maybe(invited_owners(&admin, &tenant).await?),
    ))
}

/// The invitations to become an owner, among the tenant's 200 newest invitations. Its own console lists them all.
async fn invited_owners(admin: &CentralAdmin, tenant: &Arc<Tenant>) -> Result<Option<Table>> {
    let newest = async { invitations::list(&admin.in_tenant(tenant).await?, &PageRequest::first(200)).await };
    let mut invited = match newest.await {
        Err(Error::Unavailable(_)) => return Ok(None),
        listed => listed?.data,
    };
    invited.retain(|invitation| invitation.roles.iter().any(|role| role == OWNER));
    if invited.is_empty() {
        return Ok(None);
    }
    let row = |invitation: &InvitationView| [ui::strong(&invitation.email), ui::invitation_state(invitation)];
    Ok(Some(Table::new(["Invited", "Open until"], invited.iter().map(row))))
}

async fn people(screen: &Screen, admin: &CentralAdmin, tenant: &Arc<Tenant>, list: &ListQuery) -> Result<Card> {
    let listed = match async { users::list(&admin.in_tenant(tenant).await?, &list.page()?).await }.await {
        Err(Error::Unavailable(_)) => return Ok(Card::new("People").intro("This tenant's database is not answering.")),
        listed => listed?,
    };
    let row = |user: &Account| {
        let form = screen
            .form(&format!("{PATH}/{}/users/{}/impersonate", tenant.id, user.id))
            .field(Field::text("reason", "Reason"));
        let question = format!(
            "You act as {} for up to an hour. The tenant sees this, and your reason, in its audit log.",
            user.email
        );
        let button =
            if user.status == AccountStatus::Active { form.confirm("Impersonate", &question) } else { Html::default() };
        [
            ui::strong(&user.name) + ui::below(&user.email),
            ui::text(user.roles.join(", ")),
            ui::account_status(user.status),
            button,
        ]
    };
    let table = Table::new(["Person", "Roles", "State", ""], listed.data.iter().map(row))
        .pages(screen.pages(listed.next_cursor));
    Ok(Card::new("People").with(screen.search("Name or email")).with(table.or_else("Nobody found.")))
}

#[derive(Deserialize)]
struct TenantForm {
    status: Option<String>,
    subscription_status: Option<String>,
    slug: Option<String>,
    name: Option<String>,
    plan: Option<String>,
}

async fn update(
    visit: Visit,
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Form(form): Form<TenantForm>,
) -> Result<Redirect> {
    let (status, subscription_status) = (
        optional(form.status.as_deref(), str::parse).field("status"),
        optional(form.subscription_status.as_deref(), str::parse).field("subscription_status"),
    )
        .all()?;
    let change = TenantChange { slug: form.slug, name: form.name, plan: form.plan, status, subscription_status };
    management::tenants::update(&admin, id, &change).await?;
    Ok(visit.done(&format!("{PATH}/{id}"), Notice::Saved))
}

#[derive(Deserialize)]
struct DeletionForm {
    confirm: String,
}

async fn delete(
    visit: Visit,
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Form(form): Form<DeletionForm>,
) -> Result<Redirect> {
    let tenant = management::tenants::find(&admin, id).await?;
    if form.confirm.trim() != &*tenant.slug {
        return Err(Error::invalid("confirm", format!("Nothing was deleted: to confirm, type “{}”.", tenant.slug)));
    }
    management::tenants::delete(&admin, id).await.map(|()| visit.done(PATH, Notice::Deleted))
}

#[derive(Deserialize)]
struct OwnerForm {
    email: String,
}

async fn invite_owner(
    visit: Visit,
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Form(form): Form<OwnerForm>,
) -> Result<Redirect> {
    let staff = admin.in_tenant(&management::tenants::find(&admin, id).await?).await?;
    invitations::invite(&staff, &NewInvitation { email: form.email, roles: Some(vec![OWNER.into()]) }).await?;
    Ok(visit.done(&format!("{PATH}/{id}"), Notice::Invited))
}

#[derive(Deserialize)]
struct ReasonForm {
    reason: String,
}

async fn impersonate(
    admin: CentralAdmin,
    Path((id, user)): Path<(TenantId, AccountId)>,
    Form(form): Form<ReasonForm>,
) -> Result<Redirect> {
    Ok(Redirect::to(
        &impersonation::link(&admin, &management::tenants::find(&admin, id).await?, user, &form.reason).await?,
    ))
}
