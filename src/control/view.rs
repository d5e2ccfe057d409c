//! What a controller is told at a decision.

use indexmap::IndexMap;

use super::input::Input;
use crate::expr::Var;
use crate::model::Scope;

/// Values that a controller learns as it goes, under their bindings' names: measurements and refitted parameters.
pub type Learned = IndexMap<String, f64>;

/// All that a controller knows when it decides.
pub struct View<'a> {
    pub t: f64,
    /// The true state or its estimate, in the order of the controller's model.
    pub states: &'a [f64],
    pub learned: &'a Learned,
    pub inputs: &'a [Input],
}

/// The variables of a scope's learned values.
pub fn learned_vars(scope: &Scope) -> Vec<(String, Var)> {
    scope.supplied.iter().map(|(name, (var, _))| (name.clone(), *var)).collect()
}
