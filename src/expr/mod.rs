//! Expressions: text → [`Ast`] → deduplicated [`Graph`] → [`Program`] of tapes → [`Machine`].
//!
//! Every stage gives each operation the meaning it has in [`Op::apply`], to the bit and on every CPU.

mod derive;
mod enclose;
mod factor;
pub mod function;
mod graph;
mod interval;
mod jumps;
mod lanes;
mod matrix;
mod op;
mod parse;
mod print;
mod tape;
#[cfg(test)]
mod tests;

pub use derive::Sparse;
pub use enclose::{Encloser, MARGIN};
pub use graph::{Graph, Id, Term, Var};
pub use interval::Interval;
pub use lanes::{LANES, Machine};
pub use op::Op;
pub use parse::{Ast, Comparison, RESERVED, Reference, SyntaxError, parse, parse_date, parse_number};
pub use tape::{Assignments, Program, ProgramBuilder, Routine};
