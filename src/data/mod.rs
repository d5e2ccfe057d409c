//! Users' tables → series.

mod dates;
mod matrix;
mod numbers;
mod parquet;
mod series;
mod source;
mod table;
mod tables;
mod text;

pub use series::{Observations, Series, slack};
pub use tables::Tables;
