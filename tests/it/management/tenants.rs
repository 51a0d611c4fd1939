//! What central admins do to tenants, their slugs and platform accounts.

use super::*;

#[tokio::test]
async fn a_tenant_is_made_found_moved_and_suspended() {
    let (app, owner) = start().await;
    let (root, acme) = (root(&app).await, format!("/tenants/{}", app.tenant_id("acme").await));
    assert_eq!(root.write("POST", "/tenants", json!({ "slug": "Initech" })).await.is(201).text("/status"), "active");
    assert_eq!(root.column("/tenants?q=TECH", "slug").await, ["initech"]);
    root.write("PATCH", &acme, json!({ "slug": "globex" })).await.assert_error(409, "CONFLICT");
    root.write("PATCH", &acme, json!({ "status": "deleting" })).await.assert_invalid("status", "");
    root.write("PATCH", &acme, json!({ "status": "suspended" })).await.ok();
    owner.me().await.assert_error(403, "TENANT_SUSPENDED");
    root.write("PATCH", &acme, json!({ "status": "active", "slug": "moved", "name": "Moved" })).await.ok();
    owner.me().await.assert_error(404, "TENANT_NOT_FOUND");
    assert_eq!(owner.on("moved").me().await.text("/currentTenant/name"), "Moved");
    root.write("POST", "/tenants", json!({ "slug": "acme" })).await.is(409);
    assert_eq!(root.write("PATCH", &acme, json!({ "slug": "acme" })).await.text("/slug"), "acme");
}

#[tokio::test]
async fn deleting_removes_every_row_and_keeps_the_slug_until_it_is_released() {
    let (app, owner) = start().await;
    let (root, id) = (root(&app).await, app.tenant_id("acme").await);
    let neighbour = app.api(&app.user("globex", "olive", "owner").await).await;
    app.admin("acme", "ada").await;
    holder(&app, &owner, "editor", &[]).await;
    owner.key(&["team.view"]).await;
    owner.write("POST", "/invitations", json!({ "email": "pat@example.com" })).await.is(201);
    app.mail("pat@example.com").await;
    root.remove("/slugs/acme").await.is(404);

    root.remove(&format!("/tenants/{id}")).await.is(204);
    owner.me().await.assert_error(404, "TENANT_NOT_FOUND");
    root.read(&format!("/tenants/{id}")).await.is(404);
    neighbour.me().await.is(200).hides("acme");
    for table in app.texts("SELECT table_name::text FROM information_schema.columns WHERE column_name = 'realm'").await
    {
        assert_eq!(app.count(&format!("{table} WHERE realm = '{id}'")).await, 0, "{table}");
    }
    assert_eq!((app.count("saas_tenant_admins").await, app.count("account_directory").await), (0, 1));

    root.write("POST", "/tenants", json!({ "slug": "acme" })).await.is(409);
    root.remove("/slugs/acme").await.is(204);
    root.write("POST", "/tenants", json!({ "slug": "acme" })).await.is(201);
    owner.me().await.assert_error(403, "CROSS_TENANT");
}

#[tokio::test]
async fn an_address_is_found_everywhere_and_a_platform_account_suspended_everywhere() {
    let (app, owner) = start().await;
    let (root, namesake) = (root(&app).await, app.api(&app.member("globex", "olive").await).await);
    let found = root.read("/accounts?email=OLIVE@example.com").await.ok();
    let mut places =
        Vec::from_iter(found["data"].as_array().unwrap().iter().map(|found| found["tenant"]["slug"].as_str()));
    places.sort();
    assert_eq!(places, [None, Some("acme"), Some("globex")]);

    let account = format!("/accounts/{}", owner.me().await.text("/user/id"));
    root.write("PATCH", &account, json!({ "status": "suspended" })).await.ok();
    owner.me().await.assert_error(403, "ACCOUNT_SUSPENDED");
    root.write("PATCH", &account, json!({ "status": "active" })).await.ok();
    assert!(!owner.signed_in().await && namesake.signed_in().await);
}
