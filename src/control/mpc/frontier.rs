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

    pub fn choice(self, word: impl Fn(usize) -> u64, depth: usize) -> u32 {
        let place = depth * self.bits;
        (word(place / 64) << (place % 64) >> (64 - self.bits)) as u32
    }

    /// The bits of one word that belong to the periods from `depth` on.
    fn later(self, word: usize, depth: usize) -> u64 {
        u64::MAX.checked_shr((depth * self.bits).saturating_sub(64 * word) as u32).unwrap_or(0)
    }

    /// Sets the periods from `depth` on.
    pub fn fill(self, plan: &mut [u64], depth: usize, choice: u32) {
        for (at, word) in plan.iter_mut().enumerate() {
            *word = self.filled(*word, self.later(at, depth), choice);
        }
    }

    #[inline]
    fn filled(self, word: u64, later: u64, choice: u32) -> u64 {
        word & !later | (u64::from(choice) * self.everywhere) & later
    }
}

/// Up to one item for each lane. Which ones are kept is hard to predict, so keeping does not branch.
struct Few<T> {
    items: [T; LANES],
    length: usize,
}

impl<T: Copy + Default> Few<T> {
    fn new() -> Self {
        Few { items: [T::default(); LANES], length: 0 }
    }

    fn of(items: impl Iterator<Item = T>) -> Self {
        let mut few = Few::new();
        items.for_each(|item| few.push_if(true, item));
        few
    }

    #[inline(always)]
    fn push_if(&mut self, wanted: bool, item: T) {
        self.items[self.length % LANES] = item;
        self.length += usize::from(wanted);
    }

    fn all(&self) -> &[T] {
        &self.items[..self.length]
    }
}

fn listed(lanes: u64, most: usize) -> Few<u8> {
    Few::of(each_lane(lanes).take(most).map(|lane| lane as u8))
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
    /// Word by word.
    plans: Vec<[u64; LANES]>,
}

impl Frontier {
    pub fn new(predictor: &Predictor, modes: &Modes) -> Self {
        let packing = Packing::new(modes.choices(), predictor.periods);
        Frontier {
            pools: (0..predictor.periods).map(|_| Pool::default()).collect(),
            width: packing.words + predictor.members.iter().map(|member| member.carried.len()).sum::<usize>(),
            plans: vec![[0; LANES]; packing.words],
            packing,
            keeps_ranks: false,
            occupied: 0,
            ceiling: Rank::WORST,
            modes: [0; LANES],
        }
    }

    pub fn plan(&self, lane: usize) -> Vec<u64> {
        self.plans.iter().map(|word| word[lane]).collect()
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
        let parents = listed(std::mem::take(&mut self.occupied), LANES);
        parents.all().iter().for_each(|&lane| modes.explore(self.modes[lane as usize]));
        self.push_children(predictor, modes, depth, parents, false);
    }

    /// Replaces each node in the lanes by its child that holds. The other children go to the pool at `depth`.
    pub fn branch(&mut self, predictor: &Predictor, modes: &mut Modes, depth: usize) {
        let (mut held, mut switching, mut unusual) = ([0; LANES], Few::new(), false);
        for (lane, (held, &mode)) in held.iter_mut().zip(&self.modes).enumerate() {
            let (hold, is_occupied) = (modes.hold(mode), self.occupied >> lane & 1 == 1);
            (*held, unusual) = (hold.mode, unusual | (is_occupied & !hold.is_known));
            switching.push_if(is_occupied & hold.can_switch, lane as u8);
        }
        if unusual || depth < modes.fixed_periods {
            return self.park(predictor, modes, depth);
        }
        self.push_children(predictor, modes, depth, switching, true);
        self.modes = held;
    }

    /// Goes through the first edge of every parent, then the second, and so on.
    fn push_children(
        &mut self,
        predictor: &Predictor,
        modes: &Modes,
        depth: usize,
        mut parents: Few<u8>,
        only_switches: bool,
    ) {
        let (periods_left, is_fixed, ceiling) =
            ((self.pools.len() - depth) as f64, depth < modes.fixed_periods, self.ceiling);
        let mut position = 0;
        while parents.length > 0 {
            let (mut unfinished, mut lanes, mut children) = (Few::new(), Few::new(), Few::new());
            for &lane in parents.all() {
                let edges = modes.edges(self.modes[lane as usize % LANES], only_switches);
                let Some(&(edge, toll)) = edges.get(position) else { continue };
                let Rank { violation, cost } = predictor.rank(lane as usize % LANES);
                let least = cost + toll.floor * if toll.periods < periods_left { toll.periods } else { periods_left };
                let is_hopeless = (least > ceiling.cost) & (violation >= ceiling.violation);
                let is_kept = !is_hopeless & (!is_fixed || modes.is_open(edge.choice, depth));
                lanes.push_if(is_kept, lane);
                children.push_if(is_kept, edge);
                unfinished.push_if(position + 1 < edges.len(), lane);
            }
            self.store(predictor, depth, lanes.all(), children.all());
            (parents, position) = (unfinished, position + 1);
        }
    }

    fn store(&mut self, predictor: &Predictor, depth: usize, lanes: &[u8], children: &[Edge]) {
        let (pool, packing, width) = (&mut self.pools[depth], self.packing, self.width);
        let first = pool.edges.len() * width;
        pool.edges.extend_from_slice(children);
        pool.records.resize(pool.records.len().max(pool.edges.len() * width), 0);
        let records = &mut pool.records[first..];
        for (word, plans) in self.plans.iter().enumerate() {
            let later = packing.later(word, depth);
            for (at, (&lane, edge)) in lanes.iter().zip(children).enumerate() {
                records[at * width + word] = packing.filled(plans[lane as usize % LANES], later, edge.choice);
            }
        }
        let mut offset = packing.words;
        for member in &predictor.members {
            member.march.machine.export(&member.carried, lanes, records, (width, offset));
            offset += member.carried.len();
        }
        if self.keeps_ranks {
            pool.ranks.extend(lanes.iter().map(|&lane| predictor.rank(lane as usize)));
        }
    }

    /// Fills the free lanes with the latest nodes of a pool.
    pub fn draw(&mut self, predictor: &mut Predictor, modes: &Modes, depth: usize) {
        let (pool, packing, width) = (&mut self.pools[depth], self.packing, self.width);
        let free = listed(!self.occupied, pool.edges.len());
        let (lanes, first) = (free.all(), pool.edges.len() - free.length);
        let (edges, records) = (&pool.edges[first..], &pool.records[first * width..]);
        self.occupied |= lanes.last().map_or(0, |&highest| u64::MAX >> (LANES - 1 - highest as usize));
        lanes.iter().zip(edges).for_each(|(&lane, edge)| self.modes[lane as usize % LANES] = edge.mode);
        for (word, plans) in self.plans.iter_mut().enumerate() {
            lanes.iter().enumerate().for_each(|(at, &lane)| plans[lane as usize % LANES] = records[at * width + word]);
        }
        let mut offset = packing.words;
        for member in &mut predictor.members {
            member.march.machine.import(&member.carried, lanes, records, (width, offset));
            offset += member.carried.len();
        }
        for (input, values) in modes.values.iter().enumerate() {
            let chosen = lanes.iter().zip(edges).map(|(&lane, edge)| (lane as usize, values[edge.choice as usize]));
            predictor.set_input(input, false, chosen);
            if predictor.reads_previous {
                let (plans, before) = (&self.plans, predictor.before[input]);
                let earlier = |lane: usize| {
                    Some(values[packing.choice(|word| plans[word][lane], depth.checked_sub(1)?) as usize])
                };
                predictor.set_input(input, true, (0..LANES).map(|lane| (lane, earlier(lane).unwrap_or(before))));
            }
        }
        pool.edges.truncate(first);
        pool.ranks.truncate(first);
    }
}
