//! Notices a state that is not finite, or a compartment clearly below zero. Nothing is ever clipped.

use crate::expr::{Assignments, Graph, Id, Machine, Op, Var};
use crate::model::System;

/// Round-off may take a compartment this far below zero, as a share of the initial population.
const ROUND_OFF: f64 = 1e-9;

/// Why a march cannot go on. It is left at the last sound state.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// The state, by position, took this value in the step from `from` to `t`.
    State {
        state: usize,
        value: f64,
        from: f64,
        t: f64,
    },
    StepLimit {
        steps: f64,
        t: f64,
    },
}

pub(super) struct Guard {
    states: Vec<(Var, bool)>,
    /// The lowest that any compartment has been, which costs the tape one instruction for each.
    pub lowest: Var,
    floor: Var,
}

impl Guard {
    pub fn new(graph: &mut Graph, system: &System) -> Self {
        let states = system.states.iter().map(|state| (state.var, state.compartment)).collect();
        Guard { states, lowest: graph.variable(), floor: graph.variable() }
    }

    fn compartments(&self, next: &[Id]) -> Vec<Id> {
        next.iter().zip(&self.states).filter(|(_, state)| state.1).map(|(&value, _)| value).collect()
    }

    /// To go with a step that leads to `next`. A state that is not a number stays so, and needs no watching.
    pub fn watch(&self, graph: &mut Graph, next: &[Id]) -> (Var, Id) {
        let values = [vec![graph.read(self.lowest)], self.compartments(next)].concat();
        (self.lowest, graph.fold(Op::Lower, &values, 0.0))
    }

    /// To go with the initial state or an event.
    pub fn jump(&self, graph: &mut Graph, next: &[Id], first: bool) -> Assignments {
        if first {
            let people = self.compartments(next);
            let total = graph.sum(&people);
            let size = graph.with(Op::Max, total, ROUND_OFF);
            return vec![
                (self.lowest, graph.fold(Op::Min, &people, 0.0)),
                (self.floor, graph.with(Op::Mul, size, -ROUND_OFF)),
            ];
        }
        // An event could overwrite a state that is not finite; zero times that state keeps the evidence.
        let mut values = vec![self.watch(graph, next).1];
        for &(var, _) in &self.states {
            let value = graph.read(var);
            values.push(graph.with(Op::Mul, value, 0.0));
        }
        vec![(self.lowest, graph.fold(Op::Min, &values, 0.0))]
    }

    /// The first state that is at fault now.
    pub fn culprit(&self, machine: &Machine, lane: usize) -> Option<(usize, f64)> {
        let floor = machine.lanes(self.floor)[lane];
        let values = self.states.iter().map(|&(var, compartment)| (machine.lanes(var)[lane], compartment)).enumerate();
        values
            .filter(|(_, (value, compartment))| !value.is_finite() || (*compartment && *value < floor))
            .map(|(at, (value, _))| (at, value))
            .next()
    }

    /// Whether the lane has been sound all along.
    pub fn is_sound(&self, machine: &Machine, lane: usize) -> bool {
        machine.lanes(self.lowest)[lane] >= machine.lanes(self.floor)[lane] && self.culprit(machine, lane).is_none()
    }
}
