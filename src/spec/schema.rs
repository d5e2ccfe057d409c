//! The JSON Schema of a spec, for editors.

use serde_json::{Map, Value, json};

use super::shape::{Field, SPEC_FIELDS, Shape};

pub fn json_schema() -> Value {
    let keys: Map<String, Value> = SPEC_FIELDS.iter().map(described).collect();
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "epiloop spec",
        "definitions": keys,
    });
    let top_level: Vec<&str> = SPEC_FIELDS.iter().map(|field| field.0).collect();
    if let (Some(schema), Value::Object(rest)) = (schema.as_object_mut(), part_of_a_spec(&top_level)) {
        schema.extend(rest);
    }
    schema
}

fn part_of_a_spec(keys: &[&str]) -> Value {
    record(keys.iter().map(|key| ((*key).to_owned(), json!({"$ref": format!("#/definitions/{key}")}))).collect())
}

fn record(properties: Map<String, Value>) -> Value {
    json!({"type": ["object", "null"], "additionalProperties": false, "properties": properties})
}

fn described(&(key, shape, description): &Field) -> (String, Value) {
    let mut schema = convert(shape);
    schema["description"] = description.into();
    (key.to_owned(), schema)
}

/// Null is allowed throughout, since it removes a key in an overlay.
fn convert(shape: &Shape) -> Value {
    match shape {
        // A YAML 1.1 editor reads names such as `on` and `N` as booleans.
        Shape::Text | Shape::Expression => json!({"type": ["string", "number", "boolean", "null"]}),
        Shape::Flag => json!({"type": ["boolean", "null"]}),
        Shape::Choice(words) => {
            json!({"enum": words.iter().map(|word| json!(word)).chain([Value::Null]).collect::<Vec<_>>()})
        }
        Shape::List(item) => json!({"type": ["array", "null"], "items": convert(item)}),
        Shape::Named(_, value) => json!({"type": ["object", "null"], "additionalProperties": convert(value)}),
        Shape::Record(fields) => record(fields.iter().map(described).collect()),
        Shape::Either(shapes) => json!({"anyOf": shapes.iter().map(|shape| convert(shape)).collect::<Vec<_>>()}),
        Shape::Overlay(keys) => part_of_a_spec(keys),
        Shape::Anything => json!({}),
    }
}
