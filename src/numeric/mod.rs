//! Numerical methods that know no spec.

pub mod arima;
pub mod linalg;
pub mod marquardt;
pub mod ocp;
mod order;
pub mod simplex;
pub mod vector;

pub use order::quantile;
