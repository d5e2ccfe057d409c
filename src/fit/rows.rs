//! What a fit leaves for the tables.

use super::estimate::Estimate;
use super::unknown::Unknown;

/// A row of `fits.parquet`.
#[derive(Clone, Debug)]
pub struct FitRow {
    pub stage: String,
    pub window: usize,
    /// When the window starts.
    pub t: f64,
    pub parameter: String,
    pub estimate: f64,
    pub std_error: f64,
    pub at_bound: bool,
    pub objective: f64,
}

impl FitRow {
    pub fn new(stage: &str, window: usize, t: f64, parameter: &str, estimate: f64) -> Self {
        let (stage, parameter) = (stage.to_owned(), parameter.to_owned());
        FitRow { stage, window, t, parameter, estimate, std_error: f64::NAN, at_bound: false, objective: f64::NAN }
    }

    /// A row for each unknown, in the stage and window of `like`.
    pub fn of_estimate(like: &FitRow, unknowns: &[Unknown], estimate: &Estimate) -> Vec<FitRow> {
        let row = |(at, unknown): (usize, &Unknown)| FitRow {
            std_error: estimate.std_error(at),
            at_bound: estimate.is_at_bound(at),
            objective: estimate.objective,
            ..FitRow::new(&like.stage, like.window, like.t, &unknown.name, estimate.values[at])
        };
        unknowns.iter().enumerate().map(row).collect()
    }
}

/// An observation beside its fitted value.
#[derive(Clone, Debug)]
pub struct CurvePoint {
    pub stage: String,
    /// The validation span, unless the point was fitted to.
    pub span: Option<String>,
    pub series: String,
    pub t: f64,
    pub data: f64,
    pub model: f64,
}
