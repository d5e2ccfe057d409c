//! Binomial and Poisson counts.

use libm::{exp, lgamma, log};

use super::seed::{Stream, unit};
use crate::numeric::vector;

/// Counts beyond this cannot all be told apart, and are NaN.
const MOST: f64 = 1e18;

/// Binomial draws are prepared this many at a time, in vector instructions.
const BATCH: usize = 64;
/// From this mean on, rejection is quicker than inversion.
const REJECTED_FROM: f64 = 10.0;

/// Replaces each number of trials by a binomial count, drawn from its own stream.
pub fn binomials(trials: &mut [f64], chances: &[f64], streams: &mut [Stream]) {
    for ((trials, chances), streams) in
        trials.chunks_mut(BATCH).zip(chances.chunks(BATCH)).zip(streams.chunks_mut(BATCH))
    {
        vector::widest(
            #[inline(always)]
            || draw_batch(trials, chances, streams),
        );
    }
}

/// Some of a batch's draws, which all take one method. Each counts the rarer outcome.
struct Draws {
    lanes: [u8; BATCH],
    trials: [f64; BATCH],
    chances: [f64; BATCH],
    count: usize,
}

impl Draws {
    const NONE: Draws = Draws { lanes: [0; BATCH], trials: [0.0; BATCH], chances: [0.0; BATCH], count: 0 };
}

#[inline(always)]
fn draw_batch(counts: &mut [f64], chances: &[f64], streams: &mut [Stream]) {
    // Plain arithmetic first, which the compiler puts in vectors, and then the sorting by method.
    let (mut rare, mut lesser, mut means) = ([0.0; BATCH], [0.0; BATCH], [0.0; BATCH]);
    for (((trials, &chance), lesser), mean) in counts.iter_mut().zip(chances).zip(&mut lesser).zip(&mut means) {
        *trials = if *trials < 0.0 { 0.0 } else { trials.floor() };
        *lesser = if chance > 0.5 { 1.0 - chance.min(1.0) } else { chance };
        *mean = if (*trials < MOST) | (*lesser == 0.0) { *trials * *lesser } else { f64::NAN };
    }
    let mut methods = [Draws::NONE; 2];
    let (mut few, mut many) = (0, 0);
    for (lane, &mean) in means[..counts.len()].iter().enumerate() {
        if (mean != 0.0) & !((1.0 - lesser[lane] < 1.0) & (mean > 0.0)) {
            rare[lane] = poisson(mean, &mut streams[lane]);
            continue;
        }
        (methods[0].lanes[few % BATCH], methods[1].lanes[many % BATCH]) = (lane as u8, lane as u8);
        (few, many) =
            (few + usize::from((mean > 0.0) & (mean < REJECTED_FROM)), many + usize::from(mean >= REJECTED_FROM));
    }
    for (own, count) in methods.iter_mut().zip([few, many]) {
        own.count = count;
        for (at, &lane) in own.lanes[..count].iter().enumerate() {
            (own.trials[at], own.chances[at]) = (counts[lane as usize], lesser[lane as usize % BATCH]);
        }
    }
    by_inversion(&methods[0], streams, &mut rare);
    by_rejection(&methods[1], streams, &mut rare);
    for ((count, &chance), rare) in counts.iter_mut().zip(chances).zip(rare) {
        *count = if chance > 0.5 { *count - rare } else { rare };
    }
}

/// All draws climb their distributions together, until each has passed its uniform number.
#[inline(always)]
fn by_inversion(draws: &Draws, streams: &mut [Stream], counts: &mut [f64; BATCH]) {
    const VECTOR: usize = 16;
    for first in (0..draws.count).step_by(VECTOR) {
        let lanes = &draws.lanes[first..draws.count.min(first + VECTOR)];
        let (trials, chances) = (
            draws.trials.as_chunks::<VECTOR>().0[first / VECTOR],
            draws.chances.as_chunks::<VECTOR>().0[first / VECTOR],
        );
        let (mut left, mut probability, mut odds, mut count) =
            ([0.0; VECTOR], [0.0; VECTOR], [0.0; VECTOR], [0.0; VECTOR]);
        left.iter_mut().zip(lanes).for_each(|(left, &lane)| *left = unit(&mut streams[lane as usize], 53));
        for at in 0..VECTOR {
            probability[at] = vector::ordinary_exp(trials[at] * vector::ordinary_log(1.0 - chances[at]));
            odds[at] = chances[at] / (1.0 - chances[at]);
        }
        // Round-off can leave a sliver that no count takes; with so low a mean, no real count is this high.
        for next in 1..=110 {
            let (mut is_any_left, share) = (false, 1.0 / f64::from(next));
            for at in 0..VECTOR {
                left[at] -= probability[at];
                let goes_on = (left[at] > 0.0) & (count[at] < trials[at]) & (probability[at] > 0.0);
                probability[at] *= if goes_on { (trials[at] + 1.0) * odds[at] * share - odds[at] } else { 0.0 };
                (count[at], is_any_left) = (count[at] + f64::from(goes_on), is_any_left | goes_on);
            }
            if !is_any_left {
                break;
            }
        }
        lanes.iter().zip(count).for_each(|(&lane, count)| counts[lane as usize] = count);
    }
}

/// Most first tries fall under the triangle, or far enough under the curve to need no logarithm.
#[inline(always)]
fn by_rejection(draws: &Draws, streams: &mut [Stream], counts: &mut [f64; BATCH]) {
    let (mut tries, mut found, count) = ([[0.0; BATCH]; 2], [0.0; BATCH], draws.count.min(BATCH));
    for (at, lane) in draws.lanes[..count].iter().map(|&lane| lane as usize).enumerate() {
        (tries[0][at], tries[1][at]) = (unit(&mut streams[lane], 52), unit(&mut streams[lane], 52));
    }
    for at in 0..count {
        found[at] = Envelope::new(draws.trials[at], draws.chances[at]).if_plain(tries[0][at], tries[1][at]);
    }
    for (at, lane) in draws.lanes[..count].iter().map(|&lane| lane as usize).enumerate() {
        counts[lane] = match found[at].is_nan() {
            true => Envelope::new(draws.trials[at], draws.chances[at])
                .sample([tries[0][at], tries[1][at]], &mut streams[lane]),
            false => found[at],
        };
    }
}

/// The hat of Kachitvichyanukul and Schmeiser's BTPE (1988): a triangle, two parallelograms and two tails.
struct Envelope {
    trials: f64,
    chance: f64,
    mode: f64,
    height: f64,
    /// How fast the left and the right tail fall.
    decay: [f64; 2],
    /// The area up to the end of each of the four regions.
    areas: [f64; 4],
}

impl Envelope {
    #[inline(always)]
    fn new(trials: f64, chance: f64) -> Self {
        let (peak, miss) = (trials * chance + chance, 1.0 - chance);
        let (mode, reach) = (peak.floor(), (2.195 * (trials * chance * miss).sqrt() - 4.6 * miss).floor() + 0.5);
        let (left, right, height) = (mode + 0.5 - reach, mode + 0.5 + reach, 0.134 + 20.5 / (15.3 + mode));
        let slopes = [(peak - left) / (peak - left * chance), (right - peak) / (right * miss)];
        let decay = [slopes[0] * (1.0 + 0.5 * slopes[0]), slopes[1] * (1.0 + 0.5 * slopes[1])];
        let middle = reach * (1.0 + 2.0 * height);
        let with_left = middle + height / decay[0];
        Envelope {
            trials,
            chance,
            mode,
            height,
            decay,
            areas: [reach, middle, with_left, with_left + height / decay[1]],
        }
    }

    /// A try's place and level in the parallelograms.
    #[inline(always)]
    fn beside_triangle(&self, u: f64, v: f64) -> (f64, f64) {
        let (centre, reach) = (self.mode + 0.5, self.areas[0]);
        let x = centre - reach + (u - reach) / self.height;
        (x, v * self.height + 1.0 - (x - centre).abs() / reach)
    }

    /// The count that a try gives if it is plainly accepted, and else NaN.
    #[inline(always)]
    fn if_plain(&self, u: f64, v: f64) -> f64 {
        let (u, [reach, middle, ..]) = (u * self.areas[3], self.areas);
        let (x, level) = self.beside_triangle(u, v);
        let (normal, error) = self.normal_curve((x.floor() - self.mode).abs());
        let is_sure = (u <= middle) & (level > 0.0) & (vector::ordinary_log(level) < normal - error);
        if u <= reach {
            (self.mode + 0.5 - reach * v + u).trunc()
        } else if is_sure {
            x.floor()
        } else {
            f64::NAN
        }
    }

    /// The logarithm of a count's probability as a share of the mode's, and how far that can be wrong.
    #[inline(always)]
    fn normal_curve(&self, distance: f64) -> (f64, f64) {
        let variance = self.trials * self.chance * (1.0 - self.chance);
        let spread = distance / variance;
        let error = spread * ((distance * (distance * (1.0 / 3.0) + 0.625) + 1.0 / 6.0) / variance + 0.5);
        (-0.5 * distance * spread, if distance < 0.5 * variance - 1.0 { error } else { f64::INFINITY })
    }

    #[inline(always)]
    fn sample(&self, mut uniforms: [f64; 2], stream: &mut Stream) -> f64 {
        let (Envelope { decay, .. }, [reach, middle, with_left, whole]) = (self, self.areas);
        let centre = self.mode + 0.5;
        loop {
            let (u, v) = (uniforms[0] * whole, uniforms[1]);
            let (x, level) = match () {
                () if u <= reach => return (centre - reach * v + u).trunc(),
                () if u <= middle => self.beside_triangle(u, v),
                () if u <= with_left => (centre - reach + log(v) / decay[0], v * ((u - middle) * decay[0])),
                () => (centre + reach - log(v) / decay[1], v * ((u - with_left) * decay[1])),
            };
            if (0.0..self.trials + 1.0).contains(&x) && level <= 1.0 && self.is_below(level, x.floor()) {
                return x.floor();
            }
            uniforms = [unit(stream, 52), unit(stream, 52)];
        }
    }

    /// Whether `level` is below the probability of `count`, as a share of the mode's.
    fn is_below(&self, level: f64, count: f64) -> bool {
        let Envelope { trials, chance, mode, .. } = *self;
        let (distance, odds) = ((count - mode).abs(), chance / (1.0 - chance));
        let ((normal, error), logarithm) = (self.normal_curve(distance), log(level));
        if (logarithm - normal).abs() > error {
            return logarithm < normal;
        } else if distance > 20.0 {
            let factorials = log_factorial_ratio(mode, count) + log_factorial_ratio(trials - mode, trials - count);
            return logarithm <= factorials + (count - mode) * log(odds);
        }
        let steps = (1..=distance as u32).map(|step| count.min(mode) + f64::from(step));
        let (above, below) =
            steps.fold((1.0, 1.0), |(above, below), own| (above * ((trials + 1.0 - own) * odds), below * own));
        if count > mode { level * below <= above } else { level * above <= below }
    }
}

/// log(a! / b!), by Stirling's series in a form that keeps its precision for large counts.
fn log_factorial_ratio(a: f64, b: f64) -> f64 {
    if a.min(b) < 100.0 {
        return lgamma(a + 1.0) - lgamma(b + 1.0);
    }
    let correction = |n: f64| (1.0 - 1.0 / (30.0 * n * n)) / (12.0 * n);
    (a + 0.5) * libm::log1p((a - b) / b) + (a - b) * (log(b) - 1.0) + correction(a) - correction(b)
}

pub fn poisson(mean: f64, stream: &mut Stream) -> f64 {
    match mean {
        0.0..12.0 => {
            let (least, mut product) = (exp(-mean), 1.0);
            let mut is_within = || {
                product *= unit(stream, 53);
                product > least
            };
            std::iter::repeat_with(&mut is_within).take_while(|&within| within).count() as f64
        }
        12.0..MOST => by_transformed_rejection(mean, stream),
        _ => f64::NAN,
    }
}

/// Hörmann's PTRS (1993).
fn by_transformed_rejection(mean: f64, stream: &mut Stream) -> f64 {
    let width = 0.931 + 2.53 * mean.sqrt();
    let (bend, scale) = (-0.059 + 0.02483 * width, 1.1239 + 1.1328 / (width - 3.4));
    let (sure, mode) = (0.9277 - 3.6224 / (width - 2.0), mean.floor());
    // The logarithm of the mode's probability, without the large terms that would cancel.
    let at_mode = (mode - mean) + mode * libm::log1p((mean - mode) / mode)
        - 0.5 * log(std::f64::consts::TAU * mode)
        - (1.0 - 1.0 / (30.0 * mode * mode)) / (12.0 * mode);
    loop {
        let (u, v) = (unit(stream, 53) - 0.5, unit(stream, 53));
        let edge = 0.5 - u.abs();
        let count = ((2.0 * bend / edge + width) * u + mean + 0.43).floor();
        let exact = || at_mode + (count - mode) * log(mean) + log_factorial_ratio(mode, count);
        let is_possible = (0.0..MOST).contains(&count) && (edge >= 0.013 || v <= edge);
        if (edge >= 0.07 && v <= sure) || (is_possible && log(v * scale / (bend / (edge * edge) + width)) <= exact()) {
            return count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Seed;

    /// Pearson's statistic over cells of at least 400 expected draws, in standard deviations from its mean.
    fn misfit(probability: impl Fn(f64) -> f64, most: usize, mut draw: impl FnMut(&mut Stream) -> f64) -> f64 {
        const DRAWS: usize = 200_000;
        let (mut stream, mut found) = (Seed::new(7).stream(), vec![0.0; most + 1]);
        (0..DRAWS).for_each(|_| found[draw(&mut stream) as usize] += 1.0);
        let mut cells = vec![(0.0, 0.0)];
        for (count, found) in found.into_iter().enumerate() {
            let cell =
                if cells[cells.len() - 1].1 < 400.0 { cells.last_mut().unwrap() } else { cells.push_mut((0.0, 0.0)) };
            *cell = (cell.0 + found, cell.1 + DRAWS as f64 * probability(count as f64));
        }
        cells.retain(|cell| cell.0 > 0.0 || cell.1 > 1.0);
        let statistic: f64 =
            cells.iter().map(|(found, expected)| (found - expected) * (found - expected) / expected).sum();
        (statistic - cells.len() as f64) / (2.0 * cells.len() as f64).sqrt()
    }

    #[test]
    fn binomial_counts_follow_their_distribution() {
        for (n, p) in [(5.0, 0.3), (1000.0, 0.004), (25.0, 0.45), (60.0, 0.7), (1000.0, 0.02), (2e4, 0.1), (1e6, 0.3)] {
            let log_choose = |k: f64| lgamma(n + 1.0) - lgamma(k + 1.0) - lgamma(n - k + 1.0);
            let probability = |k: f64| exp(log_choose(k) + k * log(p) + (n - k) * log(1.0 - p));
            let misfit = misfit(probability, n as usize, |stream| {
                let mut count = [n];
                binomials(&mut count, &[p], std::slice::from_mut(stream));
                count[0]
            });
            assert!(misfit < 4.0, "{misfit} for {n} trials at {p}");
        }
    }

    #[test]
    fn poisson_counts_follow_their_distribution() {
        for mean in [0.3, 11.9, 12.0, 47.5, 3000.0] {
            let probability = |k: f64| exp(k * log(mean) - mean - lgamma(k + 1.0));
            let misfit = misfit(probability, 5000, |stream| poisson(mean, stream));
            assert!(misfit < 4.0, "{misfit} for a mean of {mean}");
        }
    }
}
