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

pub use compiled::Simulated;
pub use group::{Group, Outcome};
pub use plant::Run;
