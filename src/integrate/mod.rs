//! Advances a system through time, in lanes. One file for each method; [`March`] drives them all.

mod adaptive;
mod euler;
mod guard;
mod march;
mod rk4;
mod stochastic;

pub use guard::Fault;
pub use march::March;

use crate::expr::{Assignments, Graph, Id, Op, ProgramBuilder, Routine, Var};
use crate::limits;
use crate::model::{Built, Scope, System};
use crate::spec::Node;
use guard::Guard;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Euler(f64),
    Rk4(f64),
    Adaptive(adaptive::Tolerance),
    Stochastic(f64),
}

impl Method {
    /// `span` is the longest time that will be integrated.
    pub fn read(scope: &mut Scope, node: Option<&Node>, span: f64) -> Built<Self> {
        let Some(node) = node else { return Ok(Method::Adaptive(adaptive::Tolerance::default())) };
        let name = node.text_of("method").unwrap_or("adaptive");
        if name == "adaptive" {
            node.allow_only(&["method", "rtol", "atol", "max_steps"], "the adaptive method")?;
            return Ok(Method::Adaptive(adaptive::Tolerance::read(scope, node)?));
        }
        node.allow_only(&["method", "step"], &format!("the {name} method"))?;
        let written = node
            .require("step")
            .map_err(|problem| problem.help("add `step:`; another `method` keeps nothing of the block below it"))?;
        let step = scope.positive(written)?;
        if span / step > limits::SOLVER_STEPS {
            return Err(written
                .error(format!("this would take more than {:e} steps", limits::SOLVER_STEPS))
                .help("use a longer step")
                .into());
        }
        Ok(match name {
            "euler" => Method::Euler(step),
            "rk4" => Method::Rk4(step),
            _ => Method::Stochastic(step),
        })
    }

    /// The world's solver.
    pub fn of(scope: &mut Scope, span: f64) -> Built<Self> {
        let world = scope.world.clone();
        Method::read(scope, world.get("solver"), span)
    }

    /// The method for the same model without chance.
    pub fn deterministic(self) -> Self {
        if let Method::Stochastic(_) = self { Method::Adaptive(adaptive::Tolerance::default()) } else { self }
    }
}

/// The right-hand side of a system.
struct Field {
    states: Vec<Var>,
    time: Var,
    derivatives: Vec<Id>,
}

impl Field {
    fn state(&self, graph: &mut Graph) -> Vec<Id> {
        self.states.iter().map(|&var| graph.read(var)).collect()
    }

    fn slope(&self, graph: &mut Graph, state: &[Id], t: Id) -> Vec<Id> {
        let values: Assignments =
            self.states.iter().copied().zip(state.iter().copied()).chain([(self.time, t)]).collect();
        graph.substitute(&self.derivatives, &values)
    }
}

/// `state + factor × slope`
fn moved(graph: &mut Graph, state: &[Id], factor: Id, slope: &[Id]) -> Vec<Id> {
    let moved = |(&value, &slope): (&Id, &Id)| {
        let change = graph.mul(factor, slope);
        graph.add(value, change)
    };
    state.iter().zip(slope).map(moved).collect()
}

/// A method with one step length, and a shorter step to land on a break point.
struct Fixed {
    length: f64,
    full: Routine,
    partial: Routine,
    partial_length: Var,
    /// Time is `anchor + count × length`, which does not drift as a running sum would.
    anchor: Var,
    count: Var,
}

impl Fixed {
    fn new(
        graph: &mut Graph,
        builder: &mut ProgramBuilder,
        field: &Field,
        guard: Option<&Guard>,
        length: f64,
        step: Step,
    ) -> Self {
        let (anchor, count, partial_length) = (graph.steady_variable(), graph.variable(), graph.variable());
        let (origin, counted) = (graph.read(anchor), graph.read(count));
        let elapsed = graph.with(Op::Mul, counted, length);
        let t = graph.add(origin, elapsed);
        let mut assignments = |graph: &mut Graph, h: Id| {
            let next = step(graph, field, t, h);
            let mut assignments: Assignments = field.states.iter().copied().zip(next.iter().copied()).collect();
            assignments.extend(guard.map(|guard| guard.watch(graph, &next)));
            if graph.variables(&field.derivatives).contains(&field.time) {
                assignments.push((count, graph.with(Op::Add, counted, 1.0)));
            }
            builder.routine(assignments)
        };
        let (full, partial) = (graph.constant(length), graph.read(partial_length));
        Fixed {
            length,
            full: assignments(graph, full),
            partial: assignments(graph, partial),
            partial_length,
            anchor,
            count,
        }
    }
}

/// The state after one step of length `h` from time `t`.
type Step = fn(graph: &mut Graph, field: &Field, t: Id, h: Id) -> Vec<Id>;

enum Stepper {
    Fixed(Fixed),
    Adaptive(adaptive::Adaptive),
    Stochastic(stochastic::Chance),
}

/// A system's routines. Callers add their own to `builder`, and then start a [`March`].
pub struct Integrator {
    pub builder: ProgramBuilder,
    stepper: Stepper,
    guard: Option<Guard>,
    states: Vec<Var>,
    /// The variables that the dynamics read: a change in a signal among them is a break point.
    read: Vec<Var>,
    initial: Routine,
    events: Vec<(f64, Routine)>,
}

impl Integrator {
    /// If `guarded`, a state that is not finite or a compartment below zero is a [`Fault`].
    pub fn new(scope: &mut Scope, system: &System, method: Method, guarded: bool) -> Built<Self> {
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
}

impl Integrator {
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

#[cfg(test)]
mod tests;
