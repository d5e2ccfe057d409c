//! `type: mpc`: exact search over inputs with levels, or a gradient method over continuous ones.

mod continuous;
mod cost;
mod frontier;
mod improve;
mod lookahead;
mod member;
mod modes;
mod predictor;
mod qp;
mod search;
mod sqp;

use super::input::Input;
use super::model::View;
use super::{Controller, Decision, Status, Timing};
use crate::model::{Bindings, Built, Halt, Scope, Setting};
use crate::spec::Node;
use predictor::Predictor;
use search::Search;

pub fn build(
    setting: &Setting,
    world: &Node,
    bindings: &Bindings,
    inputs: &[Input],
    timing: &Timing,
) -> Built<Box<dyn Controller>> {
    let node = world.require("controller")?;
    let continuous = inputs[0].switched.is_none();
    if let Some(other) = inputs.iter().find(|input| input.switched.is_none() != continuous) {
        return Err(other
            .node
            .key
            .error("an MPC cannot mix levels and ranges")
            .help("give all its inputs `levels`, or all a `range`")
            .into());
    }
    let predictor = Predictor::new(setting, world, bindings, inputs, timing)?;
    if let Some(late) = inputs.iter().find(|input| input.pending.len() >= predictor.periods) {
        return Err(late
            .node
            .require("delay")?
            .error("a decision would take effect beyond the prediction")
            .help("lengthen `horizon`")
            .into());
    }
    let default_nodes = if continuous { 200_000 } else { 10_000_000 };
    let max_nodes =
        Scope::new(setting, world, bindings)?.whole_or(node.get("max_nodes"), 1..=1 << 53, default_nodes)?;
    if continuous {
        return Ok(Box::new(continuous::Continuous::new(predictor, inputs, max_nodes)?));
    }
    Ok(Box::new(Exact { search: Search::new(&predictor, inputs, max_nodes)?, predictor, plan: Vec::new() }))
}

fn no_plan() -> Halt {
    Halt::Failed("no plan has a cost that is a number; check the cost, or shorten the predictor's step".to_owned())
}

/// Drops a plan's first period, and keeps its last values at the end.
fn shift<T: Clone>(plan: &mut Vec<T>) {
    if let Some(last) = plan.last().cloned() {
        plan.remove(0);
        plan.push(last);
    }
}

struct Exact {
    predictor: Predictor,
    search: Search,
    /// The values of the last plan in each period from now: the next search's first incumbent.
    plan: Vec<Vec<f64>>,
}

impl Controller for Exact {
    fn reads_states(&self) -> bool {
        true
    }

    fn decide(&mut self, view: &View) -> Built<Decision> {
        shift(&mut self.plan);
        if view.inputs.iter().all(Input::is_locked) {
            return Ok(Decision::nearest(view.inputs, &vec![0.0; view.inputs.len()]));
        }
        self.predictor.start(view);
        let found = self.search.solve(&mut self.predictor, view.inputs, &self.plan).ok_or_else(no_plan)?;
        self.plan = found.plan;
        let status = match found.proved {
            false => Status::Unproved,
            true if found.rank.violation > 0.0 => Status::Infeasible,
            true => Status::Optimal,
        };
        let values = view.inputs.iter().enumerate().map(|(at, input)| self.plan[input.pending.len()][at]).collect();
        Ok(Decision {
            values,
            objective: found.rank.cost,
            violation: found.rank.violation,
            status,
            nodes: self.predictor.nodes,
        })
    }
}
