//! The controller: it plans at every decision, and applies each plan's first move.

use std::ops::Range;

use super::continuous::Continuous;
use super::crosscheck;
use super::design::Design;
use super::planner::{Experience, Planner, Solved};
use super::predictor::{Predictor, Situation};
use super::search::Search;
use crate::control::decision::{Answer, Controller, Decision};
use crate::control::input::Input;
use crate::control::view::{View, learned_in};
use crate::error::Origin;
use crate::integrate::Method;
use crate::model::{Built, Horizon};
use crate::spec::Placed;
use crate::warning::{Code, Warnings};

/// The error at which the default predictor gives way to the solver, and that at which the user's own is named.
const REPLACED_AT: f64 = 0.02;
const NAMED_AT: f64 = 0.1;

/// A predictor with the planner that uses it.
struct Planning {
    predictor: Predictor,
    planner: Box<dyn Planner>,
}

/// How a run's predictor stands against the solver.
#[derive(Clone, Copy, PartialEq)]
enum Trust {
    /// Successive predictions overlap, so not each is checked.
    CheckedIn(usize),
    Settled,
    Replaced,
}

#[derive(Clone)]
struct Run {
    experience: Experience,
    trust: Trust,
}

struct Mpc {
    own: Planning,
    /// The same models under the solver, if the predictor has to be checked against them.
    reference: Option<Planning>,
    inputs: Vec<Input>,
    runs: Vec<Run>,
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
    if let Some(delay) =
        inputs.iter().filter(|input| input.delay >= periods).find_map(|input| input.node.delay.as_ref())
    {
        let problem = delay.error("a decision would take effect beyond the prediction");
        return Err(problem.help("lengthen `horizon`").into());
    }

    let usual = if design.has_levels() { 10_000_000 } else { 200_000 };
    let max_nodes = design.scope()?.whole_or(design.spec.max_nodes.as_ref(), 1..=1 << 53, usual)?;
    let planning = |method: Method| -> Built<Planning> {
        let predictor = Predictor::new(design, method, periods)?;
        let planner: Box<dyn Planner> = match design.has_levels() {
            true => Box::new(Search::new(&predictor, inputs, max_nodes)?),
            false => Box::new(Continuous::new(&predictor, inputs, max_nodes)?),
        };
        Ok(Planning { predictor, planner })
    };
    Ok(Box::new(Mpc {
        own: planning(method)?,
        reference: reference.map(planning).transpose()?,
        inputs: inputs.to_vec(),
        runs: Vec::new(),
        chosen: design.spec.predictor.as_ref().map(|written| written.key().clone()),
        origin: design.spec.cost.key().clone(),
        horizon: design.setting.horizon,
    }))
}

impl Mpc {
    /// Compares the predictor with the solver on a run's latest plan.
    fn check(&mut self, lane: usize, situation: &Situation, warnings: &mut Warnings) -> Trust {
        let Some(reference) = &mut self.reference else { return Trust::Settled };
        let (own, plan) = (&mut self.own.predictor, &self.runs[lane].experience.plan);
        let (state, error) = crosscheck::worst_error(own, &mut reference.predictor, situation, &self.inputs, plan);
        match &self.chosen {
            None if error > REPLACED_AT => Trust::Replaced,
            Some(origin) if error > NAMED_AT => {
                let by =
                    if error < 10.0 { format!("{:.0}%", 100.0 * error) } else { "more than ten times its size".into() };
                let when = self.horizon.moment(situation.t);
                let problem = origin
                    .error(format!("the predictor strays from the solver: from {when}, `{state}` is off by {by}"));
                warnings.push(Code::PredictorStrays, problem.help("shorten its `step`, or leave `predictor` out"));
                Trust::Settled
            }
            _ => Trust::CheckedIn(own.periods / 2),
        }
    }

    /// With the nodes that it took. The plan is left in the run's experience.
    fn solve(&mut self, lane: usize, situation: &Situation, warnings: &mut Warnings) -> Option<(Solved, u64)> {
        let Run { experience, trust } = &mut self.runs[lane];
        let Planning { predictor, planner } =
            self.reference.as_mut().filter(|_| *trust == Trust::Replaced).unwrap_or(&mut self.own);
        predictor.start(situation);
        let solved = planner.solve(predictor, situation, experience);
        let (nodes, has_ruled_out) = (predictor.nodes, predictor.has_ruled_out);
        solved.iter().for_each(|solved| experience.plan.clone_from(&solved.plan));

        match *trust {
            Trust::CheckedIn(decisions @ 1..) if !has_ruled_out && solved.is_some() => {
                *trust = Trust::CheckedIn(decisions - 1)
            }
            Trust::CheckedIn(_) => {
                self.runs[lane].trust = self.check(lane, situation, warnings);
                if self.runs[lane].trust == Trust::Replaced {
                    return self.solve(lane, situation, warnings);
                }
            }
            Trust::Settled | Trust::Replaced => {}
        }

        if has_ruled_out {
            let when = self.horizon.moment(situation.t);
            let message = format!(
                "at {when} some plans are ruled out: their predicted cost is not a number, or rests on a negative compartment"
            );
            let problem = self.chosen.as_ref().unwrap_or(&self.origin).error(message);
            warnings.push(
                Code::PlansRuledOut,
                problem.help("shorten the predictor's step, or keep flows from emptying their source"),
            );
        }
        Some((solved?, nodes))
    }
}

impl Controller for Mpc {
    fn reads_states(&self) -> bool {
        true
    }

    fn is_light(&self) -> bool {
        false
    }

    fn begin(&mut self, runs: Range<usize>) {
        self.runs = vec![Run { experience: Experience::default(), trust: Trust::CheckedIn(0) }; runs.len()];
    }

    fn decide(&mut self, view: &View, answer: &mut Answer) {
        for lane in 0..self.runs.len() {
            // The first period is over, and the last values go on.
            let plan = &mut self.runs[lane].experience.plan;
            if let Some(last) = plan.last().cloned() {
                plan.remove(0);
                plan.push(last);
            }
            answer.solves[lane] = None;
            if answer.failures[lane].is_some() || view.actuators.iter().all(|own| own.is_locked(lane)) {
                continue;
            }

            let situation = Situation {
                t: view.t,
                states: view.states.iter().map(|lanes| lanes[lane]).collect(),
                learned: &|name| learned_in(view.learned, name, lane),
                inputs: view.actuators.iter().map(|own| own.standing(lane)).collect(),
            };
            let Some((Solved { plan, rank, status, bound }, nodes)) =
                self.solve(lane, &situation, &mut answer.records[lane].warnings)
            else {
                let message = "no plan has a cost that is a number; check the cost, or shorten the predictor's step";
                answer.failures[lane] = Some(message.to_owned());
                continue;
            };
            self.inputs.iter().enumerate().for_each(|(at, input)| answer.wanted[at][lane] = plan[input.delay][at]);
            answer.solves[lane] =
                Some(Decision { status, objective: rank.cost, violation: rank.violation, bound, nodes });
        }
    }
}
