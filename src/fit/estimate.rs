//! One estimation: its starts, its optimum, and how well the data determine it.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentOpt;

use super::loss::Loss;
use super::objective::Objective;
use super::problem::Problem;
use super::unknown::{Axis, Unknown, spread};
use crate::numeric::linalg::{Matrix, svd};
use crate::numeric::marquardt::Quadratic;

/// The prefix of the slots of parameters being estimated.
pub const ESTIMATE: &str = "estimate";

/// Directions this much flatter than the steepest, in the Jacobian with unit columns, are not determined.
const INSEPARABLE: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub loss: Loss,
    /// Also estimate the negative binomial's dispersion.
    pub free_dispersion: bool,
    pub starts: u64,
    pub seed: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Estimate {
    pub values: Vec<f64>,
    /// NaN in the rows and columns of parameters that are fixed or not determined at all.
    pub covariance: Matrix,
    pub objective: f64,
    pub dispersion: Option<f64>,
    /// Positions of parameters that the data cannot separate.
    pub inseparable: Vec<usize>,
    /// Positions of parameters that are pressed against a bound. One fixed by equal bounds is not.
    pub on_bound: Vec<usize>,
    pub converged: bool,
    /// The fitted value of each observation.
    pub modelled: Vec<f64>,
}

/// The best valley, and the axes on which it was found. Where bounds span decades, most of an even spread is far
/// from any sensible value, so they are searched again by their logarithms.
fn explore(problem: &mut Problem, unknowns: &[Unknown], settings: Settings) -> Option<(Vec<Axis>, Quadratic)> {
    const CANDIDATES: usize = 256;
    let (linear, by_decades): (Vec<Axis>, Vec<Axis>) =
        unknowns.iter().map(|unknown| (unknown.axis(), unknown.wide_axis())).unzip();
    let (loss, count, points) = (settings.loss, settings.starts as usize, || spread(unknowns.len(), settings.seed));

    let given = unknowns.iter().zip(&linear).map(|(unknown, axis)| axis.share(unknown.start)).collect();
    let starts = [given].into_iter().chain(points()).take(count).collect();
    let plain = Objective { problem, axes: &linear, loss }.explore(starts);

    // One start asks for the valley that it lies in.
    let wide = (by_decades != linear && count > 1).then(|| {
        let mut objective = Objective { problem, axes: &by_decades, loss };
        let starts = objective.best_of(points().take(CANDIDATES.max(count)).collect(), count);
        objective.explore(starts)
    });
    let is_better = |wide: &Quadratic| plain.as_ref().is_none_or(|plain| wide.cost < (1.0 - 1e-6) * plain.cost);
    wide.flatten().filter(is_better).map(|wide| (by_decades, wide)).or(plain.map(|plain| (linear, plain)))
}

struct Likelihood<'a>(&'a Problem, &'a [f64]);

impl Likelihood<'_> {
    fn objective(&self, loss: Loss) -> f64 {
        self.0.misfit(self.1, |model, data| loss.misfit(model, data).cost + loss.offset(data))
    }

    fn best_dispersion(self) -> Option<f64> {
        let search = Executor::new(self, BrentOpt::new(-7.0, 16.0)).configure(|state| state.max_iters(100));
        search.run().ok()?.state.get_best_param().map(|&logarithm| libm::exp(logarithm))
    }
}

impl CostFunction for Likelihood<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, log_dispersion: &f64) -> Result<f64, Error> {
        Ok(self.objective(Loss::NegativeBinomial(libm::exp(*log_dispersion))))
    }
}

impl Estimate {
    /// `None` if the model cannot be simulated from any start.
    pub fn find(problem: &mut Problem, unknowns: &[Unknown], settings: Settings) -> Option<Self> {
        let (axes, rough) = explore(problem, unknowns, settings)?;
        let mut objective = Objective { problem, axes: &axes, loss: settings.loss };
        let (mut best, mut converged) = objective.polish(rough);

        let mut dispersion = None;
        // The mean and the dispersion are nearly orthogonal, so taking turns settles in a few rounds.
        for _ in 0..if settings.free_dispersion { 20 } else { 0 } {
            let next = Likelihood(objective.problem, &best.modelled).best_dispersion()?;
            objective.loss = Loss::NegativeBinomial(next);
            let rough = objective.explore(vec![best.point])?;
            (best, converged) = objective.polish(rough);
            if dispersion.replace(next).is_some_and(|last: f64| (next / last - 1.0).abs() < 1e-6) {
                break;
            }
        }

        let (values, loss) = (objective.values(&best.point), objective.loss);
        let free: Vec<usize> = (0..axes.len()).filter(|&at| axes[at].high > axes[at].low).collect();
        let weighted =
            problem.observations.iter().filter(|observation| problem.targets[observation.target].weight > 0.0).count();
        let variance = match weighted.checked_sub(free.len()) {
            _ if loss.is_likelihood() => 1.0,
            Some(spare @ 1..) => 2.0 * best.cost / spare as f64,
            _ => f64::NAN,
        };
        let (mut covariance, inseparable) = invert(&best.curvature, &free);
        let stretch = |at: usize| axes[at].stretch(values[at]);
        for (row, own) in covariance.iter_mut().enumerate() {
            own.iter_mut().enumerate().for_each(|(column, value)| *value *= variance * stretch(row) * stretch(column));
        }

        let is_at_an_end = |at: usize| {
            let share = unknowns[at].wide_axis().share(values[at]);
            share.min(1.0 - share) <= 1e-9
        };
        Some(Estimate {
            on_bound: free.into_iter().filter(|&at| is_at_an_end(at)).collect(),
            values,
            objective: Likelihood(problem, &best.modelled).objective(loss),
            modelled: best.modelled,
            covariance,
            dispersion,
            inseparable,
            converged,
        })
    }

    pub fn is_at_bound(&self, at: usize) -> bool {
        self.on_bound.contains(&at)
    }

    pub fn std_error(&self, at: usize) -> f64 {
        self.covariance.get(at).map_or(f64::NAN, |row| row[at].sqrt())
    }
}

/// The inverse of the curvature among the free parameters, and those that take part in a flat direction.
fn invert(curvature: &Matrix, free: &[usize]) -> (Matrix, Vec<usize>) {
    let scale = |at: usize| curvature[at][at].sqrt().max(f64::MIN_POSITIVE.sqrt());
    let parts = svd(free
        .iter()
        .map(|&row| free.iter().map(|&column| curvature[row][column] / scale(row) / scale(column)).collect())
        .collect());
    let steepest = parts.iter().map(|part| part.value).fold(0.0, f64::max);
    let involved = |slot: usize, flatness: f64| {
        parts.iter().any(|part| part.value <= flatness * steepest && part.right[slot].abs() > 0.05)
    };
    let mut inverse = vec![vec![f64::NAN; curvature.len()]; curvature.len()];
    let determined = || (0..free.len()).filter(|&slot| !involved(slot, 1e-14));
    for (a, b) in determined().flat_map(|a| determined().map(move |b| (a, b))) {
        let sum: f64 = parts
            .iter()
            .filter(|part| part.value > 1e-14 * steepest)
            .map(|part| part.right[a] * part.right[b] / part.value)
            .sum();
        inverse[free[a]][free[b]] = sum / scale(free[a]) / scale(free[b]);
    }
    (
        inverse,
        (0..free.len()).filter(|&slot| involved(slot, INSEPARABLE * INSEPARABLE)).map(|slot| free[slot]).collect(),
    )
}
