//! The names of one model, with strata expanded and every layer's definition in place.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Setting;
use super::strata::{Indices, Strata, split_key, too_large};
use crate::error::{Checked, Diagnostic, Diagnostics, Origin};
use crate::expr::{self, Ast};
use crate::limits;
use crate::spec::Node;

/// Names that expressions or the result's tables already use.
const RESERVED: [&str; 9] = ["t", "date", "run", "scenario", "sample", "status", "error", "baseline", "data"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    State,
    Parameter,
    Define,
    Metric,
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Kind::State => "state",
            Kind::Parameter => "parameter",
            Kind::Define => "defined name",
            Kind::Metric => "metric",
        }
    }
}

/// One scalar: a plain name, or one stratum of an indexed name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Element(pub(super) usize);

pub struct Family {
    pub kind: Kind,
    pub dimensions: Vec<usize>,
    pub origin: Origin,
    elements: std::ops::Range<usize>,
}

impl Family {
    pub fn elements(&self) -> impl Iterator<Item = Element> + use<> {
        self.elements.clone().map(Element)
    }
}

/// What one layer says an element is.
pub struct Definition {
    pub node: Node,
    /// The value, if it comes from a table.
    pub number: Option<f64>,
    pub indices: Indices,
    pub below: Option<Arc<Definition>>,
    /// The model's own value, as opposed to an override.
    pub is_default: bool,
}

pub struct Symbols {
    pub strata: Strata,
    pub families: IndexMap<String, Family>,
    /// For each element, its family and its topmost definition.
    elements: Vec<(usize, Option<Arc<Definition>>)>,
}

/// How the keys of one block relate to the names declared before it.
#[derive(Clone, Copy, PartialEq)]
enum Block {
    Declares,
    OverridesOrAdds,
    Overrides,
}

impl Symbols {
    pub fn read(setting: &Setting, world: &Node) -> Result<Self, Diagnostics> {
        let model =
            world.require("model").map_err(|problem| problem.help("add `model: sir`; `epiloop models` lists more"))?;
        let mut symbols = Symbols { strata: Strata::read(model)?, families: IndexMap::new(), elements: Vec::new() };
        let mut problems = Diagnostics::default();
        let blocks = [
            (model, "states", Kind::State, Block::Declares),
            (model, "parameters", Kind::Parameter, Block::Declares),
            (model, "define", Kind::Define, Block::Declares),
            (world, "parameters", Kind::Parameter, Block::OverridesOrAdds),
            (world, "initial", Kind::State, Block::Overrides),
            (world, "metrics", Kind::Metric, Block::Declares),
        ];
        for (owner, name, kind, block) in blocks {
            for (key, node) in owner.entries_of(name) {
                problems.keep(symbols.define(setting, key, node, kind, block));
            }
        }
        problems.extend(symbols.clashes(world));
        if problems.is_empty() {
            for element in (0..symbols.elements.len())
                .map(Element)
                .filter(|&element| symbols.definition(element).is_none())
                .take(1)
            {
                let problem = symbols.family(element).origin.error(format!("`{}` has no value", symbols.name(element)));
                problems.push(problem.help("give every stratum a value, with a key over the whole dimension"));
            }
        }
        problems.or(symbols)
    }

    fn clashes(&self, world: &Node) -> Diagnostics {
        let mut problems = Diagnostics::default();
        let dimensions =
            self.strata.dimensions.iter().map(|dimension| (dimension.name.as_str(), &dimension.origin, "dimension"));
        let baselines = world.entries_of("baselines").map(|(name, node)| (name, &node.key, "baseline"));
        let stages = world
            .items_of("fit")
            .iter()
            .map(|stage| stage.get("name").map_or(("fit", &stage.origin), |name| (name.text(), &name.origin)));
        let mut seen: IndexMap<&str, (&Origin, &str)> = IndexMap::new();
        for (name, origin, noun) in
            dimensions.chain(baselines).chain(stages.map(|(name, origin)| (name, origin, "fit stage")))
        {
            problems.keep(check_name(name, origin));
            let family = self.families.get(name).map(|family| (&family.origin, family.kind.noun()));
            if let Some((first, other)) = seen.insert(name, (origin, noun)).or(family) {
                problems.push(
                    origin
                        .error(format!("`{name}` names both a {other} and a {noun}"))
                        .related(first)
                        .help("rename one"),
                );
            }
        }
        problems
    }

    fn declare(&mut self, name: &str, texts: &[&str], origin: &Origin, kind: Kind) -> Checked<()> {
        check_name(name, origin)?;
        let dimensions: Vec<usize> =
            texts.iter().map(|text| self.strata.dimension_of(text, origin)).collect::<Checked<_>>()?;
        let first = self.elements.len();
        let end = dimensions
            .iter()
            .fold(1usize, |size, &dimension| size.saturating_mul(self.strata.length(dimension)))
            .saturating_add(first);
        if end > limits::MODEL_TERMS {
            return Err(too_large(origin));
        }
        self.elements.resize(end, (self.families.len(), None));
        self.families
            .insert(name.to_owned(), Family { kind, dimensions, origin: origin.clone(), elements: first..end });
        Ok(())
    }

    fn define(&mut self, setting: &Setting, key: &str, node: &Node, kind: Kind, block: Block) -> Checked<()> {
        let (name, texts) = split_key(key);
        match self.families.get(name) {
            Some(family) if family.kind != kind => {
                let problem = node.key.error(format!(
                    "`{name}` is a {}, and cannot also be a {}",
                    family.kind.noun(),
                    kind.noun()
                ));
                return Err(problem.related(&family.origin).help(match (family.kind, block) {
                    (Kind::State, Block::OverridesOrAdds) => "set a state's first value under `initial`",
                    (Kind::Define, Block::OverridesOrAdds) => "change it under `model.define`",
                    _ => "rename one",
                }));
            }
            None if block == Block::Overrides => return Err(self.unknown(name, kind, &node.key)),
            None => self.declare(name, &texts, &node.key, kind)?,
            Some(_) => {}
        }
        let targets = self.expand(key, kind, &Indices::new(), &node.key)?;
        let mut layers: Vec<&Node> = std::iter::successors(Some(node), |node| node.below.as_deref())
            .take_while(|node| !node.is_null())
            .collect();
        // Only a layer that names itself, or has steps, can reach the one below.
        let reaches_below = |node: &&Node| node.as_text().is_none_or(|text| text.contains(name));
        layers.truncate(layers.iter().take_while(|node| reaches_below(node)).count() + 1);
        for layer in layers.into_iter().rev() {
            let table = layer.get("file").map(|file| self.table(setting, layer, file, &targets)).transpose()?;
            for (at, (indices, element)) in targets.iter().enumerate() {
                let Some(Element(element)) = *element else { continue };
                let slot = &mut self.elements[element].1;
                let node = pick(&self.strata, layer, indices)?.clone();
                let (number, is_default) = (table.as_ref().map(|values| values[at]), block == Block::Declares);
                *slot = Some(Arc::new(Definition {
                    node,
                    number,
                    indices: indices.clone(),
                    below: slot.take(),
                    is_default,
                }));
            }
        }
        Ok(())
    }

    fn table(
        &self,
        setting: &Setting,
        layer: &Node,
        file: &Node,
        targets: &[(Indices, Option<Element>)],
    ) -> Checked<Vec<f64>> {
        let labels: Vec<&[String]> =
            targets[0].0.iter().map(|index| &self.strata.dimensions[index.dimension].labels[..]).collect();
        setting.tables.matrix(setting.files, file)?.values(layer, &labels)
    }

    fn unknown(&self, name: &str, kind: Kind, origin: &Origin) -> Diagnostic {
        let names = self.families.iter().filter(|(_, family)| family.kind == kind).map(|(name, _)| name);
        origin.error(format!("`{name}` is not a {} of the model", kind.noun())).suggest(name, names)
    }

    /// The elements that a key stands for. A bare name stands for all its strata.
    pub fn expand(
        &self,
        key: &str,
        kind: Kind,
        outer: &Indices,
        origin: &Origin,
    ) -> Checked<Vec<(Indices, Option<Element>)>> {
        let (name, mut texts) = split_key(key);
        let family = self
            .families
            .get(name)
            .filter(|family| family.kind == kind)
            .ok_or_else(|| self.unknown(name, kind, origin))?;
        if texts.is_empty() {
            texts.extend(family.dimensions.iter().map(|&dimension| self.strata.dimensions[dimension].name.as_str()));
        }
        self.check_rank(name, family, texts.len(), |message| origin.error(message))?;
        let combinations = self.strata.expand(&texts, &family.dimensions, outer, origin)?;
        Ok(combinations
            .into_iter()
            .map(|(indices, positions)| (indices, positions.map(|at| self.element(family, &at))))
            .collect())
    }

    pub fn check_rank(
        &self,
        name: &str,
        family: &Family,
        given: usize,
        error: impl Fn(String) -> Diagnostic,
    ) -> Checked<()> {
        if given == family.dimensions.len() {
            return Ok(());
        }
        let names: Vec<&str> =
            family.dimensions.iter().map(|&dimension| self.strata.dimensions[dimension].name.as_str()).collect();
        let problem = error(format!("`{name}` is declared with {} in brackets, not {given}", names.len()))
            .related(&family.origin);
        Err(problem.help(if names.is_empty() {
            format!("write {name}")
        } else {
            format!("write {name}[{}]", names.join(", "))
        }))
    }

    pub fn element(&self, family: &Family, positions: &[usize]) -> Element {
        let strides = positions.iter().zip(&family.dimensions);
        Element(
            family.elements.start
                + strides.fold(0, |offset, (position, &dimension)| offset * self.strata.length(dimension) + position),
        )
    }

    pub fn count(&self) -> usize {
        self.elements.len()
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = Element> {
        self.families.values().filter(move |family| family.kind == kind).flat_map(Family::elements)
    }

    pub fn family(&self, element: Element) -> &Family {
        &self.families[self.elements[element.0].0]
    }

    pub fn definition(&self, element: Element) -> Option<&Arc<Definition>> {
        self.elements[element.0].1.as_ref()
    }

    pub fn name(&self, element: Element) -> String {
        let Some((name, family)) = self.families.get_index(self.elements[element.0].0) else { return String::new() };
        let mut rest = element.0 - family.elements.start;
        let mut positions = Vec::new();
        for length in family.dimensions.iter().rev().map(|&dimension| self.strata.length(dimension)) {
            positions.insert(0, rest % length);
            rest /= length;
        }
        self.strata.name(name, &family.dimensions, &positions)
    }
}

fn check_name(name: &str, origin: &Origin) -> Checked<()> {
    if RESERVED.contains(&name) || ["observed", "and", "or"].contains(&name) {
        return Err(origin.error(format!("`{name}` is a name that epiloop itself uses")).help("choose another name"));
    }
    match expr::parse(name) {
        Ok(Ast::Name(parsed)) if parsed.name == name && !name.contains('.') => Ok(()),
        _ => Err(origin
            .error(format!("`{name}` cannot be a name"))
            .help("use letters, digits and `_`, starting with a letter")),
    }
}

/// The entry of nested lists that the indices point at.
fn pick<'a>(strata: &Strata, mut node: &'a Node, indices: &Indices) -> Checked<&'a Node> {
    for (depth, index) in indices.iter().enumerate() {
        let dimension = &strata.dimensions[index.dimension];
        match node.as_list() {
            None if depth == 0 => break,
            Some(items) if items.len() == dimension.labels.len() => node = &items[index.position],
            _ => {
                let message =
                    format!("expected {} values, one for each stratum of `{}`", dimension.labels.len(), dimension.name);
                return Err(node
                    .error(message)
                    .help(format!("give them in this order: {}", crate::format::list(&dimension.labels))));
            }
        }
    }
    match node.as_list() {
        Some(_) => Err(node
            .error("expected one value, found a list")
            .help("to try several values use `sweep`; for strata, index the key")),
        None => Ok(node),
    }
}
