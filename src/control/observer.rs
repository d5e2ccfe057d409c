//! Turns what has been reported so far into the state and the parameters that a controller works with.

use super::filter::Filter;
use super::input::{Drive, Input};
use super::measurement::{Measurement, Tick};
use super::timing::Timing;
use super::view::Learned;
use crate::fit::{ESTIMATE, Estimate, FitRow, Loss, Observation, Problem, Settings, Target, Unknown};
use crate::model::{Built, Halt, Scope};
use crate::spec::Placed;
use crate::spec::language::AdaptSpec;
use crate::warning::{Code, Warnings};

/// Refits parameters to the reports so far.
pub struct Adaptation {
    problem: Problem,
    drive: Drive,
    unknowns: Vec<Unknown>,
    loss: Loss,
    every: usize,
    refits: usize,
}

impl Adaptation {
    pub fn new(
        mut scope: Scope,
        node: &AdaptSpec,
        unknowns: Vec<Unknown>,
        inputs: &[Input],
        measurements: &[Measurement],
        timing: &Timing,
    ) -> Built<Self> {
        let every = timing.positive_periods(&mut scope, &node.every)? as usize;
        let drive = Drive::new(&mut scope, inputs, false)?;
        let target = |measurement: &Measurement| {
            Ok(Target {
                name: measurement.name.clone(),
                model: measurement.term(&mut scope)?,
                weight: 1.0,
                is_rate: false,
                written: 0,
                is_cumulative: false,
            })
        };
        let targets = measurements.iter().map(target).collect::<Built<_>>()?;
        let vars = unknowns.iter().map(|unknown| scope.unknown(&format!("{ESTIMATE}:{}", unknown.name))).collect();
        let problem = Problem::new(&mut scope, targets, vars, timing.until)?;
        Ok(Adaptation { problem, drive, unknowns, loss: Loss::named(node.loss), every, refits: 0 })
    }

    fn refit(&mut self, ticks: &[Tick], measurements: &[Measurement]) -> Option<Vec<FitRow>> {
        let reported = |(at, tick): (usize, &Tick)| {
            let reports = tick.reports.iter().zip(measurements).enumerate();
            reports
                .filter_map(move |(target, (value, own))| Some((target, at.checked_sub(own.delay)?, (*value)?)))
                .collect::<Vec<_>>()
        };
        let usable = ticks.iter().enumerate().flat_map(reported).filter(|&(.., value)| self.loss.accepts(value));
        self.problem.observations = usable
            .map(|(target, taken, value)| Observation { target, t: ticks[taken].t, value, period: None })
            .collect();
        let change = |pair: &[Tick]| (pair[0].t, self.drive.settings(pair[1].applied_before.as_deref()));
        let idle = (f64::NEG_INFINITY, self.drive.settings(None));
        self.problem.applied = [idle].into_iter().chain(ticks.windows(2).map(change)).collect();
        if self.problem.observations.len() <= self.unknowns.len() {
            return None;
        }
        let settings = Settings { loss: self.loss, free_dispersion: false, starts: 4, seed: 0 };
        let estimate = Estimate::find(&mut self.problem, &self.unknowns, settings)?;
        self.unknowns.iter_mut().zip(&estimate.values).for_each(|(unknown, &value)| unknown.start = value);
        self.refits += 1;
        Some(FitRow::of_estimate(
            &FitRow::new("adapt", self.refits - 1, ticks.last()?.t, "", 0.0),
            &self.unknowns,
            &estimate,
        ))
    }
}

pub struct Observer {
    measurements: Vec<Measurement>,
    filter: Filter,
    /// A controller that reads only `observed.NAME` needs no estimate of the state.
    estimates_state: bool,
    adaptation: Option<Adaptation>,
    ticks: Vec<Tick>,
    pub refits: Vec<FitRow>,
}

impl Observer {
    /// Until its first report arrives, a measurement is what the controller's model expects at the start.
    pub fn new(
        measurements: Vec<Measurement>,
        mut filter: Filter,
        estimates_state: bool,
        adaptation: Option<Adaptation>,
        learned: &mut Learned,
    ) -> Self {
        let expected = filter.reset(learned);
        learned.extend(measurements.iter().map(Measurement::binding).zip(expected));
        Observer { measurements, filter, estimates_state, adaptation, ticks: Vec::new(), refits: Vec::new() }
    }

    pub fn voice_doubts(&self, warnings: &mut Warnings) {
        for Measurement { name, node, .. } in self.filter.ignored.iter().map(|&at| &self.measurements[at]) {
            let problem = node
                .key()
                .error(format!("the filter ignores reports of `{name}`: no doubt in its ensemble can explain them"));
            warnings.push(
                Code::FilterBlind,
                problem.help("raise `filter.spread` or `filter.drift`, or measure what the states affect"),
            );
        }
    }

    /// Takes in a tick, which is the given decision or comes before the first, and returns the estimated state.
    pub fn take_in(&mut self, tick: Tick, decision: Option<usize>, learned: &mut Learned) -> Built<Vec<f64>> {
        learned.extend(
            self.measurements.iter().zip(&tick.reports).filter_map(|(own, report)| Some((own.binding(), (*report)?))),
        );
        self.ticks.push(tick);
        let mut unfiltered = self.ticks.len() - 1;
        let due = self
            .adaptation
            .as_mut()
            .filter(|adaptation| decision.is_some_and(|decision| decision % adaptation.every == 0));
        if let Some(rows) = due.and_then(|adaptation| adaptation.refit(&self.ticks, &self.measurements)) {
            learned.extend(rows.iter().map(|row| (format!("{ESTIMATE}:{}", row.parameter), row.estimate)));
            self.refits.extend(rows);
            // Other parameters mean other hidden states, all the way back.
            self.filter.reset(learned);
            unfiltered = 0;
        }
        if self.estimates_state {
            self.ticks[unfiltered..].iter().for_each(|tick| self.filter.update(tick));
        }
        Some(self.filter.estimate()).filter(|estimate| estimate.iter().all(|value| value.is_finite())).ok_or_else(
            || Halt::Failed("the filter's estimate is not finite; lower `filter.spread` or `filter.drift`".to_owned()),
        )
    }
}
