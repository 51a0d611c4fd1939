//! Nobody hands out a permission that they lack, or edits an account that holds more, by any way.

use super::*;

const ALL_BUT_AUDIT: &[&str] = &["team.view", "team.invite", "team.manage", "roles.manage", "settings.manage"];

#[tokio::test]
async fn a_permission_that_one_lacks_cannot_be_handed_out() {
    let (app, owner) = start().await;
    let (dep, pat) = (holder(&app, &owner, "deputy", ALL_BUT_AUDIT).await, app.member("acme", "pat").await);
    let (auditor, denied) =
        (holder(&app, &owner, "auditor", &["audit.view"]).await, app.user("acme", "den", "auditor").await);
    let (deny, grant, on) = (json!({ "effect": "deny" }), json!({ "effect": "grant" }), json!({ "enabled": true }));
    owner.write("PUT", &user(&denied, "/permissions/audit.view"), deny.clone()).await.ok();
    owner.write("POST", "/roles", json!({ "name": "dormant", "permissions": ["audit.view"] })).await.is(201);
    owner.write("PUT", "/roles/dormant/overrides/audit.view", json!({ "enabled": false })).await.ok();
    let invited = json!({ "email": "new@example.com", "roles": ["auditor"] });
    let open = owner
        .write("POST", "/invitations", json!({ "email": "open@example.com", "roles": ["auditor"] }))
        .await
        .text("/id");

    let attempts = [
        ("POST", "/invitations".into(), invited.clone()),
        ("POST", format!("/invitations/{open}/resend"), json!({})),
        ("DELETE", format!("/invitations/{open}"), json!({})),
        ("POST", "/users".into(), invited),
        ("PUT", user(&pat, "/roles"), json!({ "roles": ["auditor"] })),
        ("PUT", user(&dep, "/roles"), json!({ "roles": ["deputy", " AUDITOR "] })),
        ("PUT", user(&dep, "/permissions/audit.view"), grant),
        ("DELETE", user(&denied, "/permissions/audit.view"), json!({})),
        ("POST", "/roles".into(), json!({ "name": "mine", "permissions": ["audit.view"] })),
        ("PATCH", "/roles/deputy".into(), json!({ "permissions": ["audit.view"] })),
        ("PUT", "/roles/member/overrides/audit.view".into(), on.clone()),
        ("DELETE", "/roles/dormant/overrides/audit.view".into(), json!({})),
        ("POST", "/api-keys".into(), json!({ "name": "Mine", "permissions": ["audit.view"] })),
        ("POST", "/admins".into(), json!({ "email": "new@example.com" })),
        ("PATCH", user(&auditor, ""), json!({ "status": "suspended" })),
        ("DELETE", user(&auditor, ""), json!({})),
        ("DELETE", user(&auditor, "/two-factor"), json!({})),
        ("DELETE", user(&auditor, "/devices"), json!({})),
        ("POST", user(&auditor, "/unlock"), json!({})),
        ("PUT", user(&auditor, "/roles"), json!({ "roles": [] })),
        ("PUT", user(&auditor, "/permissions/team.view"), deny),
        ("PUT", "/roles/auditor/overrides/team.view".into(), on),
    ];
    for agent in [app.api(&dep).await, owner.key(ALL_BUT_AUDIT).await] {
        for (method, path, body) in &attempts {
            assert_eq!(agent.write(method, path, body.clone()).await.status, 403, "{method} {path}");
        }
        agent.write("PUT", &user(&pat, "/roles"), json!({ "roles": ["manager"] })).await.ok();
    }
}

#[tokio::test]
async fn changing_a_role_edits_all_its_holders() {
    let (app, owner) = start().await;
    let (deputy, pat) =
        (app.api(&holder(&app, &owner, "deputy", ALL_BUT_AUDIT).await).await, app.member("acme", "pat").await);
    let change = async || deputy.write("PUT", "/roles/member/overrides/team.view", json!({ "enabled": false })).await;
    change().await.ok();
    owner.write("PUT", &user(&pat, "/permissions/audit.view"), json!({ "effect": "grant" })).await.ok();
    change().await.is(403).shows(&pat.email);
}

#[tokio::test]
async fn sign_up_and_imports_hand_out_roles_too() {
    let (app, owner) = start().await;
    let clerk = app.browser(&holder(&app, &owner, "clerk", &["team.manage", "settings.manage"]).await).await;
    clerk.write("PATCH", "/settings", json!({ "sign_up": "anyone" })).await.is(403);
    for roles in ["", "member", "manager", "clerk|owner"] {
        clerk
            .import(&format!("email,roles\nok@example.com,clerk\nnew@example.com,{roles}"))
            .await
            .is(422)
            .shows("Nothing was imported");
    }
    clerk.import("email,roles\nok@example.com,clerk\nolive@example.com,clerk").await.is(200).shows("Imported");
    assert_eq!(owner.column("/users", "name").await, ["ok", "clerk", "olive"]);
    assert!(owner.can("audit.view").await);
}

#[tokio::test]
async fn only_an_owner_or_a_central_admin_makes_or_changes_an_owner() {
    let (app, owner) = start().await;
    let (oscar, admin) = (app.user("acme", "oscar", "owner").await, app.api(&app.admin("acme", "ada").await).await);
    let lesser = [admin, owner.key(&[ALL_BUT_AUDIT, &["audit.view", "billing.manage"]].concat()).await];
    let set =
        async |agent: &Agent, role: &str| agent.write("PUT", &user(&oscar, "/roles"), json!({ "roles": [role] })).await;
    for agent in &lesser {
        agent.write("POST", "/invitations", json!({ "email": "new@example.com", "roles": ["owner"] })).await.is(403);
        agent.remove(&user(&oscar, "")).await.is(403);
        set(agent, "member").await.is(403);
    }
    set(&owner, "member").await.ok();
    for agent in &lesser {
        set(agent, "owner").await.is(403);
    }
    set(&root(&app).await.on("acme"), "owner").await.ok();
}
