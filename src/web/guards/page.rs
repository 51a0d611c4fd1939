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

#[derive(Clone, Copy)]
pub(super) struct PageRule {
    pub access: Access,
    /// For a form: how many path segments up its page is.
    pub page_is_up: Option<usize>,
    pub takes_a_file: bool,
}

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
    let (changes, path) = (!parts.method.is_safe(), parts.uri.path().to_owned());
    let page = rule.page_is_up.and_then(|up| ancestors(&path).nth(up)).map(str::to_owned);
    let asked = parts.uri.path_and_query().filter(|_| !changes).and_then(|asked| LocalPath::parse(asked.as_str()));
    let here = asked.or_else(|| LocalPath::parse(page.as_deref()?));
    if !changes && same_site::may_hide_cookies(&visit, &parts.headers) {
        return Ok(same_site::reload(&visit, &parts));
    }

    let browser = visit.browser().await?;
    if !matches!(rule.access, Access::Open | Access::Guest) {
        let guards = guards_to_try(&visit, rule.access, true)?;
        let admitted = async { check_access(&visit, rule.access, browser.first_caller(guards)?, &mut parts).await };
        match admitted.await {
            Err(error) if error.status_and_code().0 == 401 || matches!(error, Error::AccountSuspended) => {
                return Ok(to_login(&visit, guards[0], here, &error));
            }
            admitted => admitted?,
        }
    }
    if changes {
        // The body is read only now, so that no guest can make us store an upload.
        let form = if rule.takes_a_file {
            let (form, file) = Box::pin(upload::read(&visit.context.app, &parts.headers, body)).await?;
            parts.extensions.insert(file);
            form
        } else {
            FormFields::parse(&read_body(body).await?)
        };
        // What another site typed is not shown back in a form of ours.
        let _ = visit.submission.set(Submission { path, page: page.filter(|_| visit.origin != Origin::Foreign), form });
        csrf::check(&visit).await?;
    }
    Ok(next.run(Request::from_parts(parts, Body::empty())).await)
}

pub fn to_login(visit: &Visit, guard: Guard, here: Option<LocalPath>, why: &Error) -> Response {
    let query = match why {
        Error::SignedOut(reason) => ("reason", reason.as_str()),
        _ => ("redirect", here.as_deref().unwrap_or_default()),
    };
    Redirect::to(&with_query(visit.login_path(guard), &[query])).into_response()
}
