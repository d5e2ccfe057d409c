//! A group of runs from start to finish: fits, baselines, the controller and the plant.

mod columns;
mod draws;
mod metrics;
mod plant;
mod sensor;

use indexmap::IndexSet;

pub use plant::{Run, Simulated};

use crate::control::Control;
use crate::data::Tables;
use crate::expr::Interval;
use crate::fit::{FitCache, Fitted, Fitter};
use crate::model::{Binding, Bindings, Built, Halt, Horizon, Scope, Setting};
use crate::random::Seed;
use crate::spec::{Files, Node, overlay};
use plant::Request;

/// Runs that share one spec and differ only in their bindings and samples, and so can share the lanes.
pub struct Group<'a> {
    pub files: &'a Files,
    pub tables: &'a Tables,
    pub fits: &'a FitCache,
    pub world: &'a Node,
    pub bindings: Bindings,
    /// One for each run.
    pub seeds: Vec<Seed>,
    /// Takes a run and the position of a draw.
    pub uniform: &'a dyn Fn(usize, usize) -> f64,
    /// Expressions to compute beside the metrics.
    pub claims: Vec<&'a Node>,
    /// The trajectory columns that any run has.
    pub columns: &'a IndexSet<String>,
    /// Compile and check everything, but simulate nothing.
    pub rehearsal: bool,
}

pub struct Outcome {
    pub horizon: Horizon,
    pub fitted: Fitted,
    pub drawn: draws::Drawn,
    pub baselines: Vec<(String, Simulated)>,
    pub main: Simulated,
}

/// Whether the runs of this world, or of one of its baselines, have to be simulated one at a time.
pub fn has_controller(world: &Node) -> bool {
    world.get("controller").is_some()
        || world.entries_of("baselines").any(|(_, baseline)| baseline.get("controller").is_some())
}

fn mentions(node: &Node, baseline: &str) -> bool {
    match node.as_text() {
        Some(text) => text.contains(&format!("{baseline}.")),
        None => node
            .as_list()
            .unwrap_or_default()
            .iter()
            .chain(node.entries().map(|entry| entry.1))
            .any(|part| mentions(part, baseline)),
    }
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
    pub fn simulate(&self) -> Built<Outcome> {
        let setting = Setting::read(self.files, self.tables, self.world, &self.bindings)?;
        let fitted = Fitter { setting: &setting, cache: self.fits, rehearsal: self.rehearsal }
            .fit(self.world, &self.bindings)?;
        let world = &fitted.world;
        let (mut of_plant, mut of_controller, mut baselines) =
            (fitted.bindings.clone(), fitted.bindings.clone(), Vec::new());
        for (name, layer) in world.entries_of("baselines") {
            let baseline = overlay(world, layer);
            let simulate = |purpose| {
                self.world(&setting, &baseline, &fitted, [&fitted.bindings; 2], purpose).map(|(simulated, _)| simulated)
            };
            let simulated = simulate(Purpose::Baseline)?;
            of_plant.extend(self.bindings_of(name, &simulated));
            let uses = ["controller", "model", "parameters", "initial", "events"].map(|key| world.get(key));
            if world.get("controller").is_some() && uses.into_iter().flatten().any(|node| mentions(node, name)) {
                let stochastic =
                    baseline.get("solver").and_then(|solver| solver.text_of("method")) == Some("stochastic");
                let differs = stochastic || ["plant", "uncertainty"].iter().any(|key| baseline.get(key).is_some());
                let expected = differs.then(|| simulate(Purpose::Expectation)).transpose()?;
                let expected = expected.as_ref().unwrap_or(&simulated);
                if let Some(Err(message)) = expected.runs.first() {
                    return Err(Halt::Failed(format!("baseline `{name}`: {message}")));
                }
                of_controller.extend(self.bindings_of(name, expected));
            }
            baselines.push((name.to_owned(), simulated));
        }
        let (mut main, drawn) = self.world(&setting, world, &fitted, [&of_plant, &of_controller], Purpose::Main)?;
        for (name, baseline) in &baselines {
            for (run, failure) in
                main.runs.iter_mut().zip(&baseline.runs).filter_map(|(run, own)| Some((run, own.as_ref().err()?)))
            {
                *run = Err(format!("baseline `{name}`: {failure}"));
            }
        }
        Ok(Outcome { horizon: setting.horizon, fitted, drawn, baselines, main })
    }

    fn bindings_of(&self, baseline: &str, simulated: &Simulated) -> Bindings {
        let binding = |at: usize| match self.rehearsal {
            true => Binding::Unknown(Interval::ANY),
            false => Binding::per_run(
                simulated.runs.iter().map(|run| run.as_ref().map_or(1.0, |run| run.values[at])).collect(),
            ),
        };
        simulated
            .metrics
            .iter()
            .enumerate()
            .map(|(at, metric)| (format!("{baseline}.{}", metric.name), binding(at)))
            .collect()
    }

    /// The controller is built before the plant's overlay and the draws are laid on, and so cannot see them.
    fn world(
        &self,
        setting: &Setting,
        world: &Node,
        fitted: &Fitted,
        [of_plant, of_controller]: [&Bindings; 2],
        purpose: Purpose,
    ) -> Built<(Simulated, draws::Drawn)> {
        if world.get("controller").is_some() && self.seeds.len() > 1 {
            return Err(Halt::Varies);
        }
        let seeds = if purpose == Purpose::Expectation { &[Seed::default()] } else { &self.seeds[..] };
        let (control, failure) = match Control::new(setting, world, of_controller, seeds[0]) {
            Err(Halt::NeedsBaseline(_)) if purpose != Purpose::Main => (None, None),
            Err(halt) => (None, Some(halt)),
            Ok(control) => (control, None),
        };
        let mut bindings = of_plant.clone();
        let (plant, drawn) = match world.get("plant") {
            _ if purpose == Purpose::Expectation => (world.clone(), Vec::new()),
            layer => {
                let plant = layer.map_or_else(|| world.clone(), |layer| overlay(world, layer));
                draws::draw(setting, &plant, fitted, &mut bindings, seeds.len(), self.uniform)?
            }
        };
        let request = Request {
            seeds,
            claims: if purpose == Purpose::Main { &self.claims } else { &[] },
            columns: self.columns,
            in_baseline: purpose != Purpose::Main,
            deterministic: purpose == Purpose::Expectation,
            // With a broken controller the plant is still compiled, for the sake of its own mistakes.
            rehearsal: self.rehearsal || failure.is_some(),
        };
        let simulated =
            Scope::new(setting, &plant, &bindings).and_then(|scope| plant::simulate(scope, control, &request));
        let unrelated = simulated.as_ref().err().filter(|_| self.rehearsal || failure.is_none());
        Halt::report_together([failure.as_ref(), unrelated])?;
        Ok((simulated?, drawn))
    }
}
