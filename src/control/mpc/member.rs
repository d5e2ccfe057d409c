//! One of the controller's models, compiled with the cost and constraints of a plan.

use super::cost::{Constraint, Cost, Lifted};
use super::lookahead::Boxes;
use crate::control::input::{Drive, Input};
use crate::control::model::learned_vars;
use crate::expr::{Assignments, Graph, Id, Interval, LANES, Op, Routine, Var};
use crate::integrate::{Integrator, March, Method};
use crate::model::{Binding, Built, Scope, System};
use crate::spec::Node;

/// The parts of a lifted cost, as the variables that hold them after each period or at the end.
#[derive(Default)]
pub struct Parts {
    pub smooth: Option<Var>,
    pub kinks: Vec<(f64, [Var; 2])>,
    pub gaps: Vec<(Var, Constraint)>,
}

impl Parts {
    fn new(graph: &mut Graph, cost: Id, constraints: &[Constraint], assignments: &mut Assignments) -> Self {
        let lifted = Lifted::new(graph, cost);
        let mut held = |id: Id| assignments.push_mut((graph.variable(), id)).0;
        Parts {
            smooth: Some(held(lifted.smooth)),
            kinks: lifted.kinks.into_iter().map(|(weight, pair)| (weight, pair.map(&mut held))).collect(),
            gaps: constraints.iter().map(|constraint| (held(constraint.gap), constraint.clone())).collect(),
        }
    }
}

/// One model's prediction.
pub struct Member {
    pub march: March,
    pub drive: Drive,
    pub learned: Vec<(String, Var)>,
    /// What a node carries from period to period: the states that matter, then the running totals.
    pub carried: Vec<Var>,
    /// The position of each carried state among the model's states.
    pub origins: Vec<usize>,
    pub cost: Var,
    pub violation: Option<Var>,
    /// No plan through the node costs less; after the last period, the cost itself.
    pub bound: Var,
    /// Adds a period's cost; the first is for the first period.
    pub score: [Routine; 2],
    pub finish: Routine,
    /// For each input and level, the least that a period at that level can cost.
    pub floors: Vec<Vec<f64>>,
    /// The solver's step and its repeats, if every period is the same.
    pub plain: Option<(Routine, usize)>,
    pub boxes: Option<Boxes>,
    pub stage_parts: Parts,
    pub terminal_parts: Parts,
}

fn input_ranges(drive: &Drive, inputs: &[Input]) -> Vec<(Var, Interval)> {
    let driven = drive.values.iter().zip(inputs).chain(drive.previous.iter().zip(inputs));
    driven.map(|(&var, input)| (var, Interval { low: input.low, high: input.high })).collect()
}

/// What is known about the sign of each variable.
fn ranges(scope: &Scope, system: &System, drive: &Drive, inputs: &[Input]) -> Vec<(Var, Interval)> {
    let compartments =
        system.states.iter().filter(|state| state.compartment).map(|state| (state.var, Interval::NON_NEGATIVE));

    // What the data will be must not even decide how much is searched.
    let signals = scope
        .signals
        .values()
        .filter(|signal| !signal.measured)
        .map(|signal| (signal.var, Interval::around(&signal.series.values)));
    let learned = scope
        .supplied
        .values()
        .filter_map(|(var, binding)| if let Binding::Unknown(range) = binding { Some((*var, *range)) } else { None });
    compartments
        .chain(input_ranges(drive, inputs))
        .chain(signals)
        .chain(learned)
        .chain([(scope.time, Interval { low: scope.earliest, high: f64::INFINITY })])
        .collect()
}

fn method(scope: &mut Scope, node: &Node, period: f64, span: f64) -> Built<Method> {
    match node.get("predictor") {
        Some(written) => match Method::read(scope, Some(written), span)? {
            Method::Stochastic(_) => {
                Err(written.error("a predictor cannot be stochastic").help("use rk4, euler or adaptive").into())
            }
            method => Ok(method),
        },
        None => Ok(match Method::of(scope, span)? {
            fixed @ (Method::Euler(_) | Method::Rk4(_)) => fixed,
            _ => Method::Rk4(period.min(1.0)),
        }),
    }
}

/// Whether every state that the controller is told has come from the very model that it predicts with.
fn is_told_its_own_model(world: &Node) -> bool {
    let controller = |key| world.get("controller").and_then(|node| node.get(key));
    [world.get("plant"), world.get("uncertainty"), controller("observe"), controller("robust")]
        .iter()
        .all(Option::is_none)
}

impl Member {
    pub fn new(mut scope: Scope, node: &Node, inputs: &[Input], period: f64, span: f64) -> Built<Self> {
        scope.graph.assume_finite = true;
        let method = method(&mut scope, node, period, span)?;
        let drive = Drive::new(&mut scope, inputs, true)?;
        let (mut system, mut costs) = (System::compile(&mut scope)?, Cost::read(&mut scope, node)?);
        let all_states = system.vars();
        if is_told_its_own_model(&scope.world) {
            let gaps = costs.constraints.iter_mut().map(|constraint| &mut constraint.gap);
            system.skip_empty_states(&mut scope.graph, gaps.chain([&mut costs.stage, &mut costs.terminal]));
        }
        system.keep_what_affects(&mut scope.graph, &costs.terms());
        let known = ranges(&scope, &system, &drive, inputs);
        let mut integrator = Integrator::new(&mut scope, &system, method, false)?;
        let graph = &mut scope.graph;
        let range = |var: Var| known.iter().find(|(own, _)| *own == var).map_or(Interval::ANY, |known| known.1);
        let floor = |id| graph.range(id, range).low;
        let floors_of = |(input, &driven): (&Input, &Var)| {
            let at = |&level: &f64| {
                graph.range(costs.stage, |var| if var == driven { Interval::around(&[level]) } else { range(var) }).low
            };
            input.switched.iter().flat_map(|switched| &switched.rules.levels).map(at).collect()
        };
        let floors = inputs.iter().zip(&drive.values).map(floors_of).collect();
        let still_to_come = if floor(costs.stage) >= 0.0 { floor(costs.terminal) } else { f64::NEG_INFINITY };
        let totals = Totals::new(graph, &costs.constraints);
        // No plan can change the state that it starts from, so only constraints on the inputs alone apply there.
        let applies_first = |graph: &Graph, gap: Id| {
            node.text_of("sample") != Some("start")
                || !graph.variables(&[gap]).iter().any(|var| all_states.contains(var))
        };
        let (mut stage_parts, mut terminal_parts, mut stage_extras, mut finish) = Default::default();
        if inputs[0].switched.is_none() {
            stage_parts = Parts::new(graph, costs.stage, &costs.constraints, &mut stage_extras);
            terminal_parts = Parts::new(graph, costs.terminal, &[], &mut finish);
        }
        let score = [true, false].map(|first| {
            let mut constraints = costs.constraints.clone();
            let mut extras: Assignments = stage_extras.clone();
            for (at, constraint) in constraints.iter_mut().enumerate() {
                if first && !applies_first(graph, constraint.gap) {
                    constraint.gap = graph.constant(f64::NEG_INFINITY);
                    let held = Parts::gap_var(&stage_parts, at);
                    extras.iter_mut().filter(|(var, _)| Some(*var) == held).for_each(|extra| extra.1 = constraint.gap);
                }
            }
            extras.extend(totals.after_period(graph, costs.stage, &constraints, still_to_come));
            integrator.builder.routine(extras)
        });
        finish.push(totals.at_end(graph, costs.terminal));
        let finish = integrator.builder.routine(finish);
        let states = system.vars();
        let plain = integrator.plain_steps(&scope, period, &scope.graph.variables(&costs.terms()));
        let boxes = plain.filter(|_| inputs[0].switched.is_some()).map(|(step, _)| {
            let (routines, rank) = ([step, score[1], finish], (totals.bound, totals.violation));
            Boxes::new(&mut scope.graph, &mut integrator.builder, routines, &input_ranges(&drive, inputs), rank)
        });
        Ok(Member {
            origins: states.iter().filter_map(|var| all_states.binary_search(var).ok()).collect(),
            carried: states
                .into_iter()
                .chain(totals.peaks.iter().map(|peak| peak.0))
                .chain(totals.violation)
                .chain([totals.cost])
                .collect(),
            march: March::new(integrator, &scope, LANES),
            learned: learned_vars(&scope),
            cost: totals.cost,
            violation: totals.violation,
            bound: totals.bound,
            drive,
            score,
            finish,
            floors,
            plain,
            boxes,
            stage_parts,
            terminal_parts,
        })
    }

    /// Whether a carried variable is a sum so far, as opposed to something that shapes the future.
    pub fn is_total(&self, var: Var) -> bool {
        var == self.cost || Some(var) == self.violation
    }
}

impl Parts {
    fn gap_var(&self, constraint: usize) -> Option<Var> {
        self.gaps.get(constraint).map(|gap| gap.0)
    }
}

/// A plan's running totals.
struct Totals {
    cost: Var,
    bound: Var,
    violation: Option<Var>,
    /// Each soft constraint's largest violation, with its penalty.
    peaks: Vec<(Var, f64)>,
}

impl Totals {
    fn new(graph: &mut Graph, constraints: &[Constraint]) -> Self {
        let penalties = constraints
            .iter()
            .filter(|constraint| !constraint.joins_previous)
            .filter_map(|constraint| constraint.penalty);
        Totals {
            peaks: penalties.map(|penalty| (graph.variable(), penalty)).collect(),
            violation: constraints.iter().any(|constraint| constraint.penalty.is_none()).then(|| graph.variable()),
            cost: graph.variable(),
            bound: graph.variable(),
        }
    }

    /// The bound and the final cost add their parts in one order, so rounding cannot lift the bound above the cost.
    fn sum(&self, graph: &mut Graph, cost: Id, terminal: Id, peaks: &[Id]) -> Id {
        let mut terms = vec![cost, terminal];
        for (&peak, &(_, penalty)) in peaks.iter().zip(&self.peaks) {
            let square = graph.mul(peak, peak);
            terms.push(graph.with(Op::Mul, square, penalty));
        }
        graph.sum(&terms)
    }

    fn after_period(
        &self,
        graph: &mut Graph,
        stage: Id,
        constraints: &[Constraint],
        still_to_come: f64,
    ) -> Assignments {
        let (mut peaks, mut hard) =
            (Vec::<Id>::new(), self.violation.map(|var| graph.read(var)).into_iter().collect::<Vec<_>>());
        for constraint in constraints {
            if constraint.penalty.is_none() {
                hard.push(graph.with(Op::Max, constraint.gap, 0.0));
                continue;
            }
            let before =
                peaks.pop_if(|_| constraint.joins_previous).unwrap_or_else(|| graph.read(self.peaks[peaks.len()].0));
            peaks.push(graph.binary(Op::Max, before, constraint.gap));
        }
        let (before, least) = (graph.read(self.cost), graph.constant(still_to_come));
        let cost = graph.add(before, stage);
        let mut assignments: Assignments = self.peaks.iter().map(|peak| peak.0).zip(peaks.iter().copied()).collect();
        assignments.extend(self.violation.map(|var| (var, graph.sum(&hard))));
        let bound = if still_to_come.is_finite() {
            self.sum(graph, cost, least, &peaks)
        } else {
            graph.constant(f64::NEG_INFINITY)
        };
        assignments.extend([(self.cost, cost), (self.bound, bound)]);
        assignments
    }

    fn at_end(&self, graph: &mut Graph, terminal: Id) -> (Var, Id) {
        let (cost, peaks) =
            (graph.read(self.cost), self.peaks.iter().map(|peak| graph.read(peak.0)).collect::<Vec<_>>());
        (self.bound, self.sum(graph, cost, terminal, &peaks))
    }
}
