//! The throttle, the lock and the log of attempts.

use crate::support::*;

async fn statuses(agent: &Agent, person: &Person, passwords: &[&str]) -> Vec<u16> {
    let mut statuses = Vec::new();
    for password in passwords {
        statuses.push(agent.login(person, password).await.status);
    }
    statuses
}

#[tokio::test]
async fn five_failures_lock_known_and_unknown_accounts_alike() {
    let app = TestApp::start().await;
    for known in [app.member("acme", "pat").await, app.admin(CENTRAL, "root").await] {
        let mut answers = Vec::new();
        for person in [&known, &Person { email: "nobody@example.com".into(), ..known.clone() }] {
            let here = app.guest(&person.home);
            assert_eq!(statuses(&here, person, &["wrong"; 4]).await, [401; 4]);
            let fifth = here.login(person, "wrong").await;
            here.login(person, PASSWORD).await.assert_error(429, "TOO_MANY_REQUESTS");
            let elsewhere = here.at("192.0.2.2").login(person, PASSWORD).await;
            elsewhere.assert_error(403, "ACCOUNT_LOCKED");
            answers.push((fifth.text("/message"), fifth.body, elsewhere.body));
        }
        assert_eq!(answers[0], answers[1]);
        assert_eq!(answers[0].0, "These credentials do not match our records.");
    }
}

#[tokio::test]
async fn attempts_on_a_locked_account_do_not_extend_the_lock_and_devices_stay() {
    let app = TestApp::start().await;
    let (pat, twin, guest) = (app.member("acme", "pat").await, app.member("globex", "pat").await, app.guest("acme"));
    let phone = app.api(&pat).await;
    statuses(&guest, &pat, &["wrong"; 5]).await;
    app.wait(800);
    assert_eq!(statuses(&guest, &pat, &["wrong", PASSWORD]).await, [403, 403]);
    assert!(phone.signed_in().await);
    app.tokens(&twin).await;
    app.wait(101);
    guest.login(&pat, PASSWORD).await.ok();

    for (outcome, count) in [("account_locked", 2), ("invalid_credentials", 5), ("success", 3)] {
        assert_eq!(app.count(&format!("login_attempts WHERE outcome = '{outcome}'")).await, count);
    }
}

#[tokio::test]
async fn a_good_login_starts_both_counts_again() {
    let app = TestApp::start().await;
    let owner = Person { home: CENTRAL.into(), ..app.user("acme", "olive", "owner").await };
    for person in [app.member("acme", "pat").await, app.admin(CENTRAL, "root").await, owner] {
        let round = ["wrong", "wrong", "wrong", "wrong", PASSWORD];
        assert_eq!(
            statuses(&app.guest(&person.home), &person, &round.repeat(2)).await,
            [401, 401, 401, 401, 200].repeat(2)
        );
    }
}

#[tokio::test]
async fn email_and_username_share_one_lock() {
    let app = TestApp::start().await;
    let pat = app.person("acme", "pat", "member", json!({ "username": "pat" })).await;
    statuses(&app.guest("acme"), &pat, &["wrong"; 5]).await;
    app.guest("acme").login(&Person { email: "pat".into(), ..pat }, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
}

#[tokio::test(flavor = "multi_thread")]
async fn twenty_parallel_wrong_passwords_get_five_checks() {
    let app = TestApp::start().await;
    for (name, addresses) in [("one", 1), ("many", 20)] {
        let pat = app.member("acme", name).await;
        let agents: Vec<_> = (0..20).map(|n| app.guest("acme").at(&format!("198.51.100.{}", n % addresses))).collect();

        let replies = join_all(agents.iter().map(|agent| agent.login(&pat, "wrong"))).await;

        assert_eq!((tally(&replies, 401), tally(&replies, 403) + tally(&replies, 429)), (5, 15));
        app.guest("acme").login(&pat, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn parallel_right_passwords_lock_nothing() {
    let app = TestApp::start().await;
    let (pat, guest) = (app.member("acme", "pat").await, app.guest("acme"));
    let agents: Vec<_> = (0..12).map(|n| guest.at(&format!("198.51.100.{n}"))).collect();
    let replies = join_all(agents.iter().map(|agent| agent.login(&pat, PASSWORD))).await;
    assert!(tally(&replies, 200) >= 5 && tally(&replies, 200) + tally(&replies, 429) == 12);
    guest.login(&pat, PASSWORD).await.ok();
}

#[tokio::test]
async fn a_stranger_cannot_lock_a_known_browser_out() {
    let app = TestApp::start().await;
    let (root, other) = (app.admin(CENTRAL, "root").await, app.admin(CENTRAL, "other").await);
    let (own, others) =
        (app.browser(&root).await.copy("tenantry_device"), app.browser(&other).await.copy("tenantry_device"));
    statuses(&app.guest(CENTRAL).at("203.0.113.66"), &root, &["wrong"; 5]).await;

    others.sign_in(&root, PASSWORD).await.is(403).shows("locked");
    own.sign_in(&root, PASSWORD).await.redirects_to("/saas/admin");

    let stolen = own.copy("tenantry_device").at("203.0.113.67");
    for _ in 0..5 {
        stolen.sign_in(&root, "wrong").await;
    }
    stolen.at("203.0.113.68").sign_in(&root, PASSWORD).await.is(403);
}

#[tokio::test]
async fn a_platform_account_has_one_lock_for_all_its_hosts() {
    let app = TestApp::start().await;
    let olive = app.user("acme", "olive", "owner").await;
    app.user("globex", "olive", "owner").await;
    statuses(&app.guest("acme"), &olive, &["wrong"; 3]).await;
    statuses(&app.guest("globex"), &olive, &["wrong"; 2]).await;
    app.guest(CENTRAL).login(&olive, PASSWORD).await.assert_error(403, "ACCOUNT_LOCKED");
}

#[tokio::test(flavor = "multi_thread")]
async fn forty_pupils_sign_in_from_one_address_at_once() {
    let app = TestApp::start().await;
    let mut pupils = Vec::new();
    for n in 0..40 {
        pupils.push(app.member("acme", &format!("pupil{n}")).await);
    }
    let school = app.guest("acme");
    assert_eq!(tally(&join_all(pupils.iter().map(|pupil| school.login(pupil, PASSWORD))).await, 200), 40);
}

#[tokio::test]
async fn one_network_is_limited_across_accounts() {
    let app = TestApp::with(&[("IP_RATE_LIMIT", "30")]).await;
    let pat = app.member("acme", "pat").await;
    for n in 1..=3 {
        let sprayed = Person { email: format!("{n}@example.com"), ..pat.clone() };
        app.guest("globex").at(&format!("2001:db8::{n}")).login(&sprayed, "wrong").await.is(401);
    }
    app.guest("acme").at("2001:db8::4").login(&pat, PASSWORD).await.assert_error(429, "TOO_MANY_REQUESTS");
    app.guest("acme").at("2001:db8:0:1::4").login(&pat, PASSWORD).await.ok();

    let flooder = app.guest("acme");
    let replies = join_all((0..60).map(|_| flooder.refresh("guess"))).await;
    replies.last().unwrap().assert_error(429, "TOO_MANY_REQUESTS");
    assert!(tally(&replies, 401) >= 30);
}
