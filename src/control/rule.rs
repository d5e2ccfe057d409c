//! `type: rule`: each input asks for the value of an expression.

use super::decision::{Controller, Decision};
use super::formulas::Formulas;
use super::input::Input;
use super::view::View;
use crate::model::{Built, Halt, Scope};
use crate::spec::Placed;
use crate::warning::Warnings;

pub struct Rule(Formulas);

impl Rule {
    pub fn new(scope: Scope, inputs: &[Input]) -> Built<Self> {
        let values = |scope: &mut Scope| {
            Halt::gather(inputs.iter().map(|input| {
                let value = input.node.value.as_ref().ok_or_else(|| input.node.missing("value"))?;
                scope.indexed(value, &input.indices)
            }))
        };
        Formulas::new(scope, inputs, values).map(Rule)
    }
}

impl Controller for Rule {
    fn reads_states(&self) -> bool {
        self.0.reads_states()
    }

    fn decide(&mut self, view: &View, _: &mut Warnings) -> Built<Decision> {
        // A rule that keeps its level means the one it last asked for, even if that has yet to take effect.
        Ok(Decision::nearest(view.inputs, &self.0.evaluate(view, Input::last_decided)?))
    }
}
