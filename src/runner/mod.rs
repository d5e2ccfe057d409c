//! Computes what is missing of a plan's runs in parallel, here or on a cluster, and publishes the result.

mod entry;
mod experiment;
mod fit_tables;
pub mod frozen;
mod part;
mod progress;
mod publish;
mod run;
pub mod shards;
pub mod slurm;
mod writers;

pub use experiment::Experiment;
pub use progress::Progress;
pub use run::{Options, Ran, check_destination, run, stored, with_threads};
pub use shards::Shard;
