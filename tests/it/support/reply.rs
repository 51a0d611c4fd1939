//! A response, with assertions that print it when they fail.

use axum::http::HeaderMap;
use http_body_util::BodyExt;
use serde_json::Value;

use super::Tokens;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub async fn read(response: axum::response::Response) -> Self {
        let (parts, body) = response.into_parts();
        let body = String::from_utf8(body.collect().await.unwrap().to_bytes().to_vec()).unwrap();
        Self { status: parts.status.as_u16(), headers: parts.headers, body }
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("(none)", |value| std::str::from_utf8(value.as_bytes()).unwrap())
    }

    pub fn set_cookies(&self) -> Vec<&str> {
        self.headers.get_all("set-cookie").iter().map(|value| value.to_str().unwrap()).collect()
    }

    #[track_caller]
    pub fn is(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        self.is(200).json()
    }

    /// The string at a JSON pointer.
    #[track_caller]
    pub fn text(&self, pointer: &str) -> String {
        self.json()
            .pointer(pointer)
            .and_then(Value::as_str)
            .unwrap_or_else(|| panic!("no {pointer} in {self:?}"))
            .to_owned()
    }

    #[track_caller]
    pub fn tokens(&self) -> Tokens {
        Tokens { access: self.text("/access_token"), refresh: self.text("/refresh_token") }
    }

    /// Checks the whole envelope too.
    #[track_caller]
    pub fn assert_error(&self, status: u16, code: &str) -> &Self {
        let body = self.is(status).json();
        assert_eq!((&body["code"], &body["success"]), (&code.into(), &false.into()), "{self:?}");
        assert!(body["message"].is_string() && body.get("errors").is_some() && body.get("data").is_some(), "{self:?}");
        if [429, 503].contains(&status) {
            assert!(self.header("retry-after").parse::<u32>().unwrap() >= 1);
        }
        self
    }

    #[track_caller]
    pub fn assert_invalid(&self, field: &str, says: &str) {
        let message = self.assert_error(422, "VALIDATION_FAILED").text(&format!("/errors/{field}/0"));
        assert!(message.contains(says), "{message:?} does not say {says:?}");
    }

    #[track_caller]
    pub fn challenge(&self, code: &str) -> String {
        self.assert_error(403, code).text("/data/challenge")
    }

    #[track_caller]
    pub fn redirects_to(&self, location: &str) -> &Self {
        assert_eq!(self.is(303).header("location"), location);
        self
    }

    #[track_caller]
    pub fn shows(&self, text: &str) -> &Self {
        assert!(self.body.contains(text), "no {text:?} in {self:?}");
        self
    }

    #[track_caller]
    pub fn hides(&self, text: &str) -> &Self {
        assert!(!self.body.contains(text), "{text:?} in {self:?}");
        self
    }

    #[track_caller]
    pub fn between(&self, before: &str, after: &str) -> String {
        self.shows(before).body.split_once(before).unwrap().1.split_once(after).unwrap().0.to_owned()
    }

    /// The value of a hidden field.
    #[track_caller]
    pub fn field(&self, name: &str) -> String {
        self.between(&format!("name=\"{name}\" value=\""), "\"")
    }
}
