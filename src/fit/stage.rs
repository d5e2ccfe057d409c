//! One stage: its windows, their estimates, and what it passes on.

use std::sync::Arc;

use indexmap::IndexMap;

use super::estimate::{Estimate, Settings, Unknown};
use super::loss::Loss;
use super::problem::Problem;
use super::{CurvePoint, ESTIMATE, FitRow, Fitted, Fitter, Spread, forecast, matching};
use crate::data::{Series, slack};
use crate::expr::Interval;
use crate::model::{Binding, Bindings, Built, Halt, Kind, Place, Scope};
use crate::spec::{Node, overlay, with_slots};
use crate::{format, limits};

/// Each name's value in each window.
pub type Course = IndexMap<String, Vec<f64>>;

pub struct Stage<'a> {
    fitter: &'a Fitter<'a>,
    pub node: &'a Node,
    pub name: &'a str,
    /// The run's spec with earlier estimates and this stage's `with`.
    world: Node,
    settings: Settings,
    pub windows: Vec<(f64, f64)>,
    pub every: Option<f64>,
}

fn windows(scope: &mut Scope, node: &Node, every: Option<f64>) -> Built<Vec<(f64, f64)>> {
    let (from, to) = span(scope, node)?;
    let Some(every) = every else { return Ok(vec![(from, to)]) };
    let shortest = scope.positive_or(node.get("shortest"), every / 2.0)?;
    let count = ((to - from - shortest + slack(to)) / every).floor() + 1.0;
    if !(1.0..=limits::FIT_WINDOWS as f64).contains(&count) {
        let problem = node.require("every")?.error(format!("this gives {} windows", format::number(count.max(0.0))));
        return Err(problem.help(format!("there must be 1 to {}", limits::FIT_WINDOWS)).into());
    }
    Ok((0..count as usize)
        .map(|index| from + index as f64 * every)
        .map(|start| (start, to.min(start + every)))
        .collect())
}

fn span(scope: &mut Scope, node: &Node) -> Built<(f64, f64)> {
    let horizon = scope.setting.horizon;
    let (from, to) = (scope.finite_or(node.get("from"), horizon.start)?, scope.finite_or(node.get("to"), horizon.end)?);
    if to <= from || (to - from) / horizon.step > limits::ROWS as f64 {
        let problem = node.error(format!("this runs from {} to {}", horizon.moment(from), horizon.moment(to)));
        return Err(problem.help(format!("`to` must come after `from`, by at most {} rows", limits::ROWS)).into());
    }
    Ok((from, to))
}

impl<'a> Stage<'a> {
    pub fn read(fitter: &'a Fitter, node: &'a Node, fitted: &Fitted) -> Built<Self> {
        let world = node.get("with").map_or_else(|| fitted.world.clone(), |with| overlay(&fitted.world, with));
        let mut scope = Scope::new(fitter.setting, &world, &fitted.bindings)?;
        let every = node.get("every").map(|every| scope.positive(every)).transpose()?;
        let (mut loss, mut free_dispersion) = (Loss::named(node.text_of("loss")), false);
        match (&mut loss, node.get("dispersion")) {
            (Loss::NegativeBinomial(k), Some(given)) => *k = scope.positive(given)?,
            (Loss::NegativeBinomial(_), None) => free_dispersion = true,
            (_, Some(given)) => {
                return Err(given
                    .key
                    .error("`dispersion` belongs to another loss")
                    .help("add `loss: negative_binomial`")
                    .into());
            }
            _ => {}
        }
        if let Some(idle) =
            ["shortest", "forecast"].into_iter().find_map(|key| node.get(key)).filter(|_| every.is_none())
        {
            return Err(idle.key.error("this needs a fit in windows").help("add `every: 7`").into());
        }
        let (starts, seed) =
            (scope.whole_or(node.get("starts"), 1..=10_000, 8)?, scope.whole_or(node.get("seed"), 0..=1 << 32, 0)?);
        let (name, settings) =
            (node.text_of("name").unwrap_or("fit"), Settings { loss, free_dispersion, starts, seed });
        Ok(Stage { windows: windows(&mut scope, node, every)?, fitter, node, name, world, settings, every })
    }

    pub fn run(&self, fitted: &mut Fitted) -> Built<()> {
        let mut course = Course::new();
        let mut objective = 0.0;
        for window in 0..self.windows.len() {
            objective += self.window(window, fitted, &mut course)?;
        }
        let mut scope = Scope::new(self.fitter.setting, &self.world, &fitted.bindings)?;
        let extended = forecast::extend(self, &mut scope, &mut course, &mut fitted.rows)?;
        let run = Scope::new(self.fitter.setting, &fitted.world, &fitted.bindings)?;
        let passed_on = |name: &&String| {
            run.kind_of(name) == Some(Kind::Parameter) && extended.as_ref().is_none_or(|names| names.contains(name))
        };
        let carried: Vec<&String> = course.keys().filter(passed_on).collect();
        let origin = &self.node.origin;
        let prefix = format!("fitted {}", self.name);
        for (name, values) in &course {
            let binding = self.every.map_or(Binding::Fixed(values[0]), |every| {
                let later = (1..values.len()).map(|window| self.windows[0].0 + window as f64 * every);
                Binding::Series(Arc::new(Series::new(
                    [f64::NEG_INFINITY].into_iter().chain(later).collect(),
                    values.clone(),
                )))
            });
            fitted.bindings.insert(format!("{prefix}:{name}"), binding.clone());
            fitted.bindings.insert(format!("{}.{name}", self.name), binding);
        }
        fitted.bindings.insert(format!("{}.objective", self.name), Binding::Fixed(objective));
        let with_estimates = |world: &Node, names: &[&String]| {
            with_slots(world, &prefix, names.iter().map(|name| (name.as_str(), origin)))
        };
        let own: Vec<&String> = course.keys().filter(|name| extended.is_none() || carried.contains(name)).collect();
        let stage_scope = Scope::new(self.fitter.setting, &self.world, &fitted.bindings)?;
        let own: Vec<&String> =
            own.into_iter().filter(|name| stage_scope.kind_of(name) == Some(Kind::Parameter)).collect();
        for (name, span) in self.node.entries_of("validate") {
            self.validate(name, span, &with_estimates(&self.world, &own), fitted)?;
        }
        if self.node.flag("carry").unwrap_or(true) {
            let parameters = fitted.world.get("parameters");
            for name in carried
                .iter()
                .filter(|name| parameters.and_then(|own| own.get(name)).is_some_and(|own| is_deliberate(own, name)))
            {
                fitted.warnings.push(format!("fit `{}`: the estimate replaces the steps, sweep or change given for `{name}`; to vary it after the fit, use `plant`, a baseline or another parameter", self.name));
            }
            fitted.world = with_estimates(&fitted.world, &carried);
        }
        Ok(())
    }

    /// The stage's spec and bindings, with the unknowns bound as given.
    fn bind(&self, fitted: &Fitted, unknowns: &[Unknown], binding: impl Fn(usize) -> Binding) -> (Node, Bindings) {
        let mut bindings = fitted.bindings.clone();
        bindings.extend(
            unknowns.iter().enumerate().map(|(at, unknown)| (format!("{ESTIMATE}:{}", unknown.name), binding(at))),
        );
        (
            with_slots(
                &self.world,
                ESTIMATE,
                unknowns.iter().map(|unknown| (unknown.name.as_str(), &self.node.origin)),
            ),
            bindings,
        )
    }

    /// Fits one window, and returns its objective.
    fn window(&self, window: usize, fitted: &mut Fitted, course: &mut Course) -> Built<f64> {
        let (setting, (from, to), block) = (self.fitter.setting, self.windows[window], self.node.require("estimate")?);
        let place = Place::Window(from, to);
        let mut scope = Scope::new(setting, &self.world, &fitted.bindings)?;
        let unknowns = scope.at(from, |scope| scope.within(place, |scope| Unknown::read_all(scope, block)))?;

        let (world, bindings) =
            self.bind(fitted, &unknowns, |at| Binding::Unknown(Interval::around(&unknowns[at].bounds)));
        let mut scope = Scope::new(setting, &world, &bindings)?;
        scope.earliest = from;
        let vars = unknowns.iter().map(|unknown| scope.unknown(&format!("{ESTIMATE}:{}", unknown.name))).collect();
        let (mut problem, gaps) = matching::problem(&mut scope, self.node, self.settings.loss, vars, to)?;
        let label = match self.every {
            Some(_) => format!("fit `{}`, window from {}", self.name, format::time(from, setting.horizon.day_zero)),
            None => format!("fit `{}`", self.name),
        };
        let failed =
            || Halt::Failed(format!("{label}: the model cannot be simulated from any start; narrow the bounds"));
        let estimate = self.fitter.estimate(&mut problem, &unknowns, self.settings).ok_or_else(failed)?;
        fitted.warnings.extend(
            warnings(&estimate, &unknowns, gaps, self.every.is_none()).map(|warning| format!("{label}: {warning}")),
        );
        self.trace(&problem, &estimate.modelled, None, fitted);

        let row = |name: &str, value: f64| FitRow {
            objective: estimate.objective,
            ..FitRow::new(self.name, window, from, name, value)
        };
        let mut rows = FitRow::of_estimate(&row("", 0.0), &unknowns, &estimate);
        rows.extend(estimate.dispersion.map(|dispersion| row("dispersion", dispersion)));
        let (world, bindings) = self.bind(fitted, &unknowns, |at| Binding::Fixed(estimate.values[at]));
        for (name, node) in self.node.entries_of("derive") {
            if name == "objective" || rows.iter().any(|row| row.parameter == name) {
                return Err(node
                    .key
                    .error(format!("the stage already has `{name}`"))
                    .help("choose another name")
                    .into());
            }
            let mut scope = Scope::new(setting, &world, &bindings)?;
            rows.push(row(name, scope.at(from, |scope| scope.within(place, |scope| scope.constant(node)))?));
        }
        rows.iter().for_each(|row| course.entry(row.parameter.clone()).or_default().push(row.estimate));
        fitted.rows.extend(rows);
        let objective = estimate.objective;
        if self.every.is_none() {
            fitted.spreads.insert(self.name.to_owned(), Spread { unknowns, estimate });
        }
        Ok(objective)
    }

    fn trace(&self, problem: &Problem, modelled: &[f64], span: Option<&str>, fitted: &mut Fitted) {
        fitted.curves.extend(problem.observations.iter().zip(modelled).map(|(observation, &model)| CurvePoint {
            stage: self.name.to_owned(),
            span: span.map(str::to_owned),
            series: problem.targets[observation.target].name.clone(),
            t: observation.t,
            data: observation.value,
            model,
        }));
    }

    /// Runs the fitted model from `initial` at the span's start, and scores it on the later rows.
    fn validate(&self, name: &str, node: &Node, world: &Node, fitted: &mut Fitted) -> Built<()> {
        let mut scope = Scope::new(self.fitter.setting, world, &fitted.bindings)?;
        let (from, to) = span(&mut scope, node)?;
        scope.earliest = from;
        let (mut problem, _) = matching::problem(&mut scope, self.node, Loss::Squares, Vec::new(), to)?;
        problem.observations.retain(|observation| observation.t > from + slack(from));
        let modelled = match self.fitter.rehearsal {
            true => vec![1.0; problem.observations.len()],
            false => problem.predict(&[Vec::new()]).concat(),
        };
        self.trace(&problem, &modelled, Some(name), fitted);
        let stage = format!("{}.{name}", self.name);
        for (index, target) in problem.targets.iter().enumerate() {
            let own = problem.observations.iter().zip(&modelled).filter(|(observation, _)| observation.target == index);
            for (score, value) in
                scores(&own.map(|(observation, &model)| (observation.value, model)).collect::<Vec<_>>())
            {
                let parameter = format!("{}.{score}", target.name);
                fitted.bindings.insert(format!("{stage}.{parameter}"), Binding::Fixed(value));
                fitted.rows.push(FitRow::new(&stage, 0, from, &parameter, value));
            }
        }
        Ok(())
    }
}

/// Whether a parameter's value is more than a placeholder for its estimate.
fn is_deliberate(value: &Node, name: &str) -> bool {
    let builds_on_itself =
        value.as_text().is_some() && value.ast().is_ok_and(|ast| ast.references().iter().any(|used| used.name == name));
    value.get("steps").is_some()
        || value.text().starts_with("sweep:")
        || value.origin.source.name.starts_with("--set")
        || builds_on_itself
}

/// From pairs of data and model. Relative errors leave out rows whose value is zero.
fn scores(pairs: &[(f64, f64)]) -> [(&'static str, f64); 4] {
    let count = pairs.len() as f64;
    let mean = pairs.iter().map(|pair| pair.0).sum::<f64>() / count;
    let missed: f64 = pairs.iter().map(|(data, model)| (data - model) * (data - model)).sum();
    let spread: f64 = pairs.iter().map(|(data, _)| (data - mean) * (data - mean)).sum();
    let relative: Vec<f64> =
        pairs.iter().filter(|pair| pair.0 != 0.0).map(|(data, model)| (model / data - 1.0).abs()).collect();
    [
        ("r2", 1.0 - missed / spread),
        ("rmse", (missed / count).sqrt()),
        ("mean_error", relative.iter().sum::<f64>() / relative.len() as f64),
        ("worst_error", relative.iter().copied().reduce(|a, b| crate::expr::Op::Max.apply(a, b)).unwrap_or(f64::NAN)),
    ]
}

/// Windows are often bounded tightly on purpose, so their bounds are flagged in the table alone.
fn warnings(estimate: &Estimate, unknowns: &[Unknown], gaps: usize, name_bounds: bool) -> impl Iterator<Item = String> {
    let names = |positions: &[usize]| format::list(positions.iter().map(|&at| format!("`{}`", unknowns[at].name)));
    let on_bound: Vec<usize> =
        (0..unknowns.len()).filter(|&at| name_bounds && unknowns[at].is_at_bound(estimate.values[at])).collect();
    let undetermined = match estimate.inseparable.len() {
        0 => None,
        1 => Some(format!("the data say nothing about {}; fix it", names(&estimate.inseparable))),
        _ => Some(format!("the data cannot separate {}; fix one of them", names(&estimate.inseparable))),
    };
    [
        (gaps > 0).then(|| format!("skipped {} without a value", format::count(gaps, "row"))),
        (!on_bound.is_empty()).then(|| format!("on a bound: {}", names(&on_bound))),
        (!estimate.converged).then(|| "stopped at the iteration limit; narrow the bounds".to_owned()),
        undetermined,
    ]
    .into_iter()
    .flatten()
}
