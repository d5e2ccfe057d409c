//! A YAML value that remembers where it was written.

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;

use crate::error::{Checked, Diagnostic, Origin};
use crate::expr::{self, Ast, SyntaxError};

pub type Entries = IndexMap<String, Node>;

/// Every scalar is text until something reads it, so `on`, `N` and `1e-3` mean what their place calls for.
#[derive(Debug)]
pub struct Scalar {
    text: String,
    ast: OnceLock<Result<Ast, SyntaxError>>,
}

#[derive(Clone, Debug)]
pub enum Value {
    /// Removes a key. It stays in the tree, since an overlay may still have to pass it on.
    Null,
    Text(Arc<Scalar>),
    List(Arc<Vec<Node>>),
    Map(Arc<Entries>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub origin: Origin,
    /// Where the value's key stands.
    pub key: Origin,
    /// What this value replaced, for `beta: 1.1 * beta`.
    pub below: Option<Arc<Node>>,
    /// The name or path that this model was loaded from. Such a mapping replaces instead of merging.
    pub loaded_from: Option<Arc<str>>,
}

impl Node {
    pub fn new(value: Value, origin: &Origin) -> Self {
        Node { value, origin: origin.clone(), key: origin.clone(), below: None, loaded_from: None }
    }

    pub fn scalar(text: impl Into<String>, origin: &Origin) -> Self {
        Node::new(Value::Text(Arc::new(Scalar { text: text.into(), ast: OnceLock::new() })), origin)
    }

    /// A placeholder for a value that the runner supplies.
    pub fn slot(name: &str, origin: &Origin) -> Self {
        let scalar = Scalar { text: name.to_owned(), ast: OnceLock::from(Ok(Ast::Slot(name.to_owned()))) };
        Node::new(Value::Text(Arc::new(scalar)), origin)
    }

    pub fn map(entries: impl IntoIterator<Item = (String, Node)>, origin: &Origin) -> Self {
        Node::new(Value::Map(Arc::new(entries.into_iter().collect())), origin)
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Value::Text(scalar) = &self.value { Some(&scalar.text) } else { None }
    }

    /// The text of a value that the shape check has found to be a scalar.
    pub fn text(&self) -> &str {
        self.as_text().unwrap_or_default()
    }

    pub fn as_list(&self) -> Option<&[Node]> {
        if let Value::List(items) = &self.value { Some(items) } else { None }
    }

    /// All entries, nulls included.
    pub fn as_map(&self) -> Option<&Entries> {
        if let Value::Map(entries) = &self.value { Some(entries) } else { None }
    }

    pub fn entries_mut(&mut self) -> Option<&mut Entries> {
        if let Value::Map(entries) = &mut self.value { Some(Arc::make_mut(entries)) } else { None }
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, &Node)> {
        let all = self.as_map().into_iter().flatten();
        all.filter(|(_, node)| !node.is_null()).map(|(key, node)| (key.as_str(), node))
    }

    /// The items of a list. Any other value counts as a list of one.
    pub fn items(&self) -> &[Node] {
        self.as_list().unwrap_or(std::slice::from_ref(self))
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.as_map()?.get(key).filter(|node| !node.is_null())
    }

    pub fn text_of(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_text()
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.text_of(key).map(|text| text.eq_ignore_ascii_case("true"))
    }

    pub fn entries_of(&self, key: &str) -> impl Iterator<Item = (&str, &Node)> + use<'_> {
        self.get(key).into_iter().flat_map(Node::entries)
    }

    pub fn items_of(&self, key: &str) -> &[Node] {
        self.get(key).map_or(&[], Node::items)
    }

    pub fn require(&self, key: &str) -> Checked<&Node> {
        self.get(key).ok_or_else(|| self.key.error(format!("`{key}` is missing here")).help(format!("add `{key}:`")))
    }

    /// The two items of a list such as `[low, high]`.
    pub fn pair(&self, form: &str) -> Checked<[&Node; 2]> {
        match self.as_list() {
            Some([first, second]) => Ok([first, second]),
            _ => Err(self.error("expected a list of two values").help(format!("write {form}"))),
        }
    }

    /// Refuses keys that belong to another kind of block.
    pub fn allow_only(&self, keys: &[&str], owner: &str) -> Checked<()> {
        match self.entries().find(|(key, _)| !keys.contains(key)) {
            Some((key, node)) => Err(node
                .key
                .error(format!("`{key}` does not apply to {owner}"))
                .help(format!("remove it; the keys here are {}", keys.join(", ")))),
            None => Ok(()),
        }
    }

    pub fn ast(&self) -> Checked<&Ast> {
        let Value::Text(scalar) = &self.value else {
            return Err(self.error("expected a number or an expression").help("write one value, such as 1/14"));
        };
        let parsed = scalar.ast.get_or_init(|| match scalar.text.to_lowercase().as_str() {
            ".inf" | "+.inf" => Ok(Ast::Number(f64::INFINITY)),
            "-.inf" => Ok(Ast::Number(f64::NEG_INFINITY)),
            _ => expr::parse(&scalar.text),
        });
        parsed.as_ref().map_err(|error| self.error_at(error.at, &error.message).help(error.help))
    }

    /// The value, if this is a number or plain arithmetic.
    pub fn as_number(&self) -> Option<f64> {
        self.ast().ok()?.arithmetic().filter(|number| !number.is_nan())
    }

    pub fn number(&self) -> Checked<f64> {
        self.ast()?;
        self.as_number().ok_or_else(|| self.error("expected a plain number").help("names cannot be used here"))
    }

    pub fn whole(&self, lowest: u64, highest: u64) -> Checked<u64> {
        self.as_whole(self.number()?, lowest, highest)
    }

    /// Checks the value that this node's expression came to.
    pub fn as_whole(&self, value: f64, lowest: u64, highest: u64) -> Checked<u64> {
        if value.fract() == 0.0 && (lowest as f64..=highest as f64).contains(&value) {
            return Ok(value as u64);
        }
        let problem = self.error(format!("{} is out of range", crate::format::number(value)));
        Err(problem.help(format!("use a whole number from {lowest} to {highest}")))
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.origin.error(message)
    }

    /// An error at a character of this scalar.
    pub fn error_at(&self, offset: usize, message: impl Into<String>) -> Diagnostic {
        let Origin { source, line, column } = &self.origin;
        let written = source.text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        let rest: String = written.chars().skip(*column).collect();
        // A scalar that is folded or escaped is not on the line as it reads.
        let shift = rest.find(self.text()).filter(|&quote| quote <= 1).map_or(0, |quote| quote + offset);
        Origin::at(source, *line, column + shift).error(message)
    }
}

/// Spells a flow or an indexed name one way, so that keys compare without their spaces.
pub fn canonical_key(parent: &str, key: &str) -> String {
    const INDEXED: [&str; 10] =
        ["states", "parameters", "initial", "define", "derivatives", "flows", "inputs", "set", "estimate", "metrics"];
    if !INDEXED.contains(&parent) || !(key.contains('[') || key.contains("->")) {
        return key.to_owned();
    }
    let spaced = key.replace("->", " -> ").replace(',', ", ");
    let words = spaced.split_whitespace().collect::<Vec<_>>().join(" ");
    words.replace(" ,", ",").replace("[ ", "[").replace(" [", "[").replace(" ]", "]")
}
