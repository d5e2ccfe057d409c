//! YAML → a layered, checked spec, with the position of every value.

mod files;
mod load;
mod node;
mod overlay;
mod schema;
mod shape;
mod survey;
mod sweep;
mod write;
mod yaml;

use std::path::{Path, PathBuf};

pub use files::{Contents, Files, built_in_models, decode, path_of, tidy};
pub use node::{Node, Value};
pub use overlay::{KeyPath, overlay, with_slots};
pub use schema::json_schema;
pub use sweep::{Axis, Swept};
pub use write::flatten;

use crate::error::{Checked, Diagnostic, Diagnostics, Origin, Source};
use load::Loader;
use write::{Purpose, to_yaml};

/// The folder of accepted results, which no spec may be named after.
pub const ACCEPTED: &str = "accepted";

#[derive(Debug)]
pub struct Spec {
    pub name: String,
    pub path: PathBuf,
    /// The `KEY=VALUE` texts that were laid over the files.
    pub settings: Vec<String>,
    /// Every layer up to the file itself. Settings of keys that runs can vary wait in `run_settings`.
    pub root: Node,
    pub scenarios: Vec<(String, Node)>,
    pub axes: Vec<Axis>,
    pub files: Files,
    run_settings: Vec<(KeyPath, Node)>,
    /// `root` with every setting.
    resolved: Node,
}

impl Spec {
    pub fn load(path: &Path, settings: &[String], files: Files) -> Result<Spec, Diagnostics> {
        let mut loader = Loader::new(&files);
        let loaded = loader.spec(path, None);
        let Some(mut root) = loader.survey.problems.keep(loaded) else { return Err(loader.survey.problems) };
        let mut parsed = Vec::new();
        for setting in settings {
            let setting = read_setting(setting, &mut loader);
            parsed.extend(loader.survey.problems.keep(setting));
        }
        parsed.sort_by_key(|(path, _)| !path.selects());
        let mut survey = loader.survey;
        survey.forget_expressions();
        let (mut run_settings, whole_spec): (Vec<_>, Vec<_>) =
            parsed.into_iter().partition(|(path, _)| shape::RUN_KEYS.contains(&path.0[0].as_str()));
        for (path, value) in &whole_spec {
            root = survey.problems.keep(path.set(&root, value)).unwrap_or(root);
        }
        let mut resolved = root.clone();
        let mut axes = sweep::axes(&root, &mut survey.problems);
        run_settings.retain(|(path, value)| {
            let collapsed = axes.iter_mut().any(|axis| axis.collapse(path, value));
            if !collapsed && let Some(changed) = survey.problems.keep(path.set(&resolved, value)) {
                resolved = changed;
            }
            !collapsed
        });
        if axes.iter().any(|axis| axis.length == 1) {
            resolved = with_sweep_of(&resolved, &axes);
        }
        survey.visit(&resolved, &shape::SPEC);
        for swept in axes.iter().flat_map(|axis| &axis.keys) {
            for value in swept.written() {
                if let Some(layer) = survey.problems.keep(swept.path.overlay_for(&resolved, &value)) {
                    survey.visit(&layer, &shape::SPEC);
                }
            }
        }
        survey.check_names();
        let mut problems = survey.problems;
        refuse_idle_nulls(&root, &mut problems);
        let name = problems.keep(read_name(&root, path)).unwrap_or_default();
        let mut scenarios: Vec<_> =
            root.entries_of("scenarios").map(|(name, node)| (name.to_owned(), node.clone())).collect();
        if scenarios.is_empty() {
            scenarios.push(("base".to_owned(), Node::map([], &root.origin)));
        }
        let (path, settings) = (path.to_owned(), settings.to_vec());
        problems.or(Spec { name, path, settings, root, scenarios, axes, files, run_settings, resolved })
    }

    /// Each swept key with the index of its axis.
    pub fn swept(&self) -> impl Iterator<Item = (usize, &Swept)> {
        self.axes.iter().enumerate().flat_map(|(index, axis)| axis.keys.iter().map(move |swept| (index, swept)))
    }

    /// Whether a setting may have taken away values of `scenario` or a swept key that the file has.
    pub fn is_narrowed(&self, key: &str) -> bool {
        let swept = KeyPath::parse(key);
        let narrows = |path: KeyPath| {
            if key == "scenario" { path.0[0] == "scenarios" } else { path == swept || path.0[0] == "sweep" }
        };
        self.settings
            .iter()
            .filter_map(|setting| setting.split_once('='))
            .map(|(path, _)| KeyPath::parse(path))
            .any(narrows)
    }

    /// The spec of one scenario at one sweep point. A key that fits in lanes gets the slot `sweep:KEY`.
    pub fn world(&self, scenario: usize, point: &[usize]) -> Checked<Node> {
        let value = |axis: usize, swept: &Swept| match swept.fits_in_lanes() {
            true => Node::slot(&format!("sweep:{}", swept.key), &swept.origin),
            false => swept.node(point[axis]),
        };
        let mut changes: Vec<_> = self.swept().map(|(axis, swept)| (swept.path.clone(), value(axis, swept))).collect();
        changes.sort_by_key(|(path, _)| !path.selects());
        let world = overlay(&self.root, &self.scenarios[scenario].1);
        changes.iter().chain(&self.run_settings).try_fold(world, |world, (path, value)| path.set(&world, value))
    }

    pub fn resolved_yaml(&self) -> String {
        to_yaml(&self.resolved, Purpose::Reading)
    }

    /// The spec without what only presents its results.
    pub fn essence(&self) -> String {
        fn without(node: &Node, keys: &[&str]) -> Node {
            let kept = node.entries().filter(|(key, _)| !keys.contains(key));
            Node::map(kept.map(|(key, value)| (key.to_owned(), value.clone())), &node.origin)
        }
        let claims = self.root.items_of("claims").iter().map(|claim| without(claim, &["says", "differs", "basis"]));
        let parts = [without(&self.resolved, &["version", "name", "title", "plots", "check", "claims"])];
        let mut text: String = parts.into_iter().chain(claims).map(|part| to_yaml(&part, Purpose::Hashing)).collect();
        // A setting also overrides the scenarios, which the same value in the file would not.
        for (path, value) in &self.run_settings {
            text += &format!("{:?}={}", path.0, to_yaml(value, Purpose::Hashing));
        }
        text
    }
}

fn with_sweep_of(resolved: &Node, axes: &[Axis]) -> Node {
    let mut resolved = resolved.clone();
    for swept in axes.iter().filter(|axis| axis.length == 1).flat_map(|axis| &axis.keys) {
        let Some(sweep) = resolved.entries_mut().and_then(|entries| entries.get_mut("sweep")) else { continue };
        replace_swept(sweep, swept);
    }
    resolved
}

fn replace_swept(block: &mut Node, swept: &Swept) {
    match &mut block.value {
        Value::List(groups) => {
            std::sync::Arc::make_mut(groups).iter_mut().for_each(|group| replace_swept(group, swept))
        }
        Value::Map(entries) => {
            for (key, values) in std::sync::Arc::make_mut(entries) {
                match key.as_str() {
                    "zip" => replace_swept(values, swept),
                    _ if *key == swept.key => values.value = Value::List(vec![swept.node(0)].into()),
                    _ => {}
                }
            }
        }
        _ => {}
    }
}

fn read_setting(text: &str, loader: &mut Loader) -> Checked<(KeyPath, Node)> {
    let whole = Origin::at(&Source::new("--set", "", text), 1, 0);
    let halves = text.split_once('=').filter(|(key, value)| !key.trim().is_empty() && !value.trim().is_empty());
    let (key, value) =
        halves.ok_or_else(|| whole.error("a setting needs a key and a value").help("write --set beta=0.3"))?;
    let path = KeyPath::parse(key);
    if path.0[0] == "extends" {
        return Err(whole.error("`extends` cannot be set from the command line").help("write it in the spec"));
    }
    let mut value = yaml::parse(&Source::new(format!("--set {key}"), "", value), &mut loader.survey.problems)?;
    if !path.0.iter().any(|key| ["match", "parameters", "metrics"].contains(&key.as_str())) {
        loader.load_models(&mut value, path.0.last().map_or("", String::as_str))?;
    }
    Ok((path, Node { key: whole, ..value }))
}

/// `nominal:` with nothing after it is null, which would drop the entry without a word.
fn refuse_idle_nulls(root: &Node, problems: &mut Diagnostics) {
    let model_blocks = root.entries_of("model").map(|(_, block)| block);
    let blocks = ["scenarios", "baselines", "parameters", "initial", "metrics", "sweep"].map(|key| root.get(key));
    for (key, node) in blocks.into_iter().flatten().chain(model_blocks).filter_map(Node::as_map).flatten() {
        if node.is_null() && node.below.is_none() && !key.contains(')') {
            let problem = node.key.error(format!("`{key}` has no value, and no earlier layer has it to remove"));
            problems.push(problem.help("give it a value (an empty scenario is `{}`), with a space after the colon"));
        }
    }
}

/// Whether a name can be a file's on any system, and cannot lead out of its folder.
pub fn is_plain_file_name(name: &str) -> bool {
    let forbidden = |c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c);
    (1..=120).contains(&name.len())
        && !name.starts_with(['.', ' '])
        && !name.ends_with(['.', ' '])
        && !name.contains(forbidden)
}

fn read_name(root: &Node, path: &Path) -> Checked<String> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = root.text_of("name").unwrap_or(&stem);
    if is_plain_file_name(name) && !name.eq_ignore_ascii_case(ACCEPTED) {
        return Ok(name.to_owned());
    }
    let message = format!("`{name}` cannot name a result folder");
    let problem = root.get("name").map_or_else(|| Diagnostic::new(&message), |node| node.error(&message));
    Err(problem.help("set `name:` to letters, digits, `-` and `_`, and to something other than `accepted`"))
}
