//! Every way of getting a sign-in × every state of an account × each host. `ways_in.txt` says what comes of it.

mod scene;
mod ways;

use std::collections::BTreeSet;

use tenantry::testing::Way;

use self::scene::{Scene, State};
use crate::support::*;

/// These make no new sign-in, so the login machine has no name for them.
const WAYS_TO_GO_ON: [&str; 2] = ["refresh", "remember_me"];

struct Row {
    way: &'static str,
    account: &'static str,
    host: &'static str,
    outcomes: Vec<&'static str>,
}

fn table() -> Vec<Row> {
    let lines = include_str!("../ways_in.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let rows = lines.map(|line| {
        let words = Vec::from_iter(line.split_whitespace());
        assert_eq!(words.len(), 3 + State::ALL.len(), "{line}");
        Row { way: words[0], account: words[1], host: words[2], outcomes: words[3..].to_vec() }
    });
    rows.collect()
}

#[test]
fn the_table_has_every_way_on_the_subdomain_and_on_a_custom_domain() {
    let ways = Way::ALL.iter().map(|way| way.as_str()).chain(WAYS_TO_GO_ON);
    let needed = BTreeSet::from_iter(ways.flat_map(|way| [(way, "subdomain"), (way, "domain")]));
    let listed = BTreeSet::from_iter(table().iter().filter(|row| row.host != "central").map(|row| (row.way, row.host)));
    assert_eq!(Vec::from_iter(needed.symmetric_difference(&listed)), Vec::<&(&str, &str)>::new());
}

/// The table's word for `reply`, the answer to the last step of a way. `client` has sent that step.
async fn outcome(reply: &Reply, client: &Agent) -> String {
    let token = serde_json::from_str::<Value>(&reply.body).ok().and_then(|body| body.get("access_token").cloned());
    let client = token.map_or(client.clone(), |token| client.bearer(token.as_str().unwrap()));
    let me = client.me().await;
    if me.status == 200 {
        assert!([200, 201, 303].contains(&reply.status), "signed in after {reply:?}");
        let user = &me.json()["user"];
        let is_platform = user["email"].as_str().unwrap().starts_with("platform");
        // Only a sign-in of full reach may try to change a platform account's name.
        client.get("/sanctum/csrf-cookie").await;
        let renamed = client.call("PATCH", "/api/v1/auth/me", json!({ "name": "Renamed" })).await;
        let is_confined = is_platform && renamed.status == 403;
        assert!(!is_confined || user["tenants"].as_array().unwrap().len() == 1, "{me:?}");
        return if is_confined { "confined" } else { "in" }.into();
    }
    let said = format!("{} {}", reply.header("location"), reply.body);
    let words = [
        ("TWO_FACTOR_SETUP_REQUIRED", "enrol"),
        ("/auth/2fa/setup", "enrol"),
        ("TWO_FACTOR_REQUIRED", "code"),
        ("Enter a code.", "code"),
        ("PASSWORD_CHANGE_REQUIRED", "change"),
        ("/auth/password/change", "change"),
        ("This account is locked", "locked"),
        ("This account is suspended", "suspended"),
        ("This account is not active", "inactive"),
        ("This organization is suspended", "closed"),
    ];
    let word = words.into_iter().find(|(sign, _)| said.contains(sign));
    word.map_or(reply.status.to_string(), |(_, word)| word.into())
}

/// Plays every row for which `chosen` is true.
async fn check(chosen: impl Fn(&Row) -> bool) {
    let (mut scene, mut wrong) = (Scene::new().await, Vec::new());
    for row in table().iter().filter(|row| chosen(row)) {
        for (state, expected) in State::ALL.into_iter().zip(&row.outcomes).filter(|(_, expected)| **expected != "-") {
            let (reply, client) = ways::play(&mut scene, row, state).await;
            let seen = outcome(&reply, &client).await;
            if seen != *expected {
                wrong.push(format!("{} {} {} {state:?}: {seen}, not {expected}", row.way, row.account, row.host));
            }
            scene.reset_tenant().await;
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[tokio::test]
async fn on_central() {
    check(|row| row.host == "central").await;
}

#[tokio::test]
async fn on_the_subdomain() {
    check(|row| row.host == "subdomain").await;
}

#[tokio::test]
async fn on_a_custom_domain() {
    check(|row| row.host == "domain").await;
}
