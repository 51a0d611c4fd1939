//! A client: a browser with its cookies, or an app with its token.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use axum::body::Body;
use axum::http::Request;
use serde_json::{Value, json};
use tenantry::testing::WebService;

use super::{CENTRAL, Person, Reply};

#[derive(Clone)]
pub struct Tokens {
    pub access: String,
    pub refresh: String,
}

/// Cookies by name.
pub type Jar = BTreeMap<String, String>;

/// Clones share their cookies, like tabs of one browser.
#[derive(Clone)]
pub struct Agent {
    service: Arc<WebService>,
    pub host: String,
    ip: IpAddr,
    headers: Vec<(String, String)>,
    jars: Arc<Mutex<BTreeMap<String, Jar>>>,
    /// Sends the `XSRF-TOKEN` cookie back as a header, as axios does.
    echoes_csrf: bool,
}

impl Agent {
    pub fn new(service: Arc<WebService>) -> Self {
        Self {
            service,
            host: String::new(),
            ip: [192, 0, 2, 1].into(),
            headers: vec![],
            jars: Arc::default(),
            echoes_csrf: true,
        }
    }

    pub fn on(&self, realm: &str) -> Self {
        self.host(&if realm == CENTRAL { "example.test".into() } else { format!("{realm}.example.test") })
    }

    pub fn host(&self, host: &str) -> Self {
        Self { host: host.into(), ..self.clone() }
    }

    pub fn via(&self, node: &super::TestApp) -> Self {
        Self { service: node.service.clone(), ..self.clone() }
    }

    pub fn at(&self, ip: &str) -> Self {
        Self { ip: ip.parse().unwrap(), ..self.clone() }
    }

    pub fn header(&self, name: &str, value: &str) -> Self {
        let others = self.headers.iter().filter(|(other, _)| other != name).cloned();
        Self { headers: others.chain([(name.into(), value.into())]).collect(), ..self.clone() }
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    pub fn without_csrf(&self) -> Self {
        Self { echoes_csrf: false, ..self.clone() }
    }

    pub fn cookies(&self) -> Jar {
        self.jars.lock().unwrap().get(&self.host).cloned().unwrap_or_default()
    }

    pub fn cookie(&self, name_starts_with: &str) -> Option<String> {
        self.cookies().into_iter().find(|(name, _)| name.starts_with(name_starts_with)).map(|(_, value)| value)
    }

    /// Another browser, which holds `cookies` for this host.
    pub fn holding(&self, cookies: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { jars: Arc::new(Mutex::new([(self.host.clone(), cookies.into_iter().collect())].into())), ..self.clone() }
    }

    /// Another browser, with a copy of this one's cookies whose names start so.
    pub fn copy(&self, name_starts_with: &str) -> Self {
        self.holding(self.cookies().into_iter().filter(|(name, _)| name.starts_with(name_starts_with)))
    }

    /// `target` is a path, or a whole URL on one of our hosts.
    pub async fn send(&self, method: &str, target: &str, content_type: &str, body: impl Into<Vec<u8>>) -> Reply {
        self.send_body(method, target, content_type, Body::from(body.into())).await
    }

    pub async fn send_body(&self, method: &str, target: &str, content_type: &str, body: Body) -> Reply {
        let url = url::Url::parse(target).ok();
        let this = url.as_ref().map_or(self.clone(), |url| self.host(url.host_str().unwrap()));
        let path = url.as_ref().map_or(target, |url| &url[url::Position::BeforePath..]);
        let mut request =
            Request::builder().method(method).uri(path).header("host", &this.host).header("content-type", content_type);
        let cookies: Vec<_> = this.cookies().iter().map(|(name, value)| format!("{name}={value}")).collect();
        let csrf = this.cookie("XSRF-TOKEN").filter(|_| this.echoes_csrf && content_type.contains("json"));
        let automatic = [("cookie", Some(cookies.join("; ")).filter(|_| !cookies.is_empty())), ("x-xsrf-token", csrf)];
        for (name, value) in automatic
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .chain(this.headers.clone())
        {
            request.headers_mut().unwrap().insert(
                name.parse::<axum::http::HeaderName>().unwrap(),
                axum::http::HeaderValue::from_bytes(value.as_bytes()).unwrap(),
            );
        }
        this.raw(request.body(body).unwrap()).await
    }

    pub async fn raw(&self, request: Request<Body>) -> Reply {
        let reply = Reply::read(self.service.handle(self.ip, request).await).await;
        let mut jars = self.jars.lock().unwrap();
        let jar = jars.entry(self.host.clone()).or_default();
        for cookie in reply.set_cookies() {
            let (name, value) = cookie.split(';').next().unwrap().split_once('=').unwrap();
            if value.is_empty() {
                jar.remove(name)
            } else {
                jar.insert(name.into(), value.into())
            };
        }
        reply
    }

    pub async fn get(&self, target: &str) -> Reply {
        self.send("GET", target, "text/plain", "").await
    }

    pub async fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        self.send(method, path, "application/json", body.to_string()).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        self.call("POST", path, body).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        self.call("DELETE", path, json!({})).await
    }

    /// Posts a form, with the session's CSRF token unless `fields` has one. A list repeats its field.
    pub async fn form(&self, path: &str, mut fields: Value) -> Reply {
        if fields.get("csrf_token").is_none() {
            self.get("/sanctum/csrf-cookie").await;
            fields["csrf_token"] = self.cookie("XSRF-TOKEN").into();
        }
        let pairs = fields.as_object().unwrap().iter().flat_map(|(name, value)| {
            let values = value.as_array().cloned().unwrap_or(vec![value.clone()]);
            values.into_iter().map(move |value| (name, value.as_str().unwrap_or_default().to_owned()))
        });
        let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        self.send("POST", path, "application/x-www-form-urlencoded", body).await
    }

    fn login_path(&self, person: &Person) -> &'static str {
        match person.guard {
            _ if self.host == "example.test" => "/tenant/login",
            "admin" => "/admin/login",
            _ => "/auth/login",
        }
    }

    /// Through the login page.
    pub async fn sign_in(&self, person: &Person, password: &str) -> Reply {
        self.form(self.login_path(person), json!({ "email": person.email, "password": password })).await
    }

    pub async fn sign_in_remembered(&self, person: &Person) -> Reply {
        self.form(
            self.login_path(person),
            json!({ "email": person.email, "password": super::PASSWORD, "remember": "on" }),
        )
        .await
    }

    /// Opens `url` and follows its redirects, to the first answer that is none.
    pub async fn follow(&self, url: &str) -> Reply {
        let mut url = url::Url::parse(&format!("http://{}", self.host)).unwrap().join(url).unwrap();
        loop {
            let reply = self.get(url.as_str()).await;
            if ![302, 303].contains(&reply.status) {
                return reply;
            }
            url = url.join(reply.header("location")).unwrap();
        }
    }

    /// Confirms, on the subdomain where this browser is signed in, that it goes on to `domain`. Returns the link there.
    pub async fn link_to_domain(&self, domain: &str) -> String {
        self.form("/auth/continue", json!({ "to": domain })).await.is(200).between("url=", "\"")
    }

    /// Goes on from there, and returns the link that would sign this browser in on `domain`.
    pub async fn last_link_to_domain(&self, domain: &str) -> String {
        let mut link = self.link_to_domain(domain).await;
        while !link.contains("/auth/handoff?") {
            link = self.get(&link).await.is(303).header("location").to_owned();
        }
        link
    }

    /// The whole hand-off to a custom domain. Returns the same browser on that host.
    pub async fn continue_to(&self, domain: &str) -> Self {
        self.follow(&self.link_to_domain(domain).await).await.is(200);
        self.host(domain)
    }

    /// Through the API.
    pub async fn login(&self, person: &Person, password: &str) -> Reply {
        let guard = (self.host != "example.test").then_some(person.guard);
        self.post("/api/v1/auth/login", json!({ "email": person.email, "password": password, "guard": guard })).await
    }

    pub async fn refresh(&self, token: &str) -> Reply {
        self.post("/api/v1/auth/refresh", json!({ "refresh_token": token })).await
    }

    pub async fn me(&self) -> Reply {
        self.get("/api/v1/auth/me").await
    }

    pub async fn signed_in(&self) -> bool {
        let reply = self.me().await;
        assert!([200, 401].contains(&reply.status), "{reply:?}");
        reply.status == 200
    }

    pub async fn can(&self, permission: &str) -> bool {
        let reply = self.get(&format!("/auth/verify?permission={permission}")).await;
        assert!([200, 403].contains(&reply.status), "{reply:?}");
        reply.status == 200
    }
}
