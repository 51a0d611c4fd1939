//! Answers a path that has no route. One that misses a route only by a slash, or by what a mail program did to a link,
//! is redirected to that route.

use std::sync::Arc;

use axum::http::{Method, Uri};
use axum::response::Redirect;
use percent_encoding::percent_decode_str;

use super::route::Route;
use crate::platform::error::{Error, Result};

/// The methods and path patterns of one kind of host.
#[derive(Clone)]
pub struct KnownPaths(Arc<[(Method, String)]>);

impl KnownPaths {
    pub fn of(routes: &[&Route]) -> Self {
        Self(routes.iter().map(|route| (route.method.clone(), route.path.clone())).collect())
    }

    /// Redirects to the route that `uri` narrowly misses, or fails with `NotFound`. The target always fits one of our
    /// routes, and every route begins with a fixed segment. So the target cannot be read as another host, as
    /// `//evil.example` would be.
    pub fn redirect(&self, method: &Method, uri: &Uri) -> Result<Redirect> {
        let (method, path) = match *method {
            Method::GET | Method::HEAD => (&Method::GET, tidy(split_at_mangled_query(uri.path()).0)),
            // `DELETE /devices/` is more likely to lack an id than to mean every device.
            Method::DELETE => return Err(Error::NotFound),
            _ => (method, uri.path().trim_end_matches('/').to_owned()),
        };
        if !self.0.iter().any(|(known, pattern)| known == method && fits(pattern, &path)) {
            return Err(Error::NotFound);
        }
        let query: Vec<_> = split_at_mangled_query(uri.path()).1.into_iter().chain(uri.query()).collect();
        let target = if query.is_empty() { path } else { format!("{path}?{}", query.join("&")) };
        Ok(Redirect::permanent(&target))
    }
}

/// `path` up to the first character that no route has. What follows may be a mangled query, with a token in it.
pub fn safe_to_log(path: &str) -> &str {
    path.split(['%', '&', '=', ';']).next().unwrap_or_default()
}

/// Whether [`KnownPaths::redirect`] would turn the end of `path` into a query.
pub fn has_mangled_query(path: &str) -> bool {
    split_at_mangled_query(path).1.is_some()
}

/// Splits `path` into the real path and a query that has ended up in it, because its `?` was percent-encoded, even
/// several times, or became an `&`.
fn split_at_mangled_query(path: &str) -> (&str, Option<&str>) {
    let uppercase = path.to_ascii_uppercase();
    let marks = ["%3F", "%253F", "%25253F", "&"].map(|mark| uppercase.find(mark).map(|at| (at, at + mark.len())));
    match marks.into_iter().flatten().min() {
        Some((start, end)) => (&path[..start], Some(&path[end..])),
        None => (path, None),
    }
}

/// `path` in lower case, without line breaks, empty segments, and punctuation at its end.
fn tidy(path: &str) -> String {
    // Quoted-printable puts an `=` before a line break.
    let is_line_wrap = |c: char| c.is_whitespace() || c == '=';
    let unwrapped = percent_decode_str(path).decode_utf8_lossy().replace(is_line_wrap, "").to_ascii_lowercase();
    let trimmed = unwrapped.trim_end_matches(|c: char| !c.is_alphanumeric());
    let segments: Vec<_> = trimmed.split('/').filter(|segment| !segment.is_empty()).collect();
    format!("/{}", segments.join("/"))
}

/// Whether `path` matches a route's `pattern`. A parameter matches only the characters of an id, a role or a domain, so
/// a path that fits needs no escaping.
fn fits(pattern: &str, path: &str) -> bool {
    let is_parameter = |segment: &str| {
        segment.starts_with(|c: char| c.is_ascii_alphanumeric())
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    };
    let segment_fits = |(wanted, given): (&str, &str)| {
        if wanted.starts_with('{') { is_parameter(given) } else { wanted == given }
    };
    pattern.split('/').count() == path.split('/').count() && pattern.split('/').zip(path.split('/')).all(segment_fits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_mangled_query_is_logged() {
        for mark in ["%3F", "%253F", "%3%0AF", "&", ";", "/", ""] {
            assert!(!safe_to_log(&format!("/auth/password/reset{mark}token=abc")).contains("abc"), "{mark}");
        }
        assert_eq!(safe_to_log("/admin/domains/app.example.com"), "/admin/domains/app.example.com");
    }
}
