//! What a user should know before trusting a fit.

use super::estimate::{Estimate, Unknown};
use crate::format;
use crate::model::Setting;
use crate::spec::Placed;
use crate::spec::language::StageSpec;
use crate::warning::Code;

/// One window's estimate.
pub struct Finding<'a> {
    pub setting: &'a Setting<'a>,
    pub stage: &'a StageSpec,
    /// The stage and the window, in words.
    pub label: &'a str,
    pub unknowns: &'a [Unknown],
    pub estimate: &'a Estimate,
}

impl Finding<'_> {
    fn warn(&self, code: Code, place: &impl Placed, message: &str, help: &str) {
        self.setting.warn(code, place.key().error(format!("{}: {message}", self.label)).help(help));
    }

    fn names(&self, positions: &[usize]) -> String {
        format::list(positions.iter().map(|&at| format!("`{}`", self.unknowns[at].name)))
    }

    /// `gaps` counts the rows without a value.
    pub fn voice_doubts(&self, gaps: usize) {
        let Finding { stage, unknowns, estimate, .. } = *self;
        if gaps > 0 {
            let message = format!("skipped {} without a value", format::count(gaps, "row"));
            self.warn(Code::RowsSkipped, &stage.r#match, &message, "check that these are missing, and not zero");
        }

        // Windows are often bounded tightly on purpose, so their bounds are flagged in the table alone.
        let on_bound: Vec<usize> = (0..unknowns.len()).filter(|&at| estimate.is_at_bound(at)).collect();
        if !on_bound.is_empty() && stage.every.is_none() {
            let message = format!("on a bound: {}", self.names(&on_bound));
            self.warn(Code::EstimateOnBound, &stage.estimate, &message, "widen the bounds, or fix the value there");
        }

        if !estimate.converged {
            self.warn(Code::FitNotConverged, &stage.estimate, "stopped at the iteration limit", "narrow the bounds");
        }

        let (lack, help) = match estimate.inseparable.len() {
            0 => return,
            1 => ("say nothing about", "fix it"),
            _ => ("cannot separate", "fix one of them"),
        };
        let message = format!("the data {lack} {}", self.names(&estimate.inseparable));
        self.warn(Code::EstimateUndetermined, &stage.estimate, &message, help);
    }
}
