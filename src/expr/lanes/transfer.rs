//! Moves single lanes between a machine's registers and records of their bits.

use super::{LANES, Machine};
use crate::expr::Var;

/// Calls `visit` with each record's words from `offset` on, each beside the place of its variable in its lane.
/// Variables go in groups of a fixed size, so that the inner loop is unrolled.
#[inline(always)]
fn pair_up(vars: &[Var], lanes: &[u8], (width, offset): (usize, usize), mut visit: impl FnMut(usize, usize)) {
    #[inline(always)]
    fn group<const N: usize>(
        vars: &[Var],
        lanes: &[u8],
        (width, offset): (usize, usize),
        visit: &mut impl FnMut(usize, usize),
    ) -> usize {
        let registers: [usize; N] = std::array::from_fn(|at| vars[at].0 as usize * LANES);
        for (record, &lane) in lanes.iter().enumerate() {
            (0..N).for_each(|at| visit(record * width + offset + at, registers[at] + lane as usize % LANES));
        }
        N
    }
    let mut done = 0;
    while done < vars.len() {
        let (rest, layout) = (&vars[done..], (width, offset + done));
        done += match rest.len() {
            1 => group::<1>(rest, lanes, layout, &mut visit),
            2 => group::<2>(rest, lanes, layout, &mut visit),
            3 => group::<3>(rest, lanes, layout, &mut visit),
            4 => group::<4>(rest, lanes, layout, &mut visit),
            5 => group::<5>(rest, lanes, layout, &mut visit),
            6 => group::<6>(rest, lanes, layout, &mut visit),
            7 => group::<7>(rest, lanes, layout, &mut visit),
            _ => group::<8>(rest, lanes, layout, &mut visit),
        };
    }
}

impl Machine {
    /// Checks once that every place that [`pair_up`] gives is in bounds.
    #[inline]
    fn check_transfer(&self, vars: &[Var], lanes: &[u8], words: usize, (width, offset): (usize, usize)) {
        assert!(self.stride == LANES && vars.iter().all(|var| self.program.steady.get(var.0 as usize) == Some(&false)));
        assert!(offset + vars.len() <= width && lanes.len().checked_mul(width).is_some_and(|needed| needed <= words));
    }

    /// Copies each given lane's variables into a record. `layout` is a record's width, and where in it they go.
    pub fn export(&self, vars: &[Var], lanes: &[u8], records: &mut [u64], layout: (usize, usize)) {
        self.check_transfer(vars, lanes, records.len(), layout);
        let (memory, records) = (self.memory.as_ptr().cast::<u64>(), records.as_mut_ptr());
        // SAFETY: by the check above.
        pair_up(vars, lanes, layout, |word, place| unsafe { *records.add(word) = *memory.add(place) });
    }

    /// The reverse of [`Machine::export`].
    pub fn import(&mut self, vars: &[Var], lanes: &[u8], records: &[u64], layout: (usize, usize)) {
        self.check_transfer(vars, lanes, records.len(), layout);
        let (memory, records) = (self.memory.as_mut_ptr().cast::<u64>(), records.as_ptr());
        // SAFETY: by the check above.
        pair_up(vars, lanes, layout, |word, place| unsafe { *memory.add(place) = *records.add(word) });
    }
}
