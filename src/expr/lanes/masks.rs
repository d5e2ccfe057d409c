//! Sets of lanes as the bits of one word.

use super::LANES;

pub fn each_lane(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The lanes below a limit, and those equal to it.
#[inline]
pub fn compare_lanes(values: &[f64; LANES], limit: f64) -> [u64; 2] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") {
        // SAFETY: the CPU has the feature.
        return unsafe { super::x86::compare_lanes(values, limit) };
    }
    let add = |[below, equal]: [u64; 2], &value: &f64| {
        [below << 1 | u64::from(value < limit), equal << 1 | u64::from(value == limit)]
    };
    values.iter().rev().fold([0; 2], add)
}
