//! The order of a run: its fits, then its baselines, then the run itself.

use indexmap::IndexSet;

use super::compiled::{Compiled, Request, Simulated};
use super::draws::{self, Drawn};
use crate::control::Control;
use crate::expr::Interval;
use crate::fit::{self, AtStart, Estimator, Fitted};
use crate::model::{Binding, Bindings, Built, Halt, Horizon, Notes, Scope, Setting, Shared};
use crate::random::Seed;
use crate::spec::Expr;
use crate::spec::language::{MethodName, World};

/// Runs that share one world and differ only in their bindings and samples, and so can share the lanes.
pub struct Group<'a> {
    pub shared: Shared<'a>,
    pub world: &'a World,
    pub bindings: Bindings,
    /// One for each run.
    pub seeds: Vec<Seed>,
    /// Takes a run and the position of a draw.
    pub uniform: Box<dyn Fn(usize, usize) -> f64 + 'a>,
    /// Expressions to compute beside the metrics.
    pub claims: Vec<&'a Expr>,
    /// The trajectory columns that any run has.
    pub columns: &'a IndexSet<String>,
}

pub struct Outcome {
    pub horizon: Horizon,
    pub fitted: Fitted,
    pub drawn: Drawn,
    pub baselines: Vec<(String, Simulated)>,
    pub main: Simulated,
    pub notes: Notes,
}

/// What a world is simulated for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Main,
    Baseline,
    /// A baseline as the controller expects it: of its own model, without chance.
    Expectation,
}

impl Group<'_> {
    /// Compiles everything and simulates nothing: the outcome has its names and its notes, but no runs.
    pub fn outline(&self) -> Built<Outcome> {
        self.go_through(&AtStart, &|compiled, _| Ok(compiled.outline))
    }

    /// The runs must agree in what their outline has pinned. `on_share` hears how much of the runs themselves is done.
    pub fn simulate(&self, estimator: &dyn Estimator, on_share: &dyn Fn(f64)) -> Built<Outcome> {
        self.go_through(estimator, &|compiled, purpose| match compiled.pinned() {
            Some(name) => Err(Halt::Failed(format!("runs that differ in `{name}` cannot share the lanes"))),
            None => Ok(compiled.run(if purpose == Purpose::Main { on_share } else { &drop })),
        })
    }

    /// A null stays a variable, so that a metric can tell it from a mistake.
    fn keeping_null(&self, binding: Binding) -> Binding {
        match binding {
            Binding::Fixed(value) if value.is_nan() => Binding::PerRun(vec![value; self.seeds.len()].into()),
            other => other,
        }
    }

    fn go_through(
        &self,
        estimator: &dyn Estimator,
        finish: &dyn Fn(Compiled, Purpose) -> Built<Simulated>,
    ) -> Built<Outcome> {
        let setting = Setting::read(self.shared, self.world, &self.bindings)?;
        let fitted = fit::fit(&setting, estimator, self.world, &self.bindings)?;
        let (world, pass) = (&fitted.world, Pass { group: self, setting: &setting, fitted: &fitted, finish });

        let (mut of_plant, mut of_controller) = (fitted.bindings.clone(), fitted.bindings.clone());
        let mut baselines = Vec::new();
        for (name, overlay) in world.baselines.iter() {
            let baseline = world.baseline(overlay);
            let simulated = pass.world(&baseline, [&fitted.bindings; 2], Purpose::Baseline)?.0;
            of_plant
                .extend(bindings_of(name, &simulated).into_iter().map(|(name, own)| (name, self.keeping_null(own))));
            if world.controller_reads(name) {
                of_controller.extend(pass.expectation(name, &baseline, &simulated)?);
            }
            baselines.push((name.clone(), simulated));
        }

        let (mut main, drawn) = pass.world(world, [&of_plant, &of_controller], Purpose::Main)?;
        for (name, baseline) in &baselines {
            for (run, failure) in
                main.runs.iter_mut().zip(&baseline.runs).filter_map(|(run, own)| Some((run, own.as_ref().err()?)))
            {
                *run = Err(format!("baseline `{name}`: {failure}"));
            }
        }
        Ok(Outcome { horizon: setting.horizon, fitted, drawn, baselines, main, notes: setting.notes.take() })
    }
}

fn bindings_of(baseline: &str, simulated: &Simulated) -> Bindings {
    let binding = |at: usize| match &simulated.runs[..] {
        [] => Binding::Unknown(Interval::ANY),
        runs => Binding::per_run(runs.iter().map(|run| run.as_ref().map_or(1.0, |run| run.values[at])).collect()),
    };
    let metrics = simulated.metrics.iter().enumerate();
    metrics.map(|(at, metric)| (format!("{baseline}.{}", metric.name), binding(at))).collect()
}

/// A group whose fits are done.
struct Pass<'a> {
    group: &'a Group<'a>,
    setting: &'a Setting<'a>,
    fitted: &'a Fitted,
    finish: &'a dyn Fn(Compiled, Purpose) -> Built<Simulated>,
}

impl Pass<'_> {
    /// A baseline's metrics as the controller may know them.
    fn expectation(&self, name: &str, baseline: &World, simulated: &Simulated) -> Built<Bindings> {
        let method = baseline.dynamics().solver.as_ref().and_then(|solver| solver.method);
        let differs = method == Some(MethodName::Stochastic)
            || baseline.setup.plant.is_some()
            || self.setting.shared.uncertainty.is_some();
        let own =
            differs.then(|| self.world(baseline, [&self.fitted.bindings; 2], Purpose::Expectation)).transpose()?;
        let expected = own.as_ref().map_or(simulated, |(own, _)| own);
        match expected.runs.iter().find_map(|run| run.as_ref().err()) {
            Some(message) => Err(Halt::Failed(format!("baseline `{name}`: {message}"))),
            _ => Ok(bindings_of(name, expected)),
        }
    }

    /// The controller is built before the plant's overlay and the draws are laid on, and so cannot see them.
    fn world(
        &self,
        world: &World,
        [of_plant, of_controller]: [&Bindings; 2],
        purpose: Purpose,
    ) -> Built<(Simulated, Drawn)> {
        let Pass { group, setting, fitted, .. } = *self;
        let differs = of_controller.values().any(|binding| matches!(binding, Binding::PerRun(_)));
        let without_chance = vec![Seed::default(); if differs { group.seeds.len() } else { 1 }];
        let seeds = if purpose == Purpose::Expectation { &without_chance } else { &group.seeds };
        let (control, failure) = match Control::new(setting, world, of_controller) {
            Err(Halt::NeedsBaseline(_)) if purpose != Purpose::Main => (None, None),
            Err(halt) => (None, Some(halt)),
            Ok(control) => (control, None),
        };

        let mut bindings = of_plant.clone();
        let (plant, drawn) = match purpose {
            Purpose::Expectation => (world.clone(), Drawn::new()),
            _ => {
                let plant = world.with_dynamics(world.setup.plant.as_ref());
                draws::draw(setting, &plant, fitted, &mut bindings, seeds.len(), &group.uniform)?
            }
        };

        let request = Request {
            seeds,
            claims: if purpose == Purpose::Main { &group.claims } else { &[] },
            columns: group.columns,
            in_baseline: purpose != Purpose::Main,
            deterministic: purpose == Purpose::Expectation,
        };
        // With a broken controller the plant is still compiled, for the sake of its own mistakes.
        let compiled = Scope::new(setting, &plant, &bindings).and_then(|scope| Compiled::new(scope, control, &request));
        Halt::report_together([failure.as_ref(), compiled.as_ref().err()])?;
        Ok(((self.finish)(compiled?, purpose)?, drawn))
    }
}
