//! The normal distribution.

use rand::Rng;

use super::seed::Stream;

pub fn normal(stream: &mut Stream) -> f64 {
    stream.sample(rand_distr::StandardNormal)
}

/// A factor with mean 1 whose logarithm has deviation `sigma`, from a standard normal `z`.
pub fn lognormal_factor(sigma: f64, z: f64) -> f64 {
    libm::exp(sigma * z - sigma * sigma / 2.0)
}

/// Abramowitz and Stegun 26.2.22, refined by Halley's method.
pub fn normal_quantile(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    let t = (-2.0 * libm::log(tail)).sqrt();
    let mut z = (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t)) - t;
    for _ in 0..2 {
        let excess = 0.5 * libm::erfc(-z / std::f64::consts::SQRT_2) - tail;
        let step = excess * std::f64::consts::TAU.sqrt() * libm::exp(z * z / 2.0);
        z -= step / (1.0 + z * step / 2.0);
    }
    if p < 0.5 { z } else { -z }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_quantiles_match_the_tables() {
        for (p, z) in [(0.5, 0.0), (0.975, 1.959_963_984_540_054), (0.001, -3.090_232_306_167_813)] {
            assert!((normal_quantile(p) - z).abs() < 1e-12, "{p}");
        }
    }
}
