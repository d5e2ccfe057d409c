//! What the exact search and the gradient method share.

use super::predictor::{Predictor, Rank};
use crate::control::decision::Status;
use crate::control::input::Input;

/// The inputs' values in each period.
pub type Plan = Vec<Vec<f64>>;

pub struct Solved {
    pub plan: Plan,
    pub rank: Rank,
    pub status: Status,
}

pub trait Planner {
    /// The best plan from the predictor's start, unless none has a cost. `warm` is a guess at it, or empty.
    fn solve(&mut self, predictor: &mut Predictor, inputs: &[Input], warm: &Plan) -> Option<Solved>;
}
