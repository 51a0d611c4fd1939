//! A tenant's name, look and required second factor.

use super::*;

#[tokio::test]
async fn the_name_logo_and_colour_show_on_its_pages_and_in_its_mail() {
    let (app, owner) = start().await;
    let look = json!({ "name": "Acme <Labs>", "logo_url": "https://cdn.test/logo.png", "color": "#0A7D55" });
    owner.write("PATCH", "/settings", look).await.ok();
    assert_eq!(owner.read("/settings").await.text("/name"), "Acme <Labs>");
    app.guest("acme").get("/auth/login").await.shows("https://cdn.test/logo.png").shows("Labs").hides("<Labs>");
    app.guest("acme").get("/auth/assets/theme.css").await.shows("#0a7d55");
    app.guest("globex").get("/auth/login").await.hides("logo.png");
    owner.write("POST", "/invitations", json!({ "email": "pat@example.com" })).await.is(201);
    let mail = app.mail("pat@example.com").await;
    assert!(
        mail.html.contains("#0a7d55") && mail.html.contains("logo.png") && mail.subject.contains("Acme <Labs>"),
        "{mail:?}"
    );

    for (field, value) in
        [("logo_url", json!("javascript:alert(1)")), ("color", json!("red;}")), ("sign_up_domains", json!(["a b"]))]
    {
        owner.write("PATCH", "/settings", json!({ field: value })).await.assert_invalid(field, "");
    }
    owner
        .write("PATCH", "/settings", json!({ "sign_up": "domains" }))
        .await
        .assert_invalid("sign_up_domains", "at least one");
    assert_eq!(owner.write("PATCH", "/settings", json!({ "logo_url": "" })).await.ok()["logo_url"], Value::Null);
}

#[tokio::test]
async fn requiring_a_second_factor_holds_on_the_next_request() {
    let (app, owner) = start().await;
    let pat = app.member("acme", "pat").await;
    let (browser, phone) = (app.browser(&pat).await, app.api(&pat).await);
    owner.write("PATCH", "/settings", json!({ "require_two_factor": true })).await.ok();
    assert!(!browser.signed_in().await && !phone.signed_in().await);
    app.guest("acme").login(&pat, PASSWORD).await.challenge("TWO_FACTOR_SETUP_REQUIRED");
}
