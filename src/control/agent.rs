//! A controller with its clock, its inputs and its knowledge.

use super::decision::{Controller, Decision, Status};
use super::filter::Filter;
use super::input::Input;
use super::measurement::{Measurement, Tick};
use super::observer::{Adaptation, Observer};
use super::timing::Timing;
use super::view::{Learned, View};
use super::{mpc, pid, rule};
use crate::data::slack;
use crate::expr::Interval;
use crate::fit::{ESTIMATE, FitRow, Unknown};
use crate::model::{Binding, Bindings, Built, Kind, Scope, Setting};
use crate::random::Seed;
use crate::spec::language::{AdaptSpec, ControllerSpec, World};
use crate::spec::{Placed, family};
use crate::warning::{Code, Warnings};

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
    has_had_a_choice: bool,
    warnings: Warnings,
}

impl Control {
    /// `world` must not hold the plant's overlay or a draw.
    pub fn new(setting: &Setting, world: &World, bindings: &Bindings, seed: Seed) -> Built<Option<Self>> {
        let Some(node) = world.controller() else { return Ok(None) };
        let mut scope = Scope::new(setting, world, bindings)?;
        refuse_idle_keys(node)?;
        refuse_hidden_inputs(setting, world, node)?;
        let timing = Timing::read(&mut scope, node)?;
        let inputs = Input::read_all(&mut scope, node, &timing)?;
        let measurements = Measurement::read_all(&mut scope, node, &timing)?;

        let (mut bindings, mut learned) = (bindings.clone(), Learned::new());
        bindings.extend(measurements.iter().map(|own| (own.binding(), Binding::Unknown(Interval::ANY))));
        let unknowns = node.adapt.as_ref().map_or(Ok(Vec::new()), |adapt| adapted(&mut scope, adapt))?;
        for unknown in &unknowns {
            let slot = format!("{ESTIMATE}:{}", unknown.name);
            learned.insert(slot.clone(), unknown.start);
            bindings.insert(slot, Binding::Unknown(Interval::around(&unknown.bounds)));
        }
        let world = world.with_slots(ESTIMATE, unknowns.iter().map(|unknown| (unknown.name.as_str(), node.origin())));
        let own_scope = || Scope::new(setting, &world, &bindings);

        let controller: Box<dyn Controller> = match (node.mpc(), node.pid()) {
            (Some(spec), _) => {
                mpc::build(mpc::Design { setting, world: &world, bindings: &bindings, spec, inputs: &inputs, timing })?
            }
            (_, Some(pid)) => Box::new(pid::Pid::new(own_scope()?, pid, &inputs, timing.period)?),
            _ => Box::new(rule::Rule::new(own_scope()?, &inputs)?),
        };

        let mut observer = None;
        if !measurements.is_empty() {
            let filter = Filter::new(own_scope()?, node.filter.as_ref(), &inputs, &measurements, seed.named("filter"))?;
            let adapt = |adapt| Adaptation::new(own_scope()?, adapt, unknowns, &inputs, &measurements, &timing);
            let adaptation = node.adapt.as_ref().map(adapt).transpose()?;
            let reads_states = controller.reads_states();
            observer = Some(Observer::new(measurements.clone(), filter, reads_states, adaptation, &mut learned));
        }

        let states = scope.of_kind(Kind::State).into_iter().map(|state| scope.name(state)).collect();
        Ok(Some(Control {
            timing,
            inputs,
            measurements,
            states,
            controller,
            observer,
            learned,
            decisions: 0,
            has_had_a_choice: false,
            warnings: Warnings::default(),
        }))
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
        let decision = self
            .controller
            .decide(&View { t, states: &states, learned: &self.learned, inputs: &self.inputs }, &mut self.warnings)?;
        self.inputs.iter_mut().zip(&decision.values).for_each(|(input, &value)| input.commit(value));
        self.decisions += 1;
        self.has_had_a_choice |= decision.status != Status::Locked;
        Ok(Some(decision))
    }

    /// What it has refitted, and its doubts.
    pub fn finish(self) -> (Vec<FitRow>, Warnings) {
        let mut warnings = self.warnings;
        self.observer.iter().for_each(|observer| observer.voice_doubts(&mut warnings));
        if self.decisions > 0 && !self.has_had_a_choice {
            let problem = self.inputs[0].node.key().error("every decision is locked: the rules never allow a move");
            warnings.push(Code::AlwaysLocked, problem.help("loosen `dwell`, `max_move`, `budget` or `max_switches`"));
        }
        (self.observer.map(|observer| observer.refits).unwrap_or_default(), warnings)
    }
}

/// The controller's value would replace the plant's own without a word.
fn refuse_hidden_inputs(setting: &Setting, world: &World, controller: &ControllerSpec) -> Built<()> {
    let is_driven =
        |key: &str| controller.inputs.keys().any(|input| input == key || input == family(key) || family(input) == key);
    let of_plant = world.setup.plant.iter().flat_map(|plant| plant.parameters.entries());
    let drawn = setting.shared.uncertainty.into_iter().flat_map(|own| own.parameters.iter());
    let mut hidden =
        of_plant.map(|(_, key, value)| (key, value.key())).chain(drawn.map(|(key, draw)| (key.as_str(), draw.key())));
    match hidden.find(|(key, _)| is_driven(key)) {
        Some((key, origin)) => {
            let problem = origin.error(format!("the controller drives `{key}`, so this would have no effect"));
            Err(problem
                .help("drive another parameter, as in `u: compliance * asked`, and change `compliance` here")
                .into())
        }
        None => Ok(()),
    }
}

fn refuse_idle_keys(node: &ControllerSpec) -> Built<()> {
    let is_rule = node.mpc().is_none() && node.pid().is_none();
    if let Some(value) = node.inputs.values().find_map(|input| input.value.as_ref()).filter(|_| !is_rule) {
        return Err(value.key().error("`value` belongs to `type: rule`").help("remove it").into());
    }
    if let Some(second) = node.inputs.values().nth(1).filter(|_| node.pid().is_some()) {
        return Err(second.key().error("a PID drives one input").help("remove this one, or use `type: rule`").into());
    }
    match node.filter.as_ref().map(Placed::key).or(node.adapt.as_ref().map(Placed::key)) {
        Some(idle) if node.observe.is_empty() => {
            Err(idle.error("this needs measurements").help("add `observe: {I: {}}` to the controller").into())
        }
        _ => Ok(()),
    }
}

/// The parameters to refit. Until the first refit each has its own value, or its `start`.
fn adapted(scope: &mut Scope, adapt: &AdaptSpec) -> Built<Vec<Unknown>> {
    let mut unknowns = Unknown::read_all(scope, &adapt.estimate)?;
    let mut remaining = unknowns.iter_mut();
    for (key, node) in adapt.estimate.iter() {
        for ((element, ..), unknown) in scope.elements(key, Kind::Parameter, node)?.into_iter().zip(remaining.by_ref())
        {
            if node.start.is_none() {
                let id = scope.resolve(element)?;
                unknown.start = scope.fixed(id, node.origin())?.clamp(unknown.bounds[0], unknown.bounds[1]);
            }
        }
    }
    Ok(unknowns)
}
