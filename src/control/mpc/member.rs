//! One of the controller's models, compiled with the cost and constraints of a plan.

use std::sync::Arc;

use super::boxes::Blueprint;
use super::cost::{Constraint, Cost, Lifted};
use super::design::Design;
use super::scoring::{Applying, Floors, IDLE, screen};
use super::totals::{Role, Totals};
use crate::control::drive::Drive;
use crate::control::input::Input;
use crate::control::view::learned_vars;
use crate::expr::{Assignments, Graph, Id, Interval, LANES, Routine, Term, Var};
use crate::integrate::{Integrator, March, Method};
use crate::model::{Built, State, System};

/// The steps of a period that are worth writing out as one routine.
const MOST_JOINED: usize = 2;

/// The parts of a lifted cost, as the variables that hold them after each period or at the end.
#[derive(Clone, Default)]
pub struct Parts {
    pub smooth: Option<Var>,
    pub kinks: Vec<(f64, [Var; 2])>,
    pub gaps: Vec<Gap>,
}

/// The variables that hold how far a constraint is broken.
#[derive(Clone)]
pub struct Gap {
    pub sampled: Var,
    pub at_opening: Option<Var>,
    pub constraint: Constraint,
}

/// Scores constraints on the inputs at the start of the first periods, up to the one in which a decision applies.
#[derive(Clone, Copy)]
pub struct Opening {
    pub routine: Routine,
    pub periods: usize,
}

impl Parts {
    fn new(graph: &mut Graph, cost: Id, at_opening: &[Constraint], assignments: &mut Assignments) -> Self {
        let lifted = Lifted::new(graph, cost);
        let mut held = |id: Id| assignments.push_mut((graph.variable(), id)).0;
        Parts {
            smooth: Some(held(lifted.smooth)),
            kinks: lifted.kinks.into_iter().map(|(weight, pair)| (weight, pair.map(&mut held))).collect(),
            gaps: at_opening
                .iter()
                .map(|own| Gap {
                    sampled: graph.variable(),
                    at_opening: (graph.value(own.gap) != Some(IDLE)).then(|| graph.variable()),
                    constraint: own.clone(),
                })
                .collect(),
        }
    }
}

/// A variable that a node carries from period to period.
#[derive(Clone, Copy)]
pub struct Carried {
    pub var: Var,
    pub role: Role,
    /// Among those that a point carries.
    pub position: usize,
    /// It is the upper end of a box.
    pub is_upper: bool,
    /// It has to start at zero or more.
    pub is_positive: bool,
}

/// One model's prediction, for points or for boxes.
#[derive(Clone)]
pub struct Member {
    pub march: March,
    pub drive: Drive,
    pub learned: Vec<(String, Var)>,
    /// The states that matter, then the running totals.
    pub carried: Vec<Carried>,
    /// Of those states.
    pub names: Vec<String>,
    pub cost: Var,
    pub violation: Option<Var>,
    /// No plan through the node costs less; after the last period, the cost itself.
    pub bound: Var,
    /// Adds a period's cost; the first is for the first period.
    pub score: [Routine; 2],
    pub opening: Option<Opening>,
    pub finish: Routine,
    /// Runs last in each period.
    pub screen: Option<Routine>,
    /// For each input and level, the least that a period at that level can cost.
    pub floors: Vec<Vec<f64>>,
    /// The solver's step and its repeats, if every period is the same.
    pub plain: Option<(Routine, usize)>,
    /// Then also a whole period, neither the first nor the last, if it has few steps.
    pub period: Option<Routine>,
    /// The least that can be added to the cost so far.
    pub least_to_come: f64,
    /// `None` unless the step is fixed.
    blueprint: Option<Arc<Blueprint>>,
    pub stage_parts: Parts,
    pub terminal_parts: Parts,
}

fn input_ranges(drive: &Drive, inputs: &[Input]) -> Vec<(Var, Interval)> {
    let driven = drive.values.iter().zip(inputs).chain(drive.previous.iter().zip(inputs));
    driven.map(|(&var, input)| (var, Interval { low: input.low, high: input.high })).collect()
}

/// Leaves out the states that no plan's rank depends on.
fn simplify(graph: &mut Graph, system: &mut System, costs: &mut Cost, design: Design) {
    if design.is_told_its_own_model() {
        let gaps = costs.constraints.iter_mut().map(|constraint| &mut constraint.gap);
        system.skip_empty_states(graph, gaps.chain([&mut costs.stage, &mut costs.terminal]));
    }
    system.keep_what_affects(graph, &costs.terms());
}

impl Member {
    pub fn new(design: Design, method: Method, periods: usize) -> Built<Self> {
        let (mut scope, inputs) = (design.scope()?, design.inputs);
        scope.graph.assume_finite = true;
        let drive = Drive::new(&mut scope, inputs, true)?;
        let (mut system, mut costs) = (System::compile(&mut scope)?, Cost::read(&mut scope, design.spec)?);
        let all_states = system.vars();
        simplify(&mut scope.graph, &mut system, &mut costs, design);

        let applying = Applying::new(&mut scope.graph, &costs, &all_states, &drive, design);
        if periods == 1 && design.samples_start() {
            applying.name_what_is_never_sampled(&scope, &costs, &all_states, design);
        }

        let mut known = system.ranges(&scope);
        known.extend(input_ranges(&drive, inputs));
        let floors = Floors::new(&scope.graph, &costs, &known, &drive, inputs);
        known.retain(|var, _| !all_states.contains(var));
        let relies_on_signs = floors != Floors::new(&scope.graph, &costs, &known, &drive, inputs);

        let until = design.timing.until + periods as f64 * design.timing.period;
        let mut integrator = Integrator::new(&mut scope, &system, method, until, false)?;
        let (graph, builder) = (&mut scope.graph, &mut integrator.builder);
        let totals = Totals::new(graph, &costs.constraints);
        let (first_screen, screen) =
            (builder.routines.len(), relies_on_signs.then(|| builder.routine(screen(graph, &system, &costs, &totals))));

        let (mut stage_parts, mut terminal_parts) = (Parts::default(), Parts::default());
        let (mut of_stage, mut finish) = (Assignments::new(), Assignments::new());
        if !design.has_levels() {
            stage_parts = Parts::new(graph, costs.stage, &applying.at_opening, &mut of_stage);
            terminal_parts = Parts::new(graph, costs.terminal, &[], &mut finish);
        }
        let gaps: &[Gap] = &stage_parts.gaps;
        let score = [&applying.in_first_period, &costs.constraints].map(|constraints| {
            let held: Assignments =
                gaps.iter().zip(constraints).map(|(own, constraint)| (own.sampled, constraint.gap)).collect();
            builder.routine(
                [&of_stage[..], &held, &totals.after_period(graph, costs.stage, constraints, floors.rest)].concat(),
            )
        });
        let opening = applying.at_opening.iter().any(|own| graph.value(own.gap) != Some(IDLE)).then(|| {
            let held = gaps.iter().filter_map(|own| Some((own.at_opening?, own.constraint.gap)));
            let no_cost = graph.constant(0.0);
            let assignments = held.chain(totals.after_period(graph, no_cost, &applying.at_opening, floors.rest));
            let periods = 1 + inputs.iter().map(|input| input.delay).max().unwrap_or(0);
            Opening { routine: builder.routine(assignments.collect()), periods }
        });
        finish.push(totals.at_end(graph, costs.terminal));
        let finish = builder.routine(finish);

        let plain = integrator.plain_steps(&scope, design.timing.period, &scope.graph.variables(&costs.terms()));
        let mut joined = Vec::new();
        if let Some((step, count @ ..=MOST_JOINED)) = plain {
            joined = vec![step; count];
            joined.insert(if design.samples_start() { 0 } else { count }, score[1]);
            joined.extend(screen);
        }

        scope.pin_all();
        let blueprint = (!matches!(method, Method::Adaptive(_))).then(|| {
            let mut builder = integrator.builder.clone();
            // A box that may be negative is not ruled out by that.
            screen.into_iter().for_each(|_| builder.routines[first_screen].clear());
            let is_positive = |state: &&State| {
                state.compartment
                    || scope.graph.range(state.initial, |var| known.get(&var).copied().unwrap_or(Interval::ANY)).low
                        >= 0.0
            };
            let positive = system.states.iter().filter(is_positive).map(|state| state.var).collect();
            let states = system.vars().into_iter().zip(system.derivatives(&mut scope.graph)).collect();
            let sizes = totals.peaks.iter().map(|peak| peak.0).collect();
            let totals = totals.carried().map(|(var, _)| var).chain([totals.bound]).collect();
            let least_stage = if floors.rest.is_finite() { 0.0 } else { f64::NEG_INFINITY };
            let gaps = costs.constraints.iter().map(|own| (own.gap, f64::NEG_INFINITY));
            let floors = gaps.chain([(costs.stage, least_stage), (costs.terminal, floors.rest)]);
            let floors = floors.filter(|own| !matches!(scope.graph.term(own.0), Term::Constant(_))).collect();
            let inputs = [&drive.values[..], &drive.previous].concat();
            Arc::new(Blueprint {
                graph: scope.graph.clone(),
                builder,
                states,
                totals,
                sizes,
                known,
                positive,
                inputs,
                floors,
                joined: joined.clone(),
            })
        });

        let period = (!joined.is_empty()).then(|| integrator.builder.sequence(&mut scope.graph, &joined));
        let of_state = |var: Var| Some((var, Role::State(all_states.binary_search(&var).ok()?)));
        let carried = system.vars().into_iter().filter_map(of_state).chain(totals.carried());
        Ok(Member {
            names: system.states.iter().map(|state| state.name.clone()).collect(),
            carried: carried
                .enumerate()
                .map(|(position, (var, role))| Carried { var, role, position, is_upper: false, is_positive: false })
                .collect(),
            least_to_come: floors.rest,
            march: March::new(integrator, &scope, LANES),
            learned: learned_vars(&scope),
            cost: totals.cost,
            violation: totals.violation,
            bound: totals.bound,
            floors: floors.of_levels,
            drive,
            score,
            opening,
            screen,
            finish,
            plain,
            period,
            blueprint,
            stage_parts,
            terminal_parts,
        })
    }

    /// The same prediction for boxes. Its totals are lower ends.
    pub fn for_boxes(&self, any_input: bool) -> Option<Member> {
        let boxes = self.blueprint.as_ref()?.enclose(any_input)?;
        let ends = |own: &Carried| {
            let (own, is_positive) = (*own, boxes.positive.contains(&own.var));
            let end =
                move |(var, is_upper): (Option<Var>, bool)| Some(Carried { var: var?, is_upper, is_positive, ..own });
            boxes.ends[&own.var].into_iter().zip([false, true]).filter_map(end)
        };
        let carried: Vec<Carried> = self.carried.iter().flat_map(ends).collect();
        let states = carried.iter().filter(|own| matches!(own.role, Role::State(_))).map(|own| own.var).collect();
        let lower = |var: Var| boxes.ends[&var][0];
        Some(Member {
            cost: lower(self.cost)?,
            bound: lower(self.bound)?,
            violation: self.violation.and_then(lower),
            march: self.march.with_program(boxes.program, states),
            carried,
            ..self.clone()
        })
    }
}
