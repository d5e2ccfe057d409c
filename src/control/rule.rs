//! `type: rule`: each input asks for the value of an expression.

use super::input::Input;
use super::model::{Formulas, View};
use super::{Controller, Decision};
use crate::model::{Built, Halt, Scope};

pub struct Rule(Formulas);

impl Rule {
    pub fn new(scope: Scope, inputs: &[Input]) -> Built<Self> {
        let values = |scope: &mut Scope| {
            Halt::gather(inputs.iter().map(|input| scope.indexed(input.node.require("value")?, &input.indices)))
        };
        Formulas::new(scope, inputs, values).map(Rule)
    }
}

impl Controller for Rule {
    fn reads_states(&self) -> bool {
        self.0.reads_states()
    }

    fn decide(&mut self, view: &View) -> Built<Decision> {
        // A rule that keeps its level means the one it last asked for, even if that has yet to take effect.
        Ok(Decision::nearest(view.inputs, &self.0.evaluate(view, Input::last_decided)?))
    }
}
