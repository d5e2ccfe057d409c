//! A group of runs from start to finish: fits, baselines, the controller and the plant.

mod columns;
mod draws;
mod group;
mod metrics;
mod plant;
mod sensor;

pub use group::{Group, Outcome};
pub use plant::{Run, Simulated};
