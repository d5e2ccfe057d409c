//! Reads each source once, however many runs use it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::matrix::Matrix;
use super::series::Observations;
use super::source;
use crate::error::{Checked, Diagnostics};
use crate::spec::language::SourceSpec;
use crate::spec::{File, Files, Placed};
use crate::warning::Warnings;

#[derive(Default)]
pub struct Tables {
    sources: Mutex<BTreeMap<String, (Observations, Warnings)>>,
    matrices: Mutex<BTreeMap<PathBuf, Arc<Matrix>>>,
}

impl Tables {
    /// All series of a spec's `data`. `day_zero` is the date of `t = 0`, if the horizon has dates.
    pub fn observations(
        &self,
        files: &Files,
        data: &[SourceSpec],
        day_zero: Option<f64>,
        warnings: &mut Warnings,
    ) -> Result<Observations, Diagnostics> {
        let (mut all, mut problems) = (Observations::new(), Diagnostics::default());
        let mut sources = self.sources.lock().unwrap_or_else(PoisonError::into_inner);
        for node in data {
            // The debug form of a block holds every key, so none can be forgotten here.
            let key = format!("{day_zero:?} {:?} {node:?}", node.file.path());
            if !sources.contains_key(&key) {
                let mut own = Warnings::default();
                let Some(series) = problems.keep(source::read(files, node, day_zero, &mut own)) else { continue };
                sources.insert(key.clone(), (series, own));
            }

            let (series, own) = &sources[&key];
            warnings.extend(own);
            for (name, written) in node.series.iter() {
                if all.insert(name.clone(), series[name].clone()).is_some() {
                    problems
                        .push(written.key().error(format!("two sources have a series `{name}`")).help("rename one"));
                }
            }
        }
        problems.or(all)
    }

    pub fn matrix(&self, files: &Files, file: &File) -> Checked<Arc<Matrix>> {
        let (mut matrices, path) = (self.matrices.lock().unwrap_or_else(PoisonError::into_inner), file.path());
        if !matrices.contains_key(&path) {
            matrices.insert(path.clone(), Arc::new(Matrix::read(files, file)?));
        }
        Ok(matrices[&path].clone())
    }
}
