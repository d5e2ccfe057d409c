//! Metrics, computed in the lanes as the rows go by, so that no trajectory has to be kept for them.

use crate::data::slack;
use crate::expr::{Assignments, Ast, Graph, Id, Machine, Op, ProgramBuilder, Routine, Var};
use crate::model::{Built, Halt, Kind, Place, Reducer, Reduction, Scope};
use crate::spec::language::{Parameter, Values};
use crate::spec::{Expr, Placed, family};

#[derive(Clone, Debug)]
pub struct Metric {
    pub name: String,
    /// Shown as a date where the horizon has them.
    pub is_time: bool,
}

/// A metric's or a claim's term, and whether it may be null.
pub type Output = (Id, bool);

/// The reducers that can run together. One that reads another's result comes a pass later.
struct Pass {
    open: Routine,
    row: Routine,
    close: Routine,
}

pub struct Metrics {
    pub named: Vec<Metric>,
    /// The named metrics and then the claims' values, each with whether it may be null.
    results: Vec<(Var, bool)>,
    passes: Vec<Pass>,
    finish: Routine,
    /// The time to the next row, in output steps.
    weight: Var,
    /// What later passes read at each row, and its values at the rows so far.
    pub replayed: Vec<Var>,
    history: Vec<f64>,
}

/// `reach` is how many names may still be followed: two baselines' metrics can name each other.
fn is_time(scope: &Scope, ast: &Ast, reach: usize) -> bool {
    match ast {
        Ast::Date(_) => true,
        Ast::Call { name, arguments, .. } => match name.as_str() {
            "min" | "max" | "if" => arguments.last().is_some_and(|last| is_time(scope, last, reach)),
            _ => name == "peak_time" || name == "first_time",
        },
        Ast::Name(reference) => {
            let name = reference.name.rsplit('.').next().unwrap_or_default();
            let parameters = scope.world.dynamics().parameters.entries().filter_map(|(_, key, value)| match value {
                Parameter::Values(Values::One(formula)) => Some((key, formula)),
                _ => None,
            });
            let mut named = parameters.chain(scope.world.metrics.entries().map(|(_, key, formula)| (key, formula)));
            let own = named.rfind(|(key, _)| family(key) == name);
            reach > 0 && own.and_then(|(_, node)| node.ast().ok()).is_some_and(|other| is_time(scope, other, reach - 1))
        }
        Ast::Chain(first, rest) => {
            is_time(scope, first, reach)
                && rest.iter().all(|(op, next)| matches!(op, Op::Add | Op::Sub) && !is_time(scope, next, reach))
        }
        _ => false,
    }
}

/// Refuses a metric that is not one number for the whole run. Returns whether it can be null.
fn check(scope: &Scope, id: Id, node: &Expr) -> Built<bool> {
    let mut may_be_null = false;
    for var in scope.graph.variables(&[id]) {
        match scope.reducers.iter().find(|reducer| reducer.result == var) {
            Some(reducer) => may_be_null |= matches!(reducer.reduction, Reduction::FirstTime | Reduction::At(_)),
            None if scope.is_supplied(var) => {}
            None => {
                let problem = node.error("this changes over time, and a metric is one number for a run");
                return Err(problem
                    .help("wrap what changes in final(), peak(), mean() or another function of the run")
                    .into());
            }
        }
    }
    // A baseline's metric may be null itself.
    Ok(may_be_null
        || node
            .ast()?
            .references()
            .iter()
            .any(|used| used.name.contains('.') || scope.kind_of(&used.name) == Some(Kind::Metric)))
}

/// The metrics that this model has, and the terms of those and of the claims.
pub fn compile(scope: &mut Scope, claims: &[&Expr], in_baseline: bool) -> Built<(Vec<Metric>, Vec<Output>)> {
    let (mut named, mut terms) = (Vec::new(), Vec::new());
    for element in scope.of_kind(Kind::Metric) {
        match scope.resolve(element) {
            Err(Halt::NeedsBaseline(_)) if in_baseline => {}
            Err(halt) => terms.push(Err(halt)),
            Ok(id) => {
                let Some(node) = scope.formula(element) else { continue };
                named.push(Metric { name: scope.name(element), is_time: is_time(scope, node.ast()?, 4) });
                terms.push(check(scope, id, node).map(|may_be_null| (id, may_be_null)));
            }
        }
    }
    for &node in claims {
        terms.push(
            scope
                .within(Place::Metric, |scope| scope.term(node))
                .and_then(|id| check(scope, id, node).map(|_| (id, true))),
        );
    }
    Ok((named, Halt::gather(terms)?))
}

#[derive(Default)]
struct Steps {
    open: Assignments,
    row: Assignments,
    close: Assignments,
}

impl Steps {
    /// A variable that starts at `first`, and whose next value is made from its present one.
    fn running(&mut self, graph: &mut Graph, first: f64, next: impl FnOnce(&mut Graph, Id) -> Id) -> Id {
        let var = graph.variable();
        let now = graph.read(var);
        self.open.push((var, graph.constant(first)));
        self.row.push((var, next(graph, now)));
        now
    }

    fn add(&mut self, graph: &mut Graph, reducer: Reducer, t: Id, weight: Id, step: f64) {
        let x = reducer.argument;
        let mut extreme =
            |graph: &mut Graph, op, first| self.running(graph, first, |graph, so_far| graph.binary(op, so_far, x));
        let result = match reducer.reduction {
            Reduction::Final => x,
            Reduction::Peak => extreme(graph, Op::Max, f64::NEG_INFINITY),
            Reduction::Lowest => extreme(graph, Op::Min, f64::INFINITY),
            Reduction::PeakTime => {
                let peak = extreme(graph, Op::Max, f64::NEG_INFINITY);
                let (higher, sound) = (graph.binary(Op::Less, peak, x), graph.binary(Op::Equal, peak, peak));
                let time = self.running(graph, f64::NAN, |graph, so_far| graph.select(higher, t, so_far));
                graph.select(sound, time, peak)
            }
            Reduction::At(time) => {
                let latest = graph.with(Op::Add, time, slack(1e4));
                let reached = graph.binary(Op::AtMost, t, latest);
                let value = self.running(graph, f64::NAN, |graph, so_far| graph.select(reached, x, so_far));
                let earliest = graph.with(Op::Sub, time, slack(1e4));
                let (beyond, null) = (graph.binary(Op::Less, t, earliest), graph.constant(f64::NAN));
                graph.select(beyond, null, value)
            }
            Reduction::Integral => {
                let part = graph.mul(x, weight);
                let steps = self.running(graph, 0.0, |graph, so_far| graph.add(so_far, part));
                graph.with(Op::Mul, steps, step)
            }
            Reduction::FirstTime => {
                let (never, null) = (graph.constant(f64::INFINITY), graph.constant(f64::NAN));
                let when = graph.select(x, t, never);
                let first = self.running(graph, f64::INFINITY, |graph, so_far| graph.binary(Op::Min, so_far, when));
                let happened = graph.binary(Op::Less, first, never);
                graph.select(happened, first, null)
            }
            Reduction::Switches => {
                let before = self.running(graph, f64::NAN, |_, _| x);
                let same = graph.binary(Op::Equal, before, x);
                let changed = graph.not(same);
                // The first row always differs from NaN.
                self.running(graph, -1.0, |graph, so_far| graph.add(so_far, changed))
            }
        };
        self.close.push((reducer.result, result));
    }
}

impl Metrics {
    pub fn new(scope: &mut Scope, builder: &mut ProgramBuilder, named: Vec<Metric>, terms: Vec<Output>) -> Self {
        let weight = scope.graph.variable();
        let (t, weighted) = (scope.graph.read(scope.time), scope.graph.read(weight));
        let (mut steps, mut passes_of, mut replayed) =
            (Vec::<Steps>::new(), Vec::<(Var, usize)>::new(), vec![scope.time, weight]);
        for reducer in scope.reducers.clone() {
            let time = if let Reduction::At(time) = reducer.reduction { time } else { t };
            let read = scope.graph.variables(&[reducer.argument, time]);
            let earlier = |var: &Var| passes_of.iter().find(|(result, _)| result == var).map(|(_, pass)| pass + 1);
            let pass = read.iter().filter_map(earlier).max().unwrap_or(0);
            if pass > 0 {
                replayed.extend(read.iter().filter(|&var| earlier(var).is_none() && !scope.is_supplied(*var)));
            }
            passes_of.push((reducer.result, pass));
            steps.resize_with(steps.len().max(pass + 1), Steps::default);
            steps[pass].add(&mut scope.graph, reducer, t, weighted, scope.setting.horizon.step);
        }
        replayed.sort();
        replayed.dedup();
        replayed.retain(|_| steps.len() > 1);
        let pass = |steps: Steps| Pass {
            open: builder.routine(steps.open),
            row: builder.routine(steps.row),
            close: builder.routine(steps.close),
        };
        let passes = steps.into_iter().map(pass).collect();
        let results: Vec<(Var, bool)> =
            terms.iter().map(|&(_, may_be_null)| (scope.graph.variable(), may_be_null)).collect();
        let finish = builder.routine(results.iter().zip(terms).map(|(result, term)| (result.0, term.0)).collect());
        Metrics { named, results, passes, finish, weight, replayed, history: Vec::new() }
    }

    pub fn open(&mut self, machine: &mut Machine) {
        self.history.clear();
        self.passes.iter().for_each(|pass| machine.run(pass.open));
    }

    pub fn row(&mut self, machine: &mut Machine, weight: f64) {
        let Some(pass) = self.passes.first() else { return };
        if machine.first(self.weight) != weight {
            machine.fill(self.weight, weight);
        }
        self.replayed.iter().for_each(|&var| self.history.extend_from_slice(machine.lanes(var)));
        machine.run(pass.row);
    }

    pub fn close(&self, machine: &mut Machine) {
        let width = machine.lanes(self.weight).len();
        for (index, pass) in self.passes.iter().enumerate() {
            for row in self.history.chunks((width * self.replayed.len()).max(1)).filter(|_| index > 0) {
                self.replayed.iter().zip(row.chunks(width)).for_each(|(&var, values)| machine.load(var, values));
                machine.run(pass.row);
            }
            machine.run(pass.close);
        }
        machine.run(self.finish);
    }

    pub fn values(&self, machine: &Machine, lane: usize) -> Result<Vec<f64>, String> {
        let values: Vec<f64> = self.results.iter().map(|&(var, _)| machine.lanes(var)[lane]).collect();
        match (0..self.named.len()).find(|&at| values[at].is_nan() && !self.results[at].1) {
            Some(at) => Err(format!("the metric `{}` is not a number", self.named[at].name)),
            None => Ok(values),
        }
    }
}
