//! A spec that has been checked in full, with the layout of its result: its runs, samples, claims and plots.

mod account;
mod checked;
mod claims;
mod columns;
mod grid;
mod layout;
mod notices;
mod overlays;
mod plots;
mod sampler;
mod titles;
mod wording;
mod workload;

pub use checked::Plan;
pub use notices::notices;
