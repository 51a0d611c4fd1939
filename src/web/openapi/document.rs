//! Makes the OpenAPI document from the route table.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::parameters;
use crate::access::Need;
use crate::platform::values::slug;
use crate::web::errors::Envelope;
use crate::web::route::{Access, Route};

const ERRORS: [(u16, &str); 10] = [
    (400, "The request cannot be read, or its link or code no longer works"),
    (401, "Not signed in, or wrong credentials"),
    (403, "Not allowed, or the login needs another step"),
    (404, "No such thing on this host"),
    (409, "It conflicts with what is there"),
    (413, "The body is too large"),
    (419, "The CSRF token is missing or wrong"),
    (422, "A field is not valid"),
    (429, "Too many requests; see Retry-After"),
    (503, "Try again; see Retry-After"),
];

/// Separate schema generators for requests and for answers, because their contracts differ: an optional field may be
/// left out of a request, but is still present in an answer.
struct Schemas {
    requests: SchemaGenerator,
    answers: SchemaGenerator,
}

pub(super) fn document(routes: &[Route]) -> Value {
    let settings =
        |path: &'static str| SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = path.into());
    let mut schemas = Schemas {
        requests: settings("/components/schemas").for_deserialize().into_generator(),
        answers: settings("/components/schemas").for_serialize().into_generator(),
    };
    let mut paths = json!({});
    for route in routes.iter().filter(|route| !route.doc.summary.is_empty()) {
        let method = route.method.as_str().to_lowercase();
        let new = operation(route, &mut schemas);
        match &mut paths[&route.path][method] {
            slot @ Value::Null => *slot = new,
            // Central and tenants each have a route with this method and path.
            first => merge(first, new),
        }
    }
    let mut components = schemas.requests.take_definitions(true);
    components.extend(schemas.answers.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Tenantry",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Call a route on the host of the realm that it is for: the central host, or a tenant's.",
        },
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {
                "bearer": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "An access token or, for management, an API key.",
                },
                "session": {
                    "type": "apiKey",
                    "in": "header",
                    "name": "X-XSRF-TOKEN",
                    "description": "With the session cookie.",
                },
            },
        },
    })
}

/// Adds the description, answers and request body of the operation `second` to the operation `first`.
fn merge(first: &mut Value, second: Value) {
    first["description"] = format!(
        "{} {}",
        first["description"].as_str().unwrap_or_default(),
        second["description"].as_str().unwrap_or_default()
    )
    .into();
    for (status, answer) in second["responses"].as_object().into_iter().flatten() {
        first["responses"][status] = answer.clone();
    }
    let body = "/requestBody/content/application~1json/schema";
    if let Some(first_body) = first.pointer_mut(body)
        && let Some(second_body) = second.pointer(body)
        && *first_body != *second_body
    {
        *first_body = json!({ "anyOf": [first_body, second_body] });
    }
}

/// One sentence on which hosts serve `route`, and who may call it.
fn describe(route: &Route) -> String {
    let hosts = match (route.serves(true), route.serves(false)) {
        (true, true) => "On every host",
        (true, false) => "On the central host",
        (false, _) => "On a tenant's host",
    };
    let who = match route.access {
        Access::Open | Access::Guest => "anyone".into(),
        Access::Account | Access::Guard(_) => "anyone signed in".into(),
        Access::Owner => "owners".into(),
        Access::CentralAdmin | Access::Staff(Need::CentralAdmin) => "central admins".into(),
        Access::Staff(Need::OwnerOrAdmin) => "owners and admins".into(),
        Access::Staff(Need::Permission(code)) => format!("holders of {code}"),
    };
    format!("{hosts}, for {who}.")
}

fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let doc = &route.doc;
    let answer = |description: &str, schema: Option<schemars::Schema>| {
        let json = schema.map(|schema| ("application/json".to_owned(), json!({ "schema": schema })));
        let content: Map<_, _> = json.into_iter().chain(doc.also_as.map(|kind| (kind.to_owned(), json!({})))).collect();
        if content.contains_key("application/json") {
            json!({ "description": description, "content": content })
        } else {
            json!({ "description": description })
        }
    };
    let mut responses = Map::new();
    for (status, schema) in &doc.answers {
        responses.insert(status.to_string(), answer("Done", schema.map(|schema| schema(&mut schemas.answers))));
    }
    for (status, description) in ERRORS {
        responses.insert(status.to_string(), answer(description, Some(schemas.answers.subschema_for::<Envelope>())));
    }

    let is_management = matches!(route.access, Access::Staff(_) | Access::CentralAdmin);
    let signed_in = [json!({ "bearer": [] }), json!({ "session": [] })];
    let optional = matches!(route.access, Access::Open | Access::Guest).then(|| json!({}));
    let mut operation = json!({
        "operationId": slug::slugify(&format!("{} {}", route.method, route.path.trim_start_matches("/api/v1")), "_"),
        "tags": [if is_management { "Management" } else { "Signing in" }],
        "summary": doc.summary,
        "description": describe(route),
        "security": Vec::from_iter(optional.into_iter().chain(signed_in)),
        "parameters": parameters::of(route),
        "responses": responses,
    });
    if let Some(body) = doc.body {
        operation["requestBody"] =
            json!({ "content": { "application/json": { "schema": body(&mut schemas.requests) } } });
    }
    if route.takes_a_file {
        let file = json!({ "type": "string", "contentMediaType": "application/octet-stream" });
        let form = json!({ "type": "object", "properties": { "file": file }, "required": ["file"] });
        operation["requestBody"] = json!({
            "description": "The file alone, or a form with the file and the options as its fields.",
            "content": { "application/octet-stream": { "schema": file }, "multipart/form-data": { "schema": form } },
        });
    }
    operation
}
