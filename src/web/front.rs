//! The front of the server: every request passes here, gets its realm, and goes to that realm's router.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Redirect, Response};
use tower::ServiceExt;
use tracing::Instrument;

use super::metrics::Metrics;
use super::middleware::security::SecurityHeaders;
use super::middleware::tenancy::{self, Resolved};
use super::middleware::{cors, guards, throttle};
use super::near_miss::{self, KnownPaths};
use super::route::{Route, speaks_json};
use super::ui::Page;
use super::visit::{Visit, header_text};
use super::{assets, errors, probes, verify};
use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::Party;
use crate::tenants;

/// Longer than any wait that we allow ourselves inside a request; it catches a database that hangs.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(40);
const LONG_TIMEOUT: Duration = Duration::from_secs(3600);

pub struct Front {
    pub app: App,
    central: Router,
    tenant: Router,
    /// The routes that answer on any host, and their paths.
    realmless: Router,
    realmless_paths: Vec<String>,
    security: SecurityHeaders,
    pub(super) metrics: Option<Metrics>,
    /// The routes that get [`LONG_TIMEOUT`].
    long_routes: Vec<(Method, String)>,
    /// Request ids count up from a random start, which costs no system call.
    next_request_id: AtomicU64,
}

impl Front {
    #[cfg(any(debug_assertions, feature = "testing"))]
    pub fn new(app: &App, routes: Vec<Route>) -> Result<Arc<Self>> {
        Self::with_mounted(app, routes, Router::new())
    }

    /// `mounted` holds another program's routes, already behind their guard. They serve on tenants' hosts.
    pub fn with_mounted(app: &App, routes: Vec<Route>, mounted: Router) -> Result<Arc<Self>> {
        let limiter = throttle::per_network(app)?;
        let router = |central| {
            let routes: Vec<_> = routes.iter().filter(|route| route.needs_realm() && route.serves(central)).collect();
            router_of(&routes, &limiter)
        };
        let realmless: Vec<_> = routes.iter().filter(|route| !route.needs_realm()).collect();
        Ok(Arc::new(Self {
            app: app.clone(),
            central: router(true),
            tenant: if mounted.has_routes() { mounted.fallback_service(router(false)) } else { router(false) },
            // With a count of their own, so that a proxy's questions use up none of its address's logins.
            realmless: router_of(&realmless, &throttle::per_network(app)?),
            realmless_paths: realmless.iter().map(|route| route.path.clone()).collect(),
            metrics: app.config.metrics_addr.map(|_| Metrics::new()),
            security: SecurityHeaders::new(&app.config.site)?,
            long_routes: Vec::from_iter(
                routes.iter().filter(|route| route.takes_long).map(|route| (route.method.clone(), route.path.clone())),
            ),
            next_request_id: RandomState::new().hash_one(0).into(),
        }))
    }

    pub async fn handle(self: Arc<Self>, peer: IpAddr, request: Request) -> Response {
        let id = self.next_request_id.fetch_add(1, Ordering::Relaxed);
        let (began, method, uri) = (Instant::now(), request.method().clone(), request.uri().clone());
        // Proxies and probes ask these so often that a line for each would be most of the work.
        let quiet = matches!(uri.path(), "/healthz" | "/readyz" | "/auth/verify" | "/api/v1/auth/me");
        let span = if quiet && !tracing::enabled!(tracing::Level::DEBUG) {
            tracing::Span::none()
        } else {
            let host = header_text(request.headers(), header::HOST).or(uri.host());
            let path = near_miss::safe_to_log(uri.path());
            tracing::error_span!("request", request_id = %format_args!("{id:016x}"), %method, host, path)
        };

        let mut response = match uri.path() {
            // Asked so often that it skips the router.
            probes::HEALTH_PATH if method == Method::GET => probes::alive().await.into_response(),
            path if self.realmless_paths.iter().any(|known| known == path.trim_end_matches('/')) => {
                Box::pin(self.route_without_realm(peer, request)).await
            }
            _ => self.respond(peer, request).instrument(span.clone()).await.into_response(),
        };
        let (status, took) = (response.status().as_u16(), began.elapsed());
        let ms = took.as_millis() as u64;
        if let Some(metrics) = &self.metrics {
            metrics.observe(status, response.extensions().get(), took);
        }
        match response.extensions().get::<Error>().and_then(Error::cause) {
            Some(cause) if status == 429 => tracing::warn!(parent: &span, status, ms, cause, "held back"),
            Some(cause) if span.is_none() => {
                tracing::error!(request_id = format!("{id:016x}"), path = uri.path(), status, ms, cause, "failed")
            }
            Some(cause) => tracing::error!(parent: &span, status, ms, cause, "failed"),
            None if quiet => tracing::debug!(parent: &span, status, ms, "answered"),
            None => tracing::info!(parent: &span, status, ms, "answered"),
        }
        self.security.apply(response.headers_mut());
        response.headers_mut().extend(HeaderValue::try_from(format!("{id:016x}")).map(|id| (REQUEST_ID, id)));
        response
    }

    async fn respond(self: &Arc<Self>, peer: IpAddr, request: Request) -> Result<Response> {
        let is_asked_for =
            |(method, path): &(Method, String)| method == request.method() && path == request.uri().path();
        let limit = if self.long_routes.iter().any(is_asked_for) { LONG_TIMEOUT } else { REQUEST_TIMEOUT };
        let answer = async {
            if request.method().is_safe() {
                return Ok(self.enter(peer, request).await);
            }
            self.clone().detach(peer, request).await.map_err(Error::internal)
        };
        tokio::time::timeout(limit, answer).await.map_err(|_| Error::Unavailable("the request timed out".into()))?
    }

    /// A change runs to its end even if the client hangs up, so no count or eviction is left half done.
    fn detach(self: Arc<Self>, peer: IpAddr, request: Request) -> tokio::task::JoinHandle<Response> {
        let tasks = self.app.tasks.clone();
        tasks.spawn(async move { self.enter(peer, request).await }.in_current_span())
    }

    async fn enter(&self, peer: IpAddr, request: Request) -> Response {
        let uri = request.uri().clone();
        let central = || self.app.config.site.central_origin();
        let (parts, body) = request.into_parts();
        let client = tenancy::client(&self.app, peer, &parts.headers);
        let stranger = Party::at_unknown_host(&client);
        let visit = match stranger.scope(tenancy::resolve(&self.app, peer, client, &parts)).await {
            Ok(Resolved::Visit(visit)) => visit,
            Ok(Resolved::Www) => {
                let path = uri.path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with('/'));
                return Redirect::permanent(&format!("{}{}", central(), path.unwrap_or("/"))).into_response();
            }
            Err(_) if uri.path() == assets::STYLESHEET => return assets::stylesheet().await,
            Err(error) if speaks_json(uri.path()) && !verify::is_for_person(&parts) => return error.into_response(),
            Err(error) => {
                return with_error(errors::as_page(&error, Page::plain(&self.app.config.app_name), &central()), error);
            }
        };
        visit.party().scope(self.serve(&visit, parts, body)).await
    }

    async fn serve(&self, visit: &Visit, parts: Parts, body: Body) -> Response {
        let (json, uri) = (speaks_json(parts.uri.path()), parts.uri.clone());
        let origin = parts.headers.get(header::ORIGIN).cloned();
        let errors_are_pages = !json || verify::is_for_person(&parts);
        let open = visit
            .realm
            .tenant()
            .filter(|_| !uri.path().starts_with(assets::PREFIX))
            .map_or(Ok(()), |tenant| tenant.ensure_open());
        let mut response = match open {
            _ if cors::is_preflight(&parts) => cors::preflight(visit, &parts.headers),
            // The busiest route by far skips the router. It has no guard there to skip: it is one.
            Ok(()) if uri.path() == verify::PATH && parts.method == Method::GET => {
                verify::answer(visit, &parts.headers).await.into_response()
            }
            Ok(()) => self.route(visit, Request::from_parts(parts, body)).await,
            Err(error) => error.into_response(),
        };
        let for_people = errors_are_pages && response.extensions().get::<errors::AsItIs>().is_none();
        if let Some(error) = response.extensions().get::<Error>().filter(|_| for_people).cloned() {
            let allow = response.headers_mut().remove(header::ALLOW);
            response = with_error(Box::pin(self.show(visit, &error, uri.query())).await, error);
            response.headers_mut().extend(allow.map(|allow| (header::ALLOW, allow)));
        }
        if let Some(browser) = visit.opened_browser() {
            browser.write_headers(response.headers_mut());
        }
        cors::allow(visit, origin.filter(|_| json), response.headers_mut());
        response
    }

    async fn route(&self, visit: &Visit, mut request: Request) -> Response {
        request.extensions_mut().insert(visit.clone());
        let router = if visit.realm.is_central() { &self.central } else { &self.tenant };
        router.clone().oneshot(request).await.into_response()
    }

    async fn route_without_realm(&self, peer: IpAddr, mut request: Request) -> Response {
        let client = tenancy::client(&self.app, peer, request.headers());
        request.extensions_mut().insert(client);
        request.extensions_mut().insert(self.app.clone());
        self.realmless.clone().oneshot(request).await.into_response()
    }

    /// Shows a refused form again on its own page, with the error and the input. Anything else gets a page of its own.
    async fn show(&self, visit: &Visit, error: &Error, query: Option<&str>) -> Response {
        let page = visit.submission.get().and_then(|submission| submission.page.as_ref());
        let again = page.and_then(|page| {
            let uri = query.map_or(page.clone(), |query| format!("{page}?{query}"));
            Request::builder().method(Method::GET).uri(uri).body(Body::empty()).ok()
        });
        if let Some(again) = again.filter(|_| visit.refusal.set(error.clone()).is_ok()) {
            let response = self.route(visit, again).await;
            if response.status() == StatusCode::OK {
                return errors::stamp(error, response);
            } else if response.status().is_redirection() && matches!(error, Error::CsrfMismatch) {
                return response;
            }
        }
        let policy =
            if error.cause().is_none() { tenants::policy_of(&visit.app, &visit.realm).await.ok() } else { None };
        errors::as_page(error, Page::branded(visit, policy.as_deref().map(|policy| &policy.settings)), "/")
    }
}

/// Each of `routes` behind its guard, and behind `limiter` if it asks for that.
fn router_of(routes: &[&Route], limiter: &throttle::Limiter) -> Router {
    let router = routes.iter().fold(Router::new(), |router, route| {
        let guarded = guards::protect(route, routes);
        router.route(&route.path, if route.limited { guarded.route_layer(limiter.clone()) } else { guarded })
    });
    let known = KnownPaths::of(routes);
    router
        .fallback(move |method: Method, uri: Uri| std::future::ready(known.redirect(&method, &uri)))
        .method_not_allowed_fallback(async || Error::MethodNotAllowed)
        .with_state(())
}

const REQUEST_ID: header::HeaderName = header::HeaderName::from_static("x-request-id");

fn with_error(mut response: Response, error: Error) -> Response {
    response.extensions_mut().insert(error);
    response
}
