//! The normal distribution.

use std::sync::LazyLock;

use rand_chacha::rand_core::RngCore;

use super::seed::{Stream, open_unit, unit};

/// Where the tail begins, and the area of each of the ziggurat's 256 layers.
const TAIL: f64 = 3.654_152_885_361_009;
const LAYER_AREA: f64 = 4.928_673_233_99e-3;

fn bell(x: f64) -> f64 {
    libm::exp(-x * x / 2.0)
}

/// The half-width of each layer, from the base up.
static WIDTHS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let above = |&width: &f64| Some((-2.0 * libm::log(LAYER_AREA / width + bell(width))).sqrt());
    let layers = std::iter::successors(Some(TAIL), above).take(255);
    [LAYER_AREA / bell(TAIL)].into_iter().chain(layers).chain([0.0]).collect()
});

/// By the ziggurat of Marsaglia and Tsang (2000).
pub fn normal(stream: &mut Stream) -> f64 {
    loop {
        let bits = stream.next_u64();
        let layer = bits as usize % 256;
        let (outer, inner) = (WIDTHS[layer], WIDTHS[layer + 1]);
        let x = ((bits >> 12) as f64 / (1u64 << 51) as f64 - 1.0) * outer;
        match layer {
            _ if x.abs() < inner => return x,
            0 => return tail(stream).copysign(x),
            _ if bell(inner) + (bell(outer) - bell(inner)) * unit(stream, 53) < bell(x) => return x,
            _ => {}
        }
    }
}

fn tail(stream: &mut Stream) -> f64 {
    loop {
        let [first, second] = [(); 2].map(|()| -libm::log(open_unit(stream.next_u64())));
        let beyond = first / TAIL;
        if 2.0 * second >= beyond * beyond {
            return TAIL + beyond;
        }
    }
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
    fn draws_fall_into_the_quantiles_evenly() {
        const DRAWS: usize = 400_000;
        let edges = [0.0, 1e-4, 1e-3, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999, 0.9999, 1.0];
        let mut stream = crate::random::Seed::new(1).stream();
        let shares: Vec<f64> = (0..DRAWS).map(|_| 0.5 * libm::erfc(-normal(&mut stream) / 2f64.sqrt())).collect();
        for bin in edges.windows(2) {
            let (found, expected) =
                (shares.iter().filter(|&&own| bin[0] < own && own <= bin[1]).count(), (bin[1] - bin[0]) * DRAWS as f64);
            assert!((found as f64 - expected).abs() < 4.0 * expected.sqrt(), "{found} in {bin:?}");
        }
    }

    #[test]
    fn normal_quantiles_match_the_tables() {
        for (p, z) in [(0.5, 0.0), (0.975, 1.959_963_984_540_054), (0.001, -3.090_232_306_167_813)] {
            assert!((normal_quantile(p) - z).abs() < 1e-12, "{p}");
        }
    }
}
