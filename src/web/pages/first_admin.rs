//! The page behind the link that the server prints until it has a central admin.

use axum::response::Redirect;

use super::login::go_on;
use crate::management::first_admin;
use crate::management::people::users::NewPerson;
use crate::platform::error::Result;
use crate::web::input::Input;
use crate::web::link_token::LinkToken;
use crate::web::route::{Access, Hosts, Route, site};
use crate::web::ui::{Field, Page, Screen};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let guest = site(Hosts::Central, Access::Guest);
    vec![guest.get("/setup", page), guest.post("/setup", submit).limited()]
}

async fn page(screen: Screen, LinkToken(token): LinkToken) -> Result<Page> {
    first_admin::inspect(&screen, &token).await?;
    let form = (screen.form("/setup").hidden("token", token.expose()))
        .field(Field::text("name", "Your name").autocomplete("name").optional())
        .field(Field::email("Email").autocomplete("username"))
        .new_password("Password");
    let intro = "This account manages every tenant. The link works once.";
    Ok(screen.page("Become the central admin").intro(intro).with(form.submit("Create my account")))
}

async fn submit(visit: Visit, form: Input) -> Result<Redirect> {
    form.new_password()?;
    go_on(
        &visit,
        first_admin::claim(&visit, &form.secret("token"), &NewPerson { permanent: Some(true), ..form.person() })
            .await?,
    )
    .await
}
