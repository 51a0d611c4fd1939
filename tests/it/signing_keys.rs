//! RS256, the published keys, and their rotation.

use crate::command_line::beside;
use crate::support::*;

const RS256: [(&str, &str); 1] = [("JWT_ALGORITHM", "RS256")];

async fn published(app: &TestApp) -> Vec<Value> {
    from_json(app.guest("acme").get("/.well-known/jwks.json").await.ok()["keys"].clone())
}

#[tokio::test]
async fn rotating_signs_nobody_out_and_the_old_key_leaves_with_its_tokens() {
    let app = TestApp::with(&RS256).await;
    let (other, pat) = (app.another_node(&[]).await.unwrap(), app.member("acme", "pat").await);
    let before = app.tokens(&pat).await;
    assert_eq!(
        Vec::from_iter(published(&other).await[0].as_object().unwrap().keys()),
        ["alg", "e", "kid", "kty", "n", "use"]
    );

    let new_key = beside(&app).run("keys rotate")["id"].clone();

    eventually("the new key", async || (published(&app).await.len() == 2).then_some(())).await;
    let after = app.guest("acme").refresh(&before.refresh).await.tokens();
    assert_eq!(jsonwebtoken::decode_header(&after.access).unwrap().kid.unwrap(), new_key);
    for token in [before.access, after.access] {
        assert!(other.guest("acme").bearer(&token).signed_in().await);
    }
    app.wait(3700);
    app.node.caches().clear();
    assert_eq!(Vec::from_iter(published(&app).await.iter().map(|key| &key["kid"])), [&new_key]);
}

#[tokio::test]
async fn each_algorithm_refuses_the_others_tokens() {
    let shared = TestApp::start().await;
    let (paired, pat) = (shared.another_node(&RS256).await.unwrap(), shared.member("acme", "pat").await);
    assert!(
        !shared.api(&pat).await.via(&paired).signed_in().await
            && !paired.api(&pat).await.via(&shared).signed_in().await
    );
    assert!(published(&shared).await.is_empty());
    assert!(beside(&shared).fails("keys rotate", "").contains("JWT_SECRET_PREVIOUS"));
}

/// Runs the Python from the manual.
#[tokio::test]
#[ignore = "needs PyJWT with cryptography"]
async fn pyjwt_verifies_our_tokens() {
    let app = TestApp::with(&[RS256[0], ("APP_URL", "http://localhost")]).await;
    let (pat, site) = (app.member("acme", "pat").await, beside(&app));
    let (_server, token) =
        (site.serve("serve"), app.guest("acme").host("acme.localhost").login(&pat, PASSWORD).await.tokens().access);
    let manual = include_str!("../../docs/tokens.md").split("```python").nth(1).unwrap().split("```").next().unwrap();
    let program = manual
        .replace("https://example.com/", &format!("http://localhost:{}/", site.port))
        .replace("https://example.com", "http://localhost");
    let verify = |tenant: &str| {
        let script = format!("{program}\nprint(verify('{token}', '{tenant}')['sub'])");
        process::python_with("jwt, cryptography").env("no_proxy", "*").args(["-c", &script]).output().unwrap()
    };

    let (own, other) = (verify(&app.tenant_id("acme").await), verify(&app.tenant_id("globex").await));

    assert_eq!(String::from_utf8_lossy(&own.stdout).trim(), pat.id, "{own:?}");
    assert!(String::from_utf8_lossy(&other.stderr).contains("InvalidAudienceError"));
}
