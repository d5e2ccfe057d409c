//! Predicts one period for a batch of plans, in each of the controller's models.

use super::cost::{Constraint, Cost, Lifted};
use crate::control::Timing;
use crate::control::input::{Drive, Input};
use crate::control::model::{View, learned_vars};
use crate::expr::{Assignments, Graph, Id, Interval, LANES, Op, Routine, Var};
use crate::integrate::{Integrator, March, Method};
use crate::limits;
use crate::model::{Binding, Bindings, Built, Scope, Setting, System};
use crate::spec::{Node, overlay};

/// Plans rank by violation, then by cost.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Rank {
    pub violation: f64,
    pub cost: f64,
}

impl Rank {
    pub const WORST: Rank = Rank { violation: f64::INFINITY, cost: f64::INFINITY };

    pub fn is_number(self) -> bool {
        !self.violation.is_nan() && !self.cost.is_nan()
    }
}

/// The parts of a lifted cost, as the variables that hold them after each period or at the end.
#[derive(Default)]
pub struct Parts {
    pub smooth: Option<Var>,
    pub kinks: Vec<(f64, [Var; 2])>,
    pub gaps: Vec<(Var, Constraint)>,
}

impl Parts {
    fn new(graph: &mut Graph, cost: Id, constraints: &[Constraint], assignments: &mut Assignments) -> Self {
        let lifted = Lifted::new(graph, cost);
        let mut held = |id: Id| assignments.push_mut((graph.variable(), id)).0;
        Parts {
            smooth: Some(held(lifted.smooth)),
            kinks: lifted.kinks.into_iter().map(|(weight, pair)| (weight, pair.map(&mut held))).collect(),
            gaps: constraints.iter().map(|constraint| (held(constraint.gap), constraint.clone())).collect(),
        }
    }
}

/// One model's prediction.
pub struct Member {
    pub march: March,
    drive: Drive,
    learned: Vec<(String, Var)>,
    /// What a node carries from period to period: the states that matter, then the running totals.
    pub carried: Vec<Var>,
    /// The position of each carried state among the model's states.
    pub origins: Vec<usize>,
    cost: Var,
    violation: Option<Var>,
    /// No plan through the node costs less; after the last period, the cost itself.
    pub bound: Var,
    /// Adds a period's cost; the first is for the first period.
    score: [Routine; 2],
    finish: Routine,
    pub stage_parts: Parts,
    pub terminal_parts: Parts,
}

/// What is known about the sign of each variable.
fn ranges(scope: &Scope, system: &System, drive: &Drive, inputs: &[Input]) -> Vec<(Var, Interval)> {
    let compartments =
        system.states.iter().filter(|state| state.compartment).map(|state| (state.var, Interval::NON_NEGATIVE));
    let driven = drive.values.iter().zip(inputs).chain(drive.previous.iter().zip(inputs));
    let driven = driven.map(|(&var, input)| (var, Interval { low: input.low, high: input.high }));
    // What the data will be must not even decide how much is searched.
    let signals = scope
        .signals
        .values()
        .filter(|signal| !signal.measured)
        .map(|signal| (signal.var, Interval::around(&signal.series.values)));
    let learned = scope
        .supplied
        .values()
        .filter_map(|(var, binding)| if let Binding::Unknown(range) = binding { Some((*var, *range)) } else { None });
    compartments
        .chain(driven)
        .chain(signals)
        .chain(learned)
        .chain([(scope.time, Interval { low: scope.earliest, high: f64::INFINITY })])
        .collect()
}

fn method(scope: &mut Scope, node: &Node, period: f64, span: f64) -> Built<Method> {
    match node.get("predictor") {
        Some(written) => match Method::read(scope, Some(written), span)? {
            Method::Stochastic(_) => {
                Err(written.error("a predictor cannot be stochastic").help("use rk4, euler or adaptive").into())
            }
            method => Ok(method),
        },
        None => Ok(match Method::of(scope, span)? {
            fixed @ (Method::Euler(_) | Method::Rk4(_)) => fixed,
            _ => Method::Rk4(period.min(1.0)),
        }),
    }
}

impl Member {
    fn new(mut scope: Scope, node: &Node, inputs: &[Input], period: f64, span: f64) -> Built<Self> {
        scope.graph.assume_finite = true;
        let method = method(&mut scope, node, period, span)?;
        let drive = Drive::new(&mut scope, inputs, true)?;
        let (mut system, costs) = (System::compile(&mut scope)?, Cost::read(&mut scope, node)?);
        let all_states = system.vars();
        system.keep_what_affects(&mut scope.graph, &costs.terms());
        let known = ranges(&scope, &system, &drive, inputs);
        let mut integrator = Integrator::new(&mut scope, &system, method, false)?;
        let graph = &mut scope.graph;
        let floor = |id| {
            graph.range(id, |var| known.iter().find(|(own, _)| *own == var).map_or(Interval::ANY, |known| known.1)).low
        };
        let still_to_come = if floor(costs.stage) >= 0.0 { floor(costs.terminal) } else { f64::NEG_INFINITY };
        let totals = Totals::new(graph, &costs.constraints);
        // No plan can change the state that it starts from, so only constraints on the inputs alone apply there.
        let applies_first = |graph: &Graph, gap: Id| {
            node.text_of("sample") != Some("start")
                || !graph.variables(&[gap]).iter().any(|var| all_states.contains(var))
        };
        let (mut stage_parts, mut terminal_parts, mut stage_extras, mut finish) = Default::default();
        if inputs[0].switched.is_none() {
            stage_parts = Parts::new(graph, costs.stage, &costs.constraints, &mut stage_extras);
            terminal_parts = Parts::new(graph, costs.terminal, &[], &mut finish);
        }
        let score = [true, false].map(|first| {
            let mut constraints = costs.constraints.clone();
            let mut extras: Assignments = stage_extras.clone();
            for (at, constraint) in constraints.iter_mut().enumerate() {
                if first && !applies_first(graph, constraint.gap) {
                    constraint.gap = graph.constant(f64::NEG_INFINITY);
                    let held = Parts::gap_var(&stage_parts, at);
                    extras.iter_mut().filter(|(var, _)| Some(*var) == held).for_each(|extra| extra.1 = constraint.gap);
                }
            }
            extras.extend(totals.after_period(graph, costs.stage, &constraints, still_to_come));
            integrator.builder.routine(extras)
        });
        finish.push(totals.at_end(graph, costs.terminal));
        let finish = integrator.builder.routine(finish);
        let states = system.vars();
        Ok(Member {
            origins: states.iter().filter_map(|var| all_states.binary_search(var).ok()).collect(),
            carried: states
                .into_iter()
                .chain(totals.peaks.iter().map(|peak| peak.0))
                .chain(totals.violation)
                .chain([totals.cost])
                .collect(),
            march: March::new(integrator, &scope, LANES),
            learned: learned_vars(&scope),
            cost: totals.cost,
            violation: totals.violation,
            bound: totals.bound,
            drive,
            score,
            finish,
            stage_parts,
            terminal_parts,
        })
    }

    /// Whether a carried variable is a sum so far, as opposed to something that shapes the future.
    pub fn is_total(&self, var: Var) -> bool {
        var == self.cost || Some(var) == self.violation
    }
}

impl Parts {
    fn gap_var(&self, constraint: usize) -> Option<Var> {
        self.gaps.get(constraint).map(|gap| gap.0)
    }
}

/// A plan's running totals.
struct Totals {
    cost: Var,
    bound: Var,
    violation: Option<Var>,
    /// Each soft constraint's largest violation, with its penalty.
    peaks: Vec<(Var, f64)>,
}

impl Totals {
    fn new(graph: &mut Graph, constraints: &[Constraint]) -> Self {
        let penalties = constraints
            .iter()
            .filter(|constraint| !constraint.joins_previous)
            .filter_map(|constraint| constraint.penalty);
        Totals {
            peaks: penalties.map(|penalty| (graph.variable(), penalty)).collect(),
            violation: constraints.iter().any(|constraint| constraint.penalty.is_none()).then(|| graph.variable()),
            cost: graph.variable(),
            bound: graph.variable(),
        }
    }

    /// The bound and the final cost add their parts in one order, so rounding cannot lift the bound above the cost.
    fn sum(&self, graph: &mut Graph, cost: Id, terminal: Id, peaks: &[Id]) -> Id {
        let mut terms = vec![cost, terminal];
        for (&peak, &(_, penalty)) in peaks.iter().zip(&self.peaks) {
            let square = graph.mul(peak, peak);
            terms.push(graph.with(Op::Mul, square, penalty));
        }
        graph.sum(&terms)
    }

    fn after_period(
        &self,
        graph: &mut Graph,
        stage: Id,
        constraints: &[Constraint],
        still_to_come: f64,
    ) -> Assignments {
        let (mut peaks, mut hard) =
            (Vec::<Id>::new(), self.violation.map(|var| graph.read(var)).into_iter().collect::<Vec<_>>());
        for constraint in constraints {
            if constraint.penalty.is_none() {
                hard.push(graph.with(Op::Max, constraint.gap, 0.0));
                continue;
            }
            let before =
                peaks.pop_if(|_| constraint.joins_previous).unwrap_or_else(|| graph.read(self.peaks[peaks.len()].0));
            peaks.push(graph.binary(Op::Max, before, constraint.gap));
        }
        let (before, least) = (graph.read(self.cost), graph.constant(still_to_come));
        let cost = graph.add(before, stage);
        let mut assignments: Assignments = self.peaks.iter().map(|peak| peak.0).zip(peaks.iter().copied()).collect();
        assignments.extend(self.violation.map(|var| (var, graph.sum(&hard))));
        let bound = if still_to_come.is_finite() {
            self.sum(graph, cost, least, &peaks)
        } else {
            graph.constant(f64::NEG_INFINITY)
        };
        assignments.extend([(self.cost, cost), (self.bound, bound)]);
        assignments
    }

    fn at_end(&self, graph: &mut Graph, terminal: Id) -> (Var, Id) {
        let (cost, peaks) =
            (graph.read(self.cost), self.peaks.iter().map(|peak| graph.read(peak.0)).collect::<Vec<_>>());
        (self.bound, self.sum(graph, cost, terminal, &peaks))
    }
}

pub struct Predictor {
    pub members: Vec<Member>,
    pub periods: usize,
    /// The members' costs combine by their maximum; else by their mean.
    pub worst_case: bool,
    pub reads_previous: bool,
    /// Predicted periods since the last [`Predictor::start`].
    pub nodes: u64,
    /// The carried variables at the decision, member after member.
    pub root: Vec<f64>,
    /// The inputs before the first period.
    pub before: Vec<f64>,
    pub violations: [f64; LANES],
    pub bounds: [f64; LANES],
    period: f64,
    sample_start: bool,
    now: f64,
}

impl Predictor {
    pub fn new(setting: &Setting, world: &Node, bindings: &Bindings, inputs: &[Input], timing: &Timing) -> Built<Self> {
        let node = world.require("controller")?;
        let written = node.require("horizon")?;
        let periods = timing.positive_periods(&mut Scope::new(setting, world, bindings)?, written)? as usize;
        if periods > limits::MPC_PERIODS {
            return Err(written
                .error(format!("this is more than {} periods", limits::MPC_PERIODS))
                .help("lengthen `period`")
                .into());
        }
        let mut worlds = vec![world.clone()];
        if let Some(robust) = node.get("robust") {
            worlds = robust.entries_of("models").map(|(_, layer)| overlay(world, layer)).collect();
            if worlds.is_empty() {
                return Err(robust
                    .key
                    .error("`robust` needs models")
                    .help("write models: {nominal: {}, fast: {parameters: {beta: 0.5}}}")
                    .into());
            }
        }
        let member = |world: &Node| {
            Member::new(
                Scope::new(setting, world, bindings)?,
                node,
                inputs,
                timing.period,
                periods as f64 * timing.period,
            )
        };
        let members: Vec<Member> = worlds.iter().map(member).collect::<Built<_>>()?;
        Ok(Predictor {
            worst_case: node.get("robust").and_then(|robust| robust.text_of("over")) != Some("mean"),
            reads_previous: members
                .iter()
                .any(|member| member.drive.previous.iter().any(|&var| member.march.machine.program().reads(var))),
            sample_start: node.text_of("sample") == Some("start"),
            period: timing.period,
            violations: [0.0; LANES],
            bounds: [0.0; LANES],
            root: Vec::new(),
            before: Vec::new(),
            nodes: 0,
            now: 0.0,
            members,
            periods,
        })
    }

    pub fn start(&mut self, view: &View) {
        (self.now, self.nodes) = (view.t, 0);
        self.before = view.inputs.iter().map(|input| input.applied).collect();
        self.root.clear();
        for member in &mut self.members {
            member.march.data_until = view.t;
            member.learned.iter().for_each(|(name, var)| {
                member.march.machine.fill(*var, view.learned.get(name).copied().unwrap_or(f64::NAN))
            });
            self.root.extend(
                (0..member.carried.len()).map(|at| member.origins.get(at).map_or(0.0, |&origin| view.states[origin])),
            );
        }
    }

    /// Puts the decision's state in every lane.
    pub fn rewind(&mut self) {
        let mut values = self.root.iter();
        for Member { march, carried, .. } in &mut self.members {
            carried.iter().zip(values.by_ref()).for_each(|(&var, &value)| march.machine.fill(var, value));
        }
    }

    /// Sets an input in the first lanes, for the coming period or as it was in the one before.
    pub fn set_input(&mut self, input: usize, previous: bool, values: impl Iterator<Item = f64> + Clone) {
        for Member { march, drive, .. } in &mut self.members {
            let var = if previous { drive.previous[input] } else { drive.values[input] };
            march.machine.lanes_mut(var).iter_mut().zip(values.clone()).for_each(|(lane, value)| *lane = value);
        }
    }

    /// Predicts the period `depth` in the first `lanes` lanes, and leaves their ranks in `violations` and `bounds`.
    pub fn predict(&mut self, depth: usize, lanes: usize) {
        self.nodes += lanes as u64;
        let (from, to) = (self.now + depth as f64 * self.period, self.now + (depth + 1) as f64 * self.period);
        for (index, member) in self.members.iter_mut().enumerate() {
            let (march, score) = (&mut member.march, member.score[usize::from(depth > 0)]);
            march.lanes = lanes;
            march.resume(from);
            if self.sample_start {
                march.machine.repeat(score, 1, lanes);
            }
            // Without a guard a march has no faults; a lane that fails gets a cost that is not a number.
            let _ = march.advance(to);
            march.spoil_stragglers(member.cost);
            if !self.sample_start {
                march.machine.repeat(score, 1, lanes);
            }
            if depth + 1 == self.periods {
                march.machine.repeat(member.finish, 1, lanes);
            }
            let (bounds, violations) =
                (march.machine.lanes(member.bound), member.violation.map(|var| march.machine.lanes(var)));
            if index == 0 {
                self.bounds.copy_from_slice(bounds);
                self.violations.copy_from_slice(violations.unwrap_or(&[0.0; LANES]));
                continue;
            }
            let combine = if self.worst_case { Op::Max } else { Op::Add };
            self.bounds.iter_mut().zip(bounds).for_each(|(total, &own)| *total = combine.apply(*total, own));
            self.violations.iter_mut().zip(violations.unwrap_or_default()).for_each(|(total, own)| *total += own);
        }
        if !self.worst_case {
            self.bounds.iter_mut().for_each(|total| *total /= self.members.len() as f64);
        }
    }

    pub fn rank(&self, lane: usize) -> Rank {
        Rank { violation: self.violations[lane], cost: self.bounds[lane] }
    }

    /// Predicts whole plans, one in each lane. `value` takes a lane, a period and an input.
    pub fn roll(
        &mut self,
        lanes: usize,
        value: impl Fn(usize, usize, usize) -> f64,
        mut after_period: impl FnMut(&Self, usize),
    ) {
        self.rewind();
        for depth in 0..self.periods {
            for input in 0..self.before.len() {
                let (value, before) = (&value, self.before[input]);
                self.set_input(input, false, (0..lanes).map(move |lane| value(lane, depth, input)));
                if self.reads_previous {
                    self.set_input(
                        input,
                        true,
                        (0..lanes)
                            .map(move |lane| depth.checked_sub(1).map_or(before, |depth| value(lane, depth, input))),
                    );
                }
            }
            self.predict(depth, lanes);
            after_period(self, depth);
        }
    }
}
