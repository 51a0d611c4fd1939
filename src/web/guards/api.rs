//! The guard of routes that programs call.

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;

use super::caller::{api_caller, check_access, guards_to_try};
use super::csrf;
use crate::access::api_keys;
use crate::platform::error::Result;
use crate::sessions::Mode;
use crate::web::route::Access;
use crate::web::visit::Visit;

pub(super) async fn guard_api(
    State(access): State<Access>,
    visit: Visit,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    match access {
        Access::Open => {}
        Access::Guest if visit.mode() == Mode::Cookie && !parts.method.is_safe() => csrf::check(&visit).await?,
        Access::Guest => {}
        Access::Staff(need)
            if let Some(key) = visit.bearer.as_ref().filter(|key| key.expose().starts_with(api_keys::PREFIX)) =>
        {
            let staff = Box::pin(api_keys::authenticate(&visit.context, key)).await?;
            staff.require(need)?;
            parts.extensions.insert(staff);
        }
        _ => {
            let caller = api_caller(&visit, !parts.method.is_safe(), guards_to_try(&visit, access, false)?).await?;
            check_access(&visit, access, caller, &mut parts).await?;
        }
    }
    Ok(next.run(Request::from_parts(parts, body)).await)
}
