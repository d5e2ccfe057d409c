//! MPC over continuous inputs. It descends from its last plan and from the best plan on a coarse grid of levels.

use super::member::{Gap, Member};
use super::planner::{Experience, Planner, Solved};
use super::predictor::{Predictor, Situation};
use super::search::Search;
use crate::control::actuator::Standing;
use crate::control::automaton::{Position, Rules, UNLIMITED, nearest};
use crate::control::decision::Status;
use crate::control::input::{Input, Switched};
use crate::expr::{LANES, Var};
use crate::limits;
use crate::model::Built;
use crate::numeric::linalg::Matrix;
use crate::numeric::sqp::{Kink, MoveLimit, Problem, Weight};
use crate::spec::Placed;

/// A variable to read after a period, and the value that it is added to with a weight.
struct Reading {
    member: usize,
    var: Var,
    value: usize,
    weight: f64,
}

/// How the predictor's variables make up the values that the gradient method sees.
struct Layout {
    /// For each period.
    readings: Vec<Vec<Reading>>,
    kinks: Vec<Kink>,
    values: usize,
}

impl Layout {
    fn new(predictor: &Predictor) -> Self {
        let last = predictor.periods - 1;
        let mut layout = Layout { readings: (0..=last).map(|_| Vec::new()).collect(), kinks: Vec::new(), values: 1 };
        let count = predictor.members.len();
        let by_totals = predictor.worst_case && count > 1;
        if by_totals {
            let pieces = predictor
                .members
                .iter()
                .enumerate()
                .map(|(index, member)| layout.piece(last, index, member.bound))
                .collect();
            layout.kinks.push(Kink { weight: Weight::Linear(1.0), pieces });
        }
        for (index, member) in predictor.members.iter().enumerate() {
            layout.add_member(index, member, (!by_totals).then_some(1.0 / count as f64));
        }
        layout
    }

    fn piece(&mut self, depth: usize, member: usize, var: Var) -> usize {
        self.readings[depth].push(Reading { member, var, value: self.values, weight: 1.0 });
        self.values += 1;
        self.values - 1
    }

    /// Adds the hard constraints, and the costs too if they have a share.
    fn add_member(&mut self, index: usize, member: &Member, share: Option<f64>) {
        let periods = self.readings.len();
        for Gap { sampled, at_opening, constraint } in &member.stage_parts.gaps {
            let pieces = |layout: &mut Self| {
                let early = at_opening
                    .zip(member.opening)
                    .into_iter()
                    .flat_map(|(var, own)| (0..own.periods).map(move |depth| (depth, var)));
                let all =
                    (0..periods).map(|depth| (depth, *sampled)).chain(early.filter(|&(depth, _)| depth < periods));
                all.map(|(depth, var)| layout.piece(depth, index, var)).collect::<Vec<_>>()
            };
            match (constraint.penalty, share) {
                (None, _) => {
                    let pieces = pieces(self);
                    self.kinks
                        .extend(pieces.into_iter().map(|piece| Kink { weight: Weight::Hard, pieces: vec![piece] }));
                }
                (Some(penalty), Some(share)) => {
                    let mut pieces = pieces(self);
                    pieces.extend(
                        self.kinks.pop_if(|_| constraint.joins_previous).into_iter().flat_map(|half| half.pieces),
                    );
                    self.kinks.push(Kink { weight: Weight::Squared(share * penalty), pieces });
                }
                _ => {}
            }
        }
        let Some(share) = share else { return };
        for (depth, parts) in
            (0..periods).map(|depth| (depth, &member.stage_parts)).chain([(periods - 1, &member.terminal_parts)])
        {
            self.readings[depth].extend(parts.smooth.map(|var| Reading {
                member: index,
                var,
                value: 0,
                weight: share,
            }));
            for (weight, pair) in &parts.kinks {
                let pieces = pair.iter().map(|&var| self.piece(depth, index, var)).collect();
                self.kinks.push(Kink { weight: Weight::Linear(share * weight), pieces });
            }
        }
    }
}

pub struct Continuous {
    layout: Layout,
    /// The search on the grid, unless there are too many inputs for one.
    grid: Option<Search>,
    inputs: Vec<Input>,
}

/// The input with its range replaced by evenly spaced levels.
fn on_grid(input: &Input, count: usize) -> Input {
    let mut levels: Vec<f64> =
        (0..count).map(|at| input.low + (input.high - input.low) * at as f64 / (count - 1) as f64).collect();
    levels.dedup();
    let first = Position { level: 0, wait: 0, stay: UNLIMITED, switches: UNLIMITED, spare: 0 };
    // Rounding pending values to the grid can make a move look longer than it was.
    let max_move = if input.delay == 0 { input.max_move } else { f64::INFINITY };
    let count = levels.len();
    let rules =
        Rules { levels, dwell: vec![0; count], max_dwell: vec![UNLIMITED; count], max_move, price: vec![0; count] };
    Input { switched: Some(Switched { rules, first }), ..input.clone() }
}

fn standing_on_grid(standing: &Standing, levels: &[f64]) -> Standing {
    let level = |value: f64| nearest(0..levels.len(), |level| levels[level], value).unwrap_or(0);
    let position = Position { level: level(standing.applied), wait: 0, stay: UNLIMITED, switches: UNLIMITED, spare: 0 };
    let pending = standing.pending.iter().map(|&value| levels[level(value)]).collect();
    Standing { position: Some(position), pending, applied: standing.applied }
}

fn width(input: &Input) -> f64 {
    (input.high - input.low).max(f64::MIN_POSITIVE)
}

fn natural(input: &Input, share: f64) -> f64 {
    (input.low + share * (input.high - input.low)).clamp(input.low, input.high)
}

/// Moves each value as little as needed to keep the move limit and the decisions that are on their way.
fn admissible(plan: &[Vec<f64>], inputs: &[Input], standings: &[Standing]) -> Vec<Vec<f64>> {
    let mut before: Vec<f64> = standings.iter().map(|input| input.applied).collect();
    let period = |(depth, wanted): (usize, &Vec<f64>)| {
        for (((before, input), wanted), standing) in before.iter_mut().zip(inputs).zip(wanted).zip(standings) {
            *before = standing
                .pending
                .get(depth)
                .copied()
                .unwrap_or(wanted.clamp(*before - input.max_move, *before + input.max_move));
        }
        before.clone()
    };
    plan.iter().enumerate().map(period).collect()
}

impl Continuous {
    pub fn new(predictor: &Predictor, inputs: &[Input], max_nodes: u64) -> Built<Self> {
        if let Some(input) = inputs.iter().find(|input| !(input.high - input.low).is_finite()) {
            return Err(input
                .node
                .range
                .as_ref()
                .map_or(input.node.origin(), Placed::origin)
                .error("an MPC needs a finite range")
                .help("give both ends")
                .into());
        }
        if inputs.len() * predictor.periods > limits::MPC_PERIODS {
            let problem =
                inputs[0].node.key().error(format!("a plan would have more than {} values", limits::MPC_PERIODS));
            return Err(problem.help("lengthen `period`, or shorten `horizon`").into());
        }
        let count = [5usize, 3, 2].into_iter().find(|count| count.saturating_pow(inputs.len() as u32) <= 256);
        let search = |count: usize| {
            Search::new(predictor, &inputs.iter().map(|input| on_grid(input, count)).collect::<Vec<_>>(), max_nodes)
        };
        let grid = count.map(search).transpose()?;
        Ok(Continuous { layout: Layout::new(predictor), grid, inputs: inputs.to_vec() })
    }

    fn descend(&self, predictor: &mut Predictor, start: &[Vec<f64>], standings: &[Standing]) -> Vec<Vec<f64>> {
        let inputs = &self.inputs;
        let (layout, count) = (&self.layout, inputs.len());
        let share = |input: &Input, value: f64| ((value - input.low) / width(input)).clamp(0.0, 1.0);
        let (mut bounds, mut moves) = (Vec::new(), Vec::new());
        for (depth, (input, standing)) in
            (0..start.len()).flat_map(|depth| inputs.iter().zip(standings).map(move |input| (depth, input)))
        {
            let (last, later) = (standing.last_decided(), bounds.len());
            bounds.push(match standing.pending.get(depth) {
                Some(&fixed) => [share(input, fixed); 2],
                None if depth == input.delay => {
                    [last - input.max_move, last + input.max_move].map(|end| share(input, end))
                }
                None => [0.0, 1.0],
            });
            let limited = depth > input.delay && input.max_move < width(input);
            moves.extend(limited.then(|| MoveLimit {
                earlier: later - count,
                later,
                most: input.max_move / width(input),
            }));
        }
        let mut evaluate = |points: &[Vec<f64>]| {
            let mut all: Matrix = vec![vec![0.0; layout.values]; points.len()];
            for (points, values) in points.chunks(LANES).zip(all.chunks_mut(LANES)) {
                let input = |lane: usize, depth: usize, input: usize| {
                    natural(&inputs[input], points[lane][depth * count + input])
                };
                predictor.roll(points.len(), input, |predictor, depth| {
                    for &Reading { member, var, value, weight } in &layout.readings[depth] {
                        let lanes = predictor.members[member].march.machine.lanes(var);
                        values.iter_mut().zip(lanes).for_each(|(values, read)| values[value] += weight * read);
                    }
                });
            }
            all
        };
        let start = start
            .iter()
            .flat_map(|values| inputs.iter().zip(values).map(|(input, &value)| share(input, value)))
            .collect();
        let found =
            Problem { evaluate: &mut evaluate, kinks: &layout.kinks, bounds: &bounds, moves: &moves }.minimise(start);
        // An interior-point step stops a hair short of a bound that it means to reach.
        let snapped = |share: f64| if (share - share.round()).abs() < 1e-9 { share.round() } else { share };
        let plan: Matrix = found
            .chunks(count)
            .map(|shares| inputs.iter().zip(shares).map(|(input, &share)| natural(input, snapped(share))).collect())
            .collect();
        admissible(&plan, inputs, standings)
    }
}

impl Planner for Continuous {
    fn solve(
        &mut self,
        predictor: &mut Predictor,
        situation: &Situation,
        experience: &mut Experience,
    ) -> Option<Solved> {
        let standings = &situation.inputs;
        experience.plan.resize(predictor.periods, standings.iter().map(Standing::last_decided).collect());
        let mut plans = vec![admissible(&experience.plan, &self.inputs, standings)];
        if let Some(search) = &mut self.grid {
            let inputs =
                standings.iter().zip(search.levels()).map(|(own, levels)| standing_on_grid(own, levels)).collect();
            let found = search.solve(
                predictor,
                &Situation { inputs, states: situation.states.clone(), ..*situation },
                experience,
            );
            plans.extend(found.map(|found| admissible(&found.plan, &self.inputs, standings)));
        }
        plans.dedup();
        for start in 0..plans.len() {
            plans.push(self.descend(predictor, &plans[start], standings));
        }

        predictor.roll(plans.len(), |lane, depth, input| plans[lane][depth][input], |_, _| {});
        let ranked = (0..plans.len()).map(|lane| (predictor.rank(lane), lane)).filter(|(rank, _)| rank.is_number());
        let (rank, best) = ranked.reduce(|best, other| if other.0 < best.0 { other } else { best })?;
        Some(Solved { plan: plans.swap_remove(best), rank, status: Status::Local, bound: f64::NAN })
    }
}
