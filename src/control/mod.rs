//! Controllers. One is built from its own model and is then told only what it may know, so it cannot see the plant.

mod filter;
mod input;
mod model;
mod mpc;
mod observer;
mod pid;
mod rule;
mod rules;

pub use input::{Drive, Input};
pub use observer::Measurement;

use crate::data::slack;
use crate::expr::Interval;
use crate::fit::{ESTIMATE, FitRow, Unknown};
use crate::model::{Binding, Bindings, Built, Halt, Indices, Kind, Scope, Setting};
use crate::random::Seed;
use crate::spec::{Node, with_slots};
use crate::{format, limits};
use filter::Filter;
use model::{Learned, View};
use observer::{Adaptation, Observer, Tick};

const COMMON_KEYS: [&str; 8] = ["type", "start", "until", "period", "inputs", "observe", "filter", "adapt"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Locked,
    Unproved,
    Infeasible,
    Optimal,
    Local,
    Applied,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Status::Locked => "locked",
            Status::Unproved => "unproved",
            Status::Infeasible => "infeasible",
            Status::Optimal => "optimal",
            Status::Local => "local",
            Status::Applied => "applied",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Decision {
    pub values: Vec<f64>,
    /// NaN where nothing was solved.
    pub objective: f64,
    pub violation: f64,
    pub status: Status,
    pub nodes: u64,
}

impl Decision {
    /// The allowed values nearest to those wanted.
    fn nearest(inputs: &[Input], wanted: &[f64]) -> Self {
        let values = inputs.iter().zip(wanted).map(|(input, &wanted)| input.nearest_allowed(wanted)).collect();
        let status = if inputs.iter().all(Input::is_locked) { Status::Locked } else { Status::Applied };
        Decision { values, objective: f64::NAN, violation: f64::NAN, status, nodes: 0 }
    }
}

trait Controller {
    fn reads_states(&self) -> bool;
    fn decide(&mut self, view: &View) -> Built<Decision>;
}

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub start: f64,
    pub until: f64,
    pub period: f64,
}

impl Timing {
    fn read(scope: &mut Scope, node: &Node) -> Built<Self> {
        let horizon = scope.setting.horizon;
        let until = node.get("until").map_or(Ok(horizon.end), |until| scope.constant(until))?.min(horizon.end);
        let timing = Timing {
            start: scope.finite_or(node.get("start"), horizon.start)?,
            until,
            period: scope.positive_or(node.get("period"), 1.0)?,
        };
        if timing.start < horizon.start || timing.until < timing.start {
            let problem = node.get("start").unwrap_or(node).error(format!(
                "the controller would act from {} until {}",
                horizon.moment(timing.start),
                horizon.moment(until)
            ));
            return Err(problem.help("it must start within the horizon, and before `until`").into());
        }
        if (until - horizon.start) / timing.period > limits::ROWS as f64 {
            return Err(node
                .key
                .error(format!("there would be more than {} decisions", limits::ROWS))
                .help("lengthen `period`")
                .into());
        }
        Ok(timing)
    }

    /// A duration as a count of periods.
    fn periods(&self, scope: &mut Scope, node: &Node, indices: &Indices) -> Built<u32> {
        let duration = scope.non_negative_or(Some(node), indices, 0.0)?;
        let periods = (duration / self.period).round();
        if (duration / self.period - periods).abs() <= 1e-9 * periods.max(1.0) && periods <= limits::ROWS as f64 {
            return Ok(periods as u32);
        }
        let [duration, period] = [duration, self.period].map(format::number);
        let problem = node.error(format!("{duration} is not a whole number of periods of {period}"));
        Err(problem.help(format!("use a multiple of the controller's period, up to {} of them", limits::ROWS)).into())
    }

    fn positive_periods(&self, scope: &mut Scope, node: &Node) -> Built<u32> {
        scope.positive(node)?;
        Ok(self.periods(scope, node, &Indices::new())?.max(1))
    }
}

/// A controller with its clock, its inputs and its knowledge.
pub struct Control {
    pub timing: Timing,
    pub inputs: Vec<Input>,
    /// If empty, the controller is told the true values of `states`.
    pub measurements: Vec<Measurement>,
    pub states: Vec<String>,
    controller: Box<dyn Controller>,
    observer: Option<Observer>,
    learned: Learned,
    decisions: usize,
}

impl Control {
    /// `world` must not hold the plant's overlay or a draw.
    pub fn new(setting: &Setting, world: &Node, bindings: &Bindings, seed: Seed) -> Built<Option<Self>> {
        let Some(node) = world.get("controller") else { return Ok(None) };
        let mut scope = Scope::new(setting, world, bindings)?;
        let kind = node.require("type").map_err(|problem| problem.help("add `type: mpc`, `pid` or `rule`"))?.text();
        check_keys(node, kind)?;
        refuse_hidden_inputs(world, node)?;
        let timing = Timing::read(&mut scope, node)?;
        let (inputs, measurements) =
            (Input::read_all(&mut scope, node, &timing)?, Measurement::read_all(&mut scope, node, &timing)?);
        let (mut bindings, mut learned) = (bindings.clone(), Learned::new());
        bindings
            .extend(measurements.iter().map(|measurement| (measurement.binding(), Binding::Unknown(Interval::ANY))));
        let unknowns = node.get("adapt").map_or(Ok(Vec::new()), |adapt| adapted(&mut scope, adapt))?;
        for unknown in &unknowns {
            let slot = format!("{ESTIMATE}:{}", unknown.name);
            learned.insert(slot.clone(), unknown.start);
            bindings.insert(slot, Binding::Unknown(Interval::around(&unknown.bounds)));
        }
        let world = with_slots(world, ESTIMATE, unknowns.iter().map(|unknown| (unknown.name.as_str(), &node.origin)));
        let own_scope = || Scope::new(setting, &world, &bindings);
        let controller: Box<dyn Controller> = match kind {
            "mpc" => mpc::build(setting, &world, &bindings, &inputs, &timing)?,
            "pid" => Box::new(pid::Pid::new(own_scope()?, node, &inputs, timing.period)?),
            _ => Box::new(rule::Rule::new(own_scope()?, &inputs)?),
        };
        let mut observer = None;
        if !measurements.is_empty() {
            let filter = Filter::new(own_scope()?, node.get("filter"), &inputs, &measurements, seed.named("filter"))?;
            let adaptation = node
                .get("adapt")
                .map(|adapt| Adaptation::new(own_scope()?, adapt, unknowns, &inputs, &measurements, &timing));
            observer = Some(Observer::new(
                measurements.clone(),
                filter,
                controller.reads_states(),
                adaptation.transpose()?,
                &mut learned,
            ));
        }
        let states = scope.of_kind(Kind::State).into_iter().map(|state| scope.name(state)).collect();
        Ok(Some(Control { timing, inputs, measurements, states, controller, observer, learned, decisions: 0 }))
    }

    /// When the controller is told something. Measuring starts with the horizon, even if acting starts later.
    pub fn ticks(&self, horizon_start: f64) -> impl Iterator<Item = f64> + use<> {
        let Timing { start, until, period } = self.timing;
        let earlier =
            if self.observer.is_some() { ((start - horizon_start + slack(start)) / period) as i64 } else { 0 };
        (-earlier..).map(move |tick| start + tick as f64 * period).take_while(move |&t| t < until - slack(until))
    }

    pub fn applied(&self) -> Vec<f64> {
        self.inputs.iter().map(|input| input.applied).collect()
    }

    /// Tells the controller what arrives at a tick, and returns its decision if it has started.
    pub fn tick(&mut self, t: f64, reports: Vec<Option<f64>>) -> Built<Option<Decision>> {
        let (acts, applied_before) = (t >= self.timing.start, (self.decisions > 0).then(|| self.applied()));
        let states = match &mut self.observer {
            Some(observer) => observer.take_in(
                Tick { t, applied_before, reports },
                acts.then_some(self.decisions),
                &mut self.learned,
            )?,
            None => reports.into_iter().flatten().collect(),
        };
        if !acts {
            return Ok(None);
        }
        let decision =
            self.controller.decide(&View { t, states: &states, learned: &self.learned, inputs: &self.inputs })?;
        self.inputs.iter_mut().zip(&decision.values).for_each(|(input, &value)| input.commit(value));
        self.decisions += 1;
        Ok(Some(decision))
    }

    pub fn refits(self) -> Vec<FitRow> {
        self.observer.map(|observer| observer.refits).unwrap_or_default()
    }
}

/// The controller's value would replace the plant's own without a word.
fn refuse_hidden_inputs(world: &Node, controller: &Node) -> Built<()> {
    let family = |key: &str| key.split('[').next().unwrap_or(key).to_owned();
    let is_driven = |key: &str| {
        controller.entries_of("inputs").any(|(input, _)| input == key || input == family(key) || family(input) == key)
    };
    let mut hidden = ["plant", "uncertainty"]
        .into_iter()
        .filter_map(|block| world.get(block))
        .flat_map(|block| block.entries_of("parameters"));
    match hidden.find(|(key, _)| is_driven(key)) {
        Some((key, node)) => {
            let problem = node.key.error(format!("the controller drives `{key}`, so this would have no effect"));
            Err(problem
                .help("drive another parameter, as in `u: compliance * asked`, and change `compliance` here")
                .into())
        }
        None => Ok(()),
    }
}

fn check_keys(node: &Node, kind: &str) -> Built<()> {
    let own: &[&str] = match kind {
        "mpc" => &["horizon", "predictor", "sample", "cost", "constraints", "max_nodes", "robust"],
        "pid" => &["measure", "setpoint", "gains", "lead", "bias", "form"],
        _ => &[],
    };
    node.allow_only(&[&COMMON_KEYS, own].concat(), &format!("a controller of type {kind}"))?;
    if let Some(value) = node.entries_of("inputs").find_map(|(_, input)| input.get("value")).filter(|_| kind != "rule")
    {
        return Err(value.key.error("`value` belongs to `type: rule`").help("remove it").into());
    }
    match ["filter", "adapt"]
        .into_iter()
        .find_map(|key| node.get(key))
        .filter(|_| node.entries_of("observe").next().is_none())
    {
        Some(idle) => {
            Err(idle.key.error("this needs measurements").help("add `observe: {I: {}}` to the controller").into())
        }
        None => Ok(()),
    }
}

/// The parameters to refit. Until the first refit each has its own value, or its `start`.
fn adapted(scope: &mut Scope, adapt: &Node) -> Built<Vec<Unknown>> {
    let block = adapt.require("estimate")?;
    let mut unknowns = Unknown::read_all(scope, block)?;
    let mut remaining = unknowns.iter_mut();
    for (key, node) in block.entries() {
        for ((element, ..), unknown) in scope.elements(key, Kind::Parameter, node)?.into_iter().zip(remaining.by_ref())
        {
            if node.get("start").is_none() {
                let id = scope.resolve(element)?;
                unknown.start = scope.fixed(id, node)?.clamp(unknown.bounds[0], unknown.bounds[1]);
            }
        }
    }
    Ok::<_, Halt>(unknowns)
}
