//! Better plans without a proof: local search, and a beam that merges nodes with similar states.

use super::frontier::Pool;
use super::predictor::Predictor;
use super::search::Search;

const BEAM_WIDTHS: [usize; 3] = [200, 2000, 20_000];
/// Neighbours tried in one round of local search.
const NEIGHBOURS: usize = 2000;

impl Search {
    /// Alternates beams of growing width with local search, for about half of `max_nodes` more at most.
    /// Returns true if a beam dropped nothing, which makes it a complete search.
    pub fn improve(&mut self, predictor: &mut Predictor) -> bool {
        let affordable = ((self.max_nodes / 2) as usize / predictor.periods).max(BEAM_WIDTHS[0]);
        let widest = affordable.min(2_000_000 / self.modes.choices());
        for width in BEAM_WIDTHS.into_iter().filter(|&width| width <= widest) {
            if self.beam(predictor, width) {
                return true;
            }
            self.descend(predictor);
        }
        false
    }

    /// Moves to the incumbent's best neighbour until none is better.
    pub fn descend(&mut self, predictor: &mut Predictor) {
        let last_node = predictor.nodes + (self.max_nodes / 8).max(100_000);
        while self.has_plan() && predictor.nodes < last_node {
            let mut plans = self.neighbours(&self.best_choices());
            plans.retain(|plan| self.modes.allows(plan));
            if !self.try_plans(predictor, &plans) {
                break;
            }
        }
    }

    /// Plans with a run of switches slid by a period or two, or with one stretch set to another level.
    fn neighbours(&self, plan: &[u32]) -> Vec<Vec<u32>> {
        // Each edit: the input, the stretch, and either a level for it or how far back to read.
        let mut edits: Vec<(usize, std::ops::Range<usize>, Result<usize, isize>)> = Vec::new();
        let end = plan.len();
        for (input, rules) in self.modes.rules.iter().enumerate() {
            let level = |depth: usize| self.modes.level(plan[depth], input);
            let switches: Vec<usize> = (1..end).filter(|&depth| level(depth) != level(depth - 1)).collect();
            for (at, &first) in switches.iter().enumerate() {
                for &last in switches[at..].iter().take(3).chain(switches[at..].iter().skip(3).last()) {
                    edits.extend([1, 2].map(|by| (input, first..end.min(last + by), Err(by as isize))));
                    edits.extend([1, 2].map(|by| (input, first.saturating_sub(by)..last, Err(-(by as isize)))));
                }
            }
            for from in 0..end {
                let next_switch = switches.iter().copied().find(|&switch| switch > from).unwrap_or(end);
                for other in
                    (0..rules.levels.len()).filter(|&other| other != level(from) && other.abs_diff(level(from)) <= 4)
                {
                    let one_dwell = end.min(from + rules.dwell[other].max(1) as usize);
                    edits.extend([one_dwell, next_switch, end].map(|to| (input, from..to, Ok(other))));
                }
            }
        }
        edits.dedup();
        let apply = |(input, stretch, change): &(usize, std::ops::Range<usize>, Result<usize, isize>)| {
            let mut changed = plan.to_vec();
            for depth in stretch.clone() {
                let slid =
                    |back: isize| self.modes.level(plan[depth.saturating_add_signed(-back).min(end - 1)], *input);
                changed[depth] = self.modes.with_level(plan[depth], *input, change.unwrap_or_else(slid));
            }
            changed
        };
        edits.iter().step_by(edits.len().div_ceil(NEIGHBOURS).max(1)).map(apply).collect()
    }

    /// Advances all nodes a period at a time. Returns whether it kept every one.
    fn beam(&mut self, predictor: &mut Predictor, width: usize) -> bool {
        let shapes_future =
            predictor.members.iter().flat_map(|member| member.carried.iter().map(|&var| !member.is_total(var)));
        let shaping: Vec<usize> =
            shapes_future.zip(self.frontier.packing.words..).filter_map(|(shapes, at)| shapes.then_some(at)).collect();
        let (mut complete, mut coarseness) = (true, 40);
        self.frontier.keeps_ranks = true;
        self.frontier.plant_root(predictor, &mut self.modes);
        for depth in 0..predictor.periods {
            if self.frontier.pools[depth].edges.len() > width {
                complete = false;
                let record = self.frontier.width;
                coarseness = thin(&mut self.frontier.pools[depth], &shaping, record, width, coarseness - 1);
            }
            while !self.frontier.pools[depth].edges.is_empty() {
                self.expand(predictor, depth);
                if depth + 1 < predictor.periods {
                    self.frontier.park(predictor, &mut self.modes, depth + 1);
                }
            }
            // One buffer serves every other depth, so memory does not grow with the horizon.
            let used = std::mem::take(&mut self.frontier.pools[depth]);
            self.frontier.pools.get_mut(depth + 2).into_iter().zip([used]).for_each(|(later, used)| *later = used);
        }
        self.frontier.keeps_ranks = false;
        complete
    }
}

/// Keeps the best node in each cell of a logarithmic grid, which is made coarser until few enough remain.
/// A cell is a number's sign, exponent and leading digits: its bits without the last `coarseness`.
fn thin(pool: &mut Pool, shaping: &[usize], record: usize, width: usize, mut coarseness: u32) -> u32 {
    const SCRAMBLE: u64 = 0xf135_7aea_2e62_a9c5;
    let mut kept: Vec<usize> = (0..pool.edges.len()).collect();
    coarseness = coarseness.max(30);
    loop {
        // An open-addressed table from a cell's hash to its place among the winners.
        let bits = (2 * kept.len()).next_power_of_two().ilog2();
        let (mut table, mut winners) = (vec![u32::MAX; 1 << bits], Vec::<(u64, usize)>::with_capacity(kept.len()));
        for &node in &kept {
            let add = |cell: u64, &at: &usize| {
                (cell.rotate_left(23) ^ pool.records[node * record + at] >> coarseness).wrapping_mul(SCRAMBLE)
            };
            let cell = shaping.iter().fold(u64::from(pool.edges[node].mode).wrapping_mul(SCRAMBLE), add);
            let mut slot = (cell >> (64 - bits)) as usize;
            while winners.get(table[slot] as usize).is_some_and(|winner| winner.0 != cell) {
                slot = (slot + 1) & (table.len() - 1);
            }
            match winners.get_mut(table[slot] as usize) {
                Some((_, best)) if pool.ranks[node] < pool.ranks[*best] => *best = node,
                Some(_) => {}
                None => {
                    table[slot] = winners.len() as u32;
                    winners.push((cell, node));
                }
            }
        }
        kept = winners.into_iter().map(|(_, node)| node).collect();
        if kept.len() <= width || coarseness == 63 {
            break;
        }
        coarseness += 1;
    }
    if kept.len() > width {
        let ranks = &pool.ranks;
        kept.sort_by(|&a, &b| {
            ranks[a].violation.total_cmp(&ranks[b].violation).then(ranks[a].cost.total_cmp(&ranks[b].cost))
        });
        kept.truncate(width);
    }
    kept.sort_unstable();
    for (to, &from) in kept.iter().enumerate() {
        (pool.edges[to], pool.ranks[to]) = (pool.edges[from], pool.ranks[from]);
        pool.records.copy_within(from * record..(from + 1) * record, to * record);
    }
    pool.edges.truncate(kept.len());
    pool.ranks.truncate(kept.len());
    coarseness
}
