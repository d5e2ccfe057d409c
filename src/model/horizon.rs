//! The simulated span and its output rows.

use super::{Bindings, Built, Scope, Setting};
use crate::data::{Tables, slack};
use crate::spec::{Files, Node};
use crate::{format, limits};

#[derive(Clone, Copy, Debug, Default)]
pub struct Horizon {
    pub start: f64,
    pub end: f64,
    pub step: f64,
    /// The date of `t = 0` in days since 1970, if the horizon has dates.
    pub day_zero: Option<f64>,
}

impl Horizon {
    /// The last row is at the end, whether or not that is a whole step from the one before.
    pub fn rows(&self) -> usize {
        ((self.end - slack(self.end) - self.start) / self.step).ceil().max(0.0) as usize + 1
    }

    /// The time of each row.
    pub fn times(&self) -> Vec<f64> {
        let per_unit = 1.0 / self.step;
        // 3 / 10 is the 0.3 that a user would look for; 3 × 0.1 is not.
        let offset = |row: f64| if per_unit.fract() == 0.0 { row / per_unit } else { row * self.step };
        (0..self.rows() - 1).map(|row| self.start + offset(row as f64)).chain([self.end]).collect()
    }

    pub fn moment(&self, t: f64) -> String {
        format::moment(t, self.day_zero)
    }
}

impl<'a> Setting<'a> {
    pub fn read(files: &'a Files, tables: &'a Tables, world: &Node, bindings: &Bindings) -> Built<Self> {
        let node = world.require("horizon").map_err(|problem| problem.help("add `horizon: {start: 0, end: 365}`"))?;
        let mut setting = Setting { files, tables, data: Default::default(), horizon: Horizon::default() };
        if let Some(start) = node.get("start") {
            let dated = start.ast()?.has_date();
            setting.horizon.day_zero = dated.then_some(0.0);
            let value = Scope::new(&setting, world, bindings)?.finite(start)?;
            if dated { setting.horizon.day_zero = Some(value) } else { setting.horizon.start = value }
        }
        setting.data = tables.observations(files, world, setting.horizon.day_zero)?;
        let mut scope = Scope::new(&setting, world, bindings)?;
        let written_end = node.require("end")?;
        let (end, step) = (scope.finite(written_end)?, scope.positive_or(node.get("step"), 1.0)?);
        setting.horizon = Horizon { end, step, ..setting.horizon };
        if end < setting.horizon.start {
            return Err(written_end.error("the horizon ends before it starts").help("move `end` after `start`").into());
        }
        if (end - setting.horizon.start) / step >= limits::ROWS as f64 {
            let problem = written_end.error(format!("a run would have more than {} rows", limits::ROWS));
            return Err(problem.help("raise `horizon.step`; the solver's accuracy does not depend on it").into());
        }
        Ok(setting)
    }
}
