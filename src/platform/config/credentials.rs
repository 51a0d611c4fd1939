//! Notices a user name or password that cuts its URL short.
//!
//! In `smtp://me:25#x@mail.example`, a URL parser sees the host `me` and the port 25. So an error would repeat part of
//! the password, or a connection would go to the wrong place.

/// Prefixes of the names of query parameters whose values may contain an `@`.
const MAY_HOLD_AT: [&str; 10] =
    ["user", "password", "passfile", "host", "socket", "dbname", "schema", "options", "application_name", "ssl"];

/// Refuses a URL that has an `@` beyond the point where its host would end. The error says what was expected.
pub fn check_encoded(url: &str) -> Result<(), String> {
    let Some((_, rest)) = url.split_once("://") else { return Ok(()) };
    let Some(end_of_host) = rest.find(['/', '?', '#']) else { return Ok(()) };
    let (path, query) = rest[end_of_host..].split_once('?').unwrap_or((&rest[end_of_host..], ""));
    let is_stray = |parameter: &str| {
        let name = parameter.split_once('=').map_or(parameter, |(name, _)| name);
        name.contains('@') || (parameter.contains('@') && !MAY_HOLD_AT.iter().any(|known| name.starts_with(known)))
    };
    if path.contains('@') || query.split('&').any(is_stray) {
        return Err("a URL whose user name and password are percent-encoded: \
                    write # as %23, / as %2F, ? as %3F, @ as %40 and % as %25"
            .into());
    }
    Ok(())
}
