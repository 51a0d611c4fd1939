//! The route table, made ready to serve: what each request needs, and the routers that lead to the handlers.

use std::collections::BTreeMap;

use axum::Router;
use axum::extract::Request;
use axum::http::{Method, Uri};
use axum::response::{IntoResponse, Response};
use tower::ServiceExt;

use super::guards::protect::protect;
use super::guards::rate_limit::{self, Limiter};
use super::near_miss::KnownPaths;
use super::route::{Access, Audience, Needs, Route};
use crate::platform::App;
use crate::platform::error::{Error, Result};
use crate::platform::realms::Realm;

/// Programs ask for what lies under these, so a path there that has no route gets its error as JSON too.
const AREAS_FOR_PROGRAMS: [&str; 7] =
    ["/api", "/api/", "/api/{*rest}", "/sanctum/", "/sanctum/{*rest}", "/.well-known/", "/.well-known/{*rest}"];

/// The needs of the routes that have one path.
struct NeedsAtPath {
    by_method: Vec<(Method, Needs)>,
    of_other_methods: Needs,
}

/// Finds what a request's route needs, before the request's realm is known.
pub struct NeedsTable(matchit::Router<NeedsAtPath>);

impl NeedsTable {
    pub fn new(routes: &[Route]) -> Result<Self> {
        let mut paths = BTreeMap::new();
        let only = |needs| NeedsAtPath { by_method: Vec::new(), of_other_methods: needs };
        for route in routes {
            let is_guarded = route.is_rate_limited || !matches!(route.access, Access::Open);
            if is_guarded && route.needs.direct.is_some() {
                return Err(Error::internal(format!("{} has a guard, so it cannot skip the router", route.path)));
            }
            let without_shortcut = Needs { direct: None, ..route.needs };
            let at_path = paths.entry(route.path.clone()).or_insert_with(|| only(without_shortcut));
            at_path.by_method.push((route.method.clone(), route.needs));
            // A probe with a final slash is redirected on any host too.
            if !route.needs.needs_realm {
                paths.insert(format!("{}/", route.path), only(without_shortcut));
            }
        }
        for area in AREAS_FOR_PROGRAMS {
            paths.insert(area.to_owned(), only(Needs::usual(Audience::Programs)));
        }
        let mut matcher = matchit::Router::new();
        for (path, needs) in paths {
            matcher.insert(path, needs).map_err(Error::internal)?;
        }
        Ok(Self(matcher))
    }

    pub fn needs_of(&self, method: &Method, path: &str) -> Needs {
        let Ok(found) = self.0.at(path) else { return Needs::usual(Audience::People) };
        let own = found.value.by_method.iter().find(|(known, _)| known == method);
        own.map_or(found.value.of_other_methods, |(_, needs)| *needs)
    }
}

/// One router for each kind of host, with every route behind its guard.
pub struct Routers {
    central: Router,
    tenant: Router,
    any_host: Router,
}

impl Routers {
    /// `mounted` holds another program's routes, already behind their guard. They serve on tenants' hosts.
    pub fn new(app: &App, routes: &[Route], mounted: Router) -> Result<Self> {
        let (in_realms, on_any_host): (Vec<_>, Vec<_>) = routes.iter().partition(|route| route.needs.needs_realm);
        let on_central = Vec::from_iter(in_realms.iter().copied().filter(|route| route.serves(true)));
        let on_tenants = Vec::from_iter(in_realms.iter().copied().filter(|route| route.serves(false)));
        let limiter = rate_limit::per_network(app)?;
        let ours_on_tenants = router_of(&on_tenants, &limiter);
        Ok(Self {
            central: router_of(&on_central, &limiter),
            tenant: if mounted.has_routes() { mounted.fallback_service(ours_on_tenants) } else { ours_on_tenants },
            // With a count of their own, so that a proxy's questions use up none of its address's logins.
            any_host: router_of(&on_any_host, &rate_limit::per_network(app)?),
        })
    }

    /// `realm` is `None` for a route that answers on any host.
    pub async fn route(&self, realm: Option<&Realm>, request: Request) -> Response {
        let router = match realm {
            Some(Realm::Central) => &self.central,
            Some(Realm::Tenant(_)) => &self.tenant,
            None => &self.any_host,
        };
        router.clone().oneshot(request).await.into_response()
    }
}

fn router_of(routes: &[&Route], limiter: &Limiter) -> Router {
    let mut router = Router::new();
    for route in routes {
        let mut handler = protect(route, routes);
        if route.is_rate_limited {
            handler = handler.route_layer(limiter.clone());
        }
        router = router.route(&route.path, handler);
    }
    let known = KnownPaths::of(routes);
    router
        .fallback(move |method: Method, uri: Uri| std::future::ready(known.redirect(&method, &uri)))
        .method_not_allowed_fallback(async || Error::MethodNotAllowed)
        .with_state(())
}
