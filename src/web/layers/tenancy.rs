//! Finds a request's realm from its host, and its client from its peer.

use std::net::{IpAddr, SocketAddr};

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Redirect, Response};
use ipnet::IpNet;

use super::cors;
use super::from_fn::Next;
use crate::platform::error::{Error, Result};
use crate::platform::fairness::Party;
use crate::platform::realms::Realm;
use crate::platform::realms::host::Host;
use crate::platform::realms::site::{HostKind, normalize_host};
use crate::platform::values::client::Client;
use crate::platform::{App, Context};
use crate::tenants;
use crate::web::errors::{self, Presentation};
use crate::web::incoming::Incoming;
use crate::web::route::Needs;
use crate::web::ui::Page;
use crate::web::visit::{Origin, Visit};

enum Resolved {
    Visit(Visit),
    /// The `www.` before the central host, which only redirects.
    Www,
}

/// Hands a [`Visit`] to the layers and handlers behind it, whose work then counts against its realm's shares.
pub async fn find_realm(request: Request, next: impl Next) -> Result<Response> {
    let Incoming { app, peer, needs } = Incoming::of(&request)?.clone();
    let (mut parts, body) = request.into_parts();
    let client = client(&app, peer, &parts.headers);
    if !needs.needs_realm {
        parts.extensions.insert(client);
        parts.extensions.insert(app);
        return Ok(next.run(Request::from_parts(parts, body)).await);
    }
    let stranger = Party::at_unknown_host(&client);
    match stranger.scope(resolve(&app, peer, client, &needs, &parts)).await {
        Ok(Resolved::Visit(visit)) => {
            let party = visit.context.party();
            parts.extensions.insert(visit);
            Ok(party.scope(next.run(Request::from_parts(parts, body))).await)
        }
        Ok(Resolved::Www) => {
            let path = parts.uri.path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with('/'));
            let on_central = format!("{}{}", app.config.site.central_origin(), path.unwrap_or("/"));
            Ok(Redirect::permanent(&on_central).into_response())
        }
        Err(error) => Ok(refuse_without_realm(&app, needs.errors.for_request(&parts.headers), error)),
    }
}

fn refuse_without_realm(app: &App, presentation: Presentation, error: Error) -> Response {
    let mut response = match presentation {
        Presentation::Body(render) => errors::with_status_of(&error, render(&error)),
        Presentation::Page => {
            errors::as_page(&error, Page::plain(&app.config.app_name), &app.config.site.central_origin())
        }
    };
    response.extensions_mut().insert(error);
    response
}

fn client(app: &App, peer: IpAddr, headers: &HeaderMap) -> Client {
    let proxies = &app.config.trusted_proxies;
    let user_agent = headers.get(header::USER_AGENT).map(|value| &value.as_bytes()[..value.len().min(400)]);
    Client {
        ip: Some(if is_trusted(proxies, peer) { forwarded_client(proxies, peer, headers) } else { peer }),
        user_agent: String::from_utf8_lossy(user_agent.unwrap_or_default()).into_owned(),
    }
}

async fn resolve(app: &App, peer: IpAddr, client: Client, needs: &Needs, request: &Parts) -> Result<Resolved> {
    let headers = &request.headers;
    let proxies = &app.config.trusted_proxies;
    let trusted = is_trusted(proxies, peer);
    let bad_host = || Error::BadRequest("The request needs exactly one valid Host header.".into());
    let authority = authority(request, trusted).ok_or_else(bad_host)?;
    let name = normalize_host(authority).ok_or_else(bad_host)?;
    let (realm, host) = match app.config.site.classify(&name) {
        HostKind::Central => (Realm::Central, Host::Ours),
        HostKind::Www => return Ok(Resolved::Www),
        HostKind::Subdomain(_) | HostKind::Other => {
            let (tenant, host) = tenants::find_by_host(app, &name).await?.ok_or(Error::TenantNotFound)?;
            (Realm::Tenant(tenant), host)
        }
    };
    let signing_out = needs.signs_out;
    let mut context = Context { app: app.clone(), realm, host, calling_page: Host::Ours, signing_out, client };
    let origin = cors::classify(&context, authority, headers).await?;
    if origin == Origin::Listed {
        context.calling_page = Box::pin(cors::host_of_listed_origin(&context, headers)).await?;
    }
    Ok(Resolved::Visit(Visit::new(context, origin, headers, request.uri.query())))
}

fn is_trusted(proxies: &[IpNet], ip: IpAddr) -> bool {
    proxies.iter().any(|network| network.contains(&ip))
}

/// The items of a list header, last first: each proxy appends, so the last is the one that ours wrote.
fn from_the_right<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    let items = headers.get_all(name).iter().rev().flat_map(|value| value.as_bytes().rsplit(|byte| *byte == b','));
    items.map(|item| std::str::from_utf8(item).unwrap_or_default().trim())
}

/// The host and port that the client asked for. `trusted` says that the peer is one of our proxies.
fn authority(request: &Parts, trusted: bool) -> Option<&str> {
    if trusted && let Some(forwarded) = from_the_right(&request.headers, "x-forwarded-host").next() {
        return Some(forwarded);
    }
    if let Some(in_uri) = request.uri.authority() {
        return Some(in_uri.as_str());
    }
    let mut hosts = request.headers.get_all(header::HOST).iter();
    match (hosts.next(), hosts.next()) {
        (Some(only), None) => only.to_str().ok(),
        _ => None,
    }
}

/// The last address that is not one of our proxies. What lies further left was written by the client.
fn forwarded_client(proxies: &[IpNet], peer: IpAddr, headers: &HeaderMap) -> IpAddr {
    let mut client = peer;
    for item in from_the_right(headers, "x-forwarded-for") {
        let bare = item.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
        let Ok(address) = bare.or_else(|_| item.parse::<SocketAddr>().map(|address| address.ip())) else { break };
        client = address.to_canonical();
        if !is_trusted(proxies, client) {
            break;
        }
    }
    client
}
