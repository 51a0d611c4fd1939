//! Holds today's OpenAPI document against the release's.

use crate::support::*;

const RELEASED: &str = include_str!("../../data/release-4adb358/openapi.json");
/// These are words for people, and may change.
const PROSE: [&str; 4] = ["description", "summary", "title", "tags"];

/// The document's routes, with every reference replaced by what it names.
fn routes(document: &Value) -> Value {
    fn inline(value: &Value, document: &Value) -> Value {
        match value {
            Value::Object(fields) => match fields.get("$ref").and_then(Value::as_str) {
                Some(reference) => inline(document.pointer(&reference[1..]).unwrap(), document),
                None => fields.iter().map(|(name, field)| (name.clone(), inline(field, document))).collect(),
            },
            Value::Array(items) => items.iter().map(|item| inline(item, document)).collect(),
            plain => plain.clone(),
        }
    }
    inline(&document["paths"], document)
}

/// Each place below `at` where a program that was written against `old` could break on `new`.
fn breaks(at: &str, old: &Value, new: &Value) -> Vec<String> {
    let in_request = at.contains("/requestBody/");
    match (old, new) {
        (Value::Object(old_fields), Value::Object(new_fields)) => {
            let mut found = Vec::new();
            for (name, old_field) in old_fields {
                let is_keyword = !at.ends_with("/properties");
                let may_go = PROSE.contains(&name.as_str()) || (in_request && name == "required");
                if !(is_keyword && may_go) {
                    found.extend(breaks(
                        &format!("{at}/{name}"),
                        old_field,
                        new_fields.get(name).unwrap_or(&Value::Null),
                    ));
                }
            }
            let required = |schema: &Value| schema["required"].as_array().cloned().unwrap_or_default();
            if in_request && required(new).iter().any(|field| !required(old).contains(field)) {
                found.push(format!("{at} requires a further field"));
            }
            found
        }
        (Value::Array(old_items), Value::Array(new_items)) => {
            let is_kept = |item: &Value| new_items.iter().any(|other| breaks(at, item, other).is_empty());
            let is_new_demand =
                |item: &Value| item["required"] == true && !old_items.iter().any(|old| old["name"] == item["name"]);
            let mut found =
                Vec::from_iter(old_items.iter().filter(|item| !is_kept(item)).map(|item| format!("{at} lost {item}")));
            found.extend(
                new_items.iter().filter(|item| is_new_demand(item)).map(|item| format!("{at} requires {item}")),
            );
            found
        }
        _ if old == new => Vec::new(),
        _ => vec![format!("{at} was {old} and is {new}")],
    }
}

#[tokio::test]
async fn no_route_field_or_answer_is_gone() {
    let today = TestApp::start().await.guest(CENTRAL).get("/api/v1/openapi.json").await.ok();
    let released = routes(&serde_json::from_str(RELEASED).unwrap());
    assert_eq!(breaks("", &released, &routes(&today)), Vec::<String>::new());
}

#[test]
fn the_comparison_notices_each_kind_of_loss() {
    let released = routes(&serde_json::from_str(RELEASED).unwrap());
    let login = "/~1api~1v1~1auth~1login/post";
    let request = format!("{login}/requestBody/content/application~1json/schema");
    let answer = format!("{login}/responses/200/content/application~1json/schema");
    for (pointer, replacement) in [
        (login.to_owned(), json!(null)),
        (format!("{login}/responses/200"), json!(null)),
        (format!("{answer}/properties/access_token"), json!(null)),
        (format!("{answer}/properties/user/properties/email/type"), json!("integer")),
        (format!("{request}/properties/device_id"), json!(null)),
        (
            "/~1api~1v1~1auth~1email/post/requestBody/content/application~1json/schema/required".into(),
            json!(["email", "code"]),
        ),
        ("/~1api~1v1~1admin~1users/get/parameters".into(), json!([])),
    ] {
        let mut changed = released.clone();
        *changed.pointer_mut(&pointer).unwrap_or_else(|| panic!("no {pointer}")) = replacement;
        assert!(!breaks("", &released, &changed).is_empty(), "{pointer}");
    }
}
