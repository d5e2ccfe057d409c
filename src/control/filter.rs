//! Estimates the state from late, noisy or partial measurements.
//!
//! This is the serial ensemble adjustment Kalman filter (Anderson 2001), with one member in each lane. A member keeps
//! its past predictions, so that a late measurement corrects the present through their covariance.

use std::collections::VecDeque;

use super::input::{Drive, Input};
use super::measurement::{Measurement, Tick};
use super::view::{Learned, learned_vars};
use crate::expr::{LANES, Routine, Var};
use crate::integrate::{Integrator, March, Method};
use crate::model::{Built, Scope, System};
use crate::random::{self, Seed, Stream};
use crate::spec::language::FilterSpec;

type Ensemble = [f64; LANES];

pub struct Filter {
    march: March,
    drive: Drive,
    learned: Vec<(String, Var)>,
    /// Which states cannot be negative.
    compartments: Vec<bool>,
    /// Each multiplies one flow, and is drawn afresh for every member and period.
    factors: Vec<Var>,
    predict: Routine,
    predicted: Vec<Var>,
    /// For each measurement, the predictions that are still waiting for their report, oldest first.
    waiting: Vec<VecDeque<Ensemble>>,
    noises: Vec<f64>,
    spread: f64,
    drift: f64,
    start: f64,
    seed: Seed,
    stream: Stream,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn covariance(values: &[f64], deviations: &Ensemble) -> f64 {
    let centre = mean(values);
    values.iter().zip(deviations).map(|(value, deviation)| (value - centre) * deviation).sum::<f64>()
        / (LANES - 1) as f64
}

impl Filter {
    pub fn new(
        mut scope: Scope,
        node: Option<&FilterSpec>,
        inputs: &[Input],
        measurements: &[Measurement],
        seed: Seed,
    ) -> Built<Self> {
        let spread = scope.non_negative_or(node.and_then(|node| node.spread.as_ref()), &Vec::new(), 0.3)?;
        let drift = scope.non_negative_or(node.and_then(|node| node.drift.as_ref()), &Vec::new(), 0.1)?;
        let drive = Drive::new(&mut scope, inputs, false)?;
        let mut system = System::compile(&mut scope)?;
        let without_flows = system.flows.is_empty();
        let drifts = system.states.iter_mut().filter_map(|state| state.drift.as_mut()).filter(|_| without_flows);
        let mut factors = Vec::new();
        for rate in system.flows.iter_mut().map(|flow| &mut flow.rate).chain(drifts) {
            let factor = *factors.push_mut(scope.graph.steady_variable());
            let factor = scope.graph.read(factor);
            *rate = scope.graph.mul(*rate, factor);
        }
        let horizon = scope.setting.horizon;
        let method = Method::of(&mut scope, horizon.end - horizon.start)?.deterministic();
        let reads = measurements
            .iter()
            .map(|measurement| Ok((scope.graph.variable(), measurement.term(&mut scope)?)))
            .collect::<Built<Vec<_>>>()?;
        let mut integrator = Integrator::new(&mut scope, &system, method, horizon.end, false)?;
        Ok(Filter {
            predicted: reads.iter().map(|&(var, _)| var).collect(),
            predict: integrator.builder.routine(reads),
            march: March::new(integrator, &scope, LANES),
            learned: learned_vars(&scope),
            compartments: system.states.iter().map(|state| state.compartment).collect(),
            waiting: vec![VecDeque::new(); measurements.len()],
            noises: measurements.iter().map(|measurement| measurement.noise).collect(),
            start: horizon.start,
            stream: seed.stream(),
            drive,
            factors,
            spread,
            drift,
            seed,
        })
    }

    /// Starts again from the model's initial state. Returns the measurements that the model expects there.
    pub fn reset(&mut self, learned: &Learned) -> Vec<f64> {
        let machine = &mut self.march.machine;
        self.learned.iter().for_each(|(name, var)| machine.fill(*var, learned.get(name).copied().unwrap_or(f64::NAN)));
        self.drive.settings(None).into_iter().for_each(|(var, value)| machine.fill(var, value));
        self.waiting.iter_mut().for_each(VecDeque::clear);
        self.stream = self.seed.stream();
        let _ = self.march.begin(self.start);
        self.march.machine.run(self.predict);
        let expected = self.predicted.iter().map(|&var| self.march.machine.first(var)).collect();
        self.scatter();
        expected
    }

    /// Factors with a mean of exactly one, so that doubt alone does not move the estimate.
    fn draw(&mut self, sigma: f64) -> Ensemble {
        let factors: Ensemble =
            std::array::from_fn(|_| random::lognormal_factor(sigma, random::normal(&mut self.stream)));
        let centre = mean(&factors);
        factors.map(|factor| factor / centre)
    }

    /// The largest compartment makes up for what the others gain or lose, so every member has the same population.
    fn scatter(&mut self) {
        let states = self.march.states().to_vec();
        let machine = &self.march.machine;
        let counted: Vec<Var> =
            states.iter().zip(&self.compartments).filter(|(_, is)| **is).map(|(&var, _)| var).collect();
        let largest = counted
            .iter()
            .copied()
            .max_by(|&a, &b| machine.first(a).total_cmp(&machine.first(b)))
            .filter(|_| counted.len() > 1);
        for &var in if counted.is_empty() { &states } else { &counted }.iter().filter(|&&var| Some(var) != largest) {
            let (value, factors) = (self.march.machine.first(var), self.draw(self.spread));
            self.march.machine.load(var, &factors.map(|factor| value * factor));
            if let Some(largest) = largest {
                let rest = self.march.machine.lanes_mut(largest).iter_mut().zip(factors);
                rest.for_each(|(rest, factor)| *rest = (*rest - value * (factor - 1.0)).max(0.0));
            }
        }
    }

    /// Advances to the tick, and takes in what has been reported there.
    pub fn update(&mut self, tick: &Tick) {
        for at in 0..self.factors.len() {
            let factors = self.draw(self.drift);
            self.march.machine.load(self.factors[at], &factors);
        }
        self.drive
            .settings(tick.applied_before.as_deref())
            .into_iter()
            .for_each(|(var, value)| self.march.machine.fill(var, value));
        let _ = self.march.advance_and_restart(tick.t);
        self.march.machine.run(self.predict);
        for (waiting, &var) in self.waiting.iter_mut().zip(&self.predicted) {
            waiting.push_back(std::array::from_fn(|lane| self.march.machine.lanes(var)[lane]));
        }
        for (at, report) in tick.reports.iter().enumerate() {
            if let Some((value, predicted)) = report.and_then(|value| Some((value, self.waiting[at].pop_front()?))) {
                self.assimilate(value, predicted, self.noises[at]);
            }
        }
    }

    fn assimilate(&mut self, value: f64, predicted: Ensemble, noise: f64) {
        let expected = mean(&predicted);
        let deviations = predicted.map(|member| member - expected);
        let (variance, surprise) = (covariance(&predicted, &deviations), value - expected);
        if variance.is_nan() || variance <= 1e-24 * expected * expected {
            return;
        }
        let error = noise.max(1e-3) * 0.5 * (value.abs() + expected.abs());
        // A surprise beyond three deviations means that the model is wrong, and the ensemble too sure of itself.
        let doubt = variance.max(surprise * surprise / 9.0 - error * error);
        let (gain, shrink) = (doubt / (doubt + error * error), error / (variance + error * error).sqrt());
        let corrections = deviations.map(|deviation| gain * surprise + (shrink - 1.0) * deviation);
        let correct = |values: &mut [f64], floor: f64| {
            let slope = covariance(values, &deviations) / variance;
            values
                .iter_mut()
                .zip(corrections)
                .for_each(|(value, correction)| *value = (*value + slope * correction).max(floor));
        };
        for (var, &compartment) in self.march.states().to_vec().into_iter().zip(&self.compartments) {
            correct(self.march.machine.lanes_mut(var), if compartment { 0.0 } else { f64::NEG_INFINITY });
        }
        self.waiting.iter_mut().flatten().for_each(|later| correct(later, f64::NEG_INFINITY));
    }

    pub fn estimate(&self) -> Vec<f64> {
        self.march.states().iter().map(|&var| mean(self.march.machine.lanes(var))).collect()
    }
}
