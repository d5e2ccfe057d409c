//! A program with its registers, and the choice of vector instructions.

use std::sync::Arc;

use super::kernel::{self, LANES};
#[cfg(target_arch = "x86_64")]
use super::x86;
use crate::expr::tape::Instruction;
use crate::expr::{Program, Routine, Var};

/// A way to execute tapes. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::expr) enum Backend {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Backend {
    /// What this CPU can run, slowest first.
    pub(in crate::expr) fn available() -> Vec<Backend> {
        #[cfg(target_arch = "x86_64")]
        let faster = [
            (Backend::Avx2, is_x86_feature_detected!("avx2")),
            (Backend::Avx512, is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let faster: [(Backend, bool); 0] = [];
        [(Backend::Portable, true)]
            .into_iter()
            .chain(faster)
            .filter_map(|(backend, ok)| ok.then_some(backend))
            .collect()
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct CacheLine([f64; 8]);

/// A program with its registers.
pub struct Machine {
    pub(super) program: Arc<Program>,
    backend: Backend,
    pub(super) memory: Vec<CacheLine>,
    /// Lanes in a register: 1, 8, 16, 32 or 64.
    pub(super) stride: usize,
    /// Counts changes to steady variables; a routine's hoisted values date from one such count.
    epoch: u64,
    hoisted_at: Vec<u64>,
}

fn padded(lanes: usize) -> usize {
    if lanes <= 1 { 1 } else { lanes.next_power_of_two().max(8) }
}

impl Machine {
    /// Every variable starts at zero.
    pub fn new(program: Arc<Program>, lanes: usize) -> Self {
        Self::on(*Backend::available().last().unwrap_or(&Backend::Portable), program, lanes)
    }

    pub(in crate::expr) fn on(backend: Backend, program: Arc<Program>, lanes: usize) -> Self {
        assert!(lanes <= LANES && Backend::available().contains(&backend));
        let in_range = |instruction: &Instruction| {
            (instruction.a.max(instruction.b).max(instruction.to) as usize) < program.registers
        };
        assert!(program.routines.iter().flat_map(|tapes| tapes.hoisted.iter().chain(&tapes.body)).all(in_range));
        let stride = padded(lanes);
        let memory = vec![CacheLine([0.0; 8]); (program.registers * stride).div_ceil(8)];
        Machine { hoisted_at: vec![0; program.routines.len()], program, backend, memory, stride, epoch: 1 }
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The variable's value in each lane, padding included.
    #[inline]
    pub fn lanes(&self, var: Var) -> &[f64] {
        // SAFETY: a `CacheLine` is exactly eight `f64`.
        let all = unsafe { std::slice::from_raw_parts(self.memory.as_ptr().cast::<f64>(), self.memory.len() * 8) };
        &all[var.0 as usize * self.stride..][..self.stride]
    }

    #[inline]
    pub fn lanes_mut(&mut self, var: Var) -> &mut [f64] {
        self.epoch += u64::from(self.program.steady[var.0 as usize]);
        let length = self.memory.len() * 8;
        // SAFETY: as in `lanes`.
        let all = unsafe { std::slice::from_raw_parts_mut(self.memory.as_mut_ptr().cast::<f64>(), length) };
        &mut all[var.0 as usize * self.stride..][..self.stride]
    }

    #[inline]
    pub fn first(&self, var: Var) -> f64 {
        self.lanes(var)[0]
    }

    #[inline]
    pub fn fill(&mut self, var: Var, value: f64) {
        self.lanes_mut(var).fill(value);
    }

    /// Sets the first lanes, and repeats the last value in the padding so that it computes nothing wild.
    #[inline]
    pub fn load(&mut self, var: Var, values: &[f64]) {
        let (used, padding) = self.lanes_mut(var).split_at_mut(values.len());
        used.copy_from_slice(values);
        padding.fill(values.last().copied().unwrap_or(0.0));
    }

    #[inline]
    pub fn run(&mut self, routine: Routine) {
        self.repeat(routine, 1, self.stride);
    }

    /// Runs the routine `times` times on at least the first `active` lanes.
    #[inline]
    pub fn repeat(&mut self, routine: Routine, times: usize, active: usize) {
        if times == 0 {
            return;
        }
        let tapes = &self.program.routines[routine.0];
        debug_assert!(times <= 1 || !tapes.writes_steady);
        let memory = self.memory.as_mut_ptr().cast::<f64>();
        let (backend, stride) = (self.backend, self.stride);
        // SAFETY: `on` checked the backend and that every register lies in `memory`; the width is at most the stride.
        let execute = |tape: &[Instruction], times, width| unsafe {
            let job = kernel::Job { tape, memory, stride, width, times };
            match backend {
                _ if width == 1 => kernel::execute::<f64, 1>(job),
                Backend::Portable => kernel::execute::<f64, 8>(job),
                #[cfg(target_arch = "x86_64")]
                Backend::Avx2 => x86::avx2(job),
                #[cfg(target_arch = "x86_64")]
                Backend::Avx512 => x86::avx512(job),
            }
        };
        if !tapes.hoisted.is_empty() && self.hoisted_at[routine.0] != self.epoch {
            execute(&tapes.hoisted, 1, stride);
            self.hoisted_at[routine.0] = self.epoch;
        }
        if !tapes.body.is_empty() {
            execute(&tapes.body, times, if active <= 1 { 1 } else { active.next_multiple_of(8).min(stride) });
        }
        self.epoch += u64::from(tapes.writes_steady);
    }
}
