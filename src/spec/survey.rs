//! Checks every layer's keys and names before anything is compiled, so that all mistakes are reported at once.

use indexmap::{IndexMap, IndexSet};

use super::node::{Node, Value};
use super::shape::{Field, Role, SPEC_FIELDS, Shape};
use crate::error::{Diagnostics, Origin};
use crate::expr::{Ast, function};

/// Names that some expressions have without a declaration.
const LOCAL_NAMES: [&str; 4] = ["t", "start", "lowest_positive", "highest"];

#[derive(Default)]
pub struct Survey {
    pub problems: Diagnostics,
    symbols: IndexSet<String>,
    added_parameters: IndexMap<String, Origin>,
    series: IndexSet<String>,
    prefixes: IndexSet<String>,
    used: IndexSet<String>,
    expressions: Vec<Node>,
    /// The parameter whose value is being read. Naming itself is no use of it.
    defining: String,
}

fn kind(node: &Node) -> &'static str {
    match node.value {
        Value::Null => "nothing",
        Value::Text(_) => "a single value",
        Value::List(_) => "a list",
        Value::Map(_) => "a mapping",
    }
}

fn expected(shape: &Shape) -> Vec<&'static str> {
    match shape {
        Shape::Text | Shape::Flag | Shape::Expression | Shape::Choice(_) => vec!["a single value"],
        Shape::List(_) => vec!["a list"],
        Shape::Named(..) | Shape::Record(_) | Shape::Overlay(_) => vec!["a mapping"],
        Shape::Either(shapes) => shapes.iter().flat_map(|shape| expected(shape)).collect(),
        Shape::Anything => vec!["a single value", "a list", "a mapping"],
    }
}

/// The remains of an expression that a comma has split inside `{}`.
fn is_split_off(key: &str) -> bool {
    key.matches(')').count() > key.matches('(').count()
}

impl Survey {
    pub fn visit(&mut self, node: &Node, shape: &Shape) {
        self.value(node, shape, "");
    }

    /// Drops the expressions seen so far, but keeps the names they use: a later layer may have replaced them.
    pub fn forget_expressions(&mut self) {
        self.expressions.clear();
        self.added_parameters.clear();
    }

    fn value(&mut self, node: &Node, shape: &Shape, key: &str) {
        if !expected(shape).contains(&kind(node)) {
            let (wanted, found) = (expected(shape).join(" or "), kind(node));
            let help = match shape {
                Shape::List(_) => "write [a, b], or one `- item` on each line",
                Shape::Named(..) | Shape::Record(_) | Shape::Overlay(_) => {
                    "write {key: value}, with a space after the colon"
                }
                _ => "quote text that holds `: ` or starts with a bracket",
            };
            return self.problems.push(node.error(format!("expected {wanted}, found {found}")).help(help));
        }
        match shape {
            Shape::Text => {}
            Shape::Anything => self.note_possible_names(node),
            Shape::Flag if ["true", "false"].contains(&node.text().to_lowercase().as_str()) => {}
            Shape::Flag => self.problems.push(node.error("expected a yes-or-no value").help("write true or false")),
            Shape::Choice(words) if words.contains(&node.text()) => {}
            Shape::Choice(words) => {
                self.problems.push(node.error(format!("unknown {key} `{}`", node.text())).suggest(node.text(), *words));
            }
            Shape::Expression => self.expression(node),
            Shape::List(item) => node.items().iter().for_each(|node| self.value(node, item, key)),
            Shape::Either(shapes) => {
                let fitting = shapes.iter().filter(|shape| expected(shape).contains(&kind(node)));
                fitting.take(1).for_each(|shape| self.value(node, shape, key));
            }
            Shape::Record(fields) => self.record(node, fields, None, key),
            Shape::Overlay(keys) => self.record(node, SPEC_FIELDS, Some(keys), key),
            Shape::Named(role, shape) => {
                for (name, value) in node.entries() {
                    self.declare(*role, name, value);
                    self.defining = if *role == Role::Parameter { name.to_owned() } else { String::new() };
                    self.value(value, shape, name);
                    self.defining.clear();
                }
            }
        }
    }

    fn record(&mut self, node: &Node, fields: &[Field], only: Option<&[&str]>, owner: &str) {
        if owner == "fit" {
            self.prefixes.insert(node.text_of("name").unwrap_or("fit").to_owned());
        }
        for (key, value) in node.as_map().into_iter().flatten() {
            match (fields.iter().find(|field| field.0 == key), only) {
                (Some(_), Some(keys)) if !keys.contains(&key.as_str()) => {
                    let problem = value.key.error(format!("`{key}` cannot be set in `{owner}`"));
                    self.problems.push(problem.help(format!("the keys here are {}", keys.join(", "))));
                }
                (Some(_), _) if value.is_null() => {}

                (Some((_, shape, _)), _) => self.value(value, shape, key),
                (None, _) if value.is_null() && is_split_off(key) => {}
                (None, _) => {
                    let problem = value.key.error(format!("unknown key `{key}`"));
                    self.problems.push(match only {
                        _ if value.is_null() && key.contains(' ') => {
                            problem.help("inside {} a comma ends a value: put the text before it in quotes")
                        }
                        Some(_) if self.symbols.contains(key) => {
                            problem.help(format!("write `parameters: {{{key}: ...}}`"))
                        }
                        Some(keys) => problem.suggest(key, keys),
                        None => problem.suggest(key, fields.iter().map(|field| field.0)),
                    });
                }
            }
        }
    }

    fn declare(&mut self, role: Role, key: &str, value: &Node) {
        // `S[i in age] -> S[j in age]` declares `i` and `j`.
        let words: Vec<&str> = key.split(['[', ']', ',', ' ']).collect();
        self.symbols.extend(words.windows(2).filter(|pair| pair[1] == "in").map(|pair| pair[0].to_owned()));
        let name = key.split('[').next().unwrap_or(key).to_owned();
        match role {
            Role::Symbol => _ = self.symbols.insert(name),
            Role::Parameter => _ = self.added_parameters.entry(name).or_insert_with(|| value.key.clone()),
            Role::Dimension => {
                self.symbols.extend(value.items().iter().map(|label| label.text().to_owned()).chain([name]))
            }
            Role::Series => _ = self.series.insert(format!("data.{name}")),
            Role::Baseline => _ = self.prefixes.insert(name),
            Role::Label => {}
        }
    }

    fn expression(&mut self, node: &Node) {
        let Some(ast) = self.problems.keep(node.ast()) else { return };
        self.used
            .extend(ast.references().iter().filter(|used| used.name != self.defining).map(|used| used.name.clone()));
        ast.walk(&mut |part| match part {
            Ast::Sum { variable, .. } => _ = self.symbols.insert(variable.clone()),
            Ast::Call { name, arguments, at } => {
                let problem = |message: String| node.error_at(*at, message);
                match function::usage(name) {
                    None => self
                        .problems
                        .push(problem(format!("unknown function `{name}`")).suggest(name, function::names())),
                    Some(usage) if usage.accepts(arguments.len()) => {}
                    Some(usage) => {
                        let message =
                            format!("`{name}` cannot take {}", crate::format::count(arguments.len(), "argument"));
                        self.problems.push(problem(message).help(format!("write {name}({})", usage.arguments)));
                    }
                }
            }
            _ => {}
        });
        self.expressions.push(node.clone());
    }

    fn note_possible_names(&mut self, node: &Node) {
        match &node.value {
            Value::Text(_) => {
                self.used.extend(node.ast().iter().flat_map(|ast| ast.references()).map(|used| used.name.clone()))
            }
            Value::List(items) => items.iter().for_each(|item| self.note_possible_names(item)),
            _ => node.entries().for_each(|(_, value)| self.note_possible_names(value)),
        }
    }

    /// Reports names that no layer declares, and added parameters that no layer uses.
    pub fn check_names(&mut self) {
        let known = || self.symbols.iter().chain(self.added_parameters.keys()).chain(&self.series);
        for node in &self.expressions {
            for used in node.ast().iter().flat_map(|ast| ast.references()) {
                let name = used.name.as_str();
                let declared = match name.split_once('.') {
                    Some(("data", _)) => self.series.contains(name),
                    Some((prefix, _)) => prefix == "observed" || self.prefixes.contains(prefix),
                    None => {
                        self.symbols.contains(name)
                            || self.added_parameters.contains_key(name)
                            || LOCAL_NAMES.contains(&name)
                    }
                };
                if !declared && !self.problems.is_full() {
                    let rest = name.split_once('.').map(|(_, rest)| rest);
                    let dotted = rest
                        .into_iter()
                        .flat_map(|rest| self.prefixes.iter().map(move |prefix| format!("{prefix}.{rest}")));
                    let problem = node.error_at(used.at, format!("unknown name `{name}`"));
                    self.problems.push(problem.suggest(name, known().cloned().chain(dotted)));
                }
            }
        }
        for (name, origin) in &self.added_parameters {
            if !self.symbols.contains(name) && !self.used.contains(name) && !self.problems.is_full() {
                let problem = origin.error(format!("no expression uses the parameter `{name}`"));
                let others = known()
                    .filter(|other| *other != name && (self.symbols.contains(*other) || self.used.contains(*other)));
                self.problems.push(problem.help("remove it").suggest(name, others));
            }
        }
    }
}
