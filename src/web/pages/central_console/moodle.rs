//! A tenant's Moodle link in the central console.

use axum::response::Redirect;
use serde::Deserialize;

use super::tenants::{self, PATH};
use crate::access::CentralAdmin;
use crate::login::methods::moodle::linking::{self, MoodleLink, NewMoodleLink};
use crate::management;
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::Result;
use crate::platform::values::ids::TenantId;
use crate::platform::values::password::Secret;
use crate::web::extract::{Form, Path};
use crate::web::route::Route;
use crate::web::ui::{Card, Field, Notice, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let console = tenants::central_admins();
    let path = format!("{PATH}/{{id}}/moodle");
    vec![
        console.get(&path, show),
        console.post(&path, link).rate_limited(),
        console.post(&format!("{path}/unlink"), unlink),
    ]
}

async fn show(screen: Screen, admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<Page> {
    let tenant = management::tenants::find(&admin, id).await?;
    let path = format!("{PATH}/{id}/moodle");
    let linked = linking::show(&admin, &tenant).await?;
    let question =
        "The accounts that came from Moodle are deleted here, with their roles. Moodle itself is not touched.";
    let unlink = linked.as_ref().map(|_| screen.form(&format!("{path}/unlink")).confirm("Unlink", question));
    let card = Card::new(if linked.is_some() { "Linked" } else { "Not linked" }).action(unlink);
    let link = linked.unwrap_or(MoodleLink { prefix: "mdl_".into(), role: DEFAULT_ROLE.into(), site_url: None });
    let secret = |name, label, hint| Field::new("password", name, label).hint(hint);
    let form = (screen.form(&path).field(secret(
        "url",
        "Database URL",
        "Such as mysql://reader:password@host/moodle. It is stored encrypted and never shown again.",
    )))
    .field(Field::text("prefix", "Table prefix").optional().verbatim().value(&link.prefix))
    .field(secret("peppers", "Password peppers", "From Moodle's config.php, between spaces.").optional())
    .field(Field::text("role", "Role at first sign-in").verbatim().value(&link.role))
    .field(
        Field::new("url", "site_url", "Moodle's address")
            .optional()
            .value(link.site_url.as_deref().unwrap_or_default()),
    );
    let page =
        screen.page("Moodle").intro("Its people sign in with their Moodle password. We only ever read its database.");
    Ok(page.back(&tenant.name, &format!("{PATH}/{id}")).with(card.with(form.submit("Test and save"))))
}

#[derive(Deserialize)]
struct LinkForm {
    peppers: String,
    url: Secret,
    prefix: Option<String>,
    role: Option<String>,
    site_url: Option<String>,
}

async fn link(
    visit: Visit,
    admin: CentralAdmin,
    Path(id): Path<TenantId>,
    Form(form): Form<LinkForm>,
) -> Result<Redirect> {
    let peppers = Some(form.peppers.split_whitespace().map(Secret::new).collect());
    let new = NewMoodleLink { url: form.url, prefix: form.prefix, role: form.role, peppers, site_url: form.site_url };
    linking::link(&admin, &management::tenants::find(&admin, id).await?, &new)
        .await
        .map(|_| visit.done(&format!("{PATH}/{id}/moodle"), Notice::Saved))
}

async fn unlink(visit: Visit, admin: CentralAdmin, Path(id): Path<TenantId>) -> Result<Redirect> {
    linking::unlink(&admin, &management::tenants::find(&admin, id).await?)
        .await
        .map(|()| visit.done(&format!("{PATH}/{id}/moodle"), Notice::Unlinked))
}
