//! A system compiled for one method.

use super::field::Field;
use super::fixed::Fixed;
use super::guard::Guard;
use super::method::Method;
use super::{adaptive, euler, rk4, stochastic};
use crate::data::slack;
use crate::expr::{Assignments, Id, ProgramBuilder, Routine, Var};
use crate::model::{Built, Event, Occasion, Scope, System};

pub(super) enum Stepper {
    Fixed(Fixed),
    Adaptive(adaptive::Adaptive),
    Stochastic(stochastic::Chance),
}

/// A system's routines. Callers add their own to `builder`, and then start a [`March`].
pub struct Integrator {
    pub builder: ProgramBuilder,
    pub(super) stepper: Stepper,
    pub(super) guard: Option<Guard>,
    pub(super) states: Vec<Var>,
    /// The variables that the dynamics read: a change in a signal among them is a break point.
    pub(super) read: Vec<Var>,
    pub(super) initial: Routine,
    pub(super) events: Vec<(f64, Routine)>,
}

impl Integrator {
    /// It runs from the scope's earliest time to `until` at most. If `guarded`, a state that is not finite or a
    /// compartment below zero is a [`Fault`](super::Fault).
    pub fn new(scope: &mut Scope, system: &System, method: Method, until: f64, guarded: bool) -> Built<Self> {
        let span = scope.earliest - slack(scope.earliest)..=until + slack(until);
        let occasion =
            |own: &Event| Occasion { origin: own.origin.clone(), at: own.at, is_reached: span.contains(&own.at) };
        scope.setting.notes.borrow_mut().events.extend(system.events.iter().map(occasion));

        if let Method::Stochastic(_) = method {
            stochastic::check(scope, system)?;
        }
        let (graph, mut builder) = (&mut scope.graph, ProgramBuilder::default());
        let field = Field { states: system.vars(), time: scope.time, derivatives: system.derivatives(graph) };
        let guard = guarded.then(|| Guard::new(graph, system));
        let stepper = match method {
            Method::Euler(length) => {
                Stepper::Fixed(Fixed::new(graph, &mut builder, &field, guard.as_ref(), length, euler::step))
            }
            Method::Rk4(length) => {
                Stepper::Fixed(Fixed::new(graph, &mut builder, &field, guard.as_ref(), length, rk4::step))
            }
            Method::Adaptive(tolerance) => {
                Stepper::Adaptive(adaptive::Adaptive::new(graph, &mut builder, &field, guard.as_ref(), tolerance))
            }
            Method::Stochastic(length) => {
                Stepper::Stochastic(stochastic::Chance::new(graph, &mut builder, system, length))
            }
        };
        let mut jump = |set: &Assignments, first: bool| {
            let value = |state: &crate::model::State| {
                let given =
                    set.iter().find(|(var, _)| *var == state.var).map_or_else(|| graph.read(state.var), |&(_, id)| id);
                if state.compartment && matches!(method, Method::Stochastic(_)) {
                    stochastic::whole(graph, given)
                } else {
                    given
                }
            };
            let next: Vec<Id> = system.states.iter().map(value).collect();
            let mut assignments: Assignments = field.states.iter().copied().zip(next.iter().copied()).collect();
            assignments.extend(guard.iter().flat_map(|guard| guard.jump(graph, &next, first)));
            builder.routine(assignments)
        };
        let initial = jump(&system.states.iter().map(|state| (state.var, state.initial)).collect(), true);
        let events = system.events.iter().map(|event| (event.at, jump(&event.set, false))).collect();
        Ok(Integrator {
            builder,
            stepper,
            guard,
            read: graph.variables(&field.derivatives),
            states: field.states,
            initial,
            events,
        })
    }

    /// The step, and how often to repeat it, if that is all there is to any span of this length: nothing in the
    /// system or in `also_read` depends on the time.
    pub fn plain_steps(&self, scope: &Scope, span: f64, also_read: &[Var]) -> Option<(Routine, usize)> {
        let Stepper::Fixed(fixed) = &self.stepper else { return None };
        let count = (span / fixed.length).round();
        let mut timed = scope.signals.values().map(|signal| signal.var).chain([scope.time]);
        let is_timeless =
            self.events.is_empty() && !timed.any(|var| self.read.contains(&var) || also_read.contains(&var));
        (is_timeless && (count * fixed.length - span).abs() <= 1e-14 * span).then_some((fixed.full, count as usize))
    }
}
