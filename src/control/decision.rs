//! What every type of controller gives.

use super::input::Input;
use super::view::View;
use crate::model::Built;
use crate::warning::Warnings;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Locked,
    Unproved,
    Infeasible,
    Optimal,
    Local,
    Applied,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Status::Locked => "locked",
            Status::Unproved => "unproved",
            Status::Infeasible => "infeasible",
            Status::Optimal => "optimal",
            Status::Local => "local",
            Status::Applied => "applied",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Decision {
    pub values: Vec<f64>,
    /// NaN where nothing was solved.
    pub objective: f64,
    pub violation: f64,
    pub status: Status,
    pub nodes: u64,
}

impl Decision {
    /// The allowed values nearest to those wanted.
    pub fn nearest(inputs: &[Input], wanted: &[f64]) -> Self {
        let values = inputs.iter().zip(wanted).map(|(input, &wanted)| input.nearest_allowed(wanted)).collect();
        let status = if inputs.iter().all(Input::is_locked) { Status::Locked } else { Status::Applied };
        Decision { values, objective: f64::NAN, violation: f64::NAN, status, nodes: 0 }
    }
}

pub trait Controller {
    fn reads_states(&self) -> bool;
    fn decide(&mut self, view: &View, warnings: &mut Warnings) -> Built<Decision>;
}
