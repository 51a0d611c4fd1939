//! An application behind nginx and Caddy, with the files in `config/`.

mod browsers;
mod websocket;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;

use axum::body::Body;
use axum::extract::Request;
use axum::response::IntoResponse;
use futures_util::StreamExt;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

use self::browsers::*;
use crate::support::process::{Running, free_port};
use crate::support::*;

/// Where the server reports how much of an upload arrived, instead of importing it.
const UPLOADS: [&str; 3] =
    ["/admin/users/import?measure", "/admin/users/import/preview?measure", "/api/v1/admin/users/import?measure"];
const IDENTITY: [&str; 7] = ["user", "email", "name", "groups", "tenant", "tenant-id", "impersonator"];

type Launcher = fn(&Path, &Ports) -> Command;

struct Ports {
    proxy: u16,
    tenantry: u16,
    application: u16,
}

/// A file in `config/` with this test's host and ports, and without its certificate.
fn localised(name: &str, ports: &Ports) -> String {
    let file = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("config").join(name)).unwrap();
    let lines: Vec<_> = file.lines().filter(|line| !line.contains("/etc/ssl/")).collect();
    lines
        .join("\n")
        .replace("127.0.0.1:8000", &format!("127.0.0.1:{}", ports.tenantry))
        .replace("127.0.0.1:3000;", &format!("127.0.0.1:{};", ports.application))
        .replace("127.0.0.1:3000 ", &format!("127.0.0.1:{} ", ports.application))
        .replace("example.com", "example.test")
}

fn nginx(folder: &Path, ports: &Ports) -> Command {
    let site = localised("nginx.conf", ports).replace("listen 443 ssl", &format!("listen 127.0.0.1:{}", ports.proxy));
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let main = "daemon off; master_process off; pid nginx.pid; events {}";
    let file = format!("{main} http {{ access_log off; {}\n{site}\n}}", temporary.concat());
    std::fs::write(folder.join("nginx.conf"), file).unwrap();
    let mut command = Command::new("nginx");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    command
}

fn caddy(folder: &Path, ports: &Ports) -> Command {
    let port = ports.proxy;
    let sites = localised("Caddyfile", ports)
        .replace("\nexample.test, www.example.test {", &format!("\nhttp://example.test:{port} {{"))
        .replace("\n*.example.test {", &format!("\nhttp://*.example.test:{port} {{"));
    let options = "{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\nlog {\nlevel ERROR\n}\n}";
    std::fs::write(folder.join("Caddyfile"), format!("{options}\n{sites}\n")).unwrap();
    let mut command = Command::new("caddy");
    command.arg("run").current_dir(folder);
    command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, folder)));
    command
}

async fn listen(router: axum::Router) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(axum::serve(listener, router).into_future());
    port
}

/// The application: it answers with what it was sent.
async fn echo(request: Request) -> axum::Json<Value> {
    let (parts, body) = request.into_parts();
    let mut headers = BTreeMap::<_, Vec<_>>::new();
    for (name, value) in &parts.headers {
        headers.entry(name.as_str()).or_default().push(String::from_utf8_lossy(value.as_bytes()));
    }
    let headers: BTreeMap<_, _> = headers.into_iter().map(|(name, values)| (name, values.join("; "))).collect();
    let body = String::from_utf8(axum::body::to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
    axum::Json(json!({ "echo": format!("{} {}", parts.method, parts.uri), "headers": headers, "body": body }))
}

struct Site {
    app: TestApp,
    port: u16,
    pat: Person,
    _proxy: Running,
    _folder: tempfile::TempDir,
}

impl Site {
    async fn behind(launcher: Launcher) -> Self {
        Self::with_application(launcher, listen(axum::Router::new().fallback(echo)).await).await
    }

    async fn with_application(launcher: Launcher, application: u16) -> Self {
        let port = free_port();
        let url = format!("http://example.test:{port}");
        let app = TestApp::with(&[("APP_URL", &url), ("TRUSTED_PROXIES", "127.0.0.1"), ("HOME_PATH", "/")]).await;
        let service = app.service.clone();
        let server = async move |request: Request| {
            if UPLOADS.iter().all(|upload| request.uri() != *upload) {
                return service.handle(Ipv4Addr::LOCALHOST.into(), request).await;
            }
            let chunks = request.into_body().into_data_stream();
            chunks.fold(0, async |size, chunk| size + chunk.unwrap().len()).await.to_string().into_response()
        };
        let ports = Ports { proxy: port, tenantry: listen(axum::Router::new().fallback(server)).await, application };
        let folder = tempfile::tempdir().unwrap();
        let mut proxy = Running(launcher(folder.path(), &ports).spawn().expect("the proxy is installed and on PATH"));
        eventually("the proxy", async || {
            assert!(proxy.0.try_wait().unwrap().is_none(), "the proxy refused its settings");
            TcpStream::connect(("127.0.0.1", port)).await.ok()
        })
        .await;
        let pat = app.person("acme", "pat", "member", json!({ "name": "Pat Müller" })).await;
        Self { app, port, pat, _proxy: proxy, _folder: folder }
    }

    fn host(&self, realm: &str) -> String {
        format!("{realm}.example.test:{}", self.port).trim_start_matches('.').into()
    }

    fn origin(&self, realm: &str) -> String {
        format!("http://{}", self.host(realm))
    }

    /// Sends `target` as it is spelled, which a client that parses URLs would not.
    async fn send(&self, realm: &str, method: &str, target: &str, headers: &[(&str, &str)], body: Body) -> Reply {
        let stream = TokioIo::new(TcpStream::connect(("127.0.0.1", self.port)).await.unwrap());
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let mut request = Request::builder().method(method).uri(target);
        if !headers.iter().any(|(name, _)| *name == "host") {
            request = request.header("host", self.host(realm));
        }
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        Reply::read(sender.send_request(request.body(body).unwrap()).await.unwrap().map(Body::new)).await
    }

    async fn get(&self, target: &str, headers: &[(&str, &str)]) -> Reply {
        self.send("acme", "GET", target, headers, Body::empty()).await
    }

    /// Fills in the login form at `page`, through the proxy.
    async fn sign_in(&self, person: &Person, page: &str, headers: &[(&str, &str)]) -> Reply {
        let form = self.get(page, &[]).await;
        let mut fields = url::form_urlencoded::Serializer::new(String::new());
        fields.extend_pairs([("email", person.email.as_str()), ("password", PASSWORD), ("remember", "on")]);
        fields.append_pair("csrf_token", &form.is(200).field("csrf_token"));
        if page.contains("redirect=") {
            fields.append_pair("redirect", &form.field("redirect").replace("&#38;", "&").replace("&amp;", "&"));
        }
        let (cookie, origin) = (cookies(&form).join("; "), self.origin("acme"));
        let own = [("cookie", &*cookie), ("origin", &origin), ("content-type", "application/x-www-form-urlencoded")];
        self.send("acme", "POST", "/auth/login", &[&own, headers].concat(), fields.finish().into()).await
    }

    async fn cookie_of(&self, person: &Person) -> String {
        cookies(self.sign_in(person, "/auth/login", &[]).await.is(303)).join("; ")
    }
}

/// The cookies that `reply` sets, as `name=value`.
fn cookies(reply: &Reply) -> Vec<&str> {
    let pairs = reply.set_cookies().into_iter().map(|cookie| cookie.split(';').next().unwrap());
    pairs.filter(|pair| !pair.ends_with('=')).collect()
}

/// A header as the application saw it. nginx leaves an empty one out and Caddy sends it.
#[track_caller]
fn seen(reply: &Reply, name: &str) -> String {
    reply.ok()["headers"].as_object().unwrap().get(name).and_then(Value::as_str).unwrap_or_default().into()
}

async fn a_guest_signs_in_and_returns_to_the_page(site: Site) {
    let wanted = "/notes/a%20b?q=1%262&tag=x+y&redirect=no";
    let refused = site.get(wanted, &[("accept", "text/html"), ("x-forwarded-uri", "/elsewhere")]).await;
    let login = refused.is(302).header("location").strip_prefix(&site.origin("acme")).unwrap();
    assert!(login.starts_with("/auth/login?redirect="), "{login}");
    let signed_in = site.sign_in(&site.pat, login, &[]).await;
    let cookie = cookies(signed_in.redirects_to(wanted)).join("; ");
    assert_eq!(site.get(wanted, &[("cookie", &cookie)]).await.text("/echo"), format!("GET {wanted}"));

    let script = site.get(wanted, &[("accept", "text/html"), ("sec-fetch-mode", "cors")]).await;
    assert_eq!(script.is(401).header("location"), refused.header("location"));
    site.send("globex", "GET", "/", &[("cookie", &cookie)], Body::empty()).await.is(401);
    site.send("nobody", "GET", "/", &[("cookie", &cookie)], Body::empty()).await.is(404);
}

async fn each_path_reaches_its_owner(site: Site) {
    site.send(CENTRAL, "GET", "/tenant/login", &[], Body::empty()).await.is(200).shows("csrf_token");
    let cookie = site.cookie_of(&site.pat).await;
    let ours = "/login /account /account/devices /admin /auth/assets/app.css /auth/client.js /sanctum/csrf-cookie \
                /api/v1/auth/me /api/v1/admin/users /api/v1/openapi.json /api/v1/docs /.well-known/jwks.json";
    for path in ours.split(' ') {
        assert_ne!(site.get(path, &[("cookie", &cookie)]).await.header("x-request-id"), "(none)", "{path}");
    }
    for path in ["/", "/dashboard", "/accounts", "/authors", "/api/v1/notes", "/.well-known/security.txt"] {
        assert_eq!(site.get(path, &[("cookie", &cookie)]).await.text("/echo"), format!("GET {path}"));
    }
}

async fn identity_arrives_and_cannot_be_forged(site: Site) {
    let spellings = |name: &str| {
        let name = format!("remote-{name}");
        let odd = "_.!#$%&'*+^`|~".chars().map(|sign| name.replace('-', &sign.to_string()));
        let mixed = [name.replacen('-', "_", 1), name.replace("-id", "_id"), name.replace("-id", ".id")];
        Vec::from_iter(odd.chain(mixed).chain([name.clone()]))
    };
    let names: Vec<_> = IDENTITY.into_iter().flat_map(spellings).collect();
    let forged: Vec<_> = names.iter().map(|name| (name.as_str(), "forged")).collect();
    // A server takes a hundred headers at most.
    let batches = || forged.chunks(60);
    for batch in batches() {
        site.get("/", batch).await.is(401);
    }

    let (cookie, acme) = (site.cookie_of(&site.pat).await, site.app.tenant_id("acme").await);
    let identity = |reply: &Reply| IDENTITY.map(|name| seen(reply.hides("forged"), &format!("remote-{name}")));
    let mut pat = [&site.pat.id, &site.pat.email, "Pat Müller", "member", "acme", &acme, ""];
    for batch in batches() {
        assert_eq!(identity(&site.get("/", &[batch, &[("cookie", &cookie)]].concat()).await), pat);
    }

    let root = site.app.admin(CENTRAL, "root").await;
    let path = format!("/api/v1/admin/users/{}/impersonate", site.pat.id);
    let started = site.app.api(&root).await.on("acme").post(&path, json!({ "reason": "support" })).await;
    let bearer = format!("Bearer {}", started.text("/access_token"));
    let hiding = [("authorization", bearer.as_str()), ("connection", "Remote-Impersonator, Remote-User")];
    pat[6] = &root.id;
    for batch in batches() {
        assert_eq!(identity(&site.get("/", &[batch, &hiding].concat()).await), pat);
    }
}

async fn forwarding_headers_cannot_be_forged(site: Site) {
    let names = "x-forwarded-proto x-forwarded-uri x-forwarded-method x-forwarded-port x-forwarded-prefix \
                 x-forwarded-user x_forwarded_for x-forwarded_host x.forwarded.for x-original-url x-real-ip forwarded";
    let mut forged: Vec<_> = names.split(' ').map(|name| (name, "forged")).collect();
    forged.extend([("x-forwarded-for", "203.0.113.9"), ("x-forwarded-host", "globex.example.test")]);
    let cookie = cookies(site.sign_in(&site.pat, "/auth/login", &forged).await.is(303)).join("; ");
    assert_eq!(site.app.texts("SELECT ip FROM grants").await, ["127.0.0.1"]);

    forged.push(("cookie", &cookie));
    let reply = site.get("/", &forged).await;
    reply.hides("forged").hides("globex");
    assert_eq!(["x-forwarded-for", "x-forwarded-proto"].map(|name| seen(&reply, name)), ["127.0.0.1", "http"]);
    assert!(seen(&reply, "x-forwarded-host").starts_with("acme.example.test"));

    let as_acme = [("cookie", cookie.as_str()), ("x-forwarded-host", "acme.example.test")];
    for (realm, path) in [("globex", "/"), ("globex", "/api/v1/auth/me"), (CENTRAL, "/api/v1/auth/me")] {
        site.send(realm, "GET", path, &as_acme, Body::empty()).await.is(401);
    }
}

async fn a_host_with_a_comma_does_not_pass_as_two_tenants(site: Site) {
    let cookie = site.cookie_of(&site.pat).await;
    // Each proxy passes one of these on to the check, and answers the other by itself.
    let mut refusals_by_the_check = 0;
    for host in ["globex.example.test,acme.example.test", "globex.example.test:443,acme.example.test"] {
        let reply = site.get("/", &[("cookie", &cookie), ("host", host)]).await;
        reply.hides(&site.pat.id);
        refusals_by_the_check += usize::from(reply.status == 400);
    }
    assert_eq!(refusals_by_the_check, 1);
}

async fn a_remembered_device_gets_through_until_it_signs_out(site: Site) {
    let cookie = site.cookie_of(&site.pat).await;
    let remembered = [("cookie", cookie.split("; ").find(|pair| pair.starts_with("remember_web_")).unwrap())];
    assert_eq!(seen(&site.get("/", &remembered).await, "remote-user"), site.pat.id);

    let token = cookie.split("; ").find_map(|pair| pair.strip_prefix("XSRF-TOKEN=")).unwrap();
    let headers = [("cookie", cookie.as_str()), ("x-xsrf-token", token), ("content-type", "application/json")];
    site.send("acme", "POST", "/api/v1/auth/logout", &headers, "{}".into()).await.is(200);
    site.get("/", &remembered).await.is(401);
}

async fn a_post_works_but_not_from_a_sibling_tenant(site: Site) {
    let cookie = site.cookie_of(&site.pat).await;
    let from = async |realm, method| {
        let origin = site.origin(realm);
        let disguise = [("x-forwarded-method", "GET"), ("x-original-method", "GET")];
        let headers = [[("cookie", cookie.as_str()), ("origin", &origin)], disguise].concat();
        site.send("acme", method, "/notes", &headers, "text=hello".into()).await
    };
    for method in ["POST", "PUT", "DELETE"] {
        let reply = from("acme", method).await;
        assert_eq!([reply.text("/echo"), reply.text("/body")], [&format!("{method} /notes"), "text=hello"]);
        from("globex", method).await.is(403);
    }
}

async fn only_the_applications_cookies_reach_it(site: Site) {
    let cookie = site.cookie_of(&site.pat).await;
    let others = ["tenantry_challenge=a", "tenantry_oauth=b", "remember_admin_central=c", "tenantry_session=d"];
    let mut ours: Vec<_> = cookie.split("; ").chain(others).collect();
    assert_eq!(ours.len(), 8, "session, CSRF, remember and device cookies in {cookie}");
    let theirs =
        ["a=1", "shop_session=2", "remember_token=3", "my_tenantry_device=4", "b=XSRF-TOKEN=5", "c=", "d=6", "e=7"];
    let arrives = async |cookie: &str| seen(&site.get("/", &[("cookie", cookie)]).await, "cookie");

    assert_eq!(arrives(&ours.join("; ")).await, "");
    for _ in 0..ours.len() {
        ours.rotate_left(1);
        for (first, second) in [(&ours[..], &theirs[..]), (&theirs, &ours)] {
            let alternating: Vec<_> = first.iter().zip(second).flat_map(|(a, b)| [*a, *b]).collect();
            assert_eq!(arrives(&alternating.join("; ")).await, theirs.join("; "));
            assert_eq!(arrives(&[first, second].concat().join(";")).await, theirs.join(";"));
        }
    }
    let split = site.get("/", &[("cookie", "a=1; tenantry_oauth=b"), ("cookie", &format!("{cookie}; d=6"))]).await;
    assert_eq!(seen(&split, "cookie"), "a=1; d=6");
    assert_eq!(arrives(&format!("a=1; {}{cookie}; d=6", "tenantry_oauth=b; ".repeat(50))).await, "a=1; d=6");
    let scattered = arrives(&format!("{}{cookie}", "tenantry_oauth=b; a=1; ".repeat(50))).await;
    assert!(scattered.split("; ").all(|pair| ["a=1", ""].contains(&pair)), "{scattered}");
}

async fn a_path_can_need_a_permission(site: Site) {
    let member = site.cookie_of(&site.pat).await;
    let owner = site.cookie_of(&site.app.user("acme", "olive", "owner").await).await;
    let guarded = "/reports /reports/ /reports/2030?x=1 /REPORTS /%72eports //reports /reports%2Fx /reports.json \
                   /reports;x /reports?permission=team.view /reports?permission= /reports?&guard=admin /reports/%3F \
                   /reports/%23 /reports/a%0Ab";
    for path in guarded.split(' ') {
        assert_eq!(site.get(path, &[("cookie", &member), ("x-forwarded-uri", "/")]).await.status, 403, "{path}");
        assert_eq!(site.get(path, &[("cookie", &owner)]).await.text("/echo"), format!("GET {path}"));
    }
    let ambiguous = "/x/../reports /reports/../x /./reports /x/%2e%2E/reports /x%2F..%2Freports /x/..;/reports \
                     /auth/../reports /reports/.. /%5Creports /;x/reports /;/reports /a%3Bx/b";
    for path in ambiguous.split(' ') {
        assert_eq!(site.get(path, &[("cookie", &member)]).await.status, 400, "{path}");
    }
    for path in ["/reportsmith", "/x/reports", "/x?permission=audit.view&guard=admin&next=/../reports"] {
        assert_eq!(site.get(path, &[("cookie", &member)]).await.text("/echo"), format!("GET {path}"));
    }
}

async fn nothing_gets_through_without_the_database(site: Site) {
    let cookie = site.cookie_of(&site.pat).await;
    site.get("/", &[("cookie", &cookie)]).await.is(200);
    let name = site.app.texts("SELECT current_database()::text").await.remove(0);
    cluster::execute(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false")).await;
    cluster::execute(&format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")).await;
    eventually("the loss to be noticed", async || (!site.app.node.is_listening()).then_some(())).await;
    let refused = site.get("/", &[("cookie", &cookie)]).await;
    assert_ne!(refused.is(503).hides("remote-user").header("retry-after"), "(none)");
}

async fn an_import_may_be_200_mb(site: Site) {
    let size = (200 << 20) + 4096;
    for upload in UPLOADS {
        let reply = site.send("acme", "POST", upload, &[], vec![b'x'; size].into()).await;
        assert_eq!(reply.is(200).body, size.to_string());
    }
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn nginx_stores_no_endless_body_for_a_refused_request() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let site = Site::behind(nginx).await;
    let mut stream = TcpStream::connect(("127.0.0.1", site.port)).await.unwrap();
    let head = format!("POST / HTTP/1.1\r\nHost: {}\r\nTransfer-Encoding: chunked\r\n\r\n", site.host("nobody"));
    stream.write_all(format!("{head}{:x}\r\nx", 1 << 30).as_bytes()).await.unwrap();
    let mut status_line = [0; 12];
    stream.read_exact(&mut status_line).await.unwrap();
    assert_eq!(String::from_utf8_lossy(&status_line), "HTTP/1.1 413");
}

macro_rules! behind_each_proxy {
    ($($check:ident),* $(,)?) => {$(
        mod $check {
            #[tokio::test]
            #[ignore = "needs nginx"]
            async fn nginx() {
                super::$check(super::Site::behind(super::nginx).await).await;
            }

            #[tokio::test]
            #[ignore = "needs caddy"]
            async fn caddy() {
                super::$check(super::Site::behind(super::caddy).await).await;
            }
        }
    )*};
}

behind_each_proxy!(
    a_guest_signs_in_and_returns_to_the_page,
    each_path_reaches_its_owner,
    identity_arrives_and_cannot_be_forged,
    forwarding_headers_cannot_be_forged,
    a_host_with_a_comma_does_not_pass_as_two_tenants,
    a_remembered_device_gets_through_until_it_signs_out,
    a_post_works_but_not_from_a_sibling_tenant,
    only_the_applications_cookies_reach_it,
    a_path_can_need_a_permission,
    nothing_gets_through_without_the_database,
    an_import_may_be_200_mb,
    long_links_and_large_cookies_get_through,
    a_refusal_is_explained_by_a_page_of_ours,
    the_applications_own_authorization_is_left_to_it,
    only_a_websocket_may_upgrade,
);
