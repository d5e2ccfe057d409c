//! What an MPC is built from.

use crate::control::input::Input;
use crate::control::timing::Timing;
use crate::limits;
use crate::model::{Bindings, Built, Scope, Setting};
use crate::spec::Placed;
use crate::spec::language::{MpcSpec, Sample, World};

#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub setting: &'a Setting<'a>,
    /// The controller's own.
    pub world: &'a World,
    pub bindings: &'a Bindings,
    pub spec: &'a MpcSpec,
    pub inputs: &'a [Input],
    pub timing: Timing,
}

impl<'a> Design<'a> {
    pub fn scope(&self) -> Built<Scope<'a>> {
        Scope::new(self.setting, self.world, self.bindings)
    }

    /// Of a prediction.
    pub fn periods(&self) -> Built<usize> {
        let periods = self.timing.positive_periods(&mut self.scope()?, &self.spec.horizon)? as usize;
        if periods > limits::MPC_PERIODS {
            let problem = self.spec.horizon.error(format!("this is more than {} periods", limits::MPC_PERIODS));
            return Err(problem.help("lengthen `period`").into());
        }
        Ok(periods)
    }

    pub fn has_levels(&self) -> bool {
        self.inputs[0].switched.is_some()
    }

    pub fn samples_start(&self) -> bool {
        self.spec.sample == Some(Sample::Start)
    }

    /// Whether every state that the controller is told has come from the very model that it predicts with.
    pub fn is_told_its_own_model(&self) -> bool {
        self.world.setup.plant.is_none()
            && self.setting.shared.uncertainty.is_none()
            && self.world.controller().is_some_and(|controller| controller.observe.is_empty())
            && self.spec.robust.is_none()
    }
}
