//! The inputs' rules taken together. A choice is one level for each input; a mode is one position for each.

use indexmap::IndexSet;

use crate::control::automaton::{Position, Rules};
use crate::control::input::Input;

use crate::limits;
use crate::model::Built;
use crate::spec::Placed;

/// A choice, and the mode that it leads to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edge {
    pub choice: u32,
    pub mode: u32,
}

/// What an edge commits a plan to: some periods, each of which costs at least `floor`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Toll {
    pub floor: f64,
    pub periods: f64,
}

/// A mode's range in the list of edges, where the one that holds comes first. All zero until it is explored.
#[derive(Clone, Copy, Default)]
struct Exits {
    first: u32,
    switches: u32,
    end: u32,
}

/// What another period at the same levels leads to.
#[derive(Clone, Copy, Default)]
pub struct Hold {
    pub mode: u32,
    /// False if the mode is unexplored, or if the rules forbid holding.
    pub is_known: bool,
    pub can_switch: bool,
}

/// Modes are numbered as they are met, so that the search follows rules by looking up a table.
pub struct Modes {
    pub rules: Vec<Rules>,
    /// For each input, its value under each choice. Lower choices have lower levels, the first input's first.
    pub values: Vec<Vec<f64>>,
    known: IndexSet<Vec<Position>>,
    exits: Vec<Exits>,
    holds: Vec<Hold>,
    edges: Vec<(Edge, Toll)>,
    /// For each input and level, the least that a period can cost.
    floors: Vec<Vec<f64>>,
    /// For each input, the levels that earlier decisions have fixed for the first periods.
    fixed: Vec<Vec<usize>>,
    pub fixed_periods: usize,
    pub root: u32,
}

impl Modes {
    pub fn new(inputs: &[Input], floor: impl Fn(usize, usize) -> f64) -> Built<Self> {
        let rules: Vec<Rules> =
            inputs.iter().flat_map(|input| &input.switched).map(|switched| switched.rules.clone()).collect();
        let count = rules.iter().fold(1usize, |count, rules| count.saturating_mul(rules.levels.len()));
        if count > limits::MPC_MOVES {
            let problem = inputs[0]
                .node
                .key()
                .error(format!("the inputs' levels have more than {} combinations", limits::MPC_MOVES));
            return Err(problem.help("use fewer levels or inputs, or give them a `range`").into());
        }
        let (values, known, exits, holds, edges, fixed) = Default::default();
        let floors = rules
            .iter()
            .enumerate()
            .map(|(input, rules)| (0..rules.levels.len()).map(|level| floor(input, level).max(0.0)).collect())
            .collect();
        let mut modes = Modes { rules, floors, values, known, exits, holds, edges, fixed, fixed_periods: 0, root: 0 };
        let values = |input: usize| {
            (0..count as u32).map(|choice| modes.rules[input].levels[modes.level(choice, input)]).collect()
        };
        modes.values = (0..inputs.len()).map(values).collect();
        Ok(modes)
    }

    pub fn choices(&self) -> usize {
        self.values[0].len()
    }

    fn stride(&self, input: usize) -> usize {
        self.rules[input + 1..].iter().map(|rules| rules.levels.len()).product()
    }

    pub fn level(&self, choice: u32, input: usize) -> usize {
        choice as usize / self.stride(input) % self.rules[input].levels.len()
    }

    pub fn with_level(&self, choice: u32, input: usize, level: usize) -> u32 {
        (choice as usize + level * self.stride(input) - self.level(choice, input) * self.stride(input)) as u32
    }

    pub fn start(&mut self, inputs: &[Input]) {
        const KEPT: usize = 100_000;
        if self.known.len() > KEPT {
            (self.known, self.exits, self.holds, self.edges) = Default::default();
        }
        let levels = |(input, rules): (&Input, &Rules)| {
            input.pending.iter().map(|&value| rules.levels.partition_point(|&level| level < value)).collect()
        };
        self.fixed = inputs.iter().zip(&self.rules).map(levels).collect();
        self.fixed_periods = self.fixed.iter().map(Vec::len).max().unwrap_or(0);
        self.root =
            self.number(inputs.iter().flat_map(|input| &input.switched).map(|switched| switched.applied).collect());
    }

    fn number(&mut self, positions: Vec<Position>) -> u32 {
        let number = self.known.insert_full(positions).0;
        self.exits.resize(self.known.len(), Exits::default());
        self.holds.resize(self.known.len(), Hold::default());
        number as u32
    }

    #[cold]
    fn expand(&mut self, mode: u32) {
        let (mut combinations, mut own_choice) = (vec![(0, Vec::new())], 0);
        for (rules, &position) in self.rules.iter().zip(&self.known[mode as usize]) {
            let options: Vec<Position> = rules.options(position).collect();
            let longer = |(choice, positions): &(usize, Vec<Position>)| {
                options
                    .iter()
                    .map(|next| (choice * rules.levels.len() + next.level, [positions, &[*next][..]].concat()))
                    .collect::<Vec<_>>()
            };
            combinations = combinations.iter().flat_map(longer).collect();
            own_choice = own_choice * rules.levels.len() + position.level;
        }
        combinations.sort_by_key(|(choice, _)| *choice != own_choice);
        let first = self.edges.len() as u32;
        let switches = first + u32::from(combinations.first().is_some_and(|(choice, _)| *choice == own_choice));
        for (choice, positions) in combinations {
            let toll = |(next, floors): (&Position, &Vec<f64>)| Toll {
                floor: floors[next.level],
                periods: f64::from(next.wait) + 1.0,
            };
            let tolls = positions.iter().zip(&self.floors).map(toll);
            let toll = tolls.max_by(|a, b| (a.floor * a.periods).total_cmp(&(b.floor * b.periods))).unwrap_or_default();
            let edge = Edge { choice: choice as u32, mode: self.number(positions) };
            self.edges.push((edge, toll));
        }
        let end = self.edges.len() as u32;
        self.exits[mode as usize] = Exits { first, switches, end };
        if first < switches {
            self.holds[mode as usize] =
                Hold { mode: self.edges[first as usize].0.mode, is_known: true, can_switch: switches < end };
        }
    }

    /// Works out a mode's edges, if that has not been done.
    #[inline]
    pub fn explore(&mut self, mode: u32) {
        if self.exits[mode as usize].end == 0 {
            self.expand(mode);
        }
    }

    /// What the rules allow after an explored mode, leaving delays aside.
    #[inline]
    pub fn edges(&self, mode: u32, only_switches: bool) -> &[(Edge, Toll)] {
        let Exits { first, switches, end } = self.exits[mode as usize];
        &self.edges[if only_switches { switches } else { first } as usize..end as usize]
    }

    #[inline]
    pub fn hold(&self, mode: u32) -> Hold {
        self.holds[mode as usize]
    }

    /// Whether a choice agrees with the decisions that are on their way.
    pub fn is_open(&self, choice: u32, depth: usize) -> bool {
        self.fixed
            .iter()
            .enumerate()
            .all(|(input, levels)| levels.get(depth).is_none_or(|&level| level == self.level(choice, input)))
    }

    pub fn allows(&mut self, plan: &[u32]) -> bool {
        let root = self.root;
        let step = |mode: u32, (depth, &choice): (usize, &u32)| {
            self.explore(mode);
            let next = self.edges(mode, false).iter().find(|(edge, _)| edge.choice == choice)?.0.mode;
            (depth >= self.fixed_periods || self.is_open(choice, depth)).then_some(next)
        };
        plan.iter().enumerate().try_fold(root, step).is_some()
    }

    /// The allowed plan that stays nearest, period by period, to the wanted values of each period and input.
    pub fn follow(&mut self, periods: usize, wanted: impl Fn(usize, usize) -> f64) -> Vec<u32> {
        let mut mode = self.root;
        let mut step = |depth: usize| {
            self.explore(mode);
            let distance = |edge: &Edge| {
                self.values
                    .iter()
                    .enumerate()
                    .map(|(input, values)| (values[edge.choice as usize] - wanted(depth, input)).abs())
                    .sum::<f64>()
            };
            let open = self
                .edges(mode, false)
                .iter()
                .map(|(edge, _)| edge)
                .filter(|edge| depth >= self.fixed_periods || self.is_open(edge.choice, depth));
            let edge = open.min_by(|a, b| distance(a).total_cmp(&distance(b))).copied().unwrap_or_default();
            mode = edge.mode;
            edge.choice
        };
        (0..periods).map(&mut step).collect()
    }
}
