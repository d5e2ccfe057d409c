//! Numerical methods that know no spec.

pub mod arima;
pub mod linalg;
pub mod marquardt;
mod qp;
pub mod sqp;
pub mod vector;
