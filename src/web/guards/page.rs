//! The guard of pages and their forms.

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::caller::{check_access, guards_to_try};
use super::{csrf, same_site};
use crate::accounts::Guard;
use crate::platform::error::{Error, Result};
use crate::platform::values::local_path::{LocalPath, with_query};
use crate::web::body::read_body;
use crate::web::form_fields::FormFields;
use crate::web::route::Access;
use crate::web::upload;
use crate::web::visit::{Origin, Submission, Visit};

/// What [`guard_page`] needs to know about its route.
#[derive(Clone, Copy)]
pub(super) struct PageRule {
    pub access: Access,
    /// For a form: how many segments to drop from the end of its path to get the path of the page that shows it.
    pub segments_up_to_page: Option<usize>,
    pub takes_a_file: bool,
}

/// `path` itself, then its parent, and so on up to the empty path.
pub(super) fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| path.rsplit_once('/').map(|(parent, _)| parent))
}

pub(super) async fn guard_page(
    State(rule): State<PageRule>,
    visit: Visit,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let is_write = !parts.method.is_safe();
    let path = parts.uri.path().to_owned();
    let page = rule.segments_up_to_page.and_then(|up| ancestors(&path).nth(up)).map(str::to_owned);
    // After a login, the browser returns to the page that it asked for, or to the page of the form that it posted.
    let asked =
        if is_write { None } else { parts.uri.path_and_query().and_then(|asked| LocalPath::parse(asked.as_str())) };
    let return_to = asked.or_else(|| LocalPath::parse(page.as_deref()?));
    if !is_write && same_site::may_hide_cookies(&visit, &parts.headers) {
        return Ok(same_site::reload(&visit, &parts));
    }

    let browser = visit.browser().await?;
    if !matches!(rule.access, Access::Open | Access::Guest) {
        let guards = guards_to_try(&visit, rule.access, true)?;
        let checked = async { check_access(&visit, rule.access, browser.first_caller(guards)?, &mut parts).await };
        match checked.await {
            Err(error) if error.status_and_code().0 == 401 || matches!(error, Error::AccountSuspended) => {
                return Ok(to_login(&visit, guards[0], return_to, &error));
            }
            checked => checked?,
        }
    }
    if is_write {
        // The body is read only now, so that no guest can make us store an upload.
        let form = if rule.takes_a_file {
            let (form, file) = Box::pin(upload::read(&visit.context.app, &parts.headers, body)).await?;
            parts.extensions.insert(file);
            form
        } else {
            FormFields::parse(&read_body(body).await?)
        };
        // A form that another site posted is not shown again, so that its input never appears in a page of ours.
        let page = if visit.origin == Origin::Foreign { None } else { page };
        let _ = visit.submission.set(Submission { path, page, form });
        csrf::check(&visit).await?;
    }
    Ok(next.run(Request::from_parts(parts, Body::empty())).await)
}

/// Redirects to the login page, with the reason if the person was signed out, and otherwise with `return_to`.
pub fn to_login(visit: &Visit, guard: Guard, return_to: Option<LocalPath>, why: &Error) -> Response {
    let query = match why {
        Error::SignedOut(reason) => ("reason", reason.as_str()),
        _ => ("redirect", return_to.as_deref().unwrap_or_default()),
    };
    Redirect::to(&with_query(visit.login_path(guard), &[query])).into_response()
}
