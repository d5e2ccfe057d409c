//! `type: pid`, in positional form with anti-windup or in incremental form.

use super::decision::{Controller, Decision};
use super::formulas::Formulas;
use super::input::Input;
use super::view::View;
use crate::model::{Built, Halt, Scope};
use crate::spec::Expr;
use crate::spec::language::{PidForm, PidSpec};
use crate::warning::Warnings;

/// What a loop remembers of the decision before.
#[derive(Clone, Copy)]
struct Memory {
    measured: f64,
    errors: [f64; 2],
    command: f64,
    integral: f64,
}

/// What a loop's law is made of: as written, or as values at one decision.
struct Terms<T> {
    measured: T,
    setpoint: T,
    kp: T,
    ki: T,
    kd: T,
    lead: T,
    bias: T,
}

impl<T> Terms<T> {
    fn listed(self) -> [T; 7] {
        [self.measured, self.setpoint, self.kp, self.ki, self.kd, self.lead, self.bias]
    }

    fn from_list([measured, setpoint, kp, ki, kd, lead, bias]: [T; 7]) -> Self {
        Terms { measured, setpoint, kp, ki, kd, lead, bias }
    }
}

/// One loop for each stratum of the input.
pub struct Pid {
    formulas: Formulas,
    period: f64,
    incremental: bool,
    memories: Vec<Option<Memory>>,
}

impl Pid {
    pub fn new(scope: Scope, node: &PidSpec, inputs: &[Input], period: f64) -> Built<Self> {
        let terms: Terms<Option<&Expr>> = Terms {
            measured: Some(&node.measure),
            setpoint: Some(&node.setpoint),
            kp: node.gains.kp.as_ref(),
            ki: node.gains.ki.as_ref(),
            kd: node.gains.kd.as_ref(),
            lead: node.lead.as_ref(),
            bias: node.bias.as_ref(),
        };
        let terms = terms.listed();
        let formulas = Formulas::new(scope, inputs, |scope| {
            let all = inputs.iter().flat_map(|input| terms.map(|term| (term, &input.indices)));
            Halt::gather(all.map(|(term, indices)| match term {
                Some(term) => scope.indexed(term, indices),
                None => Ok(scope.graph.constant(0.0)),
            }))
        })?;
        Ok(Pid {
            formulas,
            period,
            incremental: node.form == Some(PidForm::Incremental),
            memories: vec![None; inputs.len()],
        })
    }

    fn command(&self, input: &Input, past: Option<Memory>, terms: Terms<f64>) -> Memory {
        let Terms { measured, setpoint, kp, ki, kd, lead, bias } = terms;
        let error = setpoint - measured - lead * past.map_or(0.0, |past| measured - past.measured);
        let [last, before] = past.map_or([error; 2], |past| past.errors);
        let (gi, gd, integral) = (ki * self.period, kd / self.period, past.map_or(bias, |past| past.integral));
        let command = match past.filter(|_| self.incremental) {
            Some(past) => {
                past.command.clamp(input.low, input.high)
                    + kp * (error - last)
                    + gi * last
                    + gd * (error - 2.0 * last + before)
            }
            None => kp * error + integral + gd * (error - last),
        };
        let winds_up = (command > input.high && gi * error > 0.0) || (command < input.low && gi * error < 0.0);
        Memory {
            measured,
            errors: [error, last],
            command,
            integral: if winds_up { integral } else { integral + gi * error },
        }
    }
}

impl Controller for Pid {
    fn reads_states(&self) -> bool {
        self.formulas.reads_states()
    }

    fn decide(&mut self, view: &View, _: &mut Warnings) -> Built<Decision> {
        let values = self.formulas.evaluate(view, |input| input.applied)?;
        let loops = view.inputs.iter().zip(&self.memories).zip(values.as_chunks().0);
        let memories: Vec<Memory> =
            loops.map(|((input, &past), &terms)| self.command(input, past, Terms::from_list(terms))).collect();
        let commands: Vec<f64> = memories.iter().map(|memory| memory.command).collect();
        self.memories = memories.into_iter().map(Some).collect();
        Ok(Decision::nearest(view.inputs, &commands))
    }
}
