//! The page behind the link that the server prints until it has a central admin.

use axum::response::Redirect;
use serde::Deserialize;

use super::after_login::continue_login;
use super::forms::{NewPasswordForm, PersonForm};
use crate::management::first_admin;
use crate::management::people::users::NewPerson;
use crate::platform::error::Result;
use crate::platform::values::password::Secret;
use crate::web::extract::{Form, LinkToken};
use crate::web::route::{Access, Hosts, Route, pages};
use crate::web::ui::{Field, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let guest = pages(Hosts::Central, Access::Guest);
    vec![guest.get("/setup", page), guest.post("/setup", submit).rate_limited()]
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    first_admin::inspect(&screen.context, &token).await?;
    let form = (screen.form("/setup").hidden("token", token.expose()))
        .field(Field::text("name", "Your name").autocomplete("name").optional())
        .field(Field::email("Email").autocomplete("username"))
        .new_password("Password");
    let intro = "This account manages every tenant. The link works once.";
    Ok(screen.page("Become the central admin").intro(intro).with(form.submit("Create my account")))
}

#[derive(Deserialize)]
struct TokenForm {
    token: Secret,
}

async fn submit(
    visit: Visit,
    Form(form): Form<TokenForm>,
    Form(new_password): Form<NewPasswordForm>,
    Form(person): Form<PersonForm>,
) -> Result<Redirect> {
    new_password.parse()?;
    continue_login(
        &visit,
        first_admin::create_and_sign_in(
            &visit.context,
            &form.token,
            &NewPerson { permanent: Some(true), ..person.into() },
        )
        .await?,
    )
    .await
}
