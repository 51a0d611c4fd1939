//! Central admins, tenant admins and the registry.

use super::*;

#[tokio::test]
async fn admins_are_made_unlocked_deactivated_and_deleted_and_the_registry_follows() {
    let (app, owner) = start().await;
    for (realm, manager, guard_rows) in [("acme", owner, 1), (CENTRAL, root(&app).await, 0)] {
        let new = json!({ "email": "ada@example.com", "password": PASSWORD, "permanent": true });
        let id = manager.write("POST", "/admins", new).await.is(201).text("/id");
        let (path, ada) = (
            format!("/admins/{id}"),
            Person { id, email: "ada@example.com".into(), home: realm.into(), guard: "admin" },
        );
        assert_eq!(app.count("saas_tenant_admins").await, guard_rows);
        assert_eq!(manager.column("/admins?q=ada", "id").await, [ada.id.as_str()]);
        lock_out(&app, &ada).await;
        manager.write("POST", &format!("{path}/unlock"), json!({})).await.ok();

        let phone = app.api(&ada).await;
        phone.remove(&path).await.assert_error(409, "CONFLICT");
        manager.write("PATCH", &path, json!({ "status": "inactive", "name": "Ada" })).await.ok();
        phone.me().await.assert_error(401, "ACCOUNT_INACTIVE");
        manager.remove(&path).await.is(204);
        manager.read(&path).await.is(404);
        assert_eq!(app.count("saas_tenant_admins").await, 0);
    }
}

#[tokio::test]
async fn two_central_admins_cannot_delete_each_other_at_once() {
    let app = TestApp::start().await;
    let (one, two) = (app.admin(CENTRAL, "one").await, app.admin(CENTRAL, "two").await);
    let attempts =
        [(app.api(&one).await, format!("/admins/{}", two.id)), (app.api(&two).await, format!("/admins/{}", one.id))];
    let replies = join_all(attempts.iter().map(|(agent, path)| agent.remove(path))).await;
    assert_eq!((tally(&replies, 204), app.count("admins").await), (1, 1));
}
