#![deny(unsafe_code)]
mod control;
mod data;
mod error;
mod expr;
mod format;
mod limits;
mod random;
mod report;
mod runner;
mod simulate;
mod spec;
mod store;
pub use error::Error;
mod fit;
mod integrate;
mod linalg;
mod model;
#[cfg(test)]
mod testing;
