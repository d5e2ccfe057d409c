//! The controller: it plans at every decision, and applies each plan's first move.

use super::continuous::Continuous;
use super::crosscheck;
use super::design::Design;
use super::planner::{Plan, Planner, Solved};
use super::predictor::Predictor;
use super::search::Search;
use crate::control::decision::{Controller, Decision};
use crate::control::input::Input;
use crate::control::view::View;
use crate::error::Origin;
use crate::model::{Built, Halt, Horizon};
use crate::spec::Placed;
use crate::warning::{Code, Warnings};

/// The error at which the default predictor gives way to the solver, and that at which the user's own is named.
const REPLACED_AT: f64 = 0.02;
const NAMED_AT: f64 = 0.1;

struct Mpc {
    predictor: Predictor,
    planner: Box<dyn Planner>,
    max_nodes: u64,
    /// The last plan from now on: the next solve's first guess.
    plan: Plan,
    /// The same models under the solver, for as long as the predictor is still to be checked against them.
    reference: Option<Predictor>,
    /// Decisions until the next check. Successive predictions overlap, so not each is checked.
    unchecked: usize,
    /// Of the predictor, if the user chose it.
    chosen: Option<Origin>,
    origin: Origin,
    horizon: Horizon,
}

pub fn build(design: Design) -> Built<Box<dyn Controller>> {
    let inputs = design.inputs;
    if let Some(other) = inputs.iter().find(|input| input.switched.is_some() != design.has_levels()) {
        let problem = other.node.key().error("an MPC cannot mix levels and ranges");
        return Err(problem.help("give all its inputs `levels`, or all a `range`").into());
    }

    let periods = design.periods()?;
    let (method, reference) = crosscheck::methods(design, periods as f64 * design.timing.period)?;
    let predictor = Predictor::new(design, method, periods)?;
    let late = inputs.iter().filter(|input| input.pending.len() >= predictor.periods);
    if let Some(delay) = late.filter_map(|input| input.node.delay.as_ref()).next() {
        return Err(delay
            .error("a decision would take effect beyond the prediction")
            .help("lengthen `horizon`")
            .into());
    }

    let usual = if design.has_levels() { 10_000_000 } else { 200_000 };
    let max_nodes = design.scope()?.whole_or(design.spec.max_nodes.as_ref(), 1..=1 << 53, usual)?;
    Ok(Box::new(Mpc {
        planner: planner(&predictor, inputs, max_nodes)?,
        reference: reference.map(|method| Predictor::new(design, method, periods)).transpose()?,
        chosen: design.spec.predictor.as_ref().map(|written| written.key().clone()),
        origin: design.spec.cost.key().clone(),
        horizon: design.setting.horizon,
        plan: Plan::new(),
        unchecked: 0,
        predictor,
        max_nodes,
    }))
}

fn planner(predictor: &Predictor, inputs: &[Input], max_nodes: u64) -> Built<Box<dyn Planner>> {
    Ok(match inputs[0].switched {
        Some(_) => Box::new(Search::new(predictor, inputs, max_nodes)?),
        None => Box::new(Continuous::new(predictor, inputs, max_nodes)?),
    })
}

impl Mpc {
    /// With the nodes that it took.
    fn solve(&mut self, view: &View, warnings: &mut Warnings) -> Built<(Solved, u64)> {
        self.predictor.start(view);
        let solved = self.planner.solve(&mut self.predictor, view.inputs, &self.plan);
        let (nodes, has_ruled_out) = (self.predictor.nodes, self.predictor.has_ruled_out);

        let is_due = self.unchecked == 0 || has_ruled_out || solved.is_none();
        self.unchecked = if is_due { self.predictor.periods / 2 } else { self.unchecked - 1 };
        if let Some(mut reference) = self.reference.take_if(|_| is_due) {
            let plan = solved.as_ref().map_or(&self.plan, |solved| &solved.plan);
            let (state, error) = crosscheck::worst_error(&mut self.predictor, &mut reference, view, plan);
            match &self.chosen {
                None if error > REPLACED_AT => {
                    self.planner = planner(&reference, view.inputs, self.max_nodes)?;
                    self.predictor = reference;
                    return self.solve(view, warnings);
                }
                Some(origin) if error > NAMED_AT => {
                    let by = if error < 10.0 {
                        format!("{:.0}%", 100.0 * error)
                    } else {
                        "more than ten times its size".into()
                    };
                    let when = self.horizon.moment(view.t);
                    let problem = origin
                        .error(format!("the predictor strays from the solver: from {when}, `{state}` is off by {by}"));
                    warnings.push(Code::PredictorStrays, problem.help("shorten its `step`, or leave `predictor` out"));
                }
                _ => self.reference = Some(reference),
            }
        }

        if has_ruled_out {
            let when = self.horizon.moment(view.t);
            let message = format!(
                "at {when} some plans are ruled out: their predicted cost is not a number, or rests on a negative compartment"
            );
            let problem = self.chosen.as_ref().unwrap_or(&self.origin).error(message);
            warnings.push(
                Code::PlansRuledOut,
                problem.help("shorten the predictor's step, or keep flows from emptying their source"),
            );
        }
        Ok((solved.ok_or_else(no_plan)?, nodes))
    }
}

fn no_plan() -> Halt {
    Halt::Failed("no plan has a cost that is a number; check the cost, or shorten the predictor's step".to_owned())
}

impl Controller for Mpc {
    fn reads_states(&self) -> bool {
        true
    }

    fn decide(&mut self, view: &View, warnings: &mut Warnings) -> Built<Decision> {
        // The first period is over, and the last values go on.
        if let Some(last) = self.plan.last().cloned() {
            self.plan.remove(0);
            self.plan.push(last);
        }
        if view.inputs.iter().all(Input::is_locked) {
            return Ok(Decision::nearest(view.inputs, &vec![0.0; view.inputs.len()]));
        }

        let (solved, nodes) = self.solve(view, warnings)?;
        self.plan = solved.plan;
        Ok(Decision {
            values: view.inputs.iter().enumerate().map(|(at, input)| self.plan[input.pending.len()][at]).collect(),
            objective: solved.rank.cost,
            violation: solved.rank.violation,
            status: solved.status,
            nodes,
        })
    }
}
