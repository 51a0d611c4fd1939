//! One user in the tenant console.

use axum::response::Redirect;
use serde::Deserialize;

use super::shared::{PEOPLE_PATH, holders_of, role_choices};
use crate::access::Staff;
use crate::access::permissions::{ROLES_MANAGE, Rule, TEAM_MANAGE, TEAM_VIEW};
use crate::accounts::{Account, AccountStatus, Authority};
use crate::management::people::user_changes::{self, AccountChange, PermissionOfUser};
use crate::management::people::users;
use crate::platform::error::Result;
use crate::platform::values::ids::AccountId;
use crate::platform::values::validation::{Field as _, optional};
use crate::web::extract::{Form, Path};
use crate::web::pages::dashboard::role_badges;
use crate::web::route::Route;
use crate::web::ui::{self, Card, FormBuilder, Html, Notice, Page, Screen, Table, Tone};
use crate::web::visit::Visit;

pub fn routes() -> Vec<Route> {
    let [view, manage, roles] = [TEAM_VIEW, TEAM_MANAGE, ROLES_MANAGE].map(holders_of);
    let at = |rest: &str| format!("{PEOPLE_PATH}/{{id}}{rest}");
    vec![
        view.get(&at(""), show),
        manage.post(&at("/status/{status}"), set_status),
        manage.post(&at("/unlock"), unlock),
        manage.post(&at("/reset-two-factor"), reset_second_factor),
        manage.post(&at("/sign-out"), end_sign_ins),
        manage.post(&at("/delete"), delete),
        roles.post(&at("/roles"), set_roles),
        roles.post(&at("/permissions/{code}"), set_permission),
    ]
}

fn form<'a>(screen: &'a Screen, user: &Account, action: &str) -> FormBuilder<'a> {
    screen.form(&format!("{PEOPLE_PATH}/{}/{action}", user.id))
}

async fn show(screen: Screen, staff: Staff, Path(id): Path<AccountId>) -> Result<Page> {
    let user = users::find(&staff, id).await?;
    let locked = user_changes::is_locked(&staff, &user).await?;
    let (kind, second_factor) = match (user.authority, if user.has_two_factor { "On" } else { "Off" }) {
        (Authority::Platform, _) => ("Platform account", "Managed by its holder"),
        (Authority::Local, state) => ("This organization only", state),
        (outside, state) => (outside.outside_name().unwrap_or_default(), state),
    };
    let mut facts = vec![
        (
            "State",
            ui::account_status(user.status) + if locked { ui::badge("Locked", Tone::Warn) } else { Html::default() },
        ),
        ("Roles", role_badges(&screen, &user.roles)),
        ("Account", ui::text(kind)),
        ("Two-factor authentication", ui::text(second_factor)),
        ("Last sign-in", ui::when(user.last_login_at)),
        ("Added", ui::when(Some(user.created_at))),
    ];
    facts.extend(user.username.as_ref().map(|username| ("Username", ui::text(username))));
    facts.extend(user.external_id.as_ref().map(|id| ("Id in the former system", ui::text(id))));

    let editable = staff.may_edit(&user).is_ok();
    let actions = if !staff.can(TEAM_MANAGE) {
        None
    } else if editable {
        Some(actions(&screen, &user, locked))
    } else {
        Some(ui::note("This person holds more than you do, so you cannot change their account."))
    };
    let page = screen
        .page(&user.name)
        .intro(&user.email)
        .back("People", PEOPLE_PATH)
        .with(Card::default().with(ui::facts(facts)).maybe(actions));
    if !staff.can(ROLES_MANAGE) {
        return Ok(page);
    }
    let roles = editable.then(|| {
        form(&screen, &user, "roles").field(role_choices(&staff, &user.roles, user.is_platform())).submit("Save roles")
    });
    let decisions = user_changes::explain(&staff, id).await?;
    let rows = decisions.iter().map(|decision| permission_row(&screen, &staff, &user, decision, editable));
    let permissions = Card::new("Permissions")
        .intro("A denial beats a grant, and both beat roles. A change holds on the next request.");
    Ok(page
        .maybe(roles.map(|form| Card::default().with(form)))
        .with(permissions.with(Table::new(["Permission", "Result", "Decided by", ""], rows))))
}

fn actions(screen: &Screen, user: &Account, locked: bool) -> Html {
    let form = |action| form(screen, user, action);
    let name = &user.name;
    let mut buttons = Vec::from_iter(locked.then(|| form("unlock").button("Unlock")));
    if user.status == AccountStatus::Active {
        buttons.push(
            form("sign-out").confirm("Sign out everywhere", &format!("{name} has to sign in again on every device.")),
        );
        buttons.push(
            form("status/inactive").confirm(
                "Deactivate",
                &format!("For someone who has left. {name} is signed out; the account is kept."),
            ),
        );
        buttons.push(
            form("status/suspended")
                .confirm("Suspend", &format!("{name} is signed out, and is told that the account is suspended.")),
        );
    } else {
        buttons.push(form("status/active").button("Reactivate"));
    }
    if user.has_two_factor {
        buttons.push(form("reset-two-factor").confirm(
            "Reset two-factor",
            &format!("The password alone will sign {name} in. Make sure that it is really them who asks."),
        ));
    }
    buttons.push(if user.is_platform() {
        form("delete")
            .confirm("Remove", &format!("{name} leaves this organization, and keeps their account elsewhere."))
    } else {
        form("delete").confirm("Delete", &format!("The account of {name} is deleted for good."))
    });
    ui::row(buttons)
}

fn permission_row(
    screen: &Screen,
    staff: &Staff,
    user: &Account,
    decision: &PermissionOfUser,
    editable: bool,
) -> [Html; 4] {
    let code = &decision.code;
    let rules = staff.rules();
    let role = decision.role.as_deref().and_then(|name| rules.role(name)).map_or("", |role| &role.label);
    let why = match decision.rule {
        Rule::Admin => "Being an admin".into(),
        Rule::Denial => "A denial for this person".into(),
        Rule::Grant => "A grant to this person".into(),
        Rule::RoleOverride => format!("This organization's override of {role}"),
        Rule::RoleDefault => format!("The role {role}"),
        Rule::None => "No role allows it".into(),
    };
    let change = form(screen, user, &format!("permissions/{code}"));
    let button = match decision.rule {
        _ if !editable || user.is_owner() || !staff.can(code) => Html::default(),
        Rule::Denial | Rule::Grant => change.button("Leave to roles"),
        _ if decision.allowed => change.hidden("effect", "deny").button("Deny"),
        _ => change.hidden("effect", "grant").button("Grant"),
    };
    let what = ui::text(rules.catalogue.permissions.get(code).unwrap_or(code)) + ui::below(code);
    [
        what,
        if decision.allowed { ui::badge("Allowed", Tone::Good) } else { ui::badge("Refused", Tone::Plain) },
        ui::text(why),
        button,
    ]
}

fn back_to_person(visit: &Visit, id: AccountId, notice: Notice) -> Redirect {
    visit.done(&format!("{PEOPLE_PATH}/{id}"), notice)
}

async fn set_status(
    visit: Visit,
    staff: Staff,
    Path((id, status)): Path<(AccountId, AccountStatus)>,
) -> Result<Redirect> {
    user_changes::update(&staff, id, &AccountChange { name: None, status: Some(status) })
        .await
        .map(|_| back_to_person(&visit, id, Notice::Saved))
}

async fn unlock(visit: Visit, staff: Staff, Path(id): Path<AccountId>) -> Result<Redirect> {
    user_changes::unlock(&staff, id).await.map(|()| back_to_person(&visit, id, Notice::Unlocked))
}

async fn reset_second_factor(visit: Visit, staff: Staff, Path(id): Path<AccountId>) -> Result<Redirect> {
    user_changes::reset_second_factor(&staff, id).await.map(|()| back_to_person(&visit, id, Notice::SecondFactorOff))
}

async fn end_sign_ins(visit: Visit, staff: Staff, Path(id): Path<AccountId>) -> Result<Redirect> {
    user_changes::end_sign_ins(&staff, id).await.map(|()| back_to_person(&visit, id, Notice::DevicesEnded))
}

async fn delete(visit: Visit, staff: Staff, Path(id): Path<AccountId>) -> Result<Redirect> {
    user_changes::delete(&staff, id).await.map(|()| visit.done(PEOPLE_PATH, Notice::Deleted))
}

#[derive(Deserialize)]
struct RolesForm {
    roles: Vec<String>,
}

async fn set_roles(
    visit: Visit,
    staff: Staff,
    Path(id): Path<AccountId>,
    Form(form): Form<RolesForm>,
) -> Result<Redirect> {
    user_changes::set_roles(&staff, id, &form.roles).await.map(|_| back_to_person(&visit, id, Notice::Saved))
}

#[derive(Deserialize)]
struct EffectForm {
    effect: Option<String>,
}

async fn set_permission(
    visit: Visit,
    staff: Staff,
    Path((id, code)): Path<(AccountId, String)>,
    Form(form): Form<EffectForm>,
) -> Result<Redirect> {
    let effect = optional(form.effect.as_deref(), str::parse).field("effect")?;
    user_changes::set_permission(&staff, id, &code, effect).await.map(|_| back_to_person(&visit, id, Notice::Saved))
}
