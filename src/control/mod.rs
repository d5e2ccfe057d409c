//! Controllers. One is built from its own model and is then told only what it may know, so it cannot see the plant.

mod agent;
mod automaton;
mod decision;
mod filter;
mod formulas;
mod input;
mod measurement;
mod mpc;
mod observer;
mod pid;
mod rule;
mod timing;
mod view;

pub use agent::Control;
pub use decision::Decision;
pub use input::Drive;
pub use mpc::sides_of;
