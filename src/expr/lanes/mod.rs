//! Runs tapes across up to 64 lanes, with the widest vector instructions that the CPU has.
//!
//! This module is the only home of `unsafe`.
#![expect(unsafe_code, reason = "vector intrinsics, and register access checked once per program")]

mod kernel;
mod machine;
mod masks;
mod transfer;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use kernel::LANES;
#[cfg(test)]
pub(super) use machine::Backend;
pub use machine::Machine;
pub use masks::{compare_lanes, each_lane};
