//! The token of a link that came by mail, read from whatever mail programs have left of the link's query.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;

use crate::platform::error::{Error, Result};
use crate::platform::values::password::Secret;
use crate::web::visit::Visit;

/// The length of a token from `crypto::token::random`, in lower-case hex digits.
const DIGITS: usize = 64;
/// Each link scanner or click tracker on the way may percent-encode the query once more.
const MAX_ENCODINGS: usize = 3;

/// A mailed link's token: from the posted form if there is one, else from the query. Empty if the request has none.
pub struct LinkToken(pub Secret);

impl<S: Sync> FromRequestParts<S> for LinkToken {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let visit = Visit::from_request_parts(parts, state).await?;
        let in_link = if visit.submission.get().is_none() { parts.uri.query().and_then(find) } else { None };
        Ok(Self(Secret::new(in_link.as_deref().unwrap_or(visit.param("token")))))
    }
}

/// The first whole token in `query`. The separators around it do not matter: `&` may have become `&amp;` or `?`.
fn find(query: &str) -> Option<String> {
    let mut text = query.to_owned();
    for _ in 0..MAX_ENCODINGS {
        text = percent_decode_str(&text).decode_utf8_lossy().into_owned();
    }
    let text = text.replace(char::is_whitespace, "").replace("<wbr>", "").replace("TOKEN=", "token=");
    text.match_indices("token=").find_map(|(at, name)| {
        let ends_another_name = text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_' || c == '-');
        if ends_another_name { None } else { leading_token(&text[at + name.len()..]) }
    })
}

/// The token at the start of `value`. Skips what a line wrap puts between the digits, such as `=` or `>`, and ignores
/// whatever follows the last digit.
fn leading_token(value: &str) -> Option<String> {
    let is_part_of_value = |c: &char| c.is_ascii_hexdigit() || !(c.is_alphanumeric() || ['&', '?'].contains(c));
    let digits: String = value.chars().take_while(is_part_of_value).filter(char::is_ascii_hexdigit).collect();
    // Quoted-printable writes `=` as `=3D`, and some programs do not decode it.
    let decoded = digits.strip_prefix("3D").filter(|rest| rest.len() >= DIGITS);
    decoded.unwrap_or(&digits).get(..DIGITS).map(str::to_ascii_lowercase)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    const BEFORE: &[&str] = &["", "utm_source=a&", "utm_source=a&amp;", "a=b?", "token=&", "x_token=0123&amp%3B"];
    const EQUALS: &[&str] = &["=", "%3D", "%253D", "=3D"];
    const WRAPS: &[&str] =
        &["", "%0D%0A", "+", "%20", "=%0A", "%0A%3E%20", "%E2%80%8B", "%C2%AD", "%250A", "%3Cwbr%3E"];
    const AFTER: &[&str] = &["", ".", ")", "%3E", "%E3%80%82", "?utm_id=1", "&amp;email=a%40b.c", "Dear", "/"];

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(12),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn an_intact_token_is_read_exactly(
            token in "[0-9a-f]{64}",
            at in 0..=DIGITS,
            (before, equals, wrap, after) in (select(BEFORE), select(EQUALS), select(WRAPS), select(AFTER)),
        ) {
            let query = format!("{before}token{equals}{}{wrap}{}{after}", &token[..at], &token[at..]);
            prop_assert_eq!(find(&query), Some(token));
        }

        #[test]
        fn a_short_token_is_not_filled_up_from_the_next_parameter(
            short in "[0-9a-f]{0,63}",
            next in "[&?][0-9a-f]{1,9}=[0-9a-f]{64}",
        ) {
            prop_assert_eq!(find(&format!("token={short}{next}")), None);
        }

        #[test]
        fn another_parameters_value_is_not_the_token(name in "[a-z]{1,5}[_-]?token", value in "[0-9a-f]{64}") {
            prop_assert_eq!(find(&format!("{name}={value}")), None);
        }

        #[test]
        fn any_query_gives_a_well_formed_token_or_none(
            query in "(token=|%[0-9A-F]{0,2}|3D|[0-9a-fA-F]{30}|\\PC){0,12}",
        ) {
            if let Some(token) = find(&query) {
                prop_assert_eq!(hex::decode(&token).map(hex::encode), Ok(token.clone()));
                prop_assert_eq!(token.len(), DIGITS);
            }
        }
    }
}
