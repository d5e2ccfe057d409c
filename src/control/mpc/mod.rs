//! `type: mpc`: exact search over inputs with levels, or a gradient method over continuous ones.

mod continuous;
mod cost;
mod design;
mod frontier;
mod improve;
mod lookahead;
mod member;
mod modes;
mod planner;
mod predictor;
mod receding;
mod search;
mod totals;

pub use design::Design;
pub use receding::build;
