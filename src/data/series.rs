//! Values over time.

use std::sync::Arc;

/// Series under the names that `data.NAME` uses, with times as `t`.
pub type Observations = indexmap::IndexMap<String, Arc<Series>>;

/// Times closer than this are the same time: sums of steps such as 0.1 are not exact.
pub fn slack(t: f64) -> f64 {
    1e-10 + 1e-13 * t.abs()
}

#[derive(Clone, Debug, Default)]
pub struct Series {
    /// Increasing.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// The times of rows without a value.
    pub gaps: Vec<f64>,
    /// For incidence: each value counts what happened in this much time, up to its own.
    pub period: Option<f64>,
    pub is_cumulative: bool,
}

impl Series {
    pub fn new(times: Vec<f64>, values: Vec<f64>) -> Self {
        Series { times, values, ..Series::default() }
    }

    /// How many values date from `t` or earlier.
    pub fn count_until(&self, t: f64) -> usize {
        self.times.partition_point(|&time| time <= t + slack(t))
    }

    /// The latest value at or before `t`.
    pub fn at(&self, t: f64) -> Option<f64> {
        self.count_until(t).checked_sub(1).map(|index| self.values[index])
    }

    /// The values that it has from one time to another, with no allowance for round-off.
    pub fn during(&self, from: f64, to: f64) -> &[f64] {
        let [first, end] = [from, to].map(|t| self.times.partition_point(|&time| time <= t));
        &self.values[first.saturating_sub(1)..end]
    }

    pub fn has_row(&self, t: f64) -> bool {
        self.count_until(t).checked_sub(1).is_some_and(|index| self.times[index] >= t - slack(t))
    }
}
