//! Branch and bound over all allowed plans, a batch of nodes at a time.
//!
//! Nodes wait in one pool for each depth. The deepest pool that can fill the lanes goes first, which keeps memory
//! small; if none can, the shallowest does, which fills the others. The order depends on nothing but the problem.

use super::modes::{Edge, Modes};
use super::predictor::{Predictor, Rank};
use crate::control::input::Input;
use crate::expr::LANES;
use crate::model::Built;

/// A search that has gone on this long pauses once to look for a better incumbent.
const PATIENCE: u64 = 200_000;

/// Nodes whose last period has yet to be predicted.
#[derive(Default)]
pub struct Pool {
    pub edges: Vec<Edge>,
    /// The choices so far, packed from the highest bit down so that words compare as plans do.
    pub plans: Vec<u64>,
    /// The parents' carried variables.
    pub columns: Vec<Vec<f64>>,
    /// The parents' ranks, kept only for a search that thins its pools.
    pub ranks: Vec<Rank>,
}

impl Pool {
    fn truncate(&mut self, length: usize, words: usize) {
        self.edges.truncate(length);
        self.plans.truncate(length * words);
        self.ranks.truncate(length);
        self.columns.iter_mut().for_each(|column| column.truncate(length));
    }
}

pub struct Found {
    /// The inputs' values in each period.
    pub plan: Vec<Vec<f64>>,
    pub rank: Rank,
    pub proved: bool,
}

pub struct Search {
    pub modes: Modes,
    pub pools: Vec<Pool>,
    pub max_nodes: u64,
    pub keeps_ranks: bool,
    pub best: Rank,
    best_plan: Vec<u64>,
    pub words: usize,
    bits: usize,
    parents: Vec<u8>,
}

impl Search {
    pub fn new(predictor: &Predictor, inputs: &[Input], max_nodes: u64) -> Built<Self> {
        let modes = Modes::new(inputs)?;
        let bits = modes.choices().next_power_of_two().ilog2().max(1) as usize;
        let columns: usize = predictor.members.iter().map(|member| member.carried.len()).sum();
        let pools =
            (0..predictor.periods).map(|_| Pool { columns: vec![Vec::new(); columns], ..Pool::default() }).collect();
        let words = predictor.periods.div_ceil(64 / bits);
        Ok(Search {
            modes,
            pools,
            max_nodes,
            keeps_ranks: false,
            best: Rank::WORST,
            best_plan: Vec::new(),
            words,
            bits,
            parents: Vec::new(),
        })
    }

    /// The word and the shift of a period's choice.
    fn place(&self, depth: usize) -> (usize, usize) {
        let per_word = 64 / self.bits;
        (depth / per_word, 64 - self.bits * (depth % per_word + 1))
    }

    pub fn best_choices(&self) -> Vec<u32> {
        let choice = |(word, shift): (usize, usize)| (self.best_plan[word] >> shift) as u32 & ((1 << self.bits) - 1);
        (0..self.pools.len()).map(|depth| choice(self.place(depth))).collect()
    }

    pub fn has_plan(&self) -> bool {
        self.best_plan.len() == self.words
    }

    /// Whether a plan, or the best that its continuations could be, comes before the incumbent.
    #[inline]
    fn beats(&self, rank: Rank, plan: &[u64]) -> bool {
        rank < self.best || (rank == self.best && (plan < &self.best_plan[..] || !self.has_plan()))
    }

    fn offer(&mut self, rank: Rank, plan: &[u64]) -> bool {
        let better = rank.is_number() && self.beats(rank, plan);
        if better {
            self.best = rank;
            plan.clone_into(&mut self.best_plan);
        }
        better
    }

    /// Predicts whole plans, and returns whether one of them became the incumbent.
    pub fn try_plans(&mut self, predictor: &mut Predictor, plans: &[Vec<u32>]) -> bool {
        let mut improved = false;
        for plans in plans.chunks(LANES) {
            predictor.roll(
                plans.len(),
                |lane, depth, input| self.modes.values[input][plans[lane][depth] as usize],
                |_, _| {},
            );
            for (lane, plan) in plans.iter().enumerate().filter(|(lane, _)| predictor.rank(*lane).is_number()) {
                let mut packed = vec![0; self.words];
                for ((word, shift), &choice) in (0..plan.len()).map(|depth| self.place(depth)).zip(plan) {
                    packed[word] |= u64::from(choice) << shift;
                }
                improved |= self.offer(predictor.rank(lane), &packed);
            }
        }
        improved
    }

    /// The best plan from the predictor's start. `warm` is a guess at it, or empty.
    pub fn solve(&mut self, predictor: &mut Predictor, inputs: &[Input], warm: &[Vec<f64>]) -> Option<Found> {
        self.modes.start(inputs);
        (self.best, self.best_plan) = (Rank::WORST, Vec::new());
        let (periods, values) = (predictor.periods, self.modes.values.clone());
        let steady = (0..self.modes.choices()).step_by(self.modes.choices().div_ceil(LANES - 1));
        let mut guesses: Vec<Vec<u32>> =
            steady.map(|choice| self.modes.follow(periods, |_, input| values[input][choice])).collect();
        guesses.extend((!warm.is_empty()).then(|| self.modes.follow(periods, |depth, input| warm[depth][input])));
        self.try_plans(predictor, &guesses);
        self.plant_root(predictor);
        let mut proved = self.exhaust(predictor, PATIENCE.min(self.max_nodes));
        if !proved {
            self.descend(predictor);
            proved = self.exhaust(predictor, self.max_nodes) || self.improve(predictor);
        }
        let plan = self.has_plan().then(|| self.best_choices())?;
        let plan =
            plan.into_iter().map(|choice| values.iter().map(|values| values[choice as usize]).collect()).collect();
        Some(Found { plan, rank: self.best, proved })
    }

    /// Empties the pools, and fills the first with the root's children.
    pub fn plant_root(&mut self, predictor: &mut Predictor) {
        self.pools.iter_mut().for_each(|pool| pool.truncate(0, 0));
        predictor.rewind();
        let root = Edge { choice: 0, mode: self.modes.root };
        self.branch(predictor, 0, 1, &[root], &vec![0; self.words]);
    }

    /// Returns whether the pools ran out before the nodes did.
    fn exhaust(&mut self, predictor: &mut Predictor, max_nodes: u64) -> bool {
        let (mut shallowest, mut depth) = (0, self.pools.len() - 1);
        loop {
            // No pool below `depth` can fill the lanes, and those above `shallowest` are empty.
            while depth > shallowest && self.pools[depth].edges.len() < LANES {
                depth -= 1;
            }
            if self.pools[depth].edges.is_empty() {
                (shallowest, depth) = (depth + 1, depth + 1);
                if depth == self.pools.len() {
                    return true;
                }
            } else if predictor.nodes >= max_nodes {
                return false;
            } else {
                self.expand(predictor, depth);
                depth = (depth + 1).min(self.pools.len() - 1);
            }
        }
    }

    /// Predicts one batch from a pool, and passes the children of those that may still win to the next.
    pub fn expand(&mut self, predictor: &mut Predictor, depth: usize) {
        let mut pool = std::mem::take(&mut self.pools[depth]);
        let lanes = pool.edges.len().min(LANES);
        let first = pool.edges.len() - lanes;
        let (edges, plans) = (&pool.edges[first..], &pool.plans[first * self.words..]);
        let mut columns = pool.columns.iter();
        for member in &mut predictor.members {
            for (&var, column) in member.carried.iter().zip(columns.by_ref()) {
                member.march.machine.lanes_mut(var)[..lanes].copy_from_slice(&column[first..]);
            }
        }
        for (input, values) in self.modes.values.iter().enumerate() {
            predictor.set_input(input, false, edges.iter().map(|edge| values[edge.choice as usize]));
            if predictor.reads_previous {
                let (place, before) = (depth.checked_sub(1).map(|depth| self.place(depth)), predictor.before[input]);
                let previous = |plan: &[u64]| {
                    place
                        .map_or(before, |(word, shift)| values[(plan[word] >> shift) as usize & ((1 << self.bits) - 1)])
                };
                predictor.set_input(input, true, plans.chunks(self.words).map(previous));
            }
        }
        predictor.predict(depth, lanes);
        let alive = self.survivors(predictor, lanes, plans);
        if depth + 1 < self.pools.len() {
            self.branch(predictor, depth + 1, alive, edges, plans);
        } else {
            each_lane(alive)
                .for_each(|lane| _ = self.offer(predictor.rank(lane), &plans[lane * self.words..][..self.words]));
        }
        pool.truncate(first, self.words);
        self.pools[depth] = pool;
    }

    /// One bit for each lane that beats the incumbent. Only exact ties have to look at their plans.
    fn survivors(&self, predictor: &Predictor, lanes: usize, plans: &[u64]) -> u64 {
        let (mut ahead, mut tied) = (0, 0);
        for (lane, (&violation, &bound)) in predictor.violations.iter().zip(&predictor.bounds).enumerate() {
            let level = violation == self.best.violation;
            ahead |= u64::from((violation < self.best.violation) | (level & (bound < self.best.cost))) << lane;
            tied |= u64::from(level & (bound == self.best.cost)) << lane;
        }
        let used = u64::MAX >> (LANES - lanes);
        let wins = |&lane: &usize| self.beats(self.best, &plans[lane * self.words..][..self.words]);
        each_lane(tied & used).filter(wins).fold(ahead & used, |alive, lane| alive | 1 << lane)
    }

    /// Adds the children of the living lanes to the pool at `depth`.
    fn branch(&mut self, predictor: &Predictor, depth: usize, alive: u64, edges: &[Edge], plans: &[u64]) {
        let (word, shift) = self.place(depth);
        let Search { modes, pools, parents, words, .. } = self;
        let pool = &mut pools[depth];
        let first = pool.edges.len();
        parents.clear();
        for lane in each_lane(alive) {
            for &edge in modes.edges(edges[lane].mode) {
                pool.edges.push(edge);
                parents.push(lane as u8);
            }
        }
        if depth < modes.fixed_periods {
            let children = pool.edges.split_off(first).into_iter().zip(std::mem::take(parents));
            let (open, from): (Vec<Edge>, Vec<u8>) =
                children.filter(|(edge, _)| modes.is_open(edge.choice, depth)).unzip();
            pool.edges.extend(open);
            *parents = from;
        }
        let children = parents.iter().zip(&pool.edges[first..]);
        if *words == 1 {
            pool.plans.extend(children.map(|(&parent, edge)| plans[parent as usize] | u64::from(edge.choice) << shift));
        } else {
            for (&parent, edge) in children {
                let at = pool.plans.len() + word;
                pool.plans.extend_from_slice(&plans[parent as usize * *words..][..*words]);
                pool.plans[at] |= u64::from(edge.choice) << shift;
            }
        }
        let carried = predictor
            .members
            .iter()
            .flat_map(|member| member.carried.iter().map(|&var| member.march.machine.lanes(var)));
        for (column, values) in pool.columns.iter_mut().zip(carried) {
            let values = &values[..LANES];
            column.extend(parents.iter().map(|&parent| values[parent as usize % LANES]));
        }
        if self.keeps_ranks {
            pool.ranks.extend(parents.iter().map(|&parent| predictor.rank(parent as usize)));
        }
    }
}

fn each_lane(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
