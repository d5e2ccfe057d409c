//! Users' tables → series.

mod dates;
mod matrix;
mod numbers;
mod parquet;
mod series;
mod source;
mod table;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use indexmap::IndexMap;

pub use matrix::Matrix;
pub use series::{Series, slack};

use crate::error::{Checked, Diagnostics};
use crate::spec::{Files, Node, path_of};

/// Series under the names that `data.NAME` uses, with times as `t`.
pub type Observations = IndexMap<String, Arc<Series>>;

/// Reads each source once, however many runs use it.
#[derive(Default)]
pub struct Tables {
    sources: Mutex<BTreeMap<String, Observations>>,
    matrices: Mutex<BTreeMap<String, Arc<Matrix>>>,
    warnings: Mutex<Vec<String>>,
}

impl Tables {
    /// All series of a spec's `data`. `day_zero` is the date of `t = 0`, if the horizon has dates.
    pub fn observations(
        &self,
        files: &Files,
        world: &Node,
        day_zero: Option<f64>,
    ) -> Result<Observations, Diagnostics> {
        let (mut all, mut problems) = (Observations::new(), Diagnostics::default());
        let mut sources = self.sources.lock().unwrap_or_else(PoisonError::into_inner);
        for node in world.items_of("data") {
            let key = format!("{day_zero:?} {:?} {}", node.get("file").map(path_of), node.to_yaml());
            if !sources.contains_key(&key) {
                let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
                let Some(series) = problems.keep(source::read(files, node, day_zero, &mut warnings)) else { continue };
                sources.insert(key.clone(), series);
            }
            for (name, written) in node.entries_of("series") {
                if all.insert(name.to_owned(), sources[&key][name].clone()).is_some() {
                    problems.push(written.key.error(format!("two sources have a series `{name}`")).help("rename one"));
                }
            }
        }
        problems.or(all)
    }

    pub fn matrix(&self, files: &Files, file: &Node) -> Checked<Arc<Matrix>> {
        let mut matrices = self.matrices.lock().unwrap_or_else(PoisonError::into_inner);
        let key = path_of(file).display().to_string();
        if !matrices.contains_key(&key) {
            matrices.insert(key.clone(), Arc::new(Matrix::read(files, file)?));
        }
        Ok(matrices[&key].clone())
    }

    /// What was noticed and handled as the spec asks, such as a falling total.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
