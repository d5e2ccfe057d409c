//! Branch and bound over all allowed plans, a batch of nodes at a time.
//!
//! A batch goes deeper for as long as it can keep the lanes busy. Then the deepest pool that can fill them goes on,
//! which keeps memory small; if none can, the shallowest does, which fills the others. The order depends on nothing
//! but the problem.

use super::frontier::Frontier;
use super::lookahead::Ledger;
use super::modes::Modes;
use super::planner::{Plan, Planner, Solved};
use super::predictor::{Predictor, Rank};
use crate::control::decision::Status;
use crate::control::input::Input;
use crate::expr::{LANES, compare_lanes, each_lane};
use crate::model::Built;

/// A search that has gone on this long pauses once to look for a better incumbent.
const PATIENCE: u64 = 200_000;
/// With fewer nodes than this, a batch waits for others.
const BUSY: usize = 48;

pub struct Search {
    pub modes: Modes,
    pub frontier: Frontier,
    pub max_nodes: u64,
    best: Rank,
    best_plan: Vec<u64>,
    ledger: Ledger,
}

impl Search {
    pub fn new(predictor: &Predictor, inputs: &[Input], max_nodes: u64) -> Built<Self> {
        let modes = Modes::new(inputs, |input, level| predictor.floor(input, level))?;
        let (frontier, ledger) = (Frontier::new(predictor, &modes), Ledger::new(predictor.periods));
        Ok(Search { modes, frontier, max_nodes, best: Rank::WORST, best_plan: Vec::new(), ledger })
    }

    fn periods(&self) -> usize {
        self.frontier.pools.len()
    }

    pub fn best_choices(&self) -> Vec<u32> {
        (0..self.periods()).map(|depth| self.frontier.packing.choice(|word| self.best_plan[word], depth)).collect()
    }

    pub fn has_plan(&self) -> bool {
        !self.best_plan.is_empty()
    }

    /// Whether a plan with this start could come before the incumbent in the order of levels.
    fn could_precede(&self, mut lowest: Vec<u64>, periods: usize) -> bool {
        self.frontier.packing.fill(&mut lowest, periods, 0);
        !self.has_plan() || lowest < self.best_plan
    }

    fn offer(&mut self, rank: Rank, mut plan: Vec<u64>) -> bool {
        let better = rank < self.best || (rank == self.best && self.could_precede(plan.clone(), self.periods()));
        if better && rank.is_number() {
            self.frontier.packing.fill(&mut plan, self.periods(), 0);
            (self.best, self.best_plan) = (rank, plan);
        }
        better && rank.is_number()
    }

    /// Predicts whole plans, and returns whether one of them became the incumbent.
    pub fn try_plans(&mut self, predictor: &mut Predictor, plans: &[Vec<u32>]) -> bool {
        let (mut improved, packing) = (false, self.frontier.packing);
        for plans in plans.chunks(LANES) {
            let value = |lane: usize, depth: usize, input: usize| self.modes.values[input][plans[lane][depth] as usize];
            predictor.roll(plans.len(), value, |_, _| {});
            for (lane, plan) in plans.iter().enumerate() {
                if predictor.rank(lane) <= self.best {
                    let mut packed = vec![0; packing.words];
                    plan.iter().enumerate().for_each(|(depth, &choice)| packing.fill(&mut packed, depth, choice));
                    improved |= self.offer(predictor.rank(lane), packed);
                }
            }
        }
        improved
    }

    /// Returns whether the pools ran out before the nodes did.
    fn exhaust(&mut self, predictor: &mut Predictor, max_nodes: u64) -> bool {
        let (mut shallowest, mut depth) = (0, self.periods() - 1);
        loop {
            // No pool below `depth` can fill the lanes, and those above `shallowest` are empty.
            while depth > shallowest && self.frontier.pools[depth].edges.len() < LANES {
                depth -= 1;
            }
            if self.frontier.pools[depth].edges.is_empty() {
                (shallowest, depth) = (depth + 1, depth + 1);
                if depth == self.periods() {
                    return true;
                }
            } else if predictor.nodes >= max_nodes {
                return false;
            } else {
                depth = self.dive(predictor, depth, shallowest);
            }
        }
    }

    /// Follows a batch down until it is parked or gone. Returns the last depth whose pool it added to.
    fn dive(&mut self, predictor: &mut Predictor, mut depth: usize, shallowest: usize) -> usize {
        let mut is_last = depth == shallowest;
        loop {
            self.expand(predictor, depth);
            if depth + 1 == self.periods() {
                return depth;
            }
            is_last &= self.frontier.pools[depth].edges.is_empty();
            depth += 1;
            let within_reach = self.frontier.occupied.count_ones() as usize + self.frontier.pools[depth].edges.len();
            // No others are coming to join the last batch.
            if self.frontier.occupied == 0 || (within_reach < BUSY && !is_last) {
                self.frontier.park(predictor, &mut self.modes, depth);
                return depth;
            }
            self.frontier.branch(predictor, &mut self.modes, depth);
        }
    }

    /// Tops up the lanes from a pool, predicts their period, and keeps the nodes that may still win.
    pub fn expand(&mut self, predictor: &mut Predictor, depth: usize) {
        self.frontier.draw(predictor, &self.modes, depth);
        let occupied = self.frontier.occupied;
        predictor.predict(depth, occupied);
        let mut alive = self.survivors(predictor, depth, occupied);
        if depth + 1 == self.periods() {
            for lane in each_lane(std::mem::take(&mut alive)) {
                self.offer(predictor.rank(lane), self.frontier.plan(lane));
            }
        } else if !self.frontier.keeps_ranks {
            alive = self.look_ahead(predictor, depth, alive);
        }
        self.ledger.record(depth, occupied.count_ones(), alive.count_ones());
        self.frontier.occupied = alive;
        // The margin covers the rounding of sums.
        self.frontier.ceiling = Rank { cost: self.best.cost + 1e-9 * self.best.cost.abs(), ..self.best };
    }

    /// One bit for each lane that beats the incumbent. Only exact ties have to look at their plans.
    fn survivors(&self, predictor: &Predictor, depth: usize, occupied: u64) -> u64 {
        let [cheaper, as_cheap] = compare_lanes(&predictor.bounds, self.best.cost);
        let [safer, as_safe] = match predictor.has_hard_constraints || !self.has_plan() {
            true => compare_lanes(&predictor.violations, self.best.violation),
            false => [0, u64::MAX],
        };
        let wins = |&lane: &usize| self.could_precede(self.frontier.plan(lane), depth + 1);
        let ahead = (safer | as_safe & cheaper) & occupied;
        each_lane(as_safe & as_cheap & occupied).filter(wins).fold(ahead, |alive, lane| alive | 1 << lane)
    }

    fn look_ahead(&mut self, predictor: &mut Predictor, depth: usize, alive: u64) -> u64 {
        if !predictor.price_of_look(depth, alive).is_some_and(|price| self.ledger.affords(depth, price)) {
            return alive;
        }
        let before = predictor.nodes;
        let hopeful = predictor.look_ahead(depth, alive, self.best);
        self.ledger.record_look(depth, predictor.nodes - before, (alive & !hopeful).count_ones());
        hopeful
    }
}

impl Planner for Search {
    fn solve(&mut self, predictor: &mut Predictor, inputs: &[Input], warm: &Plan) -> Option<Solved> {
        self.modes.start(inputs);
        self.ledger.age();
        (self.best, self.best_plan) = (Rank::WORST, Vec::new());
        let (periods, values) = (predictor.periods, self.modes.values.clone());
        let steady = (0..self.modes.choices()).step_by(self.modes.choices().div_ceil(LANES - 1));
        let mut guesses: Vec<Vec<u32>> =
            steady.map(|choice| self.modes.follow(periods, |_, input| values[input][choice])).collect();
        guesses.extend((!warm.is_empty()).then(|| self.modes.follow(periods, |depth, input| warm[depth][input])));
        self.try_plans(predictor, &guesses);
        self.frontier.plant_root(predictor, &mut self.modes);
        let mut proved = self.exhaust(predictor, PATIENCE.min(self.max_nodes));
        if !proved {
            self.descend(predictor);
            proved = self.exhaust(predictor, self.max_nodes) || self.improve(predictor);
        }
        let plan = self.has_plan().then(|| self.best_choices())?;
        let plan =
            plan.into_iter().map(|choice| values.iter().map(|values| values[choice as usize]).collect()).collect();
        let status = match proved {
            false => Status::Unproved,
            true if self.best.violation > 0.0 => Status::Infeasible,
            true => Status::Optimal,
        };
        Some(Solved { plan, rank: self.best, status })
    }
}
