//! Expressions that a feedback law evaluates at each decision.

use super::input::{Drive, Input};
use super::view::{View, learned_vars};
use crate::expr::{Graph, Id, Var};
use crate::model::{Built, Halt, Scope, Signal};

pub struct Formulas {
    graph: Graph,
    terms: Vec<Id>,
    time: Var,
    states: Vec<Var>,
    inputs: Vec<Var>,
    signals: Vec<Signal>,
    learned: Vec<(String, Var)>,
}

impl Formulas {
    pub fn new(mut scope: Scope, inputs: &[Input], compile: impl FnOnce(&mut Scope) -> Built<Vec<Id>>) -> Built<Self> {
        let inputs = Drive::new(&mut scope, inputs, true)?.values;
        let terms = compile(&mut scope)?;
        let (states, learned) = (scope.state_vars(), learned_vars(&scope));
        Ok(Formulas {
            terms,
            time: scope.time,
            signals: scope.signals.into_values().collect(),
            graph: scope.graph,
            states,
            inputs,
            learned,
        })
    }

    pub fn reads_states(&self) -> bool {
        self.graph.variables(&self.terms).iter().any(|var| self.states.contains(var))
    }

    /// `input` says which of an input's values its name stands for.
    pub fn evaluate(&self, view: &View, input: impl Fn(&Input) -> f64) -> Built<Vec<f64>> {
        let values = self.graph.evaluate(&self.terms, |var| {
            let state = || Some(view.states[self.states.binary_search(&var).ok()?]);
            let input = || Some(input(&view.inputs[self.inputs.iter().position(|own| *own == var)?]));
            let signal = || self.signals.iter().find(|signal| signal.var == var)?.series.at(view.t);
            let learned = || view.learned.get(&self.learned.iter().find(|(_, own)| *own == var)?.0).copied();
            (var == self.time)
                .then_some(view.t)
                .or_else(state)
                .or_else(input)
                .or_else(signal)
                .or_else(learned)
                .unwrap_or(f64::NAN)
        });
        match values.iter().any(|value| value.is_nan()) {
            true => Err(Halt::Failed("an expression of the controller is not a number".to_owned())),
            false => Ok(values),
        }
    }
}
