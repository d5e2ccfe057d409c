//! The right-hand side of a system.

use crate::expr::{Assignments, Graph, Id, Var};

pub struct Field {
    pub states: Vec<Var>,
    pub time: Var,
    pub derivatives: Vec<Id>,
}

impl Field {
    pub fn state(&self, graph: &mut Graph) -> Vec<Id> {
        self.states.iter().map(|&var| graph.read(var)).collect()
    }

    pub fn slope(&self, graph: &mut Graph, state: &[Id], t: Id) -> Vec<Id> {
        let values: Assignments =
            self.states.iter().copied().zip(state.iter().copied()).chain([(self.time, t)]).collect();
        graph.substitute(&self.derivatives, &values)
    }
}

/// `state + factor × slope`
pub fn moved(graph: &mut Graph, state: &[Id], factor: Id, slope: &[Id]) -> Vec<Id> {
    let moved = |(&value, &slope): (&Id, &Id)| {
        let change = graph.mul(factor, slope);
        graph.add(value, change)
    };
    state.iter().zip(slope).map(moved).collect()
}
