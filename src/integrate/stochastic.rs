//! Whole people moving by chance: the Euler-multinomial scheme (Bretó, He, Ionides and King 2009).
//!
//! In a step each person leaves by at most one of a compartment's exits, so no count goes below zero.

use rand_distr::{Binomial, Distribution, Poisson};

use crate::expr::{Graph, Id, Machine, Op, ProgramBuilder, Routine, Var};
use crate::model::{Built, Scope, System};
use crate::random::Stream;
use crate::spec::Placed;

/// A flow's rate and its destination.
type Exit = (Var, Option<usize>);

pub(super) struct Chance {
    pub length: f64,
    rates: Routine,
    states: Vec<Var>,
    /// The flows out of each source; `None` is the source of births.
    exits: Vec<(Option<usize>, Vec<Exit>)>,
    drifts: Vec<(usize, Var)>,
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

pub(super) fn whole(graph: &mut Graph, value: Id) -> Id {
    let raised = graph.with(Op::Add, value, 0.5);
    graph.unary(Op::Floor, raised)
}

fn binomial(people: f64, chance: f64, stream: &mut Stream) -> f64 {
    match Binomial::new(people as u64, chance.min(1.0)) {
        Ok(distribution) if people < 1e18 => distribution.sample(stream) as f64,
        _ => f64::NAN,
    }
}

impl Chance {
    pub fn new(graph: &mut Graph, builder: &mut ProgramBuilder, system: &System, length: f64) -> Self {
        let mut assignments = Vec::new();
        let mut held = |value: Id| assignments.push_mut((graph.variable(), value)).0;
        let mut exits = indexmap::IndexMap::<_, Vec<_>>::new();
        system.flows.iter().for_each(|flow| exits.entry(flow.from).or_default().push((held(flow.rate), flow.to)));
        let drifts =
            system.states.iter().enumerate().filter_map(|(at, state)| Some((at, held(state.drift?)))).collect();
        Chance {
            length,
            rates: builder.routine(assignments),
            states: system.vars(),
            exits: exits.into_iter().collect(),
            drifts,
        }
    }

    /// A rate that is negative or not finite makes its lane's state NaN.
    pub fn step(&self, machine: &mut Machine, streams: &mut [Stream], h: f64) {
        machine.run(self.rates);
        let mut changes = vec![0.0; self.states.len()];
        for (lane, stream) in streams.iter_mut().enumerate() {
            let value = |var: Var| machine.lanes(var)[lane];
            for (from, exits) in &self.exits {
                let mut rate: f64 =
                    exits.iter().map(|&(rate, _)| if value(rate) >= 0.0 { value(rate) } else { f64::NAN }).sum();
                let mut leaving = match from.map(|from| value(self.states[from])) {
                    _ if !rate.is_finite() => f64::NAN,
                    _ if rate == 0.0 => continue,
                    Some(0.0) => continue,
                    Some(people) => binomial(people, -libm::expm1(-rate * h / people), stream),
                    None => Poisson::new(rate * h).map_or(f64::NAN, |births| births.sample(stream)),
                };
                from.iter().for_each(|&from| changes[from] -= leaving);
                for (at, &(own, to)) in exits.iter().enumerate() {
                    let shared = at + 1 < exits.len() && leaving > 0.0;
                    let share = if value(own) < rate { value(own) / rate } else { 1.0 };
                    let taken = if shared { binomial(leaving, share, stream) } else { leaving };
                    to.iter().for_each(|&to| changes[to] += taken);
                    (leaving, rate) = (leaving - taken, rate - value(own));
                }
            }
            self.drifts.iter().for_each(|&(state, drift)| changes[state] += h * value(drift));
            for (change, &state) in changes.iter_mut().zip(&self.states) {
                machine.lanes_mut(state)[lane] += std::mem::take(change);
            }
        }
    }
}
