//! The evaluator's vectors for AVX2 and AVX-512. Neither uses fused multiply-add, which rounds differently.

use std::arch::x86_64::*;

use super::kernel::{Job, Vector, execute};
use crate::expr::Op;

/// # Safety
/// As for [`execute`], with a stride of 8, 16, 32 or 64, a width that is a multiple of 8, and a CPU
/// with AVX2.
#[target_feature(enable = "avx2")]
pub unsafe fn avx2(job: Job) {
    // The accumulator holds 32 lanes, so a little more than that is not worth a second full pass.
    let whole = if job.width % 32 > 16 { job.width.next_multiple_of(32) } else { job.width / 32 * 32 };
    unsafe {
        execute::<__m256d, 8>(Job { width: whole, ..job });
        let rest = |width| Job { memory: job.memory.add(whole), width, ..job };
        match job.width.saturating_sub(whole) {
            0 => {}
            1..=8 => execute::<__m256d, 2>(rest(8)),
            _ => execute::<__m256d, 4>(rest(16)),
        }
    }
}

/// # Safety
/// As for [`execute`], with a stride of 8, 16, 32 or 64, a width that is a multiple of 8, and a CPU
/// with AVX-512 F and DQ.
#[target_feature(enable = "avx512f,avx512dq")]
pub unsafe fn avx512(job: Job) {
    unsafe {
        let job = Job { width: job.width.next_power_of_two(), ..job };
        match job.width {
            8 => execute::<__m512d, 1>(job),
            16 => execute::<__m512d, 2>(job),
            32 => execute::<__m512d, 4>(job),
            _ => execute::<__m512d, 8>(job),
        }
    }
}

#[target_feature(enable = "avx")]
pub fn compare_lanes(values: &[f64; super::LANES], limit: f64) -> [u64; 2] {
    let (limit, mut below, mut equal) = (_mm256_set1_pd(limit), 0, 0);
    for (at, &[a, b, c, d]) in values.as_chunks().0.iter().enumerate() {
        let four = _mm256_setr_pd(a, b, c, d);
        below |= (_mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(four, limit)) as u64) << (4 * at);
        equal |= (_mm256_movemask_pd(_mm256_cmp_pd::<_CMP_EQ_OQ>(four, limit)) as u64) << (4 * at);
    }
    [below, equal]
}

macro_rules! vector {
    (
        $vector:ty, $width:literal,
        [$store:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $div:ident],
        [$min:ident, $max:ident, $sqrt:ident, $or:ident, $xor:ident, $andnot:ident, $compare:ident],
        |$mask:ident, $yes:ident, $no:ident| $blend:expr
    ) => {
        impl Vector for $vector {
            const WIDTH: usize = $width;

            #[inline(always)]
            unsafe fn load(from: *const f64) -> Self {
                unsafe { from.cast::<Self>().read_unaligned() }
            }

            #[inline(always)]
            unsafe fn store(self, to: *mut f64) {
                unsafe { $store(to, self) }
            }

            #[inline(always)]
            unsafe fn splat(value: f64) -> Self {
                unsafe { $splat(value) }
            }

            #[inline(always)]
            unsafe fn apply(self, op: Op, other: Self) -> Self {
                let (a, b) = (self, other);
                unsafe {
                    let $mask = match op {
                        Op::Add => return $add(a, b),
                        Op::Sub => return $sub(a, b),
                        Op::Mul => return $mul(a, b),
                        Op::Div => return $div(a, b),
                        Op::Min => return $or($min(a, b), $min(b, a)),
                        Op::Lower => return $min(b, a),
                        Op::Max => return $or($max(a, b), $max(b, a)),
                        Op::Neg => return $xor($splat(-0.0), a),
                        Op::Abs => return $andnot($splat(-0.0), a),
                        Op::Sqrt => return $sqrt(a),
                        Op::Less => $compare::<_CMP_LT_OQ>(a, b),
                        Op::AtMost => $compare::<_CMP_LE_OQ>(a, b),
                        Op::Equal => $compare::<_CMP_EQ_OQ>(a, b),
                        _ => unreachable!("other operations run lane by lane"),
                    };
                    let ($yes, $no) = ($splat(1.0), $splat(0.0));
                    $blend
                }
            }

            #[inline(always)]
            unsafe fn select(self, $yes: Self, $no: Self) -> Self {
                unsafe {
                    let $mask = $compare::<_CMP_NEQ_UQ>(self, $splat(0.0));
                    $blend
                }
            }
        }
    };
}

vector!(
    __m256d,
    4,
    [_mm256_storeu_pd, _mm256_set1_pd, _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd, _mm256_div_pd],
    [_mm256_min_pd, _mm256_max_pd, _mm256_sqrt_pd, _mm256_or_pd, _mm256_xor_pd, _mm256_andnot_pd, _mm256_cmp_pd],
    |mask, yes, no| _mm256_blendv_pd(no, yes, mask)
);

vector!(
    __m512d,
    8,
    [_mm512_storeu_pd, _mm512_set1_pd, _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd, _mm512_div_pd],
    [_mm512_min_pd, _mm512_max_pd, _mm512_sqrt_pd, _mm512_or_pd, _mm512_xor_pd, _mm512_andnot_pd, _mm512_cmp_pd_mask],
    |mask, yes, no| _mm512_mask_blend_pd(mask, no, yes)
);
