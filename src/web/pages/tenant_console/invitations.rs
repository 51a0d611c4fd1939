//! Invitations in the tenant console.

use axum::response::Redirect;
use serde::Deserialize;
use uuid::Uuid;

use super::shared::{holders_of, role_choices};
use crate::access::Staff;
use crate::access::permissions::TEAM_INVITE;
use crate::management::invitations::{self, InvitationView, NewInvitation};
use crate::platform::config::catalogue::DEFAULT_ROLE;
use crate::platform::error::Result;
use crate::web::extract::{Form, Path, Query};
use crate::web::pages::dashboard::role_badges;
use crate::web::queries::ListQuery;
use crate::web::route::Route;
use crate::web::ui::{self, Card, Field, Notice, Page, Screen, Table};
use crate::web::visit::Visit;

const PATH: &str = "/admin/invitations";

pub fn routes() -> Vec<Route> {
    let invite = holders_of(TEAM_INVITE);
    vec![
        invite.get(PATH, list),
        invite.post(PATH, send).rate_limited(),
        invite.post("/admin/invitations/{id}/resend", resend).rate_limited(),
        invite.post("/admin/invitations/{id}/withdraw", withdraw),
    ]
}

async fn list(screen: Screen, staff: Staff, Query(list): Query<ListQuery>) -> Result<Page> {
    let listed = invitations::list(&staff, &list.page()?).await?;
    let row = |invitation: &InvitationView| {
        let form = |action: &str| screen.form(&format!("{PATH}/{}/{action}", invitation.id));
        [
            ui::strong(&invitation.email) + ui::below(format!("by {}", invitation.sent_by)),
            role_badges(&screen, &invitation.roles),
            ui::invitation_state(invitation),
            ui::row([
                form("resend").button("Resend"),
                form("withdraw").confirm("Withdraw", &format!("The link sent to {} stops working.", invitation.email)),
            ]),
        ]
    };
    let table = Table::new(["Invited", "Roles", "Open until", ""], listed.data.iter().map(row))
        .or_else("No invitation is waiting.");
    let form = screen.form(PATH).field(Field::email("Email")).field(role_choices(&staff, &[DEFAULT_ROLE.into()], true));
    Ok((screen.page("Invitations"))
        .with(
            Card::new("Invite someone")
                .intro("They get a link by mail, which works for a week.")
                .with(form.submit("Send invitation")),
        )
        .with(Card::new("Waiting").with(table.pages(screen.pages(listed.next_cursor)))))
}

#[derive(Deserialize)]
struct InvitationForm {
    email: String,
    roles: Vec<String>,
}

async fn send(visit: Visit, staff: Staff, Form(form): Form<InvitationForm>) -> Result<Redirect> {
    let new = NewInvitation { email: form.email, roles: Some(form.roles) };
    invitations::invite(&staff, &new).await.map(|_| visit.done(PATH, Notice::Invited))
}

async fn resend(visit: Visit, staff: Staff, Path(id): Path<Uuid>) -> Result<Redirect> {
    invitations::resend(&staff, id).await.map(|_| visit.done(PATH, Notice::Invited))
}

async fn withdraw(visit: Visit, staff: Staff, Path(id): Path<Uuid>) -> Result<Redirect> {
    invitations::withdraw(&staff, id).await.map(|()| visit.done(PATH, Notice::Withdrawn))
}
