//! With `SameSite=Strict`, a link from another site arrives without cookies. Treating that request as a guest's would
//! set a new session cookie over the one that the browser withheld. So it gets a page that reloads itself, and the
//! reload brings the cookies.

use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};

use crate::platform::realms::site::{host_of_origin, normalize_host};
use crate::platform::values::local_path::LocalPath;
use crate::web::cookies::CookieKind;
use crate::web::headers::header_text;
use crate::web::ui;
use crate::web::visit::Visit;

/// Where the browser was before this request.
enum Source {
    ThisSite,
    AnotherSite,
    /// A typed address looks the same as a link from a site that withholds its `Referer`, as https sites do from http.
    Unknown,
}

/// Browsers send `Sec-Fetch-Site` only to https and to localhost.
fn source(visit: &Visit, headers: &HeaderMap) -> Source {
    if let Some(site) = header_text(headers, "sec-fetch-site") {
        return if site == "cross-site" { Source::AnotherSite } else { Source::ThisSite };
    }
    let Some(referer) = header_text(headers, header::REFERER) else { return Source::Unknown };
    // Whether two hosts are one site depends on the public suffix list. A needless reload does no harm.
    let host = url::Url::parse(referer).ok().and_then(|url| normalize_host(url.host_str()?));
    if host == Some(host_of_origin(&visit.context.own_origin())) { Source::ThisSite } else { Source::AnotherSite }
}

/// Whether the browser may hold a session that this request does not show.
pub fn may_hide_cookies(visit: &Visit, headers: &HeaderMap) -> bool {
    let has_cookie = |kind| visit.cookie(kind).is_some();
    if !visit.context.app.config.same_site_strict || has_cookie(CookieKind::Session) || has_cookie(CookieKind::Reloaded)
    {
        return false;
    }
    match source(visit, headers) {
        Source::ThisSite => false,
        Source::AnotherSite => true,
        // Browsers send this header when they load a page. Other clients have no `SameSite` rule, and would not reload.
        Source::Unknown => headers.contains_key(header::UPGRADE_INSECURE_REQUESTS),
    }
}

/// A page that loads the request's address again, from our own origin.
pub fn reload(visit: &Visit, request: &Parts) -> Response {
    let here = request.uri.path_and_query().and_then(|here| LocalPath::parse(here.as_str()));
    // A bare query keeps the path, so it serves for an address that is too long or too odd to be a `LocalPath`.
    let url = here.map_or_else(|| format!("?{}", request.uri.query().unwrap_or_default()), |here| here.to_string());
    // A browser that never sends a `Referer` would reload for ever, so it gets a cookie that stops it after one reload.
    let marker = match source(visit, &request.headers) {
        Source::Unknown => CookieKind::Reloaded.set(&visit.context, Some("1")),
        Source::ThisSite | Source::AnotherSite => None,
    };
    (marker.map(|cookie| [(header::SET_COOKIE, cookie)]), ui::one_moment(visit, &url)).into_response()
}
