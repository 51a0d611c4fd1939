//! The whole web server as one service: the layers, and behind them the route table.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use tokio::net::TcpListener;
use tower::service_fn;
use tower::util::BoxCloneSyncService;

use super::incoming::Incoming;
use super::layers::Next;
use super::metrics::Metrics;
use super::route::Route;
use super::table::{NeedsTable, Routers};
use super::visit::Visit;
use super::{layers, server};
use crate::platform::App;
use crate::platform::error::Result;
use crate::platform::realms::Realm;

pub struct WebService {
    app: App,
    needs: NeedsTable,
    stack: BoxCloneSyncService<Request, Response, Infallible>,
    /// `None` unless `METRICS_ADDR` is set.
    pub metrics: Option<Arc<Metrics>>,
}

impl WebService {
    /// `mounted` holds another program's routes, already behind their guard.
    pub fn new(app: &App, routes: Vec<Route>, mounted: Router) -> Result<Arc<Self>> {
        let metrics = app.config.metrics_addr.map(|_| Arc::new(Metrics::new()));
        let routers = Arc::new(Routers::new(app, &routes, mounted)?);
        let handlers = service_fn(move |request| {
            let routers = routers.clone();
            async move { Ok(dispatch(&routers, request).await.into_response()) }
        });
        let stack = layers::around(handlers, app, metrics.clone())?;
        Ok(Arc::new(Self { app: app.clone(), needs: NeedsTable::new(&routes)?, stack, metrics }))
    }

    pub fn handle(&self, peer: IpAddr, mut request: Request) -> impl Future<Output = Response> + Send + use<> {
        let needs = self.needs.needs_of(request.method(), request.uri().path());
        request.extensions_mut().insert(Incoming { app: self.app.clone(), peer, needs });
        self.stack.clone().run(request)
    }

    /// Serves until `stop` resolves, then lets the requests under way finish.
    pub async fn serve(self: Arc<Self>, listener: TcpListener, stop: impl Future<Output = ()>) {
        server::accept(listener, stop, move |peer, request| self.handle(peer, request)).await;
    }
}

async fn dispatch(routers: &Routers, request: Request) -> Result<Response> {
    let needs = Incoming::of(&request)?.needs;
    let realm = request.extensions().get::<Visit>().map(|visit| &visit.context.realm);
    if let Some(Realm::Tenant(tenant)) = realm
        && !needs.serves_suspended_tenants
    {
        tenant.ensure_open()?;
    }
    if let Some(handler) = needs.direct {
        return Ok(handler(request).await);
    }
    let realm = realm.cloned();
    // Boxed, so that a route which skips the router does not carry its size.
    Ok(Box::pin(routers.route(realm.as_ref(), request)).await)
}
