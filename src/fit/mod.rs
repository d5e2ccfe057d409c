//! Estimates parameters from data, in stages.

mod arima;
mod estimate;
mod forecast;
mod loss;
mod marquardt;
mod matching;
mod problem;
mod stage;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indexmap::IndexMap;
use sha2::Digest;

pub use estimate::{Estimate, Settings, Unknown};
pub use loss::Loss;
pub use matching::DataRows;
pub use problem::{Observation, Problem, Target};

use crate::model::{Bindings, Built, Setting};
use crate::spec::Node;

/// The prefix of the slots of parameters being estimated.
pub const ESTIMATE: &str = "estimate";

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
            at_bound: unknown.is_at_bound(estimate.values[at]),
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

/// A stage's uncertainty, for drawing from.
pub struct Spread {
    pub unknowns: Vec<Unknown>,
    pub estimate: Arc<Estimate>,
}

/// A run's spec and bindings with the estimates in place, and the record of how they were found.
pub struct Fitted {
    pub world: Node,
    pub bindings: Bindings,
    pub rows: Vec<FitRow>,
    pub curves: Vec<CurvePoint>,
    pub spreads: IndexMap<String, Spread>,
    pub warnings: Vec<String>,
}

type Pending = Arc<OnceLock<Option<Arc<Estimate>>>>;

/// Estimates by the hash of their compiled problem, so runs with the same fit inputs share one fit.
#[derive(Default)]
pub struct FitCache(Mutex<BTreeMap<[u8; 32], Pending>>);

pub struct Fitter<'a> {
    pub setting: &'a Setting<'a>,
    pub cache: &'a FitCache,
    /// Compile and check every stage, but take its starting values as its estimates.
    pub rehearsal: bool,
}

impl Fitter<'_> {
    pub fn fit(&self, world: &Node, bindings: &Bindings) -> Built<Fitted> {
        let (rows, curves, spreads, warnings) = Default::default();
        let mut fitted = Fitted { world: world.clone(), bindings: bindings.clone(), rows, curves, spreads, warnings };
        for node in world.items_of("fit") {
            stage::Stage::read(self, node, &fitted)?.run(&mut fitted)?;
        }
        Ok(fitted)
    }

    fn estimate(&self, problem: &mut Problem, unknowns: &[Unknown], settings: Settings) -> Option<Arc<Estimate>> {
        const KEPT: usize = 4096;
        if self.rehearsal {
            let (values, dispersion) =
                (unknowns.iter().map(|unknown| unknown.start).collect(), settings.free_dispersion.then_some(1.0));
            return Some(Arc::new(Estimate {
                values,
                dispersion,
                objective: 1.0,
                converged: true,
                ..Estimate::default()
            }));
        }
        let key = problem.fingerprint().chain_update(format!("{unknowns:?} {settings:?}")).finalize().into();
        let mut cache = self.cache.0.lock().unwrap_or_else(PoisonError::into_inner);
        if cache.len() >= KEPT {
            cache.clear();
        }
        let pending = cache.entry(key).or_default().clone();
        drop(cache);
        pending.get_or_init(|| Estimate::find(problem, unknowns, settings).map(Arc::new)).clone()
    }
}
