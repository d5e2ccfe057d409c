//! A merged spec as YAML again: the only home of serde_yaml.

use serde_yaml::{Mapping, Value as Yaml};

use super::node::{Node, Value};
use crate::expr::parse_number;

/// Words that YAML 1.1 readers take for booleans. serde_yaml leaves them bare, so they are marked and quoted here.
const OLD_BOOLEANS: [&str; 6] = ["y", "n", "yes", "no", "on", "off"];
const MARK: &str = "QUOTE-THIS-WORD";
const OVERLAYS: [&str; 5] = ["scenarios", "baselines", "plant", "with", "models"];

/// What to make of things that a reader finds elsewhere.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A spec that reads the same way again.
    Reading,
    /// All that decides the numbers: models in full.
    Hashing,
}

pub fn to_yaml(node: &Node, purpose: Purpose) -> String {
    let text = serde_yaml::to_string(&convert(node, "", false, purpose)).unwrap_or_default();
    text.replace(MARK, "'")
}

impl Node {
    pub fn to_yaml(&self) -> String {
        to_yaml(self, Purpose::Reading)
    }
}

/// Every scalar of a YAML text that [`to_yaml`] wrote, under its dotted path.
pub fn flatten(text: &str) -> Vec<(String, String)> {
    fn visit(value: &Yaml, path: String, leaves: &mut Vec<(String, String)>) {
        let plain = |value: &Yaml| serde_yaml::to_string(value).unwrap_or_default().trim().to_owned();
        let child = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
        match value {
            Yaml::Mapping(map) if !map.is_empty() => {
                map.iter().for_each(|(key, value)| visit(value, child(key.as_str().unwrap_or(&plain(key))), leaves));
            }
            Yaml::Sequence(items) if items.iter().any(Yaml::is_mapping) => {
                items.iter().enumerate().for_each(|(index, item)| visit(item, child(&index.to_string()), leaves));
            }
            Yaml::Sequence(_) => leaves.push((path, serde_json::to_string(value).unwrap_or_default())),
            _ => leaves.push((path, plain(value))),
        }
    }
    let mut leaves = Vec::new();
    visit(&serde_yaml::from_str(text).unwrap_or_default(), String::new(), &mut leaves);
    leaves
}

fn word(text: &str) -> Yaml {
    let ambiguous = OLD_BOOLEANS.contains(&text.to_lowercase().as_str());
    Yaml::String(if ambiguous { format!("{MARK}{text}{MARK}") } else { text.to_owned() })
}

fn scalar(text: &str, key: &str) -> Yaml {
    const TEXT_KEYS: [&str; 8] = ["name", "title", "says", "differs", "basis", "column", "scenario", "time"];
    let padded_code = text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit());
    match parse_number(text).filter(|number| number.is_finite() && !padded_code && !TEXT_KEYS.contains(&key)) {
        Some(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).into(),
        Some(number) => number.into(),
        None => text.parse().map_or_else(|_| word(text), Yaml::Bool),
    }
}

/// The scalar's text, with the layer below written out wherever it names itself.
fn unlayered(node: &Node, key: &str) -> String {
    let (Some(below), Ok(ast)) = (node.below.as_deref().filter(|below| below.as_text().is_some()), node.ast()) else {
        return node.text().to_owned();
    };
    let mut text: Vec<char> = node.text().chars().collect();
    let own: Vec<usize> = ast.references().iter().filter(|name| name.name == key).map(|name| name.at).collect();
    // Each layer may repeat the one below, so the text could double with every layer.
    if let Some(inner) = own.first().map(|_| unlayered(below, key)).filter(|inner| inner.len() * own.len() < 1 << 20) {
        for &at in own.iter().rev() {
            text.splice(at..at + key.chars().count(), format!("({inner})").chars());
        }
    }
    text.into_iter().collect()
}

fn convert(node: &Node, key: &str, in_overlay: bool, purpose: Purpose) -> Yaml {
    match (&node.value, &node.loaded_from) {
        (_, Some(name)) if in_overlay && purpose == Purpose::Reading => word(name),
        (Value::Null, _) => Yaml::Null,
        (Value::Text(_), _) => scalar(&unlayered(node, key), key),
        (Value::List(items), _) => items.iter().map(|item| convert(item, "", in_overlay, purpose)).collect(),
        (Value::Map(entries), loaded_from) => {
            // A null has done its work, unless it stands in an overlay that is still to be applied.
            let kept = entries.iter().filter(|(_, value)| in_overlay || !value.is_null());
            let in_overlay = |name: &str| in_overlay || OVERLAYS.contains(&key) || ["plant", "with"].contains(&name);
            let mut map: Mapping =
                kept.map(|(name, value)| (word(name), convert(value, name, in_overlay(name), purpose))).collect();
            if loaded_from.is_some() && purpose == Purpose::Hashing {
                map.insert("replaces".into(), true.into());
            }
            Yaml::Mapping(map)
        }
    }
}
