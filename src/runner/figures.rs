//! A spec's `plots`, or useful ones in their absence, with every name checked and every value computed.

use indexmap::IndexSet;

use super::grid::Selection;
use super::plan::{Plan, Rehearsal};
use crate::error::{Checked, Diagnostics};
use crate::expr::{Ast, Comparison, Interval, Op};
use crate::fit::DataRows;
use crate::model::{Binding, Built, Halt, Kind, Scope, Setting};
use crate::spec::{Node, is_plain_file_name};
use crate::store::{Figure, FigureKind, Overlay};

/// Lines and points are worked out for this many runs of a plot.
const OVERLAID_RUNS: usize = 64;
const OVERLAID_POINTS: usize = 1000;

struct Reader<'a> {
    plan: &'a Plan,
    rehearsals: &'a [Rehearsal],
}

pub fn read(plan: &Plan, rehearsals: &[Rehearsal]) -> Result<Vec<Figure>, Diagnostics> {
    let (reader, root) = (Reader { plan, rehearsals }, &plan.spec.root);
    let written = root.get("plots").map(|plots| plots.items().to_vec());
    let (mut figures, mut problems) = (Vec::<Figure>::new(), Diagnostics::default());
    for node in written.as_ref().unwrap_or(&reader.defaults()) {
        // A default that does not suit this result is left out.
        let figure = reader
            .figure(node)
            .map_err(|halt| if written.is_some() { halt.problems() } else { Diagnostics::default() });
        let Some(mut figure) = problems.keep(figure).flatten() else { continue };
        let stem = figure.name.clone();
        let is_taken = |name: &str| figures.iter().any(|other| other.name.eq_ignore_ascii_case(name));
        figure.name = (1..)
            .map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") })
            .find(|name| !is_taken(name))
            .unwrap_or(stem);
        figures.push(figure);
    }
    problems.or(figures)
}

fn names_in(node: &Node, names: &mut IndexSet<String>) {
    names.extend(node.ast().iter().flat_map(|ast| ast.references()).map(|reference| reference.name.clone()));
    node.as_list()
        .unwrap_or_default()
        .iter()
        .chain(node.entries().map(|entry| entry.1))
        .for_each(|part| names_in(part, names));
}

/// The names in a value of the plot, each of which must be among `known`.
fn chosen<S: AsRef<str>>(
    node: &Node,
    key: &str,
    known: impl IntoIterator<Item = S> + Clone,
    what: &str,
) -> Checked<Vec<String>> {
    let check = |item: &Node| match known.clone().into_iter().any(|name| name.as_ref() == item.text()) {
        true => Ok(item.text().to_owned()),
        false => Err(item
            .error(format!("`{}` is not {what}", item.text()))
            .help("add it to the spec")
            .suggest(item.text(), known.clone())),
    };
    node.items_of(key).iter().map(check).collect()
}

impl Reader<'_> {
    fn worlds(&self) -> impl Iterator<Item = &Node> {
        self.rehearsals.iter().map(|rehearsal| &rehearsal.outcome.fitted.world)
    }

    fn stages(&self) -> IndexSet<(&str, bool)> {
        let stages = self
            .worlds()
            .flat_map(|world| world.items_of("fit"))
            .map(|stage| (stage.text_of("name").unwrap_or("fit"), stage.get("every").is_some()));
        stages
            .chain(self.worlds().filter_map(|world| world.get("controller")?.get("adapt")).map(|_| ("adapt", true)))
            .collect()
    }

    /// The stored quantities that the controller and the metrics are about.
    fn quantities_of_interest(&self) -> Vec<String> {
        let mut names = IndexSet::new();
        for world in self.worlds() {
            let of_controller = ["constraints", "measure"]
                .map(|key| world.get("controller").and_then(|controller| controller.get(key)));
            of_controller
                .into_iter()
                .chain([world.get("metrics")])
                .flatten()
                .for_each(|node| names_in(node, &mut names));
        }
        names
            .into_iter()
            .filter(|name| self.plan.columns.contains(name) && !self.plan.manifest.shape.inputs.contains(name))
            .collect()
    }

    /// The default plots, written as a user would write them.
    fn defaults(&self) -> Vec<Node> {
        let (shape, origin) = (&self.plan.manifest.shape, &self.plan.spec.root.origin);
        let plot = |entries: &[(&str, &str)]| {
            Node::map(entries.iter().map(|&(key, value)| (key.to_owned(), Node::scalar(value, origin))), origin)
        };
        let kind = if shape.samples.is_some_and(|samples| samples > 1) { "fan" } else { "trajectories" };
        let interesting = self.quantities_of_interest();
        let mut plots: Vec<Node> = match shape.runs == 1 && shape.inputs.is_empty() || interesting.is_empty() {
            true => vec![plot(&[("kind", kind)])],
            false => interesting.iter().take(2).map(|name| plot(&[("kind", kind), ("y", name)])).collect(),
        };
        let axes: Vec<_> = self.plan.spec.axes.iter().filter(|axis| axis.length > 1).collect();
        match axes[..] {
            [first, second] if first.length.min(second.length) > 4 => {
                let (x, y) = (&first.keys[0].key, &second.keys[0].key);
                plots.extend(
                    shape
                        .metrics
                        .iter()
                        .take(3)
                        .map(|metric| plot(&[("kind", "heatmap"), ("x", x), ("y", y), ("value", metric)])),
                );
            }
            [] => {}
            _ => plots.extend(
                axes.iter()
                    .rev()
                    .max_by_key(|axis| axis.length)
                    .map(|axis| plot(&[("kind", "sweep"), ("x", &axis.keys[0].key)])),
            ),
        }
        for (stage, windowed) in self.stages() {
            plots.extend(["false", "true"].map(|log| plot(&[("kind", "fit"), ("stage", stage), ("log", log)])));
            plots.extend(windowed.then(|| plot(&[("kind", "estimates"), ("stage", stage)])));
        }
        plots.extend(shape.sensitivity.then(|| plot(&[("kind", "sensitivity")])));
        plots
    }

    /// `None` if a `--set` has left the plot without runs.
    fn figure(&self, node: &Node) -> Built<Option<Figure>> {
        let (plan, shape) = (self.plan, &self.plan.manifest.shape);
        let kind_name = node.text_of("kind").unwrap_or("trajectories");
        let kind = serde_json::from_value(kind_name.into()).unwrap_or_default();
        let selection = Selection::read(&plan.spec, &plan.grid, node)?;
        let mut figure = Figure {
            kind,
            label: node.text_of("label").map(str::to_owned),
            log: node.flag("log") == Some(true),
            filter: selection.labels.clone(),
            ..Figure::default()
        };
        let groupings = ["scenario", "none"].into_iter().chain(shape.swept.iter().map(String::as_str));
        let by_scenario = shape.scenarios.len() > 1 && !matches!(kind, FigureKind::Sweep | FigureKind::Tradeoff);
        figure.panels = chosen(node, "panels", groupings, "`scenario` or a swept key")?
            .pop()
            .or(by_scenario.then(|| "scenario".to_owned()))
            .filter(|panels| panels != "none");
        let own_keys = self.axes(node, &mut figure)?;
        node.allow_only(&[&["kind", "name", "title", "where"], own_keys].concat(), &format!("a {kind_name} plot"))?;
        if figure.y.is_empty() && figure.stage.is_empty() {
            return Err(node
                .error("this plot has nothing to show")
                .help("name what to draw under `y`; trajectories must be stored")
                .into());
        }
        if own_keys.contains(&"limits") {
            figure.overlays = self.overlays(node, &figure, &selection)?;
        }
        let subject = match (figure.stage.as_str(), figure.value.as_str(), &figure.y[..]) {
            ("", "", [single]) if !matches!(kind, FigureKind::Sweep | FigureKind::Sensitivity) => single.as_str(),
            ("", "", _) => figure.x.as_str(),
            ("", value, _) => value,
            (stage, ..) => stage,
        };
        let words = [kind_name, subject, if figure.log { "log" } else { "" }];
        let name = words
            .iter()
            .flat_map(|word| word.split(|c: char| !c.is_alphanumeric() && c != '_'))
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join("-");
        figure.name = node.text_of("name").map_or_else(|| name.chars().take(30).collect(), str::to_owned);
        if !is_plain_file_name(&figure.name) {
            return Err(node
                .get("name")
                .unwrap_or(node)
                .error("this cannot name a file")
                .help("use letters, digits, `-` and `_`")
                .into());
        }
        figure.title = node.text_of("title").or(plan.spec.root.text_of("title")).unwrap_or(&plan.spec.name).to_owned();
        Ok(selection.first(&plan.grid).map(|_| figure))
    }

    /// Fills in what the figure's kind draws, and returns the keys that this kind takes.
    fn axes(&self, node: &Node, figure: &mut Figure) -> Checked<&'static [&'static str]> {
        let (shape, columns) = (&self.plan.manifest.shape, &self.plan.columns);
        let stored = |key| chosen(node, key, columns, "a stored trajectory");
        let metrics = |key| chosen(node, key, &shape.metrics, "a metric");
        let swept = |key| chosen(node, key, &shape.swept, "a swept key");
        let one = |key: &str, names: Checked<Vec<String>>| {
            let written = node.require(key)?;
            <[String; 1]>::try_from(names?)
                .map(|[name]| name)
                .map_err(|_| written.error("this plot takes one name here").help("make a plot for each"))
        };
        let or_first = |names: Vec<String>, all: &[String], count: usize| {
            if names.is_empty() { all.iter().take(count).cloned().collect() } else { names }
        };
        Ok(match figure.kind {
            FigureKind::Trajectories | FigureKind::Fan => {
                let model = self.worlds().filter_map(|world| world.get("model"));
                let states: IndexSet<&str> = model
                    .flat_map(|model| model.entries_of("states"))
                    .filter_map(|(key, _)| key.split('[').next())
                    .collect();
                let usual: Vec<String> =
                    columns.iter().filter(|name| states.contains(name.as_str())).cloned().collect();
                let usual = if usual.is_empty() { columns.iter().cloned().collect() } else { usual };
                figure.y = or_first(stored("y")?, &usual, if shape.runs == 1 { 8 } else { 4 });
                let driven = shape.inputs.iter().filter(|input| columns.contains(*input)).take(4).cloned();
                figure.inputs = if node.get("inputs").is_some() { stored("inputs")? } else { driven.collect() };
                let all: IndexSet<&str> =
                    self.worlds().flat_map(|world| world.entries_of("baselines")).map(|(name, _)| name).collect();
                figure.baselines = chosen(node, "baselines", &all, "a baseline")?;
                figure
                    .baselines
                    .extend(all.iter().filter(|_| node.get("baselines").is_none()).map(|name| (*name).to_owned()));
                &["y", "label", "log", "panels", "inputs", "baselines", "limits", "data"]
            }
            FigureKind::Phase => {
                (figure.x, figure.y) = (one("x", stored("x"))?, vec![one("y", stored("y"))?]);
                &["x", "y", "label", "log", "panels", "limits"]
            }
            FigureKind::Sweep => {
                (figure.x, figure.y) = (one("x", swept("x"))?, or_first(metrics("y")?, &shape.metrics, 6));
                &["x", "y", "label", "log", "panels", "limits"]
            }
            FigureKind::Heatmap => {
                (figure.x, figure.y, figure.value) =
                    (one("x", swept("x"))?, vec![one("y", swept("y"))?], one("value", metrics("value"))?);
                &["x", "y", "value", "label", "log", "panels"]
            }
            FigureKind::Tradeoff => {
                (figure.x, figure.y) = (one("x", metrics("x"))?, vec![one("y", metrics("y"))?]);
                &["x", "y", "label", "log", "panels", "limits"]
            }
            FigureKind::Sensitivity if !shape.sensitivity => {
                return Err(node
                    .error("the spec computes no sensitivity indices")
                    .help("add `sensitivity: true` under `uncertainty`"));
            }
            FigureKind::Sensitivity => {
                figure.y = or_first(metrics("y")?, &shape.metrics, 3);
                &["y"]
            }
            FigureKind::Fit | FigureKind::Estimates => {
                let suits = |&(name, windowed): &(&str, bool)| {
                    if figure.kind == FigureKind::Fit { name != "adapt" } else { windowed }
                };
                let stages: Vec<&str> = self.stages().into_iter().filter(suits).map(|stage| stage.0).collect();
                let named = chosen(node, "stage", &stages, "a stage that this plot can show")?.pop();
                figure.stage = named.or(stages.last().map(|stage| (*stage).to_owned())).unwrap_or_default();
                &["stage", "log", "panels"]
            }
        })
    }

    fn overlays(&self, node: &Node, figure: &Figure, selection: &Selection) -> Built<Vec<Overlay>> {
        let (plan, mut overlays) = (self.plan, Vec::<Overlay>::new());
        let Some(first) = selection.first(&plan.grid) else { return Ok(overlays) };
        let automatic = node.get("limits").is_none() && self.worlds().any(|world| world.get("controller").is_some());
        if !automatic && node.get("limits").or(node.get("data")).is_none() {
            return Ok(overlays);
        }
        let points = (plan.grid.first_run(&first)..plan.grid.runs()).step_by(plan.grid.samples).take(100_000);
        let selected = |&run: &usize| (run..run + plan.grid.samples).any(|run| selection.contains(&plan.grid, run));
        for run in points.filter(selected).take(OVERLAID_RUNS) {
            let point = plan.grid.point(run);
            let (world, scenario) =
                (plan.spec.world(point.scenario, &point.indices)?, &plan.spec.scenarios[point.scenario].0);
            // Plots are settled before anything runs, so what a fit or a baseline will give is unknown.
            let fitted = self
                .rehearsals
                .iter()
                .find(|rehearsal| rehearsal.point.scenario == point.scenario)
                .map(|rehearsal| &rehearsal.outcome.fitted);
            let estimated = fitted
                .iter()
                .flat_map(|fitted| fitted.bindings.keys())
                .filter_map(|slot| Some(slot.strip_prefix("fitted ")?.split_once(':')?.1));
            let estimated: Vec<&str> = estimated.collect();
            let world = crate::spec::with_slots(&world, "unknown", estimated.iter().map(|name| (*name, &node.origin)));
            let mut bindings = plan.bindings(&[run]);
            let unknown = estimated
                .iter()
                .map(|name| format!("unknown:{name}"))
                .chain(fitted.iter().flat_map(|fitted| fitted.bindings.keys().cloned()));
            unknown.for_each(|name| _ = bindings.entry(name).or_insert(Binding::Unknown(Interval::ANY)));
            let setting = Setting::read(&plan.spec.files, &plan.tables, &world, &bindings)?;
            let mut scope = Scope::new(&setting, &world, &bindings)?;
            let overlay = |label: &str| Overlay {
                label: label.to_owned(),
                scenario: scenario.clone(),
                run,
                ..Overlay::default()
            };
            let mut levels = if automatic { constraint_levels(&mut scope, &world, &figure.y) } else { Vec::new() };
            for (label, written) in node.entries_of("limits") {
                levels.push((label, scope.constant(written).map_err(|halt| settled_too_late(halt, written))?));
            }
            overlays.extend(
                levels
                    .into_iter()
                    .filter(|level| level.1.is_finite())
                    .map(|(label, level)| Overlay { level: Some(level), ..overlay(label) }),
            );
            for (label, written) in node.entries_of("data") {
                if !overlays.iter().any(|known| known.label == label && known.scenario == *scenario) {
                    let rows = DataRows::read(&mut scope, written, setting.horizon.end)
                        .map_err(|halt| settled_too_late(halt, written))?
                        .values;
                    let points = rows
                        .iter()
                        .copied()
                        .step_by(rows.len().div_ceil(OVERLAID_POINTS))
                        .filter(|point| point.1.is_finite())
                        .collect();
                    overlays.push(Overlay { points, ..overlay(label) });
                }
            }
        }
        Ok(overlays)
    }
}

fn settled_too_late(halt: Halt, node: &Node) -> Halt {
    match halt {
        Halt::Varies => {
            node.error("a plot's lines and points cannot depend on a fit").help("use fixed parameters").into()
        }
        other => other,
    }
}

/// The bound that a constraint such as `I <= cap` or `I / beds <= 1` puts on the one quantity drawn.
fn constraint_levels(scope: &mut Scope, world: &Node, drawn: &[String]) -> Vec<(&'static str, f64)> {
    let level = |constraint: &Node| {
        let keep = constraint.get("keep").unwrap_or(constraint);
        let Ast::Compare(Comparison::Less | Comparison::AtMost | Comparison::Greater | Comparison::AtLeast, sides) =
            keep.ast().ok()?
        else {
            return None;
        };
        let (name, divisor) = match &sides[0] {
            Ast::Chain(first, rest) if let [(Op::Div, divisor)] = &rest[..] => (&**first, divisor),
            other => (other, &Ast::Number(1.0)),
        };
        let is_drawn = matches!((name, drawn), (Ast::Name(name), [only]) if name.name == *only && name.indices.is_empty() && scope.kind_of(only) != Some(Kind::Parameter));
        let mut value = |ast: &Ast| scope.part(ast, keep, &Vec::new()).ok().and_then(|id| scope.graph.value(id));
        Some(("limit", value(&sides[1])? * value(divisor)?)).filter(|_| is_drawn)
    };
    world
        .get("controller")
        .map_or(&[][..], |controller| controller.items_of("constraints"))
        .iter()
        .filter_map(level)
        .collect()
}
