//! Random numbers that are the same on every platform: all their mathematics comes from `libm`.

mod counts;
mod distribution;
mod normal;
mod seed;

pub use counts::{binomials, poisson};
pub use distribution::Distribution;
pub use normal::{add_noise, normal, normal_quantile};
pub use seed::{Seed, Stream};
