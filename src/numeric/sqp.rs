//! Minimises a smooth function plus weighted maxima of smooth functions, over a box with limits on differences.
//!
//! This is Fletcher's Sℓ₁QP: a trust region, damped BFGS curvature, and second-order corrections. Hard constraints
//! are maxima with a weight so large that the minimum keeps them. Gradients are central differences, taken in lanes.

use super::linalg::{Matrix, add_scaled, dot, identity};
use super::qp::{Group, Program, Row};

const MAX_ITERATIONS: usize = 400;
/// A hard constraint is aimed at from this far inside, in shares of the inputs' ranges, so that round-off keeps it.
const MARGIN: f64 = 1e-8;

#[derive(Clone, Copy, PartialEq)]
pub enum Weight {
    Linear(f64),
    Squared(f64),
    Hard,
}

/// The largest of some values. Unless the weight is linear, zero counts as one of them.
pub struct Kink {
    pub weight: Weight,
    pub pieces: Vec<usize>,
}

/// `|x[later] − x[earlier]| ≤ most`
pub struct MoveLimit {
    pub earlier: usize,
    pub later: usize,
    pub most: f64,
}

pub struct Problem<'a> {
    /// For each point, its values. The first is the smooth part of the objective.
    pub evaluate: &'a mut dyn FnMut(&[Vec<f64>]) -> Matrix,
    pub kinks: &'a [Kink],
    /// Within 0 and 1.
    pub bounds: &'a [[f64; 2]],
    pub moves: &'a [MoveLimit],
}

/// The values at a point, and the gradient of each.
struct Local {
    x: Vec<f64>,
    values: Vec<f64>,
    slopes: Matrix,
}

fn size(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |size, value| size.max(value.abs()))
}

struct Descent<'a, 'b> {
    problem: &'a mut Problem<'b>,
    /// Of the objective's gradient at the start.
    scale: f64,
    hard_weight: f64,
    margins: Vec<f64>,
}

impl Problem<'_> {
    fn linearise(&mut self, x: Vec<f64>, values: Vec<f64>) -> Local {
        let nudged = |at: usize, step: f64| {
            let mut point = x.clone();
            point[at] = (x[at] + step).clamp(0.0, 1.0);
            point
        };
        let points: Matrix = (0..x.len()).flat_map(|at| [nudged(at, -1e-6), nudged(at, 1e-6)]).collect();
        let around = (self.evaluate)(&points);
        let slope = |value: usize, at: usize| {
            let slope =
                (around[2 * at + 1][value] - around[2 * at][value]) / (points[2 * at + 1][at] - points[2 * at][at]);
            if slope.is_finite() { slope } else { 0.0 }
        };
        Local {
            slopes: (0..values.len()).map(|value| (0..x.len()).map(|at| slope(value, at)).collect()).collect(),
            x,
            values,
        }
    }

    fn values(&mut self, x: &[f64]) -> Vec<f64> {
        (self.evaluate)(&[x.to_vec()]).concat()
    }

    /// A local minimum near `start`, which must keep the bounds and the move limits.
    pub fn minimise(&mut self, start: Vec<f64>) -> Vec<f64> {
        let values = self.values(&start);
        let mut local = self.linearise(start, values);
        let steepest = |kink: &Kink| kink.pieces.iter().map(|&piece| size(&local.slopes[piece])).fold(0.0, f64::max);
        let (mut scale, mut hard_slope, mut margins) = (size(&local.slopes[0]), 0.0f64, vec![0.0; local.values.len()]);
        for kink in self.kinks {
            match kink.weight {
                Weight::Linear(weight) => scale = scale.max(weight * steepest(kink)),
                Weight::Squared(weight) => scale = scale.max(2.0 * weight * steepest(kink) * top(kink, &local.values)),
                Weight::Hard => {
                    hard_slope = hard_slope.max(steepest(kink));
                    kink.pieces.iter().for_each(|&piece| margins[piece] = MARGIN * steepest(kink));
                }
            }
        }
        let scale = if scale > 0.0 && scale.is_finite() { scale } else { 1.0 };
        let hard_weight = 100.0 * scale / if hard_slope > 0.0 { hard_slope } else { 1.0 };
        let mut descent = Descent { problem: self, scale, hard_weight, margins };
        for _ in 0..4 {
            local = descent.descend(local);
            if descent.problem.kinks.iter().all(|kink| kink.weight != Weight::Hard || top(kink, &local.values) == 0.0) {
                break;
            }
            descent.hard_weight *= 100.0;
        }
        local.x
    }
}

fn top(kink: &Kink, values: &[f64]) -> f64 {
    let floor = if let Weight::Linear(_) = kink.weight { f64::NEG_INFINITY } else { 0.0 };
    kink.pieces.iter().fold(floor, |top, &piece| crate::expr::Op::Max.apply(top, values[piece]))
}

impl Descent<'_, '_> {
    /// A kink's linear and quadratic weights.
    fn weights(&self, kink: &Kink) -> (f64, f64) {
        match kink.weight {
            Weight::Linear(weight) => (weight / self.scale, 0.0),
            Weight::Squared(weight) => (0.0, 2.0 * weight / self.scale),
            Weight::Hard => (self.hard_weight / self.scale, 0.0),
        }
    }

    fn with_margins(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.margins).map(|(value, margin)| value + margin).collect()
    }

    fn merit(&self, values: &[f64]) -> f64 {
        let values = self.with_margins(values);
        let term = |kink: &Kink| {
            let ((linear, quadratic), top) = (self.weights(kink), top(kink, &values));
            top * (linear + 0.5 * quadratic * top)
        };
        values[0] / self.scale + self.problem.kinks.iter().map(term).sum::<f64>()
    }

    /// The best step within the radius if the values were `constants` here, and each value's multiplier.
    fn step(&self, local: &Local, constants: &[f64], curvature: &Matrix, radius: f64) -> (Vec<f64>, Vec<f64>) {
        let constants = self.with_margins(constants);
        let gradient: Vec<f64> = local.slopes[0].iter().map(|slope| slope / self.scale).collect();
        let mut program = Program { curvature, gradient: &gradient, rows: Vec::new(), groups: Vec::new() };
        let mut sources = Vec::new();
        for kink in self.problem.kinks {
            let swing = |piece: usize| radius * local.slopes[piece].iter().map(|slope| slope.abs()).sum::<f64>();
            let floor = if let Weight::Linear(_) = kink.weight { f64::NEG_INFINITY } else { 0.0 };
            // A piece that cannot be the largest anywhere in the trust region is left out.
            let least_top = kink.pieces.iter().map(|&piece| constants[piece] - swing(piece)).fold(floor, f64::max);
            let pieces: Vec<usize> =
                kink.pieces.iter().copied().filter(|&piece| constants[piece] + swing(piece) >= least_top).collect();
            let unit = pieces.iter().map(|&piece| size(&local.slopes[piece])).fold(0.0, f64::max);
            let ((linear, quadratic), first) = (self.weights(kink), program.rows.len());
            if unit == 0.0 || linear + quadratic == 0.0 {
                continue;
            }
            for piece in pieces {
                let length = local.slopes[piece].iter().rposition(|&slope| slope != 0.0).map_or(0, |last| last + 1);
                let slopes = local.slopes[piece][..length].iter().map(|slope| slope / unit).collect();
                sources.push((program.rows.len(), piece, unit));
                program.rows.push(Row { constant: constants[piece] / unit, first: 0, slopes });
            }
            program.rows.extend((kink.weight == Weight::Hard && least_top == 0.0).then(|| Row {
                constant: 0.0,
                first: 0,
                slopes: Vec::new(),
            }));
            program.groups.push(Group {
                rows: first..program.rows.len(),
                linear: linear * unit,
                quadratic: quadratic * unit * unit,
            });
        }
        for (at, [low, high]) in self.problem.bounds.iter().enumerate() {
            // A little room keeps an interior where the bounds meet; the step is clamped afterwards.
            let sides = [(1.0, high - local.x[at]), (-1.0, local.x[at] - low)];
            program.rows.extend(sides.map(|(sign, room)| Row {
                constant: -room.min(radius) - 1e-13,
                first: at,
                slopes: vec![sign],
            }));
        }
        for &MoveLimit { earlier, later, most } in self.problem.moves {
            for sign in [1.0, -1.0] {
                let mut slopes = vec![0.0; later - earlier + 1];
                (slopes[0], slopes[later - earlier]) = (-sign, sign);
                let constant = (sign * (local.x[later] - local.x[earlier]) - most).min(0.0) - 1e-13;
                program.rows.extend((constant + 2.0 * radius > 0.0).then_some(Row {
                    constant,
                    first: earlier,
                    slopes,
                }));
            }
        }
        let (step, found) = program.solve();
        let mut multipliers = vec![0.0; constants.len()];
        multipliers[0] = 1.0 / self.scale;
        sources.into_iter().for_each(|(row, piece, unit)| multipliers[piece] += found[row] / unit);
        let inside = |((step, x), &[low, high]): ((f64, &f64), &[f64; 2])| (x + step).clamp(low, high) - x;
        (step.into_iter().zip(&local.x).zip(self.problem.bounds).map(inside).collect(), multipliers)
    }

    fn descend(&mut self, mut local: Local) -> Local {
        let mut curvature = identity(local.x.len());
        curvature.iter_mut().flatten().for_each(|value| *value *= 1e-4);
        let (mut radius, mut slow) = (0.2, 0);
        for _ in 0..MAX_ITERATIONS {
            let merit = self.merit(&local.values);
            let (mut step, multipliers) = self.step(&local, &local.values, &curvature, radius);
            let linear = |step: &[f64], sign: f64, values: &[f64]| -> Vec<f64> {
                values.iter().zip(&local.slopes).map(|(value, slopes)| value + sign * dot(slopes, step)).collect()
            };
            let bent: Vec<f64> = curvature.iter().map(|row| dot(row, &step)).collect();
            let promised = merit - self.merit(&linear(&step, 1.0, &local.values)) - 0.5 * dot(&step, &bent);
            slow = if promised > 1e-9 * merit.abs() + 1e-15 { 0 } else { slow + 1 };
            if slow == 3 || radius < 1e-11 || promised.is_nan() {
                break;
            }
            let mut best: Option<(f64, Vec<f64>, Vec<f64>)> = None;
            // A step along a curved constraint leaves it; each correction aims at where it was found to be.
            for _ in 0..if self.problem.kinks.is_empty() { 1 } else { 5 } {
                let x: Vec<f64> = local.x.iter().zip(&step).map(|(x, step)| x + step).collect();
                let values = self.problem.values(&x);
                let (gained, corrected) = (merit - self.merit(&values), linear(&step, -1.0, &values));
                if gained.is_nan() || best.as_ref().is_some_and(|best| gained <= best.0) {
                    break;
                }
                best = Some((gained, x, values));
                if gained > 0.7 * promised {
                    break;
                }
                step = self.step(&local, &corrected, &curvature, radius).0;
            }
            let Some((gained, x, values)) = best.filter(|best| best.0 > 0.0) else {
                radius = 0.25 * size(&step).min(radius);
                continue;
            };
            let next = self.problem.linearise(x, values);
            let taken: Vec<f64> = next.x.iter().zip(&local.x).map(|(next, x)| next - x).collect();
            let mut turned = vec![0.0; taken.len()];
            for (value, &multiplier) in multipliers.iter().enumerate().filter(|(_, multiplier)| **multiplier != 0.0) {
                add_scaled(&mut turned, multiplier, &next.slopes[value]);
                add_scaled(&mut turned, -multiplier, &local.slopes[value]);
            }
            update_curvature(&mut curvature, &taken, turned);
            radius = match gained / promised {
                ..0.1 => 0.5 * radius,
                0.6.. => radius.max(2.0 * size(&taken)).min(1.0),
                _ => radius,
            };
            local = next;
        }
        local
    }
}

/// The BFGS update with Powell's damping, which keeps the matrix positive definite.
fn update_curvature(curvature: &mut Matrix, step: &[f64], mut turned: Vec<f64>) {
    let expected: Vec<f64> = curvature.iter().map(|row| dot(row, step)).collect();
    let (modelled, found) = (dot(step, &expected), dot(step, &turned));
    if modelled <= 1e-300 {
        return;
    }
    if found < 0.2 * modelled {
        let share = 0.8 * modelled / (modelled - found);
        turned
            .iter_mut()
            .zip(&expected)
            .for_each(|(turned, expected)| *turned = share * *turned + (1.0 - share) * expected);
    }
    let found = dot(step, &turned);
    for (at, row) in curvature.iter_mut().enumerate() {
        add_scaled(row, turned[at] / found, &turned);
        add_scaled(row, -expected[at] / modelled, &expected);
    }
}
