//! One of the controller's models, compiled with the cost and constraints of a plan.

use super::cost::{Constraint, Cost, Lifted};
use super::design::Design;
use super::lookahead::Boxes;
use super::totals::Totals;
use crate::control::input::{Drive, Input};
use crate::control::view::learned_vars;
use crate::expr::{Assignments, Graph, Id, Interval, LANES, Routine, Var};
use crate::integrate::{Integrator, March, Method};
use crate::model::{Binding, Built, Scope, System};
use crate::spec::Placed;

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
            gaps: constraints.iter().map(|constraint| (graph.variable(), constraint.clone())).collect(),
        }
    }

    fn gaps(&self, constraints: &[Constraint]) -> Assignments {
        self.gaps.iter().zip(constraints).map(|(own, constraint)| (own.0, constraint.gap)).collect()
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

fn method(scope: &mut Scope, design: Design, span: f64) -> Built<Method> {
    match &design.spec.predictor {
        Some(written) => match Method::read(scope, written, span)? {
            Method::Stochastic(_) => {
                Err(written.error("a predictor cannot be stochastic").help("use rk4, euler or adaptive").into())
            }
            method => Ok(method),
        },
        None => Ok(match Method::of(scope, span)? {
            fixed @ (Method::Euler(_) | Method::Rk4(_)) => fixed,
            _ => Method::Rk4(design.timing.period.min(1.0)),
        }),
    }
}

/// What interval analysis shows about the costs to come.
struct Floors {
    of_levels: Vec<Vec<f64>>,
    /// The least that can be added to the cost so far.
    rest: f64,
}

impl Floors {
    fn new(graph: &Graph, costs: &Cost, known: &[(Var, Interval)], drive: &Drive, inputs: &[Input]) -> Self {
        let range = |var: Var| known.iter().find(|(own, _)| *own == var).map_or(Interval::ANY, |known| known.1);
        let of_input = |(input, &driven): (&Input, &Var)| {
            let at = |&level: &f64| {
                graph.range(costs.stage, |var| if var == driven { Interval::around(&[level]) } else { range(var) }).low
            };
            input.switched.iter().flat_map(|switched| &switched.rules.levels).map(at).collect()
        };
        let floor = |id| graph.range(id, range).low;
        Floors {
            of_levels: inputs.iter().zip(&drive.values).map(of_input).collect(),
            rest: if floor(costs.stage) >= 0.0 { floor(costs.terminal) } else { f64::NEG_INFINITY },
        }
    }
}

/// Leaves out the states that no plan's rank depends on.
fn simplify(graph: &mut Graph, system: &mut System, costs: &mut Cost, design: Design) {
    if design.is_told_its_own_model() {
        let gaps = costs.constraints.iter_mut().map(|constraint| &mut constraint.gap);
        system.skip_empty_states(graph, gaps.chain([&mut costs.stage, &mut costs.terminal]));
    }
    system.keep_what_affects(graph, &costs.terms());
}

/// The constraints in the first period. Those that cannot apply there are never broken.
fn first_constraints(graph: &mut Graph, costs: &Cost, states: &[Var], design: Design) -> Vec<Constraint> {
    let mut constraints = costs.constraints.clone();
    for constraint in constraints.iter_mut().filter(|_| design.samples_start()) {
        // No plan can change the state that it starts from.
        if graph.variables(&[constraint.gap]).iter().any(|var| states.contains(var)) {
            constraint.gap = graph.constant(f64::NEG_INFINITY);
        }
    }
    constraints
}

impl Member {
    /// `span` is the length of a prediction.
    pub fn new(design: Design, span: f64) -> Built<Self> {
        let (mut scope, inputs) = (design.scope()?, design.inputs);
        scope.graph.assume_finite = true;
        let method = method(&mut scope, design, span)?;
        let drive = Drive::new(&mut scope, inputs, true)?;
        let (mut system, mut costs) = (System::compile(&mut scope)?, Cost::read(&mut scope, design.spec)?);
        let all_states = system.vars();
        simplify(&mut scope.graph, &mut system, &mut costs, design);

        let floors = Floors::new(&scope.graph, &costs, &ranges(&scope, &system, &drive, inputs), &drive, inputs);
        let mut integrator = Integrator::new(&mut scope, &system, method, design.timing.until + span, false)?;
        let (graph, builder) = (&mut scope.graph, &mut integrator.builder);
        let totals = Totals::new(graph, &costs.constraints);

        let (mut stage_parts, mut terminal_parts, mut of_stage, mut finish) = Default::default();
        if !design.has_levels() {
            stage_parts = Parts::new(graph, costs.stage, &costs.constraints, &mut of_stage);
            terminal_parts = Parts::new(graph, costs.terminal, &[], &mut finish);
        }
        let score = [&first_constraints(graph, &costs, &all_states, design), &costs.constraints].map(|constraints| {
            let after = totals.after_period(graph, costs.stage, constraints, floors.rest);
            builder.routine([&of_stage[..], &Parts::gaps(&stage_parts, constraints), &after].concat())
        });
        finish.push(totals.at_end(graph, costs.terminal));
        let finish = builder.routine(finish);

        let plain = integrator.plain_steps(&scope, design.timing.period, &scope.graph.variables(&costs.terms()));
        let boxes = plain.filter(|_| design.has_levels()).map(|(step, _)| {
            let (routines, rank) = ([step, score[1], finish], (totals.bound, totals.violation));
            Boxes::new(&mut scope.graph, &mut integrator.builder, routines, &input_ranges(&drive, inputs), rank)
        });

        let states = system.vars();
        Ok(Member {
            origins: states.iter().filter_map(|var| all_states.binary_search(var).ok()).collect(),
            carried: states.into_iter().chain(totals.carried()).collect(),
            march: March::new(integrator, &scope, LANES),
            learned: learned_vars(&scope),
            cost: totals.cost,
            violation: totals.violation,
            bound: totals.bound,
            floors: floors.of_levels,
            drive,
            score,
            finish,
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
