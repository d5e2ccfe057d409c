//! What all the models of one run share.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::horizon::Horizon;
use crate::data::{Observations, Tables};
use crate::error::{Diagnostic, Origin};
use crate::spec::Files;
use crate::spec::language::UncertaintySpec;
use crate::warning::{Code, Warnings};

/// What is the same for every run of a spec.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    pub files: &'a Files,
    pub tables: &'a Tables,
    pub uncertainty: Option<&'a UncertaintySpec>,
}

/// An event, as one simulation has it.
#[derive(Clone)]
pub struct Occasion {
    pub origin: Origin,
    pub at: f64,
    pub is_reached: bool,
}

/// What compiling and running have found out, beside their results.
#[derive(Clone, Default)]
pub struct Notes {
    pub warnings: Warnings,
    /// Bindings that differ between the runs of a group, but were needed as one number and read in the first run.
    pub pinned: IndexSet<String>,
    pub events: Vec<Occasion>,
}

pub struct Setting<'a> {
    pub shared: Shared<'a>,
    pub data: Observations,
    pub horizon: Horizon,
    pub notes: RefCell<Notes>,
}

impl Setting<'_> {
    pub fn warn(&self, code: Code, problem: Diagnostic) {
        self.notes.borrow_mut().warnings.push(code, problem);
    }
}
