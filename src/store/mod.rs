//! The result folder: Parquet tables, the manifest, and the comparison of two results.

mod accepted;
pub mod claims;
mod compare;
mod figure;
mod folder;
mod manifest;
mod parquet;
mod staging;
mod summary;
mod table;

use std::path::Path;

pub use accepted::accept;
pub use compare::compare;
pub use figure::{Figure, FigureKind, Overlay};
pub use folder::{Folder, read_json, write_bytes, write_json};
pub use manifest::{Claim, FORMAT_VERSION, Hashes, Manifest, REPORT, Shape, Tally, Tolerance};
pub use staging::Staging;
pub use summary::quantile;
pub(crate) use table::Kind;
pub use table::{Table, Value};

use crate::error::{Diagnostic, Result};
use crate::fit::FitRow;
use crate::format;

/// Tables stored as one file.
pub const SINGLE_TABLES: [&str; 6] = ["runs", "fits", "claims", "summary", "curves", "sensitivity"];
/// Tables stored as a folder of parts.
pub const PARTED_TABLES: [&str; 3] = ["trajectories", "baselines", "decisions"];
/// Tables that are computed in parts and stored as one file.
const JOINED_TABLES: [&str; 3] = ["runs", "fits", "curves"];

fn part_file(table: &str, part: usize) -> String {
    format!("{table}/part-{part:06}.parquet")
}

/// Adds `t`, and `date` if any run has dates. Each row gives its time and its run's day zero.
pub fn add_times(table: &mut Table, dated: bool, rows: impl Iterator<Item = (f64, Option<f64>)> + Clone) {
    table.add("t", Kind::Number, rows.clone().map(|(t, _)| t));
    if dated {
        table.add("date", Kind::Date, rows.map(|(t, zero)| format::whole_day(t + zero.unwrap_or(f64::NAN))));
    }
}

/// From rows with their runs and those runs' day zero.
pub fn fits_table(rows: &[(usize, Option<f64>, &FitRow)], dated: bool) -> Table {
    let fits = || rows.iter().map(|row| row.2);
    let mut table = Table::default();
    table.add("run", Kind::Integer, rows.iter().map(|row| row.0 as f64));
    table.add_texts("stage", fits().map(|fit| Some(&fit.stage)));
    table.add("window", Kind::Integer, fits().map(|fit| fit.window as f64));
    table.add_texts("parameter", fits().map(|fit| Some(&fit.parameter)));
    table.add("estimate", Kind::Number, fits().map(|fit| fit.estimate));
    table.add("std_error", Kind::Number, fits().map(|fit| fit.std_error));
    table.add("at_bound", Kind::Flag, fits().map(|fit| fit.at_bound.into()));
    table.add("objective", Kind::Number, fits().map(|fit| fit.objective));
    add_times(&mut table, dated, rows.iter().map(|row| (row.2.t, row.1)));
    table
}

/// A finished result folder.
#[derive(Clone, Debug)]
pub struct Results {
    pub(crate) folder: Folder,
    pub(crate) manifest: Manifest,
}

impl Results {
    /// Opens the folder that a run wrote, such as `results/NAME`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder(path.as_ref().to_owned());
        let shown = folder.0.display();
        let problem = match folder.manifest() {
            Ok(Some(manifest)) => return Ok(Results { folder, manifest }),
            Err(error) if folder.0.is_dir() => return Err(error),
            _ if folder.stagings().is_empty() => Diagnostic::new(format!("{shown} holds no result"))
                .help("name a folder that `epiloop run` wrote, such as results/NAME"),
            _ => Diagnostic::new(format!("the result in {shown} is not finished"))
                .help("`epiloop status` shows what is missing"),
        };
        Err(problem.into())
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.folder.0
    }

    /// Reads a whole table: `runs`, `trajectories`, `baselines`, `decisions`, `fits`, `curves`, `claims`, `summary`
    /// or `sensitivity`. One that this result does not have is empty.
    pub fn table(&self, name: &str) -> Result<Table> {
        self.columns(name, None)
    }

    /// Whether every run finished and every claim came out as its spec expects.
    pub fn passed(&self) -> Result<bool> {
        let claims = self.table("claims")?;
        Ok(self.manifest.tally.failed_runs == 0
            && (0..claims.rows()).all(|row| claims.value("passed", row) == Value::Flag(true)))
    }

    /// A table one file at a time.
    pub(crate) fn parts(&self, name: &str, columns: Option<&[&str]>) -> Result<impl Iterator<Item = Result<Table>>> {
        let known = || SINGLE_TABLES.into_iter().chain(PARTED_TABLES);
        if !known().any(|known| known == name) {
            return Err(Diagnostic::new(format!("there is no table `{name}`")).suggest(name, known()).into());
        }
        let own = self.manifest.files.iter().filter(move |file| file.split(['/', '.']).next() == Some(name));
        Ok(own.map(move |file| parquet::read(&self.path().join(file), columns)))
    }

    pub(crate) fn columns(&self, name: &str, columns: Option<&[&str]>) -> Result<Table> {
        let mut whole = Table::default();
        self.parts(name, columns)?.try_for_each(|part| part.map(|part| whole.append(part)))?;
        Ok(whole)
    }

    /// The rows of some runs in a parted table, in order of run. Reads only the parts that hold them.
    pub(crate) fn of_runs(&self, name: &str, runs: &[usize], columns: Option<&[&str]>) -> Result<Table> {
        let (mut runs, mut whole) = (runs.to_vec(), Table::default());
        runs.sort_unstable();
        runs.dedup();
        let part = |run: usize| run / self.manifest.shape.runs_per_part.max(1);
        for runs in runs.chunk_by(|&a, &b| part(a) == part(b)) {
            let file = part_file(name, part(runs[0]));
            if self.manifest.files.contains(&file) {
                let table = parquet::read(&self.path().join(file), columns)?;
                whole.append(table.take(&runs.iter().flat_map(|&run| table.rows_of(run)).collect::<Vec<_>>()));
            }
        }
        Ok(whole)
    }

    /// Takes a new title, plots, tolerances and wording of claims from a plan with the same key.
    pub(crate) fn restate(&mut self, plan: &Manifest) -> Result<()> {
        let claims = claims::reword(&plan.presentation.claims, &self.table("claims")?);
        let restated =
            Manifest { spec: plan.spec.clone(), presentation: plan.presentation.clone(), ..self.manifest.clone() };
        parquet::write(&self.path().join("claims.parquet"), &claims)?;
        self.folder.amend(&self.manifest, &restated)?;
        self.manifest = restated;
        Ok(())
    }
}
