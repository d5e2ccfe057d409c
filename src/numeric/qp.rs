//! A convex quadratic program with maxima in its objective, by Mehrotra's interior-point method.
//!
//! It minimises ½ dᵀ B d + gᵀ d + Σ φₖ(sₖ), where sₖ is the largest of group k's rows and φₖ is linear or a square,
//! subject to rows that must not exceed zero. Each sₖ is eliminated from the Newton system, which stays the size of d.

use super::linalg::{Cholesky, Matrix, add_scaled, dot};

/// `constant + slopes · d[first..]`
#[derive(Clone, Debug)]
pub struct Row {
    pub constant: f64,
    pub first: usize,
    pub slopes: Vec<f64>,
}

impl Row {
    pub fn change(&self, d: &[f64]) -> f64 {
        dot(&self.slopes, &d[self.first..])
    }

    fn add_to(&self, target: &mut [f64], factor: f64) {
        add_scaled(&mut target[self.first..], factor, &self.slopes);
    }
}

/// Rows whose maximum s costs `linear × s + ½ quadratic × s²`.
pub struct Group {
    pub rows: std::ops::Range<usize>,
    pub linear: f64,
    pub quadratic: f64,
}

pub struct Program<'a> {
    pub curvature: &'a Matrix,
    pub gradient: &'a [f64],
    /// The groups' rows in order, and then the limits.
    pub rows: Vec<Row>,
    pub groups: Vec<Group>,
}

#[derive(Clone)]
struct Point {
    d: Vec<f64>,
    maxima: Vec<f64>,
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
}

fn add_outer(matrix: &mut Matrix, factor: f64, first: usize, vector: &[f64]) {
    for (at, value) in vector.iter().enumerate() {
        add_scaled(&mut matrix[first + at][first..], factor * value, &vector[..=at]);
    }
}

impl Program<'_> {
    /// The step, and each row's multiplier.
    pub fn solve(&self) -> (Vec<f64>, Vec<f64>) {
        let mut point = self.first_point();
        let count = self.rows.len() as f64;
        for _ in 0..80 {
            let gap = dot(&point.slacks, &point.multipliers) / count;
            let weights: Vec<f64> = point.multipliers.iter().zip(&point.slacks).map(|(z, t)| z / t).collect();
            let Some((factors, centres)) = self.factorise(&weights).filter(|_| gap > 1e-15) else { break };
            let direction = |targets: &[f64]| self.direction(&point, &weights, &factors, &centres, targets);
            let affine = direction(&vec![0.0; self.rows.len()]);
            let reached = point.moved(&affine, point.reach(&affine).min(1.0));
            let ratio = dot(&reached.slacks, &reached.multipliers) / count / gap;
            let targets: Vec<f64> = affine
                .slacks
                .iter()
                .zip(&affine.multipliers)
                .map(|(t, z)| ratio * ratio * ratio * gap - t * z)
                .collect();
            let step = direction(&targets);
            let next = point.moved(&step, (0.995 * point.reach(&step)).min(1.0));
            if next.d.iter().chain(&next.multipliers).any(|value| !value.is_finite()) {
                break;
            }
            point = next;
        }
        (point.d, point.multipliers)
    }

    fn first_point(&self) -> Point {
        let mut slacks: Vec<f64> = self.rows.iter().map(|row| (-row.constant).max(0.1)).collect();
        let (mut maxima, mut multipliers) = (Vec::new(), vec![1.0; self.rows.len()]);
        for Group { rows, linear, quadratic } in &self.groups {
            let top = self.rows[rows.clone()].iter().map(|row| row.constant).fold(f64::NEG_INFINITY, f64::max) + 1.0;
            rows.clone().for_each(|at| slacks[at] = top - self.rows[at].constant);
            multipliers[rows.clone()].fill(((linear + quadratic * top) / rows.len() as f64).max(1e-6));
            maxima.push(top);
        }
        Point { d: vec![0.0; self.gradient.len()], maxima, slacks, multipliers }
    }

    fn limits(&self) -> std::ops::Range<usize> {
        self.groups.last().map_or(0, |group| group.rows.end)..self.rows.len()
    }

    /// The Newton matrix, and each group's weighted mean row. Summing about that mean avoids cancellation.
    fn factorise(&self, weights: &[f64]) -> Option<(Cholesky, Matrix)> {
        let (mut matrix, mut centres) = (self.curvature.clone(), Matrix::new());
        self.limits().for_each(|at| add_outer(&mut matrix, weights[at], self.rows[at].first, &self.rows[at].slopes));
        for group in &self.groups {
            let total = group.quadratic + weights[group.rows.clone()].iter().sum::<f64>();
            let length =
                self.rows[group.rows.clone()].iter().map(|row| row.first + row.slopes.len()).max().unwrap_or(0);
            let mut centre = vec![0.0; length];
            group.rows.clone().for_each(|at| self.rows[at].add_to(&mut centre, weights[at] / total));
            add_outer(&mut matrix, group.quadratic, 0, &centre);
            for at in group.rows.clone() {
                let mut deviation = centre.clone();
                self.rows[at].add_to(&mut deviation, -1.0);
                add_outer(&mut matrix, weights[at], 0, &deviation);
            }
            centres.push(centre);
        }
        (0..matrix.len()).for_each(|at| matrix[at][at] *= 1.0 + 1e-14);
        Some((Cholesky::new(&matrix)?, centres))
    }

    /// Newton's step toward slack × multiplier = target in each row.
    fn direction(
        &self,
        point: &Point,
        weights: &[f64],
        factors: &Cholesky,
        centres: &Matrix,
        targets: &[f64],
    ) -> Point {
        let mut residuals: Vec<f64> = self
            .rows
            .iter()
            .zip(&point.slacks)
            .map(|(row, slack)| row.constant + row.change(&point.d) + slack)
            .collect();
        for (group, top) in self.groups.iter().zip(&point.maxima) {
            residuals[group.rows.clone()].iter_mut().for_each(|residual| *residual -= top);
        }
        let pulls: Vec<f64> =
            (0..self.rows.len()).map(|at| targets[at] / point.slacks[at] + weights[at] * residuals[at]).collect();
        let mut right: Vec<f64> =
            self.curvature.iter().zip(self.gradient).map(|(row, slope)| -slope - dot(row, &point.d)).collect();
        self.rows.iter().zip(&pulls).for_each(|(row, pull)| row.add_to(&mut right, -pull));
        let excess = |(group, top): (&Group, &f64)| {
            pulls[group.rows.clone()].iter().sum::<f64>() - group.linear - group.quadratic * top
        };
        let excesses: Vec<f64> = self.groups.iter().zip(&point.maxima).map(excess).collect();
        centres.iter().zip(&excesses).for_each(|(centre, &excess)| add_scaled(&mut right, excess, centre));
        let d = factors.solve(&right);
        let mut changes: Vec<f64> = self.rows.iter().map(|row| row.change(&d)).collect();
        let mut maxima = Vec::new();
        for ((group, centre), excess) in self.groups.iter().zip(centres).zip(excesses) {
            let rise = excess / (group.quadratic + weights[group.rows.clone()].iter().sum::<f64>()) + dot(centre, &d);
            changes[group.rows.clone()].iter_mut().for_each(|change| *change -= rise);
            maxima.push(rise);
        }
        let slacks = residuals.iter().zip(&changes).map(|(residual, change)| -residual - change).collect();
        let multipliers =
            (0..self.rows.len()).map(|at| pulls[at] + weights[at] * changes[at] - point.multipliers[at]).collect();
        Point { d, maxima, slacks, multipliers }
    }
}

impl Point {
    /// How far along the step the slacks and multipliers stay positive.
    fn reach(&self, step: &Point) -> f64 {
        let pairs = self.slacks.iter().zip(&step.slacks).chain(self.multipliers.iter().zip(&step.multipliers));
        pairs.filter(|(_, change)| **change < 0.0).map(|(value, change)| -value / change).fold(f64::INFINITY, f64::min)
    }

    fn moved(&self, step: &Point, length: f64) -> Point {
        let mut next = self.clone();
        add_scaled(&mut next.d, length, &step.d);
        add_scaled(&mut next.maxima, length, &step.maxima);
        add_scaled(&mut next.slacks, length, &step.slacks);
        add_scaled(&mut next.multipliers, length, &step.multipliers);
        next
    }
}
