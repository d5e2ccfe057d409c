//! One compiled world and its loop: observe, decide, advance.

use std::ops::Range;

use indexmap::IndexSet;

use super::columns::Quantities;
use super::metrics::{self, Metric, Metrics, Output};
use super::sensor::Sensor;
use crate::control::{Control, Decision, Drive};
use crate::data::slack;
use crate::expr::{Id, LANES, Routine, Term, Var};
use crate::fit::FitRow;
use crate::format;
use crate::integrate::{Fault, Integrator, March, Method};
use crate::model::{Built, Halt, Scope, System};
use crate::random::Seed;
use crate::spec::Expr;
use crate::warning::Warnings;

/// Values that the lanes may hold for metrics that need a second pass.
const REPLAY_BUDGET: usize = 1 << 24;

#[derive(Clone, Default)]
pub struct Run {
    /// The metrics, and then the claims' values.
    pub values: Vec<f64>,
    /// Row after row.
    pub trajectory: Vec<f64>,
    pub decisions: Vec<(f64, Decision)>,
    pub refits: Vec<FitRow>,
    pub warnings: Warnings,
}

/// What one world gave for a group of runs.
#[derive(Clone, Default)]
pub struct Simulated {
    pub metrics: Vec<Metric>,
    pub columns: Vec<String>,
    pub inputs: Vec<String>,
    pub runs: Vec<Result<Run, String>>,
}

pub struct Request<'a> {
    pub seeds: &'a [Seed],
    pub claims: &'a [&'a Expr],
    pub columns: &'a IndexSet<String>,
    pub in_baseline: bool,
    pub deterministic: bool,
}

struct Loop {
    control: Control,
    drive: Drive,
    sensor: Sensor,
}

struct Plant<'a> {
    scope: Scope<'a>,
    system: System,
    quantities: Quantities,
    march: March,
    metrics: Metrics,
    record: Routine,
    outputs: Vec<Var>,
    times: Vec<f64>,
    stochastic: bool,
    closed: Option<Loop>,
}

/// A world whose every expression has been checked. Its tapes are written only if it runs.
pub struct Compiled<'a> {
    /// Its names, without runs.
    pub outline: Simulated,
    scope: Scope<'a>,
    seeds: &'a [Seed],
    system: System,
    quantities: Quantities,
    stored: Vec<Id>,
    outputs: Vec<Output>,
    integrator: Integrator,
    stochastic: bool,
    closed: Option<Loop>,
}

impl<'a> Compiled<'a> {
    pub fn new(mut scope: Scope<'a>, control: Option<Control>, request: &Request<'a>) -> Built<Self> {
        let horizon = scope.setting.horizon;
        let always = |control: &Control| control.timing.start <= horizon.start && control.timing.until >= horizon.end;
        let drive = control.as_ref().map(|own| Drive::new(&mut scope, &own.inputs, always(own))).transpose()?;

        let system = System::compile(&mut scope);
        let method = Method::of(&mut scope, horizon.end - horizon.start);
        let metrics = metrics::compile(&mut scope, request.claims, request.in_baseline);
        let quantities = Quantities::compile(&mut scope);
        Halt::report_together([
            system.as_ref().err(),
            method.as_ref().err(),
            metrics.as_ref().err(),
            quantities.as_ref().err(),
        ])?;
        let (system, quantities, (metrics, outputs)) = (system?, quantities?, metrics?);
        let method = if request.deterministic { method?.deterministic() } else { method? };
        let (columns, stored) = quantities.stored(&scope, request.columns, request.in_baseline)?.into_iter().unzip();

        let mut integrator = Integrator::new(&mut scope, &system, method, horizon.end, true)?;
        let close = |(control, drive): (Control, Drive)| {
            let sensor = Sensor::new(&mut scope, &mut integrator.builder, &control, request.seeds[0])?;
            Ok::<_, Halt>(Loop { control, drive, sensor })
        };
        let closed = control.zip(drive).map(close).transpose()?;

        let inputs = closed.iter().flat_map(|closed| &closed.control.inputs).map(|input| input.name.clone()).collect();
        let outline = Simulated { metrics, columns, inputs, runs: Vec::new() };
        let (seeds, stochastic) = (request.seeds, matches!(method, Method::Stochastic(_)));
        Ok(Compiled { outline, scope, seeds, system, quantities, stored, outputs, integrator, stochastic, closed })
    }

    pub fn run(self) -> Simulated {
        let Compiled { mut outline, mut scope, seeds, system, quantities, mut integrator, stochastic, closed, .. } =
            self;
        let metrics = Metrics::new(&mut scope, &mut integrator.builder, outline.metrics.clone(), self.outputs);
        let mut copies = Vec::new();
        let output = |id: Id| match scope.graph.term(id) {
            Term::Var(var) if var != scope.time => var,
            _ => copies.push_mut((scope.graph.variable(), id)).0,
        };
        let outputs = self.stored.into_iter().map(output).collect();
        let record = integrator.builder.routine(copies);

        let times = scope.setting.horizon.times();
        let width =
            if times.len() * metrics.replayed.len() * LANES > REPLAY_BUDGET { 1 } else { seeds.len().min(LANES) };
        let march = March::new(integrator, &scope, width);
        let mut plant = Plant { scope, system, quantities, march, metrics, record, outputs, times, stochastic, closed };
        for first in (0..seeds.len()).step_by(width) {
            outline.runs.extend(plant.run(first..seeds.len().min(first + width), seeds));
        }
        outline
    }
}

impl Plant<'_> {
    fn run(&mut self, runs: Range<usize>, seeds: &[Seed]) -> Vec<Result<Run, String>> {
        let mut results = vec![Run::default(); runs.len()];
        results.iter_mut().for_each(|run| run.trajectory.reserve_exact(self.outputs.len() * self.times.len()));
        self.march.load_runs(runs.clone());
        if self.stochastic {
            self.march.streams = seeds[runs.clone()].iter().map(|seed| seed.named("plant").stream()).collect();
        }
        if let Err(message) = self.follow_rows(&mut results) {
            return vec![Err(message)];
        }
        let sound: Vec<bool> = (0..runs.len()).map(|lane| self.march.is_sound(lane)).collect();
        self.metrics.close(&mut self.march.machine);
        if let Some(closed) = self.closed.take() {
            (results[0].refits, results[0].warnings) = closed.control.finish();
        }
        let finished =
            |(lane, run): (usize, Run)| Ok(Run { values: self.metrics.values(&self.march.machine, lane)?, ..run });
        let mut results: Vec<_> = results.into_iter().enumerate().map(finished).collect();
        // Only a run on its own stops at its fault, and so can say what and when it was.
        for (lane, run) in runs.clone().enumerate().filter(|(lane, _)| !sound[*lane] && runs.len() > 1) {
            results[lane] = self.run(run..run + 1, seeds).remove(0);
        }
        results
    }

    fn follow_rows(&mut self, results: &mut [Run]) -> Result<(), String> {
        let horizon = self.scope.setting.horizon;
        let ticks = self.closed.as_ref().map(|closed| {
            let release = Some(closed.control.timing.until).filter(|&until| until < horizon.end);
            closed.control.ticks(horizon.start).map(|t| (t, true)).chain(release.map(|t| (t, false)))
        });
        let mut ticks = ticks.into_iter().flatten().peekable();
        if let Some(Loop { control, drive, .. }) = &self.closed {
            let settings = drive.settings(Some(&control.applied())).into_iter().chain(drive.settings(None));
            settings.for_each(|(var, value)| self.march.machine.fill(var, value));
        }
        self.march.begin(horizon.start).map_err(|fault| self.describe(fault))?;
        self.metrics.open(&mut self.march.machine);
        for row in 0..self.times.len() {
            let t = self.times[row];
            while let Some((tick, acts)) = ticks.next_if(|(tick, _)| *tick <= t + slack(t)) {
                let time = if tick >= t - slack(t) { t } else { tick };
                results[0].decisions.extend(self.tick(tick, time, acts)?.map(|decision| (time, decision)));
            }
            self.march.advance(t).map_err(|fault| self.describe(fault))?;
            let weight = match self.times.len() - row {
                1 => 0.0,
                2 => Some((horizon.end - t) / horizon.step).filter(|share| (share - 1.0).abs() > 1e-9).unwrap_or(1.0),
                _ => 1.0,
            };
            let machine = &mut self.march.machine;
            self.metrics.row(machine, weight);
            if !self.outputs.is_empty() {
                machine.run(self.record);
                for (lane, run) in results.iter_mut().enumerate() {
                    run.trajectory.extend(self.outputs.iter().map(|&var| machine.lanes(var)[lane]));
                }
            }
        }
        Ok(())
    }

    /// `time` is `tick` without its round-off. Unless the controller `acts`, it hands the inputs back.
    fn tick(&mut self, tick: f64, time: f64, acts: bool) -> Result<Option<Decision>, String> {
        let started = self.closed.as_ref().is_some_and(|closed| tick >= closed.control.timing.start);
        if started { self.march.advance_and_restart(time) } else { self.march.advance(time) }
            .map_err(|fault| self.describe(fault))?;
        let (Some(Loop { control, drive, sensor }), machine) = (&mut self.closed, &mut self.march.machine) else {
            return Ok(None);
        };
        let decision = if acts { control.tick(tick, sensor.report(machine, time)) } else { Ok(None) };
        let decision = decision.map_err(|halt| format!("at {}: {halt}", self.scope.setting.horizon.moment(time)))?;
        let applied = decision.is_some().then(|| control.applied());
        drive.settings(applied.as_deref()).into_iter().for_each(|(var, value)| machine.fill(var, value));
        Ok(decision)
    }

    fn describe(&self, fault: Fault) -> String {
        let horizon = self.scope.setting.horizon;
        let (state, value, from, t) = match fault {
            Fault::State { state, value, from, t } => (&self.system.states[state].name, value, from, t),
            Fault::StepLimit { steps, t } => {
                return format!(
                    "the solver took {steps} steps and only reached {}: the model is stiff; slow its fastest rate, or raise `solver.max_steps`",
                    horizon.moment(t)
                );
            }
        };
        let what = format!("`{state}` is {} at {}", format::number(value), horizon.moment(t));
        match self.first_bad_term().filter(|_| t > from) {
            Some((name, value)) => {
                format!("`{name}` is {} at {}, so {what}", format::number(value), horizon.moment(from))
            }
            None if value.is_finite() && t > from => {
                format!("{what}, below zero; check its flows and their rates' signs, or shorten the solver's step")
            }
            None => what,
        }
    }

    /// The innermost named part of the dynamics that is not usable in the last sound state.
    fn first_bad_term(&self) -> Option<(String, f64)> {
        let flows = self.system.flows.iter().map(|flow| (flow.name.as_str(), flow.rate));
        let drifts = self.system.states.iter().filter_map(|state| state.drift);
        let rates: Vec<Id> = flows.clone().map(|flow| flow.1).chain(drifts).collect();
        let named: indexmap::IndexMap<Id, &str> =
            flows.chain(self.quantities.all()).map(|(name, id)| (id, name)).collect();
        let parts: Vec<Id> = self.scope.graph.parts(&rates).into_iter().filter(|id| named.contains_key(id)).collect();
        let values = self.scope.graph.evaluate(&parts, |var| self.march.machine.first(var));
        let is_bad = |&(id, value): &(&Id, f64)| {
            value.is_nan() || (rates.contains(id) && (value.is_infinite() || (self.stochastic && value < 0.0)))
        };
        parts.iter().zip(values).find(is_bad).map(|(id, value)| (named[id].to_owned(), value))
    }
}
