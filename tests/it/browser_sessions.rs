//! Sessions, their limits, and CSRF.

use crate::support::*;

#[tokio::test]
async fn each_realm_has_its_own_cookie() {
    let app = TestApp::start().await;
    let tenant_cookie = format!("tenantry_session_tenant_{}=", app.tenant_id("acme").await);
    for (person, name) in [
        (app.member("acme", "pat").await, tenant_cookie.as_str()),
        (app.admin(CENTRAL, "root").await, "tenantry_session="),
    ] {
        let reply = app.guest(&person.home).sign_in(&person, PASSWORD).await;
        let cookie = |name| *reply.set_cookies().iter().find(|cookie| cookie.starts_with(name)).unwrap();
        assert!(cookie(name).ends_with("; HttpOnly; SameSite=Strict; Path=/"), "{}", cookie(name));
        assert!(!cookie("XSRF-TOKEN=").contains("HttpOnly"));
    }
}

#[tokio::test]
async fn a_cookie_whose_name_only_looks_like_ours_is_not_ours() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let browser = app.guest("acme");
    browser.sign_in(&pat, PASSWORD).await;
    let (name, value) = browser.cookies().into_iter().find(|(name, _)| name.contains("session")).unwrap();
    let sending = |cookies: String| app.guest("acme").header("cookie", &cookies);
    for lookalike in [format!("{name} "), format!("\u{a0}{name}"), format!("\u{2000}{name}"), format!("{name}2")] {
        sending(format!("{lookalike}={value}")).get("/api/v1/auth/me").await.is(401);
        sending(format!("{lookalike}=x; {name}={value}")).get("/api/v1/auth/me").await.is(200);
    }
}

#[tokio::test]
async fn a_guest_is_led_through_the_login_and_back() {
    let app = TestApp::start().await;
    let (pat, browser) = (app.member("acme", "pat").await, app.guest("acme"));
    browser.get("/").await.redirects_to("/auth/login");
    browser.get("/login").await.redirects_to("/auth/login");
    browser.on(CENTRAL).get("/").await.redirects_to("/tenant/login");
    browser.get("/admin/users").await.redirects_to("/admin/login?redirect=%2Fadmin%2Fusers");
    browser.get("/dashboard?tab=1").await.redirects_to("/auth/login?redirect=%2Fdashboard%3Ftab%3D1");
    let login = |password| json!({ "email": pat.email, "password": password, "redirect": "/dashboard?tab=1" });

    let again = browser.form("/auth/login", login("Not-It-1")).await;
    again.is(401).shows("These credentials do not match").shows("value=\"pat@example.com\"").hides("Not-It-1");
    assert_eq!(again.field("redirect"), "/dashboard?tab=1");

    browser.form("/auth/login", login(PASSWORD)).await.redirects_to("/dashboard?tab=1");
    browser.get("/dashboard").await.is(200).shows("Welcome, pat");
    browser.get("/").await.redirects_to("/dashboard");
}

#[tokio::test]
async fn a_redirect_never_leaves_the_host() {
    let app = TestApp::with(&[("HOME_PATH", "/start")]).await;
    let pat = app.member("acme", "pat").await;
    for target in
        ["//evil.test", "/\\evil.test", "/\t/evil.test", "https://evil.test", "evil.test", "/a\r\nSet-Cookie: a=b"]
    {
        let form = json!({ "email": pat.email, "password": PASSWORD, "redirect": target });
        app.guest("acme").form("/auth/login", form).await.redirects_to("/start");
    }
}

#[tokio::test]
async fn a_session_id_planted_before_login_is_useless_after_it() {
    let app = TestApp::start().await;
    let (pat, ada, victim) = (app.member("acme", "pat").await, app.admin("acme", "ada").await, app.guest("acme"));
    victim.get("/auth/login").await;
    let planted = victim.copy("");
    victim.sign_in(&pat, PASSWORD).await.is(303);
    assert!(victim.signed_in().await && !planted.signed_in().await);

    let planted = victim.copy("");
    victim.sign_in(&ada, PASSWORD).await.is(303);
    assert!(!planted.signed_in().await);
}

#[tokio::test]
async fn reading_keeps_a_session_alive_up_to_its_absolute_limit() {
    let app = TestApp::with(&[("SESSION_MAX_LIFETIME", "4000")]).await;
    let browser = app.browser(&app.member("acme", "pat").await).await;
    for _ in 0..6 {
        app.wait(600);
        browser.get("/dashboard").await.is(200);
    }
    app.wait(401);
    assert!(!browser.signed_in().await);
}

#[tokio::test]
async fn an_idle_session_is_refused_for_good() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.member("acme", "pat").await).await;
    app.wait(1801);
    browser.get("/dashboard").await.redirects_to("/auth/login?redirect=%2Fdashboard");
    browser.get("/auth/verify").await.is(401);
}

#[tokio::test]
async fn activity_on_one_node_counts_on_another() {
    let app = TestApp::start().await;
    let other = app.another_node(&[]).await.unwrap();
    let browser = app.browser(&app.member("acme", "pat").await).await;
    assert!(browser.via(&other).signed_in().await);
    app.wait(1000);
    assert!(browser.signed_in().await);
    eventually("the write", async || (app.count("grants WHERE last_used_at > created_at").await == 1).then_some(()))
        .await;
    other.wait(2000);
    assert!(browser.via(&other).signed_in().await);
}

#[tokio::test]
async fn signing_out_of_one_guard_keeps_the_other_under_a_new_id() {
    let app = TestApp::start().await;
    let (pat, ada) = (app.member("acme", "pat").await, app.admin("acme", "ada").await);
    for (logout, login, stays) in [("/auth/logout", "/auth/login", &ada), ("/admin/logout", "/admin/login", &pat)] {
        let browser = app.browser(&pat).await;
        browser.sign_in(&ada, PASSWORD).await.redirects_to("/admin");
        assert_eq!(browser.me().await.text("/user/id"), pat.id);
        assert_eq!(browser.get("/api/v1/auth/me?guard=admin").await.text("/user/id"), ada.id);
        let before = browser.copy("");

        browser.form(logout, json!({})).await.redirects_to(login);

        assert_eq!(browser.me().await.text("/user/id"), stays.id);
        assert!(!before.signed_in().await);
        browser.form("/account/name", json!({ "name": "X", "csrf_token": before.cookie("XSRF-TOKEN") })).await.is(419);
    }
}

#[tokio::test]
async fn a_session_stays_dead_when_a_slow_request_ends_after_the_sign_out() {
    let app = TestApp::start().await;
    let browser = app.browser(&app.member("acme", "pat").await).await;
    let (old, saved) = (browser.copy(""), "CREATE TABLE saved AS SELECT * FROM sessions");
    app.sql(saved).await;
    app.wait(600);
    let (slow, _) = tokio::join!(old.get("/dashboard"), browser.form("/auth/logout", json!({})));
    assert!(slow.set_cookies().iter().all(|cookie| !cookie.starts_with("tenantry_session")));
    // Even if the record were written back, the grant decides.
    app.sql("INSERT INTO sessions SELECT * FROM saved").await;
    assert!(!old.signed_in().await);
}

#[tokio::test]
async fn a_change_needs_this_sessions_token_and_this_origin() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let (browser, other) = (app.browser(&pat).await, app.browser(&pat).await);
    for token in [json!(""), json!("guess"), other.cookie("XSRF-TOKEN").into()] {
        browser.form("/auth/logout", json!({ "csrf_token": token })).await.is(419);
    }
    for origin in ["http://globex.example.test", "null", "http://acme.example.test:81", "https://acme.example.test"] {
        browser
            .header("origin", origin)
            .form("/account/name", json!({ "name": "Planted" }))
            .await
            .is(419)
            .hides("Planted");
    }
    browser.without_csrf().post("/api/v1/auth/logout", json!({})).await.assert_error(419, "CSRF_MISMATCH");
    app.guest("acme")
        .form("/auth/login", json!({ "email": pat.email, "password": PASSWORD, "csrf_token": "" }))
        .await
        .is(419);
    assert!(browser.signed_in().await);
    browser.header("origin", "http://acme.example.test").form("/auth/logout", json!({})).await.is(303);
}

#[tokio::test]
async fn a_login_page_left_open_comes_back_with_a_fresh_token_and_the_email() {
    let app = TestApp::start().await;
    let (pat, browser) = (app.member("acme", "pat").await, app.guest("acme"));
    let login = |token| json!({ "email": pat.email, "password": PASSWORD, "csrf_token": token });
    let stale = browser.get("/auth/login").await.field("csrf_token");
    app.wait(1801);

    let again = browser.form("/auth/login", login(stale)).await;

    again.is(419).shows("open for too long").shows("value=\"pat@example.com\"");
    browser.form("/auth/login", login(again.field("csrf_token"))).await.redirects_to("/dashboard");
}

#[tokio::test]
async fn either_of_two_login_tabs_works_and_the_second_goes_on() {
    let app = TestApp::start().await;
    let (pat, browser) = (app.member("acme", "pat").await, app.guest("acme"));
    for page in [browser.get("/auth/login").await, browser.get("/auth/login").await] {
        let form = json!({ "email": pat.email, "password": PASSWORD, "csrf_token": page.field("csrf_token") });
        browser.form("/auth/login", form).await.redirects_to("/dashboard");
    }
    assert_eq!(app.count("grants").await, 1);
}

#[tokio::test]
async fn a_link_from_another_site_reloads_once_and_sets_no_cookie() {
    let app = TestApp::start().await;
    let arriving = app.guest("acme").header("sec-fetch-site", "cross-site").header("sec-fetch-mode", "navigate");
    for path in ["/dashboard?a=1", "/auth/login", "/"] {
        let page = arriving.get(path).await;
        page.is(200).shows(&format!("content=\"0; url={path}\""));
        assert!(page.set_cookies().is_empty());
    }
    for odd in ["/auth/login?x=\\", "/sanctum/csrf-cookie"] {
        assert!(arriving.get(odd).await.set_cookies().is_empty());
    }
    arriving.header("sec-fetch-site", "same-origin").get("/dashboard").await.is(303);
    let lax = app.another_node(&[("SESSION_SAME_SITE", "lax")]).await.unwrap();
    arriving.via(&lax).get("/dashboard").await.is(303);
}

#[tokio::test]
async fn a_link_that_is_long_or_odd_reloads_too() {
    let app = TestApp::start().await;
    let arriving = app.guest("acme").header("sec-fetch-site", "cross-site");
    for query in [format!("?redirect={}", "%2Fa".repeat(1000)), "?x=\\".into()] {
        arriving.get(&format!("/auth/login{query}")).await.is(200).shows(&format!("content=\"0; url={query}\""));
    }
}

#[tokio::test]
async fn on_plain_http_the_referer_shows_a_link_from_another_site() {
    let app = TestApp::start().await;
    app.custom_domain("acme", "login.acme.test").await;
    let from = |host, referer| app.guest("acme").host(host).header("accept", "text/html").header("referer", referer);
    for (host, referer) in [
        ("acme.example.test", "http://mail.test/inbox"),
        ("acme.example.test", "http://acme.example.test.evil.test/"),
        ("acme.example.test", "android-app://com.google.android.gm/"),
        ("acme.example.test", "http://example.test/"),
        ("login.acme.test", "http://acme.example.test/"),
    ] {
        let arriving = from(host, referer);
        arriving.get("/auth/login").await.is(200).shows("0; url=/auth/login");
        arriving.get("/sanctum/csrf-cookie").await.is(204);
        let posting = arriving.header("origin", "http://mail.test");
        posting.send("POST", "/auth/login", "application/x-www-form-urlencoded", "email=a").await.is(419);
        assert!(arriving.cookies().is_empty(), "{referer}");
    }
    for (host, referer) in [
        ("acme.example.test", "http://acme.example.test:8000/auth/login"),
        ("acme.example.test.", "http://acme.example.test./"),
        ("login.acme.test", "http://login.acme.test/"),
    ] {
        from(host, referer).get("/auth/login").await.is(200).shows("csrf_token");
    }
}

#[tokio::test]
async fn on_plain_http_a_browser_without_a_referer_reloads_exactly_once() {
    let app = TestApp::start().await;
    let browser = app.guest("acme").header("accept", "text/html").header("upgrade-insecure-requests", "1");
    browser.get("/auth/login").await.is(200).shows("0; url=/auth/login");
    assert_eq!(Vec::from_iter(browser.cookies().into_keys()), ["tenantry_reloaded"]);
    browser.get("/auth/login").await.is(200).shows("csrf_token");

    app.guest("acme").header("accept", "text/html").get("/auth/login").await.is(200).shows("csrf_token");
}

#[tokio::test]
async fn a_crawler_stores_nothing() {
    let app = TestApp::start().await;
    let before = app.dump().await;
    for _ in 0..200 {
        app.guest("acme").get("/auth/login").await.is(200);
    }
    assert_eq!(app.dump().await, before);
}

#[tokio::test]
async fn names_stay_text_in_pages_and_headers() {
    let app = TestApp::start().await;
    let pat = app.person("acme", "pat", "member", json!({ "name": "<b>Zoë</b>\r\nX-Evil: 1" })).await;
    let browser = app.browser(&pat).await;
    for path in ["/dashboard", "/admin/users", "/account"] {
        browser.get(path).await.is(200).shows("&#60;b&#62;Zoë").hides("<b>");
    }
    assert_eq!(browser.get("/auth/verify").await.header("remote-name"), "<b>Zoë</b> X-Evil: 1");
}
