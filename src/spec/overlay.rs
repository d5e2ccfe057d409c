//! Lays one spec over another. figment decides which layer holds each key; order and positions are put back here.

use std::sync::Arc;

use figment::Figment;
use figment::providers::Serialized;
use figment::value::{Dict, Value as Layered};

use super::node::{Node, Value, canonical_key};
use super::shape;
use crate::error::{Checked, Origin};

/// Blocks whose other keys depend on one key: changing it replaces the block.
const SELECTORS: [(&str, &str); 3] = [("controller", "type"), ("solver", "method"), ("predictor", "method")];

/// The keys of a tree, with the layer (`true` for the upper) at each leaf. Only keys that both layers hold are
/// followed further, and a block that replaces is a leaf.
fn outline(node: &Node, other: Option<&Node>, key: &str, upper: bool) -> Layered {
    let Some((entries, other)) = node.as_map().zip(other.filter(|other| other.is_map())) else { return upper.into() };
    let (below, above) = if upper { (other, node) } else { (node, other) };
    let selects_another = |&(block, selector): &(&str, &str)| {
        let chosen = |node: &'_ Node| node.text_of(selector).map(str::to_owned);
        block == key && chosen(above).is_some_and(|new| chosen(below).is_some_and(|old| old != new))
    };
    if above.loaded_from.is_some() || SELECTORS.iter().any(selects_another) {
        return upper.into();
    }
    let child = |(name, node): (&String, &Node)| (name.clone(), outline(node, other.get(name), name, upper));
    entries.iter().map(child).collect::<Dict>().into()
}

fn stacked(above: &Node, below: &Node) -> Node {
    let below = above.below.as_deref().map_or_else(|| below.clone(), |middle| stacked(middle, below));
    Node { below: Some(Arc::new(below)), ..above.clone() }
}

fn rebuild(winner: Option<&Layered>, below: &Node, above: &Node) -> Node {
    let (Some(Layered::Dict(_, winners)), Some(lower), Some(upper)) = (winner, below.as_map(), above.as_map()) else {
        return stacked(above, below);
    };
    let mut entries = lower.clone();
    for (key, node) in upper {
        let merged = lower.get(key).map_or_else(|| node.clone(), |old| rebuild(winners.get(key), old, node));
        entries.insert(key.clone(), merged);
    }
    Node { value: Value::Map(Arc::new(entries)), ..below.clone() }
}

pub fn overlay(below: &Node, above: &Node) -> Node {
    let layer = |node, other, upper| Serialized::default("spec", outline(node, Some(other), "", upper));
    let winners = Figment::from(layer(below, above, false)).merge(layer(above, below, true)).find_value("spec");
    rebuild(winners.ok().as_ref(), below, above)
}

/// Gives each parameter the slot `PREFIX:NAME`, to be filled by the runner.
pub fn with_slots<'a>(world: &Node, prefix: &str, names: impl IntoIterator<Item = (&'a str, &'a Origin)>) -> Node {
    let slot = |(name, origin): (&str, &Origin)| (name.to_owned(), Node::slot(&format!("{prefix}:{name}"), origin));
    let parameters = Node::map(names.into_iter().map(slot), &world.origin);
    overlay(world, &Node::map([("parameters".to_owned(), parameters)], &world.origin))
}

/// A dotted key, as in `--set` and `sweep`.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyPath(pub Vec<String>);

impl KeyPath {
    pub fn parse(text: &str) -> Self {
        let mut keys: Vec<String> = text.split('.').map(|key| key.trim().to_owned()).collect();
        if keys.len() == 1 && !shape::is_top_level(&keys[0]) {
            keys.insert(0, "parameters".to_owned());
        }
        // A sweep's keys are paths themselves.
        let own = if keys.get(1).is_some_and(|key| key == "zip") { 2 } else { 1 };
        if keys[0] == "sweep" && keys.len() > own {
            let swept = keys.split_off(own);
            // A parameter's name has no dots, so what follows it is a key of its range.
            if shape::is_top_level(&swept[0]) { keys.push(swept.join(".")) } else { keys.extend(swept) }
        }
        (1..keys.len()).for_each(|at| keys[at] = canonical_key(&keys[at - 1], &keys[at]));
        KeyPath(keys)
    }

    /// Whether setting this key can replace a block, and so has to come before the block's other keys.
    pub fn selects(&self) -> bool {
        self.0 == ["model"]
            || SELECTORS.iter().any(|&(block, selector)| self.0.ends_with(&[block.into(), selector.into()]))
    }

    /// The overlay that sets this key in `root`.
    pub fn overlay_for(&self, root: &Node, value: &Node) -> Checked<Node> {
        match &self.0[..] {
            // A single stage or source stands for a list of one.
            [block, first, rest @ ..]
                if ["fit", "data"].contains(&block.as_str())
                    && first == "0"
                    && root.get(block).is_some_and(Node::is_map) =>
            {
                nest(Some(root), &[std::slice::from_ref(block), rest].concat(), value)
            }
            keys => nest(Some(root), keys, value),
        }
    }

    pub fn set(&self, root: &Node, value: &Node) -> Checked<Node> {
        Ok(overlay(root, &self.overlay_for(root, value)?))
    }
}

fn nest(current: Option<&Node>, keys: &[String], value: &Node) -> Checked<Node> {
    let Some((key, rest)) = keys.split_first() else { return Ok(value.clone()) };
    let Some((list, items)) = current.and_then(|node| Some((node, node.as_list()?))) else {
        let inner = nest(current.and_then(|node| node.get(key)), rest, value)?;
        return Ok(Node::map([(key.clone(), Node { key: value.key.clone(), ..inner })], &value.key));
    };
    let index = key.parse().ok().filter(|&index: &usize| index < items.len()).ok_or_else(|| {
        let problem = value.key.error(format!("`{key}` is no position in a list of {}", items.len()));
        problem.help("positions count from 0, as in `fit.0.loss`")
    })?;
    let mut items = items.to_vec();
    items[index] = overlay(&items[index], &nest(Some(&items[index]), rest, value)?);
    Ok(Node { value: Value::List(Arc::new(items)), below: None, ..list.clone() })
}
