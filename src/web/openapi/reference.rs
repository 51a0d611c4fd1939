//! The OpenAPI document as a page to read.

use askama::Template;
use serde_json::Value;

use crate::web::ui::{self, Card, Page};
use crate::web::visit::Visit;

#[derive(Template)]
#[template(path = "parts/operation.html")]
struct Operation<'a> {
    method: String,
    path: &'a str,
    summary: &'a str,
    description: &'a str,
    shapes: Vec<(String, String)>,
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn text_of(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A schema in a notation like TypeScript's.
fn shape(document: &Value, schema: &Value, indent: &str) -> String {
    let list = |name: &str| schema[name].as_array().cloned().unwrap_or_default();
    if let Some(target) = schema["$ref"].as_str().and_then(|target| document.pointer(target.trim_start_matches('#'))) {
        return shape(document, target, indent);
    }
    let mut parts: Vec<_> = list("enum").iter().chain(schema.get("const")).map(Value::to_string).collect();
    if schema["properties"].is_object() {
        let inner = format!("{indent}  ");
        let field = |(name, field): (&String, &Value)| {
            let optional = if list("required").contains(&name.as_str().into()) { "" } else { "?" };
            let note = field["description"].as_str().map(|note| format!("{inner}// {note}\n")).unwrap_or_default();
            format!("{note}{inner}{name}{optional}: {}\n", shape(document, field, &inner))
        };
        parts.push(format!("{{\n{}{indent}}}", entries(&schema["properties"]).map(field).collect::<String>()));
    } else if parts.is_empty() {
        let kinds = if schema["type"].is_string() { vec![schema["type"].clone()] } else { list("type") };
        parts.extend(kinds.iter().map(|kind| {
            if kind == "array" { shape(document, &schema["items"], indent) + "[]" } else { text_of(kind).into() }
        }));
    }
    parts.extend(
        [list("anyOf"), list("oneOf")]
            .concat()
            .iter()
            .map(|choice| shape(document, choice, indent))
            .filter(|shape| shape != "any"),
    );
    if parts.is_empty() { "any".into() } else { parts.join(" | ") }
}

fn operation<'a>(document: &Value, path: &'a str, method: &str, spec: &'a Value) -> Operation<'a> {
    let body_shape =
        |holder: &Value| holder.pointer("/content/application~1json/schema").map(|schema| shape(document, schema, ""));
    let query = spec["parameters"].as_array().into_iter().flatten().filter(|parameter| parameter["in"] == "query");
    let names = Vec::from_iter(query.map(|parameter| text_of(&parameter["name"]))).join(", ");
    let query = if names.is_empty() { None } else { Some(names) };
    let answers = entries(&spec["responses"]).filter(|(status, _)| status.as_str() < "400");
    let answers =
        answers.map(|(status, answer)| (format!("Answer {status}"), body_shape(answer).unwrap_or("no body".into())));
    let request = [("Query", query), ("Body", body_shape(&spec["requestBody"]))]
        .into_iter()
        .filter_map(|(title, text)| Some((title.into(), text?)));
    Operation {
        method: method.to_uppercase(),
        path,
        summary: text_of(&spec["summary"]),
        description: text_of(&spec["description"]),
        shapes: request.chain(answers).collect(),
    }
}

pub fn page(visit: &Visit, document: &Value) -> Page {
    let card = |tag: &str| {
        let all = entries(&document["paths"])
            .flat_map(|(path, methods)| entries(methods).map(move |(method, spec)| (path, method, spec)));
        all.filter(|(_, _, spec)| spec["tags"][0] == tag)
            .fold(Card::new(tag), |card, (path, method, spec)| card.with(operation(document, path, method, spec)))
    };
    let shapes = vec![("Body".into(), shape(document, &document["components"]["schemas"]["Error"], ""))];
    let error = Operation {
        method: "4xx, 5xx".into(),
        path: "",
        summary: "Every error has this shape",
        description: "",
        shapes,
    };
    (Page::branded(visit, None).wide().titled("API reference").intro(text_of(&document["info"]["description"])))
        .action(ui::quiet_link("openapi.json", "/api/v1/openapi.json"))
        .with(card("Signing in"))
        .with(card("Management"))
        .with(Card::new("Errors").with(error))
}
