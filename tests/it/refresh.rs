//! Rotation, reuse detection and safe retry.

use std::collections::HashSet;

use crate::support::*;

async fn signed_in(settings: &[(&str, &str)]) -> (TestApp, Agent, Tokens) {
    let app = TestApp::with(settings).await;
    let (phone, tokens) = (app.guest("acme"), app.tokens(&app.member("acme", "pat").await).await);
    (app, phone, tokens)
}

#[tokio::test]
async fn using_a_replaced_token_revokes_the_family() {
    let (app, phone, first) = signed_in(&[]).await;
    let second = phone.refresh(&first.refresh).await.tokens();
    assert!(second.refresh != first.refresh && phone.bearer(&second.access).signed_in().await);

    phone.refresh(&first.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");

    phone.refresh(&second.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");
    assert!(!phone.bearer(&second.access).signed_in().await);
    assert_eq!(app.count("audit_log WHERE action = 'token.reuse_detected'").await, 1);
}

#[tokio::test]
async fn a_retry_with_the_same_key_gets_the_same_successor() {
    let (app, phone, first) = signed_in(&[]).await;
    let keyed = phone.header("idempotency-key", "try-1");
    let lost = keyed.refresh(&first.refresh).await.tokens();
    app.wait(280);
    let again = keyed.refresh(&first.refresh).await.tokens();
    assert!(again.refresh == lost.refresh && again.access != lost.access);
    phone.refresh(&again.refresh).await.ok();
}

#[tokio::test]
async fn any_other_second_use_is_theft() {
    let app = TestApp::start().await;
    let pat = app.member("acme", "pat").await;
    let keyed = app.guest("acme").header("idempotency-key", "try-1");
    for case in ["another key", "too late", "successor used"] {
        let first = app.tokens(&pat).await;
        let mut latest = keyed.refresh(&first.refresh).await.tokens();
        let mut retry = keyed.clone();
        match case {
            "another key" => retry = keyed.header("idempotency-key", "try-2"),
            "too late" => app.wait(301),
            _ => latest = keyed.refresh(&latest.refresh).await.tokens(),
        }
        retry.refresh(&first.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");
        assert!(!keyed.bearer(&latest.access).signed_in().await, "{case}");
    }
}

#[tokio::test]
async fn the_grace_period_allows_a_retry_without_a_key() {
    let (app, phone, first) = signed_in(&[("REFRESH_REUSE_GRACE", "60")]).await;
    let successor = phone.refresh(&first.refresh).await.tokens().refresh;
    assert_eq!(phone.refresh(&first.refresh).await.tokens().refresh, successor);
    app.wait(61);
    phone.refresh(&first.refresh).await.is(401);
    phone.refresh(&successor).await.is(401);
}

#[tokio::test(flavor = "multi_thread")]
async fn twenty_parallel_refreshes_never_fork_a_family() {
    for key in ["", "same"] {
        let (app, phone, first) = signed_in(&[]).await;
        let phone = phone.header("idempotency-key", key);

        let replies = join_all((0..20).map(|_| phone.refresh(&first.refresh))).await;

        let successors: HashSet<_> =
            replies.iter().filter(|reply| reply.status == 200).map(|reply| reply.tokens().refresh).collect();
        assert_eq!((successors.len(), app.count("refresh_tokens").await), (1, 2));
        assert_eq!((tally(&replies, 200), tally(&replies, 401)), if key.is_empty() { (1, 19) } else { (20, 0) });
        phone.refresh(successors.iter().next().unwrap()).await.is(if key.is_empty() { 401 } else { 200 });
    }
}

#[tokio::test]
async fn the_rate_limit_spends_no_token_and_comes_after_reuse_detection() {
    let (app, phone, first) = signed_in(&[("REFRESH_RATE_LIMIT", "1")]).await;
    let second = phone.refresh(&first.refresh).await.tokens();
    phone.refresh(&second.refresh).await.assert_error(429, "TOO_MANY_REQUESTS");
    app.wait(61);
    let third = phone.refresh(&second.refresh).await.tokens();

    phone.refresh(&first.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");
    assert!(!phone.bearer(&third.access).signed_in().await);
}

#[tokio::test]
async fn a_family_lives_as_long_as_it_is_used() {
    let (app, phone, mut tokens) = signed_in(&[("JWT_REFRESH_TTL", "1000")]).await;
    for _ in 0..3 {
        app.wait(900);
        tokens = phone.refresh(&tokens.refresh).await.tokens();
        assert!(phone.bearer(&tokens.access).signed_in().await);
    }
    app.wait(1001);
    phone.refresh(&tokens.refresh).await.assert_error(401, "INVALID_REFRESH_TOKEN");
}
