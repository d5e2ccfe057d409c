//! One of the controller's models, compiled with the cost and constraints of a plan.

use super::cost::{Constraint, Cost, Lifted};
use super::design::Design;
use super::lookahead::Boxes;
use super::scoring::{Applying, Floors, IDLE, screen};
use super::totals::Totals;
use crate::control::input::{Drive, Input};
use crate::control::view::learned_vars;
use crate::expr::{Assignments, Graph, Id, Interval, LANES, Routine, Var};
use crate::integrate::{Integrator, March, Method};
use crate::model::{Built, State, System};

/// The parts of a lifted cost, as the variables that hold them after each period or at the end.
#[derive(Default)]
pub struct Parts {
    pub smooth: Option<Var>,
    pub kinks: Vec<(f64, [Var; 2])>,
    pub gaps: Vec<Gap>,
}

/// The variables that hold how far a constraint is broken.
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

/// One model's prediction.
pub struct Member {
    pub march: March,
    pub drive: Drive,
    pub learned: Vec<(String, Var)>,
    /// What a node carries from period to period: the states that matter, then the running totals.
    pub carried: Vec<Var>,
    /// Each carried state's name, and its position among the model's states.
    pub states: Vec<(String, usize)>,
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
    pub boxes: Option<Boxes>,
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
        let screen = relies_on_signs.then(|| builder.routine(screen(graph, &system, &costs, &totals)));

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
            let periods = 1 + inputs.iter().map(|input| input.pending.len()).max().unwrap_or(0);
            Opening { routine: builder.routine(assignments.collect()), periods }
        });
        finish.push(totals.at_end(graph, costs.terminal));
        let finish = builder.routine(finish);

        let plain = integrator.plain_steps(&scope, design.timing.period, &scope.graph.variables(&costs.terms()));
        let boxes = plain.filter(|_| design.has_levels()).map(|(step, _)| {
            let (routines, rank) = ([step, score[1], finish], (totals.bound, totals.violation));
            Boxes::new(&mut scope.graph, &mut integrator.builder, routines, &input_ranges(&drive, inputs), rank)
        });

        let position = |state: &State| Some((state.name.clone(), all_states.binary_search(&state.var).ok()?));
        Ok(Member {
            states: system.states.iter().filter_map(position).collect(),
            carried: system.vars().into_iter().chain(totals.carried()).collect(),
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
