//! Mail: its templates, and the outbox in front of a real SMTP server.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::password_reset::forgot;
use crate::support::process::{Running, free_port};
use crate::support::*;

#[tokio::test]
async fn a_mail_has_text_and_html_and_the_tenants_name_stays_text() {
    let app = TestApp::start().await;
    app.tenant("school", "<b>École</b>, \"A\"\r\nBcc: spy@example.com").await;
    let pat = app.member("school", "pat").await;
    forgot(&app.guest("school").host("school.example.test:6666"), &pat.email).await.ok();

    let mail = app.mail(&pat.email).await;

    let name = "<b>École</b>, \"A\" Bcc: spy@example.com";
    assert!(mail.sender == name && mail.subject.contains(name) && mail.text.contains(name), "{mail:?}");
    assert!(mail.html.contains("&#60;b&#62;École") && !mail.html.contains("<b>") && mail.html.contains(&mail.token()));
    assert!(mail.link().starts_with("http://school.example.test/"));
}

#[tokio::test]
async fn a_name_that_looks_like_an_encoded_header_is_not_decoded() {
    let app = TestApp::start().await;
    let names = ["=?utf-8?b?SGk=?=", "École =?utf-8?q?Hi?= x=?utf-8?b?SGk=?=", &"学".repeat(200)];
    for (index, name) in names.into_iter().enumerate() {
        let slug = format!("school-{index}");
        app.tenant(&slug, name).await;
        let pat = app.member(&slug, "pat").await;
        forgot(&app.guest(&slug), &pat.email).await.ok();

        let mail = app.mail(&pat.email).await;

        assert_eq!((mail.sender, mail.subject), (name.into(), format!("Reset the password of your {name} account")));
    }
}

async fn smtp_server(port: u16, maildir: &Path, options: &[&str]) -> Running {
    let mut command = process::python_with("aiosmtpd");
    command
        .args(["-m", "aiosmtpd", "-n", "-l", &format!("127.0.0.1:{port}")])
        .args(options)
        .args(["-c", "aiosmtpd.handlers.Mailbox"]);
    let server = Running(command.arg(maildir).stderr(Stdio::null()).spawn().unwrap());
    process::wait_for_port(port).await;
    server
}

async fn delivered(maildir: &Path) -> Mail {
    let file = eventually("a mail", async || std::fs::read_dir(maildir.join("new")).ok()?.next()).await;
    Mail::parse(&std::fs::read(file.unwrap().path()).unwrap())
}

async fn failed_attempt(app: &TestApp) -> String {
    eventually("a failed attempt", async || {
        app.texts("SELECT last_error FROM outbox WHERE last_error IS NOT NULL").await.pop()
    })
    .await
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn a_reset_mail_outlasts_a_dead_smtp_server_and_a_restart() {
    let port = free_port();
    let app =
        TestApp::with(&[("SMTP_URL", &format!("smtp://127.0.0.1:{port}")), ("MAIL_FROM", "hello@example.com")]).await;
    let (pat, maildir) = (app.member("acme", "pat").await, app.data_dir.path().join("maildir"));
    forgot(&app.guest("acme"), &pat.email).await.ok();
    failed_attempt(&app).await;
    app.node.close().await;

    let _server = smtp_server(port, &maildir, &[]).await;
    let restarted = app.another_node(&[]).await.unwrap();
    restarted.wait(600);

    let mail = delivered(&maildir).await;
    assert_eq!((mail.to.as_str(), mail.sender.as_str()), ("pat@example.com", "Acme"));
    restarted.guest("acme").get(&mail.link()).await.is(200);
}

#[tokio::test]
#[ignore = "needs aiosmtpd and openssl"]
async fn mail_goes_over_tls_and_only_to_a_server_that_is_trusted() {
    let folder = tempfile::tempdir().unwrap();
    let [key, certificate] =
        ["key.pem", "certificate.pem"].map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    assert!(
        Command::new("openssl")
            .args(request.split(' '))
            .args(["-keyout", &key, "-out", &certificate])
            .output()
            .unwrap()
            .status
            .success()
    );

    for (url, flag) in [("smtps://127.0.0.1:PORT", "--smtps"), ("smtp://127.0.0.1:PORT?tls=required", "--tls")] {
        let port = free_port();
        let app = TestApp::with(&[("SMTP_URL", &url.replace("PORT", &port.to_string()))]).await;
        let (pat, maildir) = (app.member("acme", "pat").await, app.data_dir.path().join("maildir"));
        let _server =
            smtp_server(port, &maildir, &[&format!("{flag}cert"), &certificate, &format!("{flag}key"), &key]).await;
        forgot(&app.guest("acme"), &pat.email).await.ok();
        assert!(failed_attempt(&app).await.contains("certificate"));
        app.node.close().await;

        let trusting = app.another_node(&[("SMTP_CA_FILE", &certificate)]).await.unwrap();
        trusting.wait(600);
        assert_eq!(delivered(&maildir).await.to, pat.email);
    }
}
