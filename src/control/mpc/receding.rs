//! The controller: it plans at every decision, and applies each plan's first move.

use super::continuous::Continuous;
use super::design::Design;
use super::planner::{Plan, Planner};
use super::predictor::Predictor;
use super::search::Search;
use crate::control::decision::{Controller, Decision};
use crate::control::input::Input;
use crate::control::view::View;
use crate::model::{Built, Halt};
use crate::spec::Placed;

struct Mpc {
    predictor: Predictor,
    planner: Box<dyn Planner>,
    /// The last plan from now on: the next solve's first guess.
    plan: Plan,
}

pub fn build(design: Design) -> Built<Box<dyn Controller>> {
    let inputs = design.inputs;
    if let Some(other) = inputs.iter().find(|input| input.switched.is_some() != design.has_levels()) {
        let problem = other.node.key().error("an MPC cannot mix levels and ranges");
        return Err(problem.help("give all its inputs `levels`, or all a `range`").into());
    }

    let predictor = Predictor::new(design)?;
    let late = inputs.iter().filter(|input| input.pending.len() >= predictor.periods);
    if let Some(delay) = late.filter_map(|input| input.node.delay.as_ref()).next() {
        return Err(delay
            .error("a decision would take effect beyond the prediction")
            .help("lengthen `horizon`")
            .into());
    }

    let planner = planner(design, &predictor)?;
    Ok(Box::new(Mpc { predictor, planner, plan: Plan::new() }))
}

fn planner(design: Design, predictor: &Predictor) -> Built<Box<dyn Planner>> {
    let usual = if design.has_levels() { 10_000_000 } else { 200_000 };
    let max_nodes = design.scope()?.whole_or(design.spec.max_nodes.as_ref(), 1..=1 << 53, usual)?;
    Ok(match design.has_levels() {
        true => Box::new(Search::new(predictor, design.inputs, max_nodes)?),
        false => Box::new(Continuous::new(predictor, design.inputs, max_nodes)?),
    })
}

fn no_plan() -> Halt {
    Halt::Failed("no plan has a cost that is a number; check the cost, or shorten the predictor's step".to_owned())
}

impl Controller for Mpc {
    fn reads_states(&self) -> bool {
        true
    }

    fn decide(&mut self, view: &View) -> Built<Decision> {
        // The first period is over, and the last values go on.
        if let Some(last) = self.plan.last().cloned() {
            self.plan.remove(0);
            self.plan.push(last);
        }
        if view.inputs.iter().all(Input::is_locked) {
            return Ok(Decision::nearest(view.inputs, &vec![0.0; view.inputs.len()]));
        }

        self.predictor.start(view);
        let solved = self.planner.solve(&mut self.predictor, view.inputs, &self.plan).ok_or_else(no_plan)?;
        self.plan = solved.plan;
        Ok(Decision {
            values: view.inputs.iter().enumerate().map(|(at, input)| self.plan[input.pending.len()][at]).collect(),
            objective: solved.rank.cost,
            violation: solved.rank.violation,
            status: solved.status,
            nodes: self.predictor.nodes,
        })
    }
}
