//! Predicts one period for a batch of plans, in each of the controller's models.

use super::design::Design;
use super::member::Member;
use crate::control::view::View;
use crate::expr::{LANES, Op, Var, compare_lanes};
use crate::integrate::Method;
use crate::model::Built;
use crate::spec::Placed;
use crate::spec::language::Combination;

/// A period of a box takes about as long as this many nodes, and counts as them.
const BOX_NODES: u64 = 3;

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

pub struct Predictor {
    pub members: Vec<Member>,
    pub periods: usize,
    /// The members' costs combine by their maximum; else by their mean.
    pub worst_case: bool,
    pub reads_previous: bool,
    pub has_hard_constraints: bool,
    /// Predicted periods since the last [`Predictor::start`].
    pub nodes: u64,
    /// Whether a plan since then has had no rank.
    pub has_ruled_out: bool,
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
    pub fn new(design: Design, method: Method, periods: usize) -> Built<Self> {
        let Design { spec, timing, .. } = design;
        let worlds = match &spec.robust {
            None => vec![design.world.clone()],
            Some(robust) if robust.models.is_empty() => {
                let problem = robust.key().error("`robust` needs models");
                return Err(problem.help("write models: {nominal: {}, fast: {parameters: {beta: 0.5}}}").into());
            }
            Some(robust) => robust.models.values().map(|own| design.world.with_parameters(&own.parameters)).collect(),
        };
        let member = |world| Member::new(Design { world, ..design }, method, periods);
        let members: Vec<Member> = worlds.iter().map(member).collect::<Built<_>>()?;

        Ok(Predictor {
            worst_case: spec.robust.as_ref().and_then(|robust| robust.over) != Some(Combination::Mean),
            reads_previous: members
                .iter()
                .any(|member| member.drive.previous.iter().any(|&var| member.march.machine.program().reads(var))),
            has_hard_constraints: members.iter().any(|member| member.violation.is_some()),
            sample_start: design.samples_start(),
            period: timing.period,
            violations: [0.0; LANES],
            bounds: [0.0; LANES],
            root: Vec::new(),
            before: Vec::new(),
            nodes: 0,
            has_ruled_out: false,
            now: 0.0,
            members,
            periods,
        })
    }

    pub fn start(&mut self, view: &View) {
        (self.now, self.nodes, self.has_ruled_out) = (view.t, 0, false);
        self.before = view.inputs.iter().map(|input| input.applied).collect();
        self.root.clear();
        for member in &mut self.members {
            member.march.data_until = view.t;
            member.learned.iter().for_each(|(name, var)| {
                member.march.machine.fill(*var, view.learned.get(name).copied().unwrap_or(f64::NAN))
            });
            self.root.extend(
                (0..member.carried.len())
                    .map(|at| member.states.get(at).map_or(0.0, |&(_, position)| view.states[position])),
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

    /// Sets an input in some lanes, for the coming period or as it was in the one before.
    pub fn set_input(&mut self, input: usize, previous: bool, values: impl Iterator<Item = (usize, f64)> + Clone) {
        for Member { march, drive, .. } in &mut self.members {
            let lanes = march.machine.lanes_mut(if previous { drive.previous[input] } else { drive.values[input] });
            values.clone().for_each(|(lane, value)| lanes[lane] = value);
        }
    }

    /// Predicts the period `depth` in the occupied lanes, and leaves their ranks in `violations` and `bounds`.
    pub fn predict(&mut self, depth: usize, occupied: u64) {
        self.nodes += u64::from(occupied.count_ones());
        let lanes = LANES - occupied.leading_zeros() as usize;
        let (from, to) = (self.now + depth as f64 * self.period, self.now + (depth + 1) as f64 * self.period);
        for member in &mut self.members {
            let (march, score) = (&mut member.march, member.score[usize::from(depth > 0)]);
            march.lanes = lanes;
            if member.plain.is_none() {
                march.resume(from);
            }
            if let Some(opening) = member.opening.filter(|opening| depth < opening.periods) {
                march.machine.repeat(opening.routine, 1, lanes);
            }
            march.machine.repeat(score, usize::from(self.sample_start), lanes);
            match member.plain {
                Some((step, count)) => march.machine.repeat(step, count, lanes),
                None => {
                    // Without a guard a march has no faults; a lane that fails gets a cost that is not a number.
                    let _ = march.advance(to);
                    march.spoil_stragglers(member.cost);
                }
            }
            march.machine.repeat(score, usize::from(!self.sample_start), lanes);
            march.machine.repeat(member.finish, usize::from(depth + 1 == self.periods), lanes);
            member.screen.into_iter().for_each(|screen| march.machine.repeat(screen, 1, lanes));
        }
        self.combine(|member| (member.bound, member.violation));
        let [finite, infinite] = compare_lanes(&self.bounds, f64::INFINITY);
        self.has_ruled_out |= occupied & !(finite | infinite) != 0;
    }

    /// Joins the members' bounds and violations.
    fn combine(&mut self, rank_of: impl Fn(&Member) -> (Var, Option<Var>)) {
        for (index, member) in self.members.iter().enumerate() {
            let ((bound, violation), machine) = (rank_of(member), &member.march.machine);
            let (bounds, violations) = (machine.lanes(bound), violation.map(|var| machine.lanes(var)));
            if index == 0 {
                self.bounds.copy_from_slice(bounds);
                violations.into_iter().for_each(|own| self.violations.copy_from_slice(own));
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

    /// The most nodes that [`Predictor::look_ahead`] would count, if it can be used.
    pub fn price_of_look(&self, depth: usize, alive: u64) -> Option<u64> {
        let is_possible = alive != 0 && self.members.iter().all(|member| member.boxes.is_some());
        is_possible.then(|| BOX_NODES * (self.periods - depth - 1) as u64 * u64::from(alive.count_ones()))
    }

    /// Of the lanes whose period `depth` has been predicted, those that could still equal or beat `best`.
    pub fn look_ahead(&mut self, depth: usize, alive: u64, best: Rank) -> u64 {
        let (lanes, mut hopeful) = (LANES - alive.leading_zeros() as usize, alive);
        for later in depth + 1..self.periods {
            self.nodes += BOX_NODES * u64::from(alive.count_ones());
            for Member { march, boxes, plain, .. } in &mut self.members {
                let Some((boxes, (_, count))) = boxes.as_ref().zip(*plain) else { return hopeful };
                let (before, after) = (usize::from(self.sample_start), usize::from(!self.sample_start));
                let (first, last) = (usize::from(later == depth + 1), usize::from(later + 1 == self.periods));
                let order = [
                    (boxes.open, first),
                    (boxes.score, before),
                    (boxes.step, count),
                    (boxes.score, after),
                    (boxes.finish, last),
                ];
                order.into_iter().for_each(|(routine, times)| march.machine.repeat(routine, times, lanes));
            }
            self.combine(|member| member.boxes.as_ref().map_or((member.bound, None), |own| (own.bound, own.violation)));
            // What is below, equal to or above a number is itself a number.
            let above = |values: &[f64; LANES], limit: f64| {
                let ([below, equal], [finite, infinite]) =
                    (compare_lanes(values, limit), compare_lanes(values, f64::INFINITY));
                ((finite | infinite) & !below & !equal, equal, finite | infinite)
            };
            let ((dearer, _, known), (less_safe, as_safe, _)) =
                (above(&self.bounds, best.cost), above(&self.violations, best.violation));
            hopeful &= !(less_safe | as_safe & dearer);
            if hopeful & known == 0 {
                break;
            }
        }
        self.combine(|member| (member.bound, member.violation));
        hopeful
    }

    /// The least that a period with an input at one of its levels can cost. Nothing is known of a continuous one.
    pub fn floor(&self, input: usize, level: usize) -> f64 {
        self.members
            .iter()
            .map(|member| member.floors[input].get(level).copied().unwrap_or(0.0))
            .fold(f64::INFINITY, f64::min)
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
                self.set_input(input, false, (0..lanes).map(move |lane| (lane, value(lane, depth, input))));
                if self.reads_previous {
                    self.set_input(
                        input,
                        true,
                        (0..lanes).map(move |lane| {
                            (lane, depth.checked_sub(1).map_or(before, |depth| value(lane, depth, input)))
                        }),
                    );
                }
            }
            self.predict(depth, u64::MAX >> (LANES - lanes));
            after_period(self, depth);
        }
    }
}
