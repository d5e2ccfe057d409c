//! Reads a spec's files: what it extends, and the models that it names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::{Files, built_in_models, decode, path_of, tidy};
use super::node::{Node, Value};
use super::overlay::overlay;
use super::survey::Survey;
use super::{shape, yaml};
use crate::error::{Checked, Origin, Source};
use crate::limits;

pub struct Loader<'a> {
    files: &'a Files,
    pub survey: Survey,
    /// The files being read, outermost first.
    open: Vec<PathBuf>,
    opened: usize,
}

impl<'a> Loader<'a> {
    pub fn new(files: &'a Files) -> Self {
        Loader { files, survey: Survey::default(), open: Vec::new(), opened: 0 }
    }

    /// Parses a file and passes it to `then`, while guarding against loops.
    fn within(
        &mut self,
        path: &Path,
        named_at: Option<&Node>,
        then: impl FnOnce(&mut Self, Node) -> Checked<Node>,
    ) -> Checked<Node> {
        let name = tidy(path);
        self.opened += 1;
        if let Some(node) = named_at {
            if self.open.contains(&name) {
                let chain: Vec<String> =
                    self.open.iter().chain([&name]).map(|path| path.display().to_string()).collect();
                return Err(node
                    .error(format!("files extend each other: {}", chain.join(" → ")))
                    .help("break the loop"));
            }
            if self.opened > limits::EXTENDED_FILES {
                let message = format!("the spec draws on more than {} files", limits::EXTENDED_FILES);
                return Err(node.error(message).help("merge some of them"));
            }
        }
        let text = decode(&self.files.read(path, limits::SPEC_BYTES, named_at)?);
        let source = Source::new(name.display().to_string(), path.parent().unwrap_or(Path::new("")), text);
        let node = yaml::parse(&source, &mut self.survey.problems)?;
        if !node.is_map() {
            let problem = Origin::at(&source, 1, 0).error("this file holds no keys");
            return Err(problem.help("a spec has lines such as `model: sir`; `epiloop new NAME` writes one"));
        }
        self.open.push(name);
        let result = then(self, node);
        self.open.pop();
        result
    }

    pub fn spec(&mut self, path: &Path, named_at: Option<&Node>) -> Checked<Node> {
        self.within(path, named_at, |loader, mut own| {
            if let Some(version) = own.get("version").filter(|version| version.as_number() != Some(1.0)) {
                let problem =
                    version.error(format!("this epiloop reads version 1 of the language, not `{}`", version.text()));
                return Err(problem.help("install a newer epiloop, or write `version: 1`"));
            }
            let mut layers = Vec::new();
            for parent in own.items_of("extends").iter().filter(|parent| parent.as_text().is_some()) {
                layers.push(loader.spec(&path_of(parent), Some(parent))?);
            }
            loader.load_models(&mut own, "")?;
            loader.survey.visit(&own, &shape::SPEC);
            if let Some(entries) = own.entries_mut() {
                entries.shift_remove("extends");
                if named_at.is_some() {
                    entries.shift_remove("name");
                }
            }
            let merged = layers.iter().rev().fold(own.clone(), |above, below| overlay(below, &above));
            Ok(Node { value: merged.value, ..own })
        })
    }

    /// Replaces each model's name or path, in the spec and its overlays, by the model.
    pub fn load_models(&mut self, node: &mut Node, key: &str) -> Checked<()> {
        // In these blocks `model` is an expression or a user's own name.
        const WITHOUT_MODELS: [&str; 7] = ["match", "parameters", "initial", "metrics", "data", "claims", "plots"];
        match &mut node.value {
            _ if WITHOUT_MODELS.contains(&key) => {}
            Value::List(items) => {
                for item in Arc::make_mut(items) {
                    self.load_models(item, key)?;
                }
            }
            _ if key == "model" => *node = Node { key: node.key.clone(), ..self.model(node)? },
            Value::Map(entries) => {
                let names_overlays = ["scenarios", "baselines"].contains(&key);
                for (name, value) in Arc::make_mut(entries) {
                    let last = if names_overlays { "" } else { name.rsplit('.').next().unwrap_or(name) };
                    self.load_models(value, if name.contains("match.") { "" } else { last })?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn model(&mut self, node: &Node) -> Checked<Node> {
        if let Some(parent) = node.get("extends").filter(|parent| parent.as_text().is_some()) {
            let mut own = node.clone();
            own.entries_mut().map(|entries| entries.shift_remove("extends"));
            return Ok(overlay(&self.model(parent)?, &own));
        }
        let Some(name) = node.as_text() else { return Ok(node.clone()) };
        let model = if let Some((_, text)) = built_in_models().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            let source = Source::new(format!("built-in model {name}"), "", text);
            let model = yaml::parse(&source, &mut self.survey.problems)?;
            self.model(&model)?
        } else if name.contains(['.', '/', '\\']) {
            let only_a_model =
                |node: Node| node.get("model").filter(|_| node.entries().count() == 1).cloned().unwrap_or(node);
            self.within(&path_of(node), Some(node), |loader, file| loader.model(&only_a_model(file)))?
        } else {
            return Err(node
                .error(format!("unknown model `{name}`"))
                .suggest(name, built_in_models().map(|model| model.0)));
        };
        Ok(Node { loaded_from: Some(name.into()), ..model })
    }
}
