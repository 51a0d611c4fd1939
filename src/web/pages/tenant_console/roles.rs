//! The matrix of roles and permissions, and the tenant's own roles.

use std::collections::BTreeMap;

use askama::Template;
use axum::response::Redirect;
use serde::Deserialize;

use super::shared::{holders_of, permission_choices};
use crate::access::Staff;
use crate::access::permissions::ROLES_MANAGE;
use crate::access::roles::{self, NewRole, RoleChange, RoleView};
use crate::platform::error::{Error, Result};
use crate::web::extract::{Form, Path};
use crate::web::route::Route;
use crate::web::ui::{Card, Field, Notice, Page, Screen};
use crate::web::visit::Visit;

const PATH: &str = "/admin/roles";

pub fn routes() -> Vec<Route> {
    let manage = holders_of(ROLES_MANAGE);
    vec![
        manage.get(PATH, matrix),
        manage.post(PATH, create),
        manage.post("/admin/roles/matrix/override", set_override),
        manage.get("/admin/roles/{role}", show),
        manage.post("/admin/roles/{role}", update),
        manage.post("/admin/roles/{role}/delete", delete),
    ]
}

#[derive(Template)]
#[template(path = "parts/matrix.html")]
struct Matrix<'a> {
    roles: Vec<RoleView>,
    permissions: &'a BTreeMap<String, String>,
    csrf_token: String,
}

async fn matrix(screen: Screen, staff: Staff) -> Result<Page> {
    let mut roles = roles::list(&staff)?;
    roles.sort_by_key(|role| (!role.global, std::cmp::Reverse(role.defaults.len())));
    let matrix = Matrix {
        roles,
        permissions: &screen.context.app.config.catalogue.permissions,
        csrf_token: screen.browser().await?.csrf_token(),
    };
    let name = Field::text("name", "Name").verbatim().hint("What applications see, such as editor.");
    let form = screen
        .form(PATH)
        .field(name)
        .field(Field::text("label", "Label").optional())
        .field(permission_choices(&staff, &[]));
    let intro = "Select a cell to override the role's default in this organization, and again to return to it.";
    Ok(screen
        .page("Roles")
        .intro(intro)
        .with(Card::default().with(matrix))
        .with(Card::new("Add a role").with(form.submit("Add role"))))
}

async fn show(screen: Screen, staff: Staff, Path(name): Path<String>) -> Result<Page> {
    let role = roles::find(&staff, &name)?;
    if role.global {
        return Err(Error::NotFound);
    }
    let form = screen.form(&format!("{PATH}/{name}")).field(Field::text("label", "Label").value(&role.label));
    let delete = screen
        .form(&format!("{PATH}/{name}/delete"))
        .confirm("Delete role", "A role can be deleted once nobody has it.");
    let page = screen
        .page(&role.label)
        .intro(&format!("This organization's own role “{name}”."))
        .back("Roles", PATH)
        .action(delete);
    Ok(page.with(Card::default().with(form.field(permission_choices(&staff, &role.permissions)).submit("Save"))))
}

#[derive(Deserialize)]
struct NewRoleForm {
    name: String,
    label: Option<String>,
    permissions: Vec<String>,
}

async fn create(visit: Visit, staff: Staff, Form(form): Form<NewRoleForm>) -> Result<Redirect> {
    let new = NewRole { name: form.name, label: form.label, permissions: Some(form.permissions) };
    roles::create(&staff, &new).await.map(|_| visit.done(PATH, Notice::Created))
}

#[derive(Deserialize)]
struct RoleForm {
    label: Option<String>,
    permissions: Vec<String>,
}

async fn update(visit: Visit, staff: Staff, Path(name): Path<String>, Form(form): Form<RoleForm>) -> Result<Redirect> {
    let change = RoleChange { label: form.label, permissions: Some(form.permissions) };
    roles::update(&staff, &name, &change).await.map(|_| visit.done(PATH, Notice::Saved))
}

async fn delete(visit: Visit, staff: Staff, Path(name): Path<String>) -> Result<Redirect> {
    roles::delete(&staff, &name).await.map(|()| visit.done(PATH, Notice::Deleted))
}

#[derive(Deserialize)]
struct MatrixForm {
    /// The selected cell: a role, a permission and `on`, `off` or `default`, separated by spaces.
    change: String,
}

async fn set_override(visit: Visit, staff: Staff, Form(form): Form<MatrixForm>) -> Result<Redirect> {
    let [role, code, state @ ("on" | "off" | "default")] = form.change.split(' ').collect::<Vec<_>>()[..] else {
        return Err(Error::BadRequest("No cell was selected.".into()));
    };
    let enabled = if state == "default" { None } else { Some(state == "on") };
    roles::set_override(&staff, role, code, enabled).await.map(|_| visit.done(PATH, Notice::Saved))
}
