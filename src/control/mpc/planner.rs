//! What the exact search and the gradient method share.

use super::habits::Habits;
use super::predictor::{Predictor, Rank, Situation};
use crate::control::decision::Status;

/// The inputs' values in each period.
pub type Plan = std::collections::VecDeque<Vec<f64>>;

pub struct Solved {
    pub plan: Plan,
    pub rank: Rank,
    pub status: Status,
    /// The best plan costs at least this. NaN if nothing is proved.
    pub bound: f64,
    /// NaN if nothing is continuous.
    pub residual: f64,
}

/// What one run's solves pass on to its next.
#[derive(Clone, Default)]
pub struct Experience {
    /// The last plan from now on, or nothing.
    pub plan: Plan,
    pub habits: Habits,
}

/// It serves many runs, and so keeps nothing that could change an answer.
pub trait Planner {
    /// The best plan from the predictor's start, unless none has a cost.
    fn solve(
        &mut self,
        predictor: &mut Predictor,
        situation: &Situation,
        experience: &mut Experience,
    ) -> Option<Solved>;
}
