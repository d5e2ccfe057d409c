//! Spec → compiled system. The built-in models are the YAML files in `library/`.

mod bindings;
mod horizon;
mod lower;
mod over_time;
mod scope;
mod strata;
mod symbols;
mod system;

pub use bindings::{Binding, Bindings, Built, Halt, Setting};
pub use horizon::Horizon;
pub use over_time::{Reducer, Reduction};
pub use scope::{Place, Scope, Signal};
pub use strata::Indices;
pub use symbols::Kind;
pub use system::{State, System};
