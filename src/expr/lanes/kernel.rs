//! The interpreter loop, written once for any vector type.

use crate::expr::Op;
use crate::expr::tape::{Code, Instruction};

/// The width of a full batch, on every CPU.
pub const LANES: usize = 64;

/// Lanes that the CPU handles in one instruction. Each method must match [`Op::apply`] in every lane.
///
/// # Safety
/// The methods need the CPU features of their type, and the pointers must cover `WIDTH` lanes.
pub trait Vector: Copy {
    const WIDTH: usize;
    unsafe fn load(from: *const f64) -> Self;
    unsafe fn store(self, to: *mut f64);
    unsafe fn splat(value: f64) -> Self;
    /// Only for the operations that have a [`Code`] of their own.
    unsafe fn apply(self, op: Op, other: Self) -> Self;
    unsafe fn select(self, a: Self, b: Self) -> Self;
}

impl Vector for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        unsafe { *from }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        unsafe { *to = self }
    }

    #[inline(always)]
    unsafe fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    unsafe fn apply(self, op: Op, other: Self) -> Self {
        op.apply(self, other)
    }

    #[inline(always)]
    unsafe fn select(self, a: Self, b: Self) -> Self {
        if self != 0.0 { a } else { b }
    }
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub tape: &'a [Instruction],
    pub memory: *mut f64,
    pub stride: usize,
    pub width: usize,
    pub times: usize,
}

/// Executes the job with `N` vectors as the accumulator.
///
/// # Safety
/// `width` must be a multiple of `N * V::WIDTH` and at most `stride`, and `memory` must hold every register named.
#[inline(always)]
pub unsafe fn execute<V: Vector, const N: usize>(job: Job) {
    let mut first_lane = 0;
    while first_lane < job.width {
        // SAFETY: by the function's contract.
        unsafe {
            let memory = job.memory.add(first_lane);
            let mut acc = [V::splat(0.0); N];
            for _ in 0..job.times {
                for instruction in job.tape {
                    step(instruction, &mut acc, memory, job.stride);
                }
            }
        }
        first_lane += N * V::WIDTH;
    }
}

#[inline(always)]
unsafe fn step<V: Vector, const N: usize>(
    instruction: &Instruction,
    acc: &mut [V; N],
    memory: *mut f64,
    stride: usize,
) {
    // Macros rather than closures, which would not inherit the caller's CPU features.
    macro_rules! at {
        ($field:ident, $index:expr) => {
            memory.add(instruction.$field as usize * stride + $index * V::WIDTH)
        };
    }
    macro_rules! each {
        (|$x:pat_param, $a:pat_param, $b:pat_param, $k:pat_param| $value:expr) => {
            for (index, slot) in acc.iter_mut().enumerate() {
                // Operands that the instruction ignores name register 0, and their loads are optimised away.
                let ($x, $a, $b, $k) = (*slot, V::load(at!(a, index)), V::load(at!(b, index)), V::splat(instruction.k));
                *slot = $value;
            }
        };
    }
    // SAFETY: by the contract of `execute`.
    unsafe {
        match instruction.code {
            Code::Load => each!(|_, a, _, _| a),
            Code::LoadK => each!(|_, _, _, k| k),
            Code::Store => {}
            Code::Add => each!(|x, a, _, _| x.apply(Op::Add, a)),
            Code::AddK => each!(|x, _, _, k| x.apply(Op::Add, k)),
            Code::Sub => each!(|x, a, _, _| x.apply(Op::Sub, a)),
            Code::SubFrom => each!(|x, a, _, _| a.apply(Op::Sub, x)),
            Code::SubFromK => each!(|x, _, _, k| k.apply(Op::Sub, x)),
            Code::Mul => each!(|x, a, _, _| x.apply(Op::Mul, a)),
            Code::MulK => each!(|x, _, _, k| x.apply(Op::Mul, k)),
            Code::Div => each!(|x, a, _, _| x.apply(Op::Div, a)),
            Code::DivK => each!(|x, _, _, k| x.apply(Op::Div, k)),
            Code::DivInto => each!(|x, a, _, _| a.apply(Op::Div, x)),
            Code::Square => each!(|x, _, _, _| x.apply(Op::Mul, x)),
            Code::Min => each!(|x, a, _, _| x.apply(Op::Min, a)),
            Code::Lower => each!(|x, a, _, _| x.apply(Op::Lower, a)),
            Code::Max => each!(|x, a, _, _| x.apply(Op::Max, a)),
            Code::MaxK => each!(|x, _, _, k| x.apply(Op::Max, k)),
            Code::Less => each!(|x, a, _, _| x.apply(Op::Less, a)),
            Code::Greater => each!(|x, a, _, _| a.apply(Op::Less, x)),
            Code::AtMost => each!(|x, a, _, _| x.apply(Op::AtMost, a)),
            Code::AtLeast => each!(|x, a, _, _| a.apply(Op::AtMost, x)),
            Code::Equal => each!(|x, a, _, _| x.apply(Op::Equal, a)),
            Code::Neg => each!(|x, _, _, _| x.apply(Op::Neg, x)),
            Code::Abs => each!(|x, _, _, _| x.apply(Op::Abs, x)),
            Code::Sqrt => each!(|x, _, _, _| x.apply(Op::Sqrt, x)),
            Code::Select => each!(|x, a, b, _| x.select(a, b)),
            Code::Sum => each!(|_, a, b, _| a.apply(Op::Add, b)),
            Code::Difference => each!(|_, a, b, _| a.apply(Op::Sub, b)),
            Code::Product => each!(|_, a, b, _| a.apply(Op::Mul, b)),
            Code::Scaled => each!(|_, a, _, k| a.apply(Op::Mul, k)),
            Code::AddProduct => each!(|x, a, b, _| x.apply(Op::Add, a.apply(Op::Mul, b))),
            Code::AddScaled => each!(|x, a, _, k| x.apply(Op::Add, a.apply(Op::Mul, k))),
            Code::ScaleAdd => each!(|x, a, _, k| x.apply(Op::Mul, k).apply(Op::Add, a)),
            Code::MulAdd => each!(|x, a, b, _| x.apply(Op::Mul, a).apply(Op::Add, b)),
            Code::Call => {
                // A copy, so that the accumulator's address is never taken and it can stay in registers.
                let mut copy = *acc;
                call(instruction.op, copy.as_mut_ptr().cast(), at!(a, 0), N * V::WIDTH);
                *acc = copy;
            }
        }
        if instruction.stores {
            for (index, slot) in acc.iter().enumerate() {
                slot.store(at!(to, index));
            }
        }
    }
}

/// # Safety
/// Both pointers must cover `lanes` values.
#[inline(never)]
unsafe fn call(op: Op, values: *mut f64, operands: *const f64, lanes: usize) {
    for lane in 0..lanes {
        // SAFETY: by the function's contract.
        unsafe { *values.add(lane) = op.apply(*values.add(lane), *operands.add(lane)) }
    }
}
