//! A spec that has been checked in full, with the layout of its result.

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::claims::{self, PlannedClaim};
use super::figures;
use super::grid::{Grid, Point};
use super::sampler::Sampler;
use crate::data::Tables;
use crate::error::Diagnostics;
use crate::expr::LANES;
use crate::fit::FitCache;
use crate::model::{Binding, Bindings, Built, Halt};
use crate::simulate::{Group, Outcome, has_controller};
use crate::spec::{Node, Spec, tidy};
use crate::store::{FORMAT_VERSION, Hashes, Manifest, Shape, Tally};

/// Trajectory values in one part: with the number of threads, this bounds the memory.
const PART_VALUES: usize = 2_000_000;
const DECISION_COLUMNS: [&str; 3] = ["objective", "violation", "nodes"];
const SUMMARY_COLUMNS: [&str; 14] = [
    "metric",
    "count",
    "mean",
    "sd",
    "min",
    "q05",
    "q25",
    "median",
    "q75",
    "q95",
    "max",
    "parameter",
    "first_order",
    "total",
];

pub struct Plan {
    pub spec: Spec,
    /// The result's manifest, as far as it is known before running.
    pub manifest: Manifest,
    pub(super) grid: Grid,
    pub(super) sampler: Sampler,
    pub(super) claims: Vec<PlannedClaim>,
    pub(super) tables: Tables,
    /// The trajectory columns that any run has, and those of its baselines.
    pub(super) columns: IndexSet<String>,
    pub(super) baseline_columns: IndexSet<String>,
    pub(super) dated: bool,
    fits: FitCache,
}

/// A point with what compiling it showed.
pub(super) struct Rehearsal {
    pub point: Point,
    pub outcome: Outcome,
}

impl Plan {
    pub fn new(spec: Spec) -> Result<Self, Diagnostics> {
        let (grid, mut problems) = (Grid::new(&spec), Diagnostics::default());
        let (manifest, tables, columns, baseline_columns, fits) = Default::default();
        let sampler = Sampler::read(None, &[])?;
        let mut plan = Plan {
            spec,
            manifest,
            grid,
            sampler,
            claims: Vec::new(),
            tables,
            columns,
            baseline_columns,
            dated: false,
            fits,
        };
        let (root, uncertainty) = (plan.spec.root.clone(), plan.spec.root.get("uncertainty").cloned());
        if let Some(samples) =
            uncertainty.as_ref().map(|node| node.require("samples")?.whole(1, crate::limits::RUNS as u64))
        {
            plan.grid.samples = problems.keep(samples).unwrap_or(1) as usize;
        }
        plan.grid.check_size(&root)?;
        let claims =
            root.items_of("claims").iter().filter_map(|node| problems.keep(claims::read(&plan.spec, &plan.grid, node)));
        // A --set that narrows a sweep leaves some claims nothing to speak of.
        plan.claims = claims.filter(|claim| claim.selection.first(&plan.grid).is_some()).collect();
        let rehearsals = plan.rehearse(&mut problems);
        problems.clone().or(())?;
        plan.lay_out(&rehearsals)?;
        plan.sampler = Sampler::read(uncertainty.as_ref(), &plan.manifest.shape.draws)?;
        plan.grid.samples = plan.sampler.samples();
        plan.grid.check_size(&root)?;
        plan.divide(&rehearsals);
        plan.check_columns(&mut problems);
        let figures = problems.keep(figures::read(&plan, &rehearsals));
        let stored = plan
            .columns
            .iter()
            .chain(&plan.manifest.shape.metrics)
            .chain(&plan.manifest.shape.inputs)
            .chain(&plan.manifest.shape.draws);
        let comparable: Vec<&str> =
            stored.map(String::as_str).chain(["estimate", "std_error", "objective", "violation"]).collect();
        let tolerances = problems.keep(claims::tolerances(&root, &comparable));
        let presentation = &mut plan.manifest.presentation;
        (presentation.tolerance, presentation.column_tolerances) = tolerances.unwrap_or_default();
        (presentation.title, presentation.figures) =
            (root.text_of("title").map(str::to_owned), figures.unwrap_or_default());
        presentation.claims = plan.claims.iter().map(|planned| planned.claim.clone()).collect();
        plan.sign();
        problems.or(plan)
    }

    /// The values of the swept keys that go in lanes.
    pub(super) fn bindings(&self, runs: &[usize]) -> Bindings {
        let in_lanes = self.spec.swept().filter(|(_, swept)| swept.fits_in_lanes());
        in_lanes
            .map(|(axis, swept)| {
                (
                    format!("sweep:{}", swept.key),
                    Binding::per_run(self.swept_numbers(axis, swept, runs.iter().copied())),
                )
            })
            .collect()
    }

    pub(super) fn swept_numbers(
        &self,
        axis: usize,
        swept: &crate::spec::Swept,
        runs: impl Iterator<Item = usize>,
    ) -> Vec<f64> {
        let mut last = (usize::MAX, 0.0);
        let number = |index: usize| {
            if index != last.0 {
                last = (index, swept.number(index));
            }
            last.1
        };
        runs.map(|run| self.grid.index(run, axis)).map(number).collect()
    }

    /// The claims that runs of this variant have to compute.
    pub(super) fn claims_of(&self, run: usize) -> impl Iterator<Item = (usize, &PlannedClaim)> {
        self.claims.iter().enumerate().filter(move |(_, claim)| claim.selection.touches(&self.grid, run))
    }

    /// Simulates runs that share `world`.
    pub(super) fn simulate(&self, world: &Node, runs: &[usize], rehearsal: bool) -> Built<Outcome> {
        let sample = |run: usize| run % self.grid.samples;
        let group = Group {
            files: &self.spec.files,
            tables: &self.tables,
            fits: &self.fits,
            bindings: self.bindings(runs),
            seeds: runs.iter().map(|&run| self.sampler.seed(sample(run))).collect(),
            uniform: &|at, draw| self.sampler.uniform(sample(runs[at]), draw),
            claims: self.claims_of(runs[0]).map(|(_, claim)| &claim.expression).collect(),
            columns: &self.columns,
            world,
            rehearsal,
        };
        group.simulate()
    }

    /// Compiles each kind of run without simulating it, which finds every mistake that does not depend on a result.
    fn rehearse(&self, problems: &mut Diagnostics) -> Vec<Rehearsal> {
        let rehearse = |point: Point| {
            let (world, run) = (self.spec.world(point.scenario, &point.indices)?, [self.grid.first_run(&point)]);
            // A dwell or a time that comes from a baseline is not known until the baseline has run.
            let outcome = self
                .simulate(&world, &run, true)
                .or_else(|halt| if let Halt::Varies = halt { self.simulate(&world, &run, false) } else { Err(halt) });
            Ok::<_, Halt>(Rehearsal { point, outcome: outcome? })
        };
        let results: Vec<_> = self.grid.rehearsals().into_par_iter().map(rehearse).collect();
        if let Some(Err(Halt::Failed(message))) = results.first().filter(|_| results.iter().all(Result::is_err)) {
            problems.push(
                self.spec
                    .root
                    .error(format!("no run can start: {message}"))
                    .help("check the values that it is computed from"),
            );
        }
        results.into_iter().filter_map(|result| problems.keep(result.map_err(Halt::problems))).collect()
    }

    fn lay_out(&mut self, rehearsals: &[Rehearsal]) -> Result<(), Diagnostics> {
        let (mut metrics, mut inputs, mut day_zero) = (IndexMap::new(), IndexSet::new(), IndexMap::new());
        let drawn = |outcome: &Outcome| outcome.drawn.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
        let draws = rehearsals.first().map(|first| drawn(&first.outcome)).unwrap_or_default();
        for Rehearsal { point, outcome } in rehearsals {
            metrics.extend(outcome.main.metrics.iter().map(|metric| (metric.name.clone(), metric.is_time)));
            inputs.extend(outcome.main.inputs.iter().cloned());
            self.columns.extend(outcome.main.columns.iter().cloned());
            let zero =
                day_zero.entry(self.spec.scenarios[point.scenario].0.clone()).or_insert(outcome.horizon.day_zero);
            *zero = zero.filter(|_| *zero == outcome.horizon.day_zero);
            self.dated |= outcome.horizon.day_zero.is_some();
            if drawn(outcome) != draws {
                let problem =
                    self.spec.root.require("uncertainty")?.key.error("the runs would draw different parameters");
                return Err(problem.help("give every scenario the same strata, so that samples can be paired").into());
            }
            let undated =
                |(_, planned): &(usize, &PlannedClaim)| planned.claim.is_date && outcome.horizon.day_zero.is_none();
            if let Some((_, planned)) = self.claims_of(self.grid.first_run(point)).find(undated) {
                return Err(planned
                    .expression
                    .error("this is compared with a date, but the horizon has none")
                    .help("publish a number")
                    .into());
            }
        }
        let of_baselines = rehearsals
            .iter()
            .flat_map(|rehearsal| &rehearsal.outcome.baselines)
            .flat_map(|(_, baseline)| &baseline.columns);
        self.baseline_columns = self.columns.iter().chain(of_baselines).cloned().collect();
        self.manifest.shape = Shape {
            scenarios: self.spec.scenarios.iter().map(|(name, _)| name.clone()).collect(),
            swept: self.spec.swept().map(|(_, swept)| swept.key.clone()).collect(),
            times: metrics.iter().filter(|(_, is_time)| **is_time).map(|(name, _)| name.clone()).collect(),
            metrics: metrics.into_keys().collect(),
            inputs: inputs.into_iter().collect(),
            day_zero: day_zero.into_iter().filter_map(|(scenario, zero)| Some((scenario, zero?))).collect(),
            draws,
            ..Shape::default()
        };
        Ok(())
    }

    /// Chooses the size of a part from the spec alone, so that every machine and shard cuts the runs the same way.
    fn divide(&mut self, rehearsals: &[Rehearsal]) {
        let worlds = || rehearsals.iter().map(|rehearsal| &rehearsal.outcome.fitted.world);
        let runs = self.grid.runs();
        let size = match (worlds().any(has_controller), worlds().any(|world| world.get("fit").is_some())) {
            (true, _) => runs.div_ceil(256).min(256),
            (false, true) => runs.div_ceil(64).next_multiple_of(self.grid.samples.min(LANES)).min(4096),
            (false, false) => runs.div_ceil(32).next_multiple_of(LANES).min(8192),
        };
        let values =
            |outcome: &Outcome| outcome.horizon.rows() * self.baseline_columns.len() * (1 + outcome.baselines.len());
        let largest = rehearsals.iter().map(|rehearsal| values(&rehearsal.outcome)).max().unwrap_or(0);
        let is_swept = |name: &String| {
            self.spec.swept().any(|(_, swept)| {
                swept.path.0 == ["parameters", name.split('[').next().unwrap_or(name)] || swept.key == *name
            })
        };
        let shape = &mut self.manifest.shape;
        shape.draws.iter_mut().filter(|name| is_swept(name)).for_each(|name| *name += ".drawn");
        (shape.runs, shape.runs_per_part) = (runs, size.min(PART_VALUES / largest.max(1)).max(1));
        (shape.samples, shape.sensitivity) =
            (self.spec.root.get("uncertainty").map(|_| self.grid.samples), self.sampler.sensitivity);
    }

    fn check_columns(&self, problems: &mut Diagnostics) {
        let shape = &self.manifest.shape;
        for (_, swept) in self.spec.swept() {
            if shape.metrics.contains(&swept.key)
                || (shape.samples.is_some() && SUMMARY_COLUMNS.contains(&swept.key.as_str()))
            {
                let problem = swept.origin.error(format!("the result already has a column `{}`", swept.key));
                problems.push(problem.help("rename the metric, or write the key in full, as `parameters.NAME`"));
            }
        }
        for input in shape.inputs.iter().filter(|input| DECISION_COLUMNS.contains(&input.as_str())) {
            let place = self.spec.root.get("controller").unwrap_or(&self.spec.root);
            problems.push(
                place
                    .key
                    .error(format!("the table of decisions already has a column `{input}`"))
                    .help("rename the input"),
            );
        }
    }

    /// Fills in what identifies the result.
    fn sign(&mut self) {
        let hex = |bytes: &[u8]| format!("{:x}", Sha256::digest(bytes));
        let mut data: Vec<(String, String)> =
            self.spec.files.data().iter().map(|(path, bytes)| (tidy(path).display().to_string(), hex(bytes))).collect();
        data.sort();
        let version = env!("CARGO_PKG_VERSION");
        let (spec, engine) = (hex(self.spec.essence().as_bytes()), format!("{version}+{}", env!("EPILOOP_ENGINE")));
        // A file counts by its name and contents, not by the folder that it is reached from.
        let mut contents: Vec<_> =
            data.iter().map(|(path, hash)| (std::path::Path::new(path).file_name(), hash)).collect();
        contents.sort();
        let key = hex(format!("{spec} {contents:?} {engine}").as_bytes())[..16].to_owned();
        let manifest = &mut self.manifest;
        manifest.hashes = Hashes { key, spec, data: data.into_iter().collect(), engine };
        (manifest.format_version, manifest.program_version) = (FORMAT_VERSION, version.to_owned());
        (manifest.name, manifest.spec, manifest.settings) =
            (self.spec.name.clone(), self.spec.resolved_yaml(), self.spec.settings.clone());
        manifest.tally.add(Tally { warnings: self.tables.warnings(), ..Tally::default() });
    }
}
