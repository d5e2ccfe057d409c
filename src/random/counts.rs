//! Binomial and Poisson counts.

use libm::{exp, lgamma, log};

use super::seed::{Stream, unit};

/// Counts beyond this cannot all be told apart, and are NaN.
const MOST: f64 = 1e18;

pub fn binomial(trials: f64, chance: f64, stream: &mut Stream) -> f64 {
    let trials = trials.max(0.0).floor();
    match chance {
        _ if trials >= MOST || chance.is_nan() || chance < 0.0 => f64::NAN,
        0.0 => 0.0,
        1.0.. => trials,
        _ if chance > 0.5 => trials - binomial(trials, 1.0 - chance, stream),
        _ if trials * chance >= 10.0 => Envelope::new(trials, chance).sample(stream),
        _ if 1.0 - chance == 1.0 => poisson(trials * chance, stream),
        _ => by_inversion(trials, chance, stream),
    }
}

fn by_inversion(trials: f64, chance: f64, stream: &mut Stream) -> f64 {
    let (odds, none) = (chance / (1.0 - chance), libm::pow(1.0 - chance, trials));
    loop {
        let (mut left, mut probability) = (unit(stream, 53), none);
        // Round-off can leave a sliver that no count takes; with a mean below 10, no real count is this high.
        for count in 0..=110 {
            if left <= probability {
                return f64::from(count);
            }
            left -= probability;
            probability *= (trials + 1.0) * odds / f64::from(count + 1) - odds;
        }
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
    fn new(trials: f64, chance: f64) -> Self {
        let (peak, miss) = (trials * chance + chance, 1.0 - chance);
        let (mode, reach) = (peak.floor(), (2.195 * (trials * chance * miss).sqrt() - 4.6 * miss).floor() + 0.5);
        let (left, right, height) = (mode + 0.5 - reach, mode + 0.5 + reach, 0.134 + 20.5 / (15.3 + mode));
        let slopes = [(peak - left) / (peak - left * chance), (right - peak) / (right * miss)];
        let decay = slopes.map(|slope| slope * (1.0 + 0.5 * slope));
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

    fn sample(&self, stream: &mut Stream) -> f64 {
        let (Envelope { decay, height, .. }, [reach, middle, with_left, whole]) = (self, self.areas);
        let centre = self.mode + 0.5;
        loop {
            let (u, v) = (unit(stream, 52) * whole, unit(stream, 52));
            let (x, level) = match () {
                () if u <= reach => return (centre - reach * v + u).trunc(),
                () if u <= middle => {
                    let x = centre - reach + (u - reach) / height;
                    (x, v * height + 1.0 - (x - centre).abs() / reach)
                }
                () if u <= with_left => (centre - reach + log(v) / decay[0], v * ((u - middle) * decay[0])),
                () => (centre + reach - log(v) / decay[1], v * ((u - with_left) * decay[1])),
            };
            if (0.0..self.trials + 1.0).contains(&x) && level <= 1.0 && self.is_below(level, x.floor()) {
                return x.floor();
            }
        }
    }

    /// Whether `level` is below the probability of `count`, as a share of the mode's.
    fn is_below(&self, level: f64, count: f64) -> bool {
        let Envelope { trials, chance, mode, .. } = *self;
        let (distance, variance) = ((count - mode).abs(), trials * chance * (1.0 - chance));
        let odds = chance / (1.0 - chance);
        if distance <= 20.0 || distance >= 0.5 * variance - 1.0 {
            let steps =
                (1..=distance as u64).map(|step| (trials + 1.0) * odds / (count.min(mode) + step as f64) - odds);
            let ratio: f64 = steps.product();
            return if count > mode { level <= ratio } else { level * ratio <= 1.0 };
        }

        // The normal curve decides, unless the level is within its known error.
        let (level, normal) = (log(level), -0.5 * distance * distance / variance);
        let error = distance / variance * ((distance * (distance / 3.0 + 0.625) + 1.0 / 6.0) / variance + 0.5);
        let exact = || {
            log_factorial_ratio(mode, count)
                + log_factorial_ratio(trials - mode, trials - count)
                + (count - mode) * log(odds)
        };
        level < normal - error || (level <= normal + error && level <= exact())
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
            let misfit = misfit(probability, n as usize, |stream| binomial(n, p, stream));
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
