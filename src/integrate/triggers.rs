//! Events that happen when a condition turns true.

use crate::expr::{Assignments, Graph, Id, Op, Routine, Var};
use crate::model::Trigger;

/// For each trigger, the variable that says whether it would fire if its condition held.
#[derive(Clone)]
pub struct Armed(Vec<(Var, Trigger)>);

/// An event that has happened `once` is never armed again.
const SPENT: f64 = -1.0;

impl Armed {
    pub fn new(graph: &mut Graph, triggers: &[Trigger]) -> Self {
        Armed(triggers.iter().map(|trigger| (graph.variable(), trigger.clone())).collect())
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.0.iter().map(|own| own.0)
    }

    fn fires(graph: &mut Graph, armed: Var, condition: Id) -> Id {
        let armed = graph.read(armed);
        let is_armed = graph.with(Op::Equal, armed, 1.0);
        graph.mul(is_armed, condition)
    }

    /// Whether any would fire with these terms for the states and the time, if there are any.
    pub fn any_fires(&self, graph: &mut Graph, values: &Assignments) -> Option<Id> {
        let conditions = graph.substitute(&self.0.iter().map(|own| own.1.condition).collect::<Vec<_>>(), values);
        let each: Vec<Id> =
            self.vars().zip(conditions).map(|(armed, condition)| Self::fires(graph, armed, condition)).collect();
        (!each.is_empty()).then(|| graph.fold(Op::Max, &each, 0.0))
    }

    /// Arms those whose condition does not hold.
    pub fn arm(&self, graph: &mut Graph) -> Assignments {
        self.0.iter().map(|(armed, trigger)| (*armed, graph.not(trigger.condition))).collect()
    }

    /// For each trigger in turn: what it sets where it fires, and whether it is armed afterwards.
    pub fn firings(&self, graph: &mut Graph, time: &(Var, Id)) -> Vec<(Assignments, (Var, Id))> {
        let firing = |(armed, trigger): &(Var, Trigger)| {
            let written: Vec<Id> = trigger.set.iter().map(|set| set.1).chain([trigger.condition]).collect();
            let values = graph.substitute(&written, std::slice::from_ref(time));
            let condition = values[trigger.set.len()];
            let fires = Self::fires(graph, *armed, condition);
            let set = trigger.set.iter().zip(values).map(|(&(state, _), value)| {
                let kept = graph.read(state);
                (state, graph.select(fires, value, kept))
            });
            let set: Assignments = set.collect();

            let after = graph.substitute(&[condition], &set)[0];
            let mut next = graph.not(after);
            if trigger.once {
                let (before, spent) = (graph.read(*armed), graph.constant(SPENT));
                let was_spent = graph.with(Op::Equal, before, SPENT);
                let is_spent = graph.add(was_spent, fires);
                next = graph.select(is_spent, spent, next);
            }
            (set, (*armed, next))
        };
        self.0.iter().map(firing).collect()
    }
}

/// The routines of a system's triggers.
pub struct Triggers {
    pub arm: Routine,
    pub fire: Vec<Routine>,
    pub armed: Vec<Var>,
}
