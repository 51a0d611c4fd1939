//! The device list.

use crate::support::*;

const FIREFOX: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0";

#[tokio::test]
async fn it_says_what_and_where_each_live_device_is() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    app.browser(&pat).await;
    app.wait(3600);
    let browser = app.guest("acme").at("203.0.113.9").header("user-agent", FIREFOX);
    browser.sign_in(&pat, PASSWORD).await;
    let phone = app
        .guest("acme")
        .bearer(&app.guest("acme").header("user-agent", "<i>App</i> 2").login(&pat, PASSWORD).await.tokens().access);

    let listed = phone.get("/api/v1/auth/devices").await.ok();

    let devices =
        listed["data"].as_array().unwrap().iter().map(|d| json!([d["current"], d["kind"], d["ip"], d["description"]]));
    assert_eq!(
        Value::from_iter(devices),
        json!([[true, "app", "192.0.2.1", "<i>App<"], [false, "browser", "203.0.113.9", "Firefox on Windows"]])
    );
    browser.get("/account/devices").await.shows("Firefox on Windows").shows("This device").hides("<i>");
}

#[tokio::test]
async fn signing_a_device_out_holds_on_its_next_request() {
    let app = TestApp::start().await;
    for person in [app.member("acme", "pat").await, app.admin(CENTRAL, "root").await] {
        let (this, phone, tablet, laptop) =
            (app.browser(&person).await, app.api(&person).await, app.api(&person).await, app.guest(&person.home));
        laptop.sign_in_remembered(&person).await;
        let id = async |agent: &Agent| agent.get("/api/v1/auth/devices").await.text("/data/0/id");

        this.form(&format!("/account/devices/{}/sign-out", id(&phone).await), json!({})).await.is(303);
        assert!(!phone.signed_in().await && laptop.signed_in().await);
        tablet.delete(&format!("/api/v1/auth/devices/{}", id(&laptop).await)).await.ok();
        assert!(!laptop.signed_in().await && tablet.signed_in().await);
        this.delete("/api/v1/auth/devices").await.ok();
        assert!(!tablet.signed_in().await && this.signed_in().await);
    }
}

#[tokio::test]
async fn someone_elses_device_is_not_found() {
    let app = TestApp::start().await;
    let (pat, sam) = (app.api(&app.member("acme", "pat").await).await, app.api(&app.member("acme", "sam").await).await);
    for id in [sam.get("/api/v1/auth/devices").await.text("/data/0/id"), "nonsense".into()] {
        pat.delete(&format!("/api/v1/auth/devices/{id}")).await.assert_error(404, "NOT_FOUND");
    }
    assert!(sam.signed_in().await);
}
