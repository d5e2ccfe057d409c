//! A group of runs from start to finish: fits, baselines, the controller and the plant.

mod breaches;
mod columns;
mod compiled;
mod draws;
mod group;
mod metrics;
mod nulls;
mod plant;
mod reductions;
mod sensor;
mod tuning;

pub use compiled::Simulated;
pub use group::{Group, Optima, Outcome, Samples};
pub use plant::Run;
