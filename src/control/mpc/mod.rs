//! `type: mpc`: exact search over inputs with levels, or a gradient method over continuous ones.

mod boxes;
mod continuous;
mod cost;
mod crosscheck;
mod design;
mod habits;
mod member;
mod planner;
mod predictor;
mod receding;
mod scoring;
mod search;
mod totals;

pub use cost::sides_of;
pub use design::Design;
pub use receding::build;
