//! The nodes of a search: those in the lanes, and those that wait in one pool for each depth.
//!
//! A node's child that holds its inputs stays in the lane, so only switches are ever copied.

use super::modes::{Edge, Modes};
use super::predictor::{Predictor, Rank};
use crate::expr::{LANES, each_lane};

/// Nodes whose last period has yet to be predicted.
#[derive(Default)]
pub struct Pool {
    pub edges: Vec<Edge>,
    /// For each node its plan's words, and then the bits of its parent's carried variables. Only grows.
    pub records: Vec<u64>,
    /// The parents' ranks, kept only for a search that thins its pools.
    pub ranks: Vec<Rank>,
}

/// Plans are choices packed from the highest bit down, so that words compare as plans do. The latest choice fills
/// the periods after it.
#[derive(Clone, Copy)]
pub struct Packing {
    pub words: usize,
    bits: usize,
    /// A choice times this has the choice in every place.
    everywhere: u64,
}

impl Packing {
    fn new(choices: usize, periods: usize) -> Self {
        let bits = choices.next_power_of_two().ilog2().max(1).next_power_of_two() as usize;
        Packing { words: (periods * bits).div_ceil(64), bits, everywhere: u64::MAX / ((1 << bits) - 1) }
    }

    pub fn choice(self, plan: &[u64], depth: usize) -> u32 {
        let place = depth * self.bits;
        (plan[place / 64] << (place % 64) >> (64 - self.bits)) as u32
    }

    /// Sets the periods from `depth` on.
    #[inline]
    pub fn fill(self, plan: &mut [u64], depth: usize, choice: u32) {
        let (place, filled) = (depth * self.bits, u64::from(choice) * self.everywhere);
        let mut later = u64::MAX >> (place % 64);
        for word in plan.iter_mut().skip(place / 64) {
            *word = *word & !later | filled & later;
            later = u64::MAX;
        }
    }
}

pub struct Frontier {
    pub pools: Vec<Pool>,
    pub packing: Packing,
    /// The length of a record.
    pub width: usize,
    pub keeps_ranks: bool,
    /// One bit for each lane that holds a node.
    pub occupied: u64,
    /// A child that is sure to rank after this is not worth keeping.
    pub ceiling: Rank,
    modes: [u32; LANES],
    plans: Vec<u64>,
    /// The lanes being copied from or to.
    moving: Vec<u8>,
}

impl Frontier {
    pub fn new(predictor: &Predictor, modes: &Modes) -> Self {
        let packing = Packing::new(modes.choices(), predictor.periods);
        Frontier {
            pools: (0..predictor.periods).map(|_| Pool::default()).collect(),
            width: packing.words + predictor.members.iter().map(|member| member.carried.len()).sum::<usize>(),
            plans: vec![0; LANES * packing.words],
            packing,
            keeps_ranks: false,
            occupied: 0,
            ceiling: Rank::WORST,
            modes: [0; LANES],
            moving: Vec::new(),
        }
    }

    pub fn plan(&self, lane: usize) -> &[u64] {
        &self.plans[lane * self.packing.words..][..self.packing.words]
    }

    /// Empties the pools, and fills the first with the root's children.
    pub fn plant_root(&mut self, predictor: &mut Predictor, modes: &mut Modes) {
        for pool in &mut self.pools {
            pool.edges.clear();
            pool.ranks.clear();
        }
        predictor.rewind();
        (self.modes, self.occupied, self.ceiling) = ([modes.root; LANES], 1, Rank::WORST);
        self.park(predictor, modes, 0);
    }

    /// Moves all children of the nodes in the lanes to the pool at `depth`.
    pub fn park(&mut self, predictor: &Predictor, modes: &mut Modes, depth: usize) {
        let parents = std::mem::take(&mut self.occupied);
        self.push(predictor, modes, depth, parents, false);
    }

    /// Replaces each node in the lanes by its child that holds. The other children go to the pool at `depth`.
    pub fn branch(&mut self, predictor: &Predictor, modes: &mut Modes, depth: usize) {
        if depth < modes.fixed_periods {
            return self.park(predictor, modes, depth);
        }
        let (mut held, switching) = modes.hold(&self.modes);
        let switching = switching & self.occupied;
        self.push(predictor, modes, depth, switching, true);
        for lane in each_lane(switching) {
            // Its mode may have been unexplored until now, or may be one that cannot hold.
            let hold = modes.held(self.modes[lane]);
            self.occupied &= !(u64::from(hold.is_none()) << lane);
            held[lane] = hold.unwrap_or(modes.root);
        }
        self.modes = held;
    }

    fn push(&mut self, predictor: &Predictor, modes: &mut Modes, depth: usize, parents: u64, only_switches: bool) {
        let Frontier { pools, moving, packing, width, ceiling, .. } = self;
        let (periods_left, is_fixed) = ((pools.len() - depth) as f64, depth < modes.fixed_periods);
        let (pool, words) = (&mut pools[depth], packing.words);
        let first = pool.edges.len();
        moving.clear();
        for lane in each_lane(parents) {
            modes.explore(self.modes[lane]);
            let Rank { violation, cost } = predictor.rank(lane);
            for (edge, toll) in modes.edges(self.modes[lane], only_switches) {
                let least = cost + toll.floor * if toll.periods < periods_left { toll.periods } else { periods_left };
                let is_hopeless = (least > ceiling.cost) & (violation >= ceiling.violation);
                if !is_hopeless && (!is_fixed || modes.is_open(edge.choice, depth)) {
                    pool.edges.push(*edge);
                    moving.push(lane as u8);
                }
            }
        }
        let end = pool.edges.len() * *width;
        if pool.records.len() < end {
            pool.records.resize(end, 0);
        }
        let records = &mut pool.records[first * *width..end];
        for ((record, &lane), edge) in records.chunks_exact_mut(*width).zip(&*moving).zip(&pool.edges[first..]) {
            copy_plan(&mut record[..words], &self.plans[lane as usize * words..][..words]);
            packing.fill(&mut record[..words], depth, edge.choice);
        }
        let mut offset = words;
        for member in &predictor.members {
            member.march.machine.export(&member.carried, moving, records, (*width, offset));
            offset += member.carried.len();
        }
        if self.keeps_ranks {
            pool.ranks.extend(moving.iter().map(|&lane| predictor.rank(lane as usize)));
        }
    }

    /// Fills the free lanes with the latest nodes of a pool.
    pub fn draw(&mut self, predictor: &mut Predictor, modes: &Modes, depth: usize) {
        let Frontier { pools, moving, packing, width, .. } = self;
        let (pool, words) = (&mut pools[depth], packing.words);
        moving.clear();
        moving.extend(each_lane(!self.occupied).take(pool.edges.len()).map(|lane| lane as u8));
        let first = pool.edges.len() - moving.len();
        let (edges, records) = (&pool.edges[first..], &pool.records[first * *width..pool.edges.len() * *width]);
        for ((record, &lane), edge) in records.chunks_exact(*width).zip(&*moving).zip(edges) {
            copy_plan(&mut self.plans[lane as usize * words..][..words], &record[..words]);
            self.modes[lane as usize % LANES] = edge.mode;
            self.occupied |= 1 << lane;
        }
        let mut offset = words;
        for member in &mut predictor.members {
            member.march.machine.import(&member.carried, moving, records, (*width, offset));
            offset += member.carried.len();
        }
        for (input, values) in modes.values.iter().enumerate() {
            let chosen = moving.iter().zip(edges).map(|(&lane, edge)| (lane as usize, values[edge.choice as usize]));
            predictor.set_input(input, false, chosen);
            if predictor.reads_previous {
                let (plans, packing, before) = (&self.plans, *packing, predictor.before[input]);
                let earlier =
                    |lane: usize| Some(values[packing.choice(&plans[lane * words..], depth.checked_sub(1)?) as usize]);
                predictor.set_input(input, true, (0..LANES).map(|lane| (lane, earlier(lane).unwrap_or(before))));
            }
        }
        pool.edges.truncate(first);
        pool.ranks.truncate(first);
    }
}

/// Most plans fit in one word, which is not worth a call to `memcpy`.
#[inline]
fn copy_plan(to: &mut [u64], from: &[u64]) {
    match (to, from) {
        ([to], [from]) => *to = *from,
        (to, from) => to.copy_from_slice(from),
    }
}
