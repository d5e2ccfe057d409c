//! Random numbers that are the same on every platform.

mod distribution;
mod normal;
mod seed;

pub use distribution::Distribution;
pub use normal::{lognormal_factor, normal, normal_quantile};
pub use seed::{Seed, Stream};
