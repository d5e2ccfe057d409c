//! Whole people moving by chance: the Euler-multinomial scheme (Bretó, He, Ionides and King 2009).
//!
//! In a step each person leaves by at most one of a compartment's exits, so no count goes below zero.

use super::counters::Flows;
use crate::expr::{Id, Machine, ProgramBuilder, Routine, Var};
use crate::model::{Built, Scope, System};
use crate::random::{Stream, binomial, poisson};
use crate::spec::Placed;
use crate::warning::Code;

struct Exit {
    flow: usize,
    rate: Var,
    to: Option<usize>,
}

/// What a state without flows gains in a step.
struct Drift {
    state: usize,
    /// So much for each person who moves along these flows.
    counted: Vec<(Var, Vec<usize>)>,
    rate: Var,
}

pub(super) struct Chance {
    pub length: f64,
    rates: Routine,
    states: Vec<Var>,
    flows: usize,
    /// The flows out of each source; `None` is the source of births.
    exits: Vec<(Option<usize>, Vec<Exit>)>,
    drifts: Vec<Drift>,
}

pub(super) fn check(scope: &Scope, system: &System) -> Built<()> {
    let solver = scope.world.dynamics().solver.as_ref().map_or(scope.world.origin(), Placed::origin);
    if system.flows.is_empty() {
        return Err(solver
            .error("the stochastic method moves people along flows, and the model has none")
            .help("write the model with `flows`")
            .into());
    }
    match system.states.iter().find(|state| state.compartment && state.drift.is_some()) {
        Some(state) => {
            let problem = solver
                .error(format!("`{}` has both flows and a derivative, so it cannot hold whole people", state.name));
            Err(problem.help("write the derivative as a flow").into())
        }
        None => Ok(()),
    }
}

impl Chance {
    pub fn new(scope: &mut Scope, builder: &mut ProgramBuilder, system: &System, length: f64) -> Self {
        let (setting, model, graph) = (scope.setting, &scope.world.dynamics().model, &mut scope.graph);
        let is_lost = |initial: Id| graph.value(initial).is_some_and(|count| count > 0.0 && count < 0.5);
        if let Some(state) = system.states.iter().find(|state| state.compartment && is_lost(state.initial)) {
            let problem =
                model.key().error(format!("`{}` starts at less than half a person, and so at none", state.name));
            setting
                .warn(Code::NotWholePeople, problem.help("the stochastic method needs counts of people, not shares"));
        }

        let mut assignments = Vec::new();
        let mut exits = indexmap::IndexMap::<_, Vec<_>>::new();
        for (at, flow) in system.flows.iter().enumerate() {
            let rate = assignments.push_mut((graph.variable(), flow.rate)).0;
            exits.entry(flow.from).or_default().push(Exit { flow: at, rate, to: flow.to });
        }

        let (mut flows, mut drifts) = (None, Vec::new());
        for (at, state) in system.states.iter().enumerate() {
            let Some(drift) = state.drift else { continue };
            let counter = flows.get_or_insert_with(|| Flows::new(graph, system)).split(graph, drift);
            if counter.is_ambiguous {
                let message = format!(
                    "`{}` fits several flows, so it adds their expected rate and not what chance made",
                    state.name
                );
                let help = "to count one of them, let it lead to a compartment of its own";
                setting.warn(Code::CounterExpected, model.derivatives.key().error(message).help(help));
            }
            let rest = graph.sum(&counter.rest);
            let mut held = |value: Id| assignments.push_mut((graph.variable(), value)).0;
            let counted = counter.counted.into_iter().map(|(weight, flows)| (held(weight), flows)).collect();
            drifts.push(Drift { state: at, counted, rate: held(rest) });
        }

        let (rates, exits) = (builder.routine(assignments), exits.into_iter().collect());
        Chance { length, rates, states: system.vars(), flows: system.flows.len(), exits, drifts }
    }

    /// A rate that is negative or not finite makes its lane's state NaN.
    pub fn step(&self, machine: &mut Machine, streams: &mut [Stream], h: f64) {
        machine.run(self.rates);
        let (mut changes, mut moved) = (vec![0.0; self.states.len()], vec![0.0; self.flows]);
        for (lane, stream) in streams.iter_mut().enumerate() {
            let value = |var: Var| machine.lanes(var)[lane];
            for (from, exits) in &self.exits {
                let mut rate: f64 = exits
                    .iter()
                    .map(|&Exit { rate, .. }| if value(rate) >= 0.0 { value(rate) } else { f64::NAN })
                    .sum();
                let mut leaving = match from.map(|from| value(self.states[from])) {
                    _ if !rate.is_finite() => f64::NAN,
                    _ if rate == 0.0 => continue,
                    Some(0.0) => continue,
                    Some(people) => binomial(people, -libm::expm1(-rate * h / people), stream),
                    None => poisson(rate * h, stream),
                };
                from.iter().for_each(|&from| changes[from] -= leaving);
                for (at, &Exit { flow, rate: own, to }) in exits.iter().enumerate() {
                    let shared = at + 1 < exits.len() && leaving > 0.0;
                    let share = if value(own) < rate { value(own) / rate } else { 1.0 };
                    let taken = if shared { binomial(leaving, share, stream) } else { leaving };
                    to.iter().for_each(|&to| changes[to] += taken);
                    moved[flow] = taken;
                    (leaving, rate) = (leaving - taken, rate - value(own));
                }
            }

            for Drift { state, counted, rate } in &self.drifts {
                let people =
                    counted.iter().map(|(weight, flows)| (weight, flows.iter().map(|&at| moved[at]).sum::<f64>()));
                // A weight need not be a number while nobody can move.
                let gains = people.filter(|&(_, people)| people != 0.0).map(|(&weight, people)| value(weight) * people);
                changes[*state] += gains.fold(h * value(*rate), |total, gain| total + gain);
            }
            moved.fill(0.0);
            for (change, &state) in changes.iter_mut().zip(&self.states) {
                machine.lanes_mut(state)[lane] += std::mem::take(change);
            }
        }
    }
}
