//! Why compiling or running stopped.

use crate::error::{Diagnostic, Diagnostics};

#[derive(Clone, Debug)]
pub enum Halt {
    Invalid(Diagnostics),
    /// A baseline's metric is needed, and is not known.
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
            Halt::Failed(_) => Diagnostics::default(),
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
            other => f.write_str(&other.clone().problems().brief()),
        }
    }
}
