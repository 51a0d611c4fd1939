//! A route's parameters in the OpenAPI document, from the schemas of its handler's `Path` and `Query`.

use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::describe::SchemaOf;
use crate::web::route::Route;

pub fn of(route: &Route) -> Vec<Value> {
    let path_schemas = Vec::from_iter(route.doc.path.iter().copied().map(inlined));
    let path_names = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let mut parameters = Vec::new();
    for (position, name) in path_names.enumerate() {
        let schema = path_schemas.iter().find_map(|schema| path_parameter(schema, name, position));
        parameters.push(parameter(name, "path", schema.cloned().unwrap_or_default()));
    }
    for query in route.doc.query.iter().copied().map(inlined) {
        for (name, schema) in query["properties"].as_object().into_iter().flatten() {
            parameters.push(parameter(name, "query", schema.clone()));
        }
    }
    parameters
}

/// Generates a schema with every subschema written in place, so that it has no `$ref`.
fn inlined(schema_of: SchemaOf) -> Value {
    let settings = SchemaSettings::draft2020_12().with(|settings| settings.inline_subschemas = true);
    schema_of(&mut settings.into_generator()).to_value()
}

/// The schema of one path parameter, within the schema of a `Path`: a struct, a tuple or a single value.
fn path_parameter<'a>(schema: &'a Value, name: &str, position: usize) -> Option<&'a Value> {
    match schema["type"].as_str() {
        Some("object") => schema["properties"].get(name),
        Some("array") => schema["prefixItems"].get(position),
        _ => Some(schema),
    }
}

fn parameter(name: &str, place: &str, mut schema: Value) -> Value {
    let description = schema.as_object_mut().and_then(|schema| schema.remove("description"));
    // An `Option` allows null, but a parameter is left out instead.
    if let Some([kind, _null]) = schema["type"].as_array().map(Vec::as_slice) {
        schema["type"] = kind.clone();
    }
    let mut parameter = json!({ "name": name, "in": place, "required": place == "path", "schema": schema });
    if let Some(description) = description {
        parameter["description"] = description;
    }
    parameter
}
