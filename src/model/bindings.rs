//! What a model is compiled against: its time axis and data, and the values that come from outside it.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Horizon;
use crate::data::{Observations, Series, Tables};
use crate::error::{Diagnostic, Diagnostics};
use crate::expr::Interval;
use crate::spec::Files;

/// Why compiling or running stopped.
#[derive(Clone, Debug)]
pub enum Halt {
    Invalid(Diagnostics),
    /// One number was needed where the lanes differ: the runs have to be compiled one by one.
    Varies,
    /// A baseline met something that needs a baseline.
    NeedsBaseline(Diagnostic),
    /// The spec is sound, but this run cannot be completed.
    Failed(String),
}

pub type Built<T> = Result<T, Halt>;

impl From<Diagnostic> for Halt {
    fn from(problem: Diagnostic) -> Self {
        Halt::Invalid(problem.into())
    }
}

impl From<Diagnostics> for Halt {
    fn from(problems: Diagnostics) -> Self {
        Halt::Invalid(problems)
    }
}

impl Halt {
    /// The mistakes in the spec, if that was the cause.
    pub fn problems(self) -> Diagnostics {
        match self {
            Halt::Invalid(problems) => problems,
            Halt::NeedsBaseline(problem) => problem.into(),
            Halt::Varies | Halt::Failed(_) => Diagnostics::default(),
        }
    }

    /// Fails with the mistakes of all the steps that failed.
    pub fn report_together<const N: usize>(halts: [Option<&Halt>; N]) -> Built<()> {
        Halt::gather(halts.into_iter().flatten().cloned().map(Err::<(), _>)).map(drop)
    }

    /// Attempts every item, so that all their mistakes are reported together.
    pub fn gather<T>(results: impl IntoIterator<Item = Built<T>>) -> Built<Vec<T>> {
        let (mut values, mut problems, mut other) = (Vec::new(), Diagnostics::default(), None);
        for result in results {
            match result {
                Ok(value) => values.push(value),
                Err(Halt::Invalid(found)) => problems.extend(found),
                Err(halt) => other = other.or(Some(halt)),
            }
        }
        let values = problems.or(values)?;
        other.map_or(Ok(values), Err)
    }
}

impl std::fmt::Display for Halt {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Halt::Failed(message) => f.write_str(message),
            Halt::Varies => f.write_str("a value that has to be fixed is being estimated or observed"),
            other => f.write_str(&other.clone().problems().brief()),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Binding {
    Fixed(f64),
    /// One value for each run of a group.
    PerRun(Arc<[f64]>),
    /// A known schedule.
    Series(Arc<Series>),
    /// Filled in after compiling, with values in this range.
    Unknown(Interval),
}

impl Binding {
    pub fn per_run(values: Vec<f64>) -> Self {
        match values.first() {
            Some(first) if values.iter().all(|value| value.to_bits() == first.to_bits()) => Binding::Fixed(*first),
            _ => Binding::PerRun(values.into()),
        }
    }
}

/// Slots, such as `sweep:beta`, and dotted names, such as `early.beta` or `open.deaths`.
pub type Bindings = IndexMap<String, Binding>;

/// What all the models of one run share.
#[derive(Clone)]
pub struct Setting<'a> {
    pub files: &'a Files,
    pub tables: &'a Tables,
    pub data: Observations,
    pub horizon: Horizon,
}
