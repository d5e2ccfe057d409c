//! Computes one part of a result: some consecutive runs, and their rows in each table.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};

use super::plan::Plan;
use crate::control::Status;
use crate::format;
use crate::model::Halt;
use crate::simulate::{Outcome, Run, Simulated, has_controller};
use crate::spec::Node;
use crate::store::{self, Kind, Table, Tally};

pub struct Part {
    pub tables: Vec<(&'static str, Table)>,
    pub tally: Tally,
    /// The first run that failed, in words.
    pub failure: Option<String>,
}

/// Runs that were simulated together, with the claims that they computed.
struct Batch {
    runs: Vec<usize>,
    claims: Vec<usize>,
    outcome: Result<Outcome, String>,
}

/// One run of a batch.
#[derive(Clone, Copy)]
struct Entry<'a> {
    run: usize,
    batch: &'a Batch,
    lane: usize,
}

impl<'a> Entry<'a> {
    fn outcome(self) -> Option<&'a Outcome> {
        self.batch.outcome.as_ref().ok()
    }

    fn result(self) -> Result<(&'a Outcome, &'a Run), &'a String> {
        let outcome = self.batch.outcome.as_ref()?;
        Ok((outcome, outcome.main.runs[self.lane].as_ref()?))
    }
}

impl Plan {
    pub(super) fn compute(&self, part: usize, on_runs: &(dyn Fn(usize) + Sync)) -> Part {
        let runs = self.manifest.shape.runs_in(part);
        let (mut variants, mut batches) = (IndexMap::<usize, Vec<usize>>::new(), Vec::new());
        runs.clone().for_each(|run| variants.entry(self.grid.variant(run)).or_default().push(run));
        for runs in variants.values() {
            let point = self.grid.point(runs[0]);
            match self.spec.world(point.scenario, &point.indices) {
                Ok(world) => self.simulate_in_batches(&world, runs, &mut batches, on_runs),
                Err(problem) => {
                    batches.push(Batch { runs: runs.clone(), claims: Vec::new(), outcome: Err(problem.brief()) })
                }
            }
        }
        let mut entries: Vec<Entry> = batches
            .iter()
            .flat_map(|batch| batch.runs.iter().enumerate().map(move |(lane, &run)| Entry { run, batch, lane }))
            .collect();
        entries.sort_by_key(|entry| entry.run);
        let runs = self.runs_table(runs, &entries);
        let failed = entries.iter().enumerate().find_map(|(row, entry)| Some((row, entry.result().err()?)));
        let failure =
            failed.map(|(row, message)| format!("run [{}] failed: {message}", self.manifest.shape.label(&runs, row)));
        let main = entries.iter().filter_map(|entry| Some((*entry, "", &entry.outcome()?.main)));
        let baselines = entries.iter().flat_map(|entry| {
            entry
                .outcome()
                .into_iter()
                .flat_map(|outcome| &outcome.baselines)
                .map(|(name, own)| (*entry, name.as_str(), own))
        });
        let tables = vec![
            ("trajectories", self.rows_table(main.collect(), &self.columns, false)),
            ("baselines", self.rows_table(baselines.collect(), &self.baseline_columns, true)),
            ("decisions", self.decisions_table(&entries)),
            ("fits", self.fits_table(&entries)),
            ("curves", self.curves_table(&entries)),
            ("runs", runs),
        ];
        Part { tables, tally: tally(&batches, &entries), failure }
    }

    /// Tries the runs together, then one sweep point at a time, and then each alone.
    fn simulate_in_batches(
        &self,
        world: &Node,
        runs: &[usize],
        batches: &mut Vec<Batch>,
        on_runs: &(dyn Fn(usize) + Sync),
    ) {
        let outcome =
            if runs.len() > 1 && has_controller(world) { Err(Halt::Varies) } else { self.simulate(world, runs, false) };
        if outcome.is_err() && runs.len() > 1 {
            let point = |run: usize| run / self.grid.samples;
            let several_points = point(runs[0]) != point(runs[runs.len() - 1]);
            let smaller = runs.chunk_by(|&a, &b| several_points && point(a) == point(b));
            return smaller.for_each(|runs| self.simulate_in_batches(world, runs, batches, on_runs));
        }
        on_runs(runs.len());
        let claims = self.claims_of(runs[0]).map(|(index, _)| index).collect();
        batches.push(Batch { runs: runs.to_vec(), claims, outcome: outcome.map_err(|halt| halt.to_string()) });
    }

    /// The columns that say which run is which.
    pub fn identities(&self, runs: Range<usize>) -> Table {
        let mut table = Table::default();
        table.add("run", Kind::Integer, runs.clone().map(|run| run as f64));
        table.add_texts("scenario", runs.clone().map(|run| Some(&self.spec.scenarios[self.grid.scenario(run)].0)));
        for (axis, swept) in self.spec.swept() {
            match swept.is_numeric() {
                true => table.add(&swept.key, Kind::Number, self.swept_numbers(axis, swept, runs.clone())),
                false => {
                    table.add_texts(&swept.key, runs.clone().map(|run| Some(swept.label(self.grid.index(run, axis)))))
                }
            }
        }
        if self.manifest.shape.samples.is_some() {
            table.add("sample", Kind::Integer, runs.map(|run| (run % self.grid.samples) as f64));
        }
        table
    }

    fn runs_table(&self, runs: Range<usize>, entries: &[Entry]) -> Table {
        let (mut table, shape) = (self.identities(runs), &self.manifest.shape);
        for (at, name) in shape.draws.iter().enumerate() {
            let drawn = |entry: &Entry| Some(entry.outcome()?.drawn.get(at)?.1[entry.lane]);
            table.add(name, Kind::Number, entries.iter().map(|entry| drawn(entry).unwrap_or(f64::NAN)));
        }
        table.add_texts(
            "status",
            entries.iter().map(|entry| Some(if entry.result().is_ok() { "ok" } else { "failed" })),
        );
        table.add_texts("error", entries.iter().map(|entry| entry.result().err()));
        for (usual, name) in shape.metrics.iter().enumerate() {
            let value = |entry: &Entry| {
                let (outcome, run) = entry.result().ok()?;
                let own = &outcome.main.metrics;
                let at = own.get(usual).filter(|metric| metric.name == *name).map(|_| usual);
                Some(run.values[at.or_else(|| own.iter().position(|metric| metric.name == *name))?])
            };
            table.add(name, Kind::Number, entries.iter().map(|entry| value(entry).unwrap_or(f64::NAN)));
        }
        for (index, planned) in self.claims.iter().enumerate() {
            let value = |entry: &Entry| {
                let (outcome, run) = entry.result().ok()?;
                let value =
                    run.values[outcome.main.metrics.len() + entry.batch.claims.iter().position(|&own| own == index)?];
                Some(if planned.claim.is_date { format::whole_day(value + outcome.horizon.day_zero?) } else { value })
            };
            let [values, selected] = store::claims::working_columns(index);
            table.add(&values, Kind::Number, entries.iter().map(|entry| value(entry).unwrap_or(f64::NAN)));
            table.add(
                &selected,
                Kind::Flag,
                entries.iter().map(|entry| planned.selection.contains(&self.grid, entry.run).into()),
            );
        }
        table
    }

    fn rows_table(
        &self,
        simulated: Vec<(Entry, &str, &Simulated)>,
        columns: &IndexSet<String>,
        of_baselines: bool,
    ) -> Table {
        let mut courses = Vec::new();
        for (entry, baseline, own) in simulated.into_iter().filter(|(.., own)| !own.columns.is_empty()) {
            if let (Ok((outcome, _)), Ok(run)) = (entry.result(), &own.runs[entry.lane]) {
                courses.push((
                    entry.run,
                    baseline,
                    &own.columns,
                    &run.trajectory,
                    outcome.horizon.times(),
                    outcome.horizon.day_zero,
                ));
            }
        }
        let mut table = Table::default();
        table.add(
            "run",
            Kind::Integer,
            courses.iter().flat_map(|course| std::iter::repeat_n(course.0 as f64, course.4.len())),
        );
        if of_baselines {
            table.add_texts(
                "baseline",
                courses.iter().flat_map(|course| std::iter::repeat_n(Some(course.1), course.4.len())),
            );
        }
        store::add_times(
            &mut table,
            self.dated,
            courses.iter().flat_map(|course| course.4.iter().map(|&t| (t, course.5))),
        );
        for (usual, name) in columns.iter().enumerate() {
            let mut values = Vec::with_capacity(table.rows());
            for (_, _, own, trajectory, times, _) in &courses {
                match own
                    .get(usual)
                    .filter(|own| *own == name)
                    .map(|_| usual)
                    .or_else(|| own.iter().position(|own| own == name))
                {
                    Some(at) => values.extend(trajectory[at..].iter().step_by(own.len())),
                    None => values.resize(values.len() + times.len(), f64::NAN),
                }
            }
            table.add(name, Kind::Number, values);
        }
        table
    }

    fn decisions_table(&self, entries: &[Entry]) -> Table {
        let finished = entries.iter().filter_map(|entry| Some((entry.run, entry.result().ok()?)));
        let rows: Vec<_> = finished
            .flat_map(|(run, (outcome, own))| {
                own.decisions.iter().map(move |(t, decision)| (run, *t, outcome, decision))
            })
            .collect();
        let mut table = Table::default();
        table.add("run", Kind::Integer, rows.iter().map(|row| row.0 as f64));
        store::add_times(&mut table, self.dated, rows.iter().map(|row| (row.1, row.2.horizon.day_zero)));
        for name in &self.manifest.shape.inputs {
            let position = |outcome: &Outcome| outcome.main.inputs.iter().position(|input| input == name);
            table.add(
                name,
                Kind::Number,
                rows.iter().map(|row| position(row.2).map_or(f64::NAN, |at| row.3.values[at])),
            );
        }
        table.add("objective", Kind::Number, rows.iter().map(|row| row.3.objective));
        table.add("violation", Kind::Number, rows.iter().map(|row| row.3.violation));
        table.add_texts("status", rows.iter().map(|row| Some(row.3.status.name())));
        table.add("nodes", Kind::Integer, rows.iter().map(|row| row.3.nodes as f64));
        table
    }

    fn fits_table(&self, entries: &[Entry]) -> Table {
        let mut rows = Vec::new();
        for (entry, outcome) in entries.iter().filter_map(|entry| Some((entry, entry.outcome()?))) {
            let refits = entry.result().into_iter().flat_map(|(_, run)| &run.refits);
            rows.extend(outcome.fitted.rows.iter().chain(refits).map(|row| (entry.run, outcome.horizon.day_zero, row)));
        }
        store::fits_table(&rows, self.dated)
    }

    /// Samples share their fit, so only the first has curves.
    fn curves_table(&self, entries: &[Entry]) -> Table {
        let firsts = entries
            .iter()
            .filter(|entry| entry.run % self.grid.samples == 0)
            .filter_map(|entry| Some((entry.run, entry.outcome()?)));
        let firsts = firsts.filter(|(run, _)| {
            run / self.grid.samples < super::CURVE_POINTS
                || self.grid.point(*run).indices.iter().all(|&index| index == 0)
        });
        let rows: Vec<_> = firsts
            .flat_map(|(run, outcome)| {
                outcome.fitted.curves.iter().map(move |point| (run, outcome.horizon.day_zero, point))
            })
            .collect();
        let mut table = Table::default();
        table.add("run", Kind::Integer, rows.iter().map(|row| row.0 as f64));
        table.add_texts("stage", rows.iter().map(|row| Some(&row.2.stage)));
        table.add_texts("span", rows.iter().map(|row| row.2.span.as_ref()));
        table.add_texts("series", rows.iter().map(|row| Some(&row.2.series)));
        store::add_times(&mut table, self.dated, rows.iter().map(|row| (row.2.t, row.1)));
        table.add("data", Kind::Number, rows.iter().map(|row| row.2.data));
        table.add("model", Kind::Number, rows.iter().map(|row| row.2.model));
        table
    }
}

fn tally(batches: &[Batch], entries: &[Entry]) -> Tally {
    let mut tally =
        Tally { failed_runs: entries.iter().filter(|entry| entry.result().is_err()).count(), ..Tally::default() };
    let mut statuses = IndexMap::<&str, u64>::new();
    let decisions = entries.iter().filter_map(|entry| entry.result().ok()).flat_map(|(_, run)| &run.decisions);
    decisions.for_each(|(_, decision)| *statuses.entry(decision.status.name()).or_default() += 1);
    tally.decisions = statuses.into_iter().map(|(status, count)| (status.to_owned(), count)).collect();
    let warnings =
        batches.iter().flat_map(|batch| &batch.outcome).flat_map(|outcome| &outcome.fitted.warnings).cloned().collect();
    tally.add(Tally { warnings, ..Tally::default() });
    let is_stuck = |run: &Run| {
        !run.decisions.is_empty() && run.decisions.iter().all(|(_, decision)| decision.status == Status::Locked)
    };
    if entries.iter().filter_map(|entry| entry.result().ok()).any(|(_, run)| is_stuck(run)) {
        tally.warnings.push("in some runs every decision is locked: the inputs' rules never allow a move".to_owned());
    }
    tally
}
