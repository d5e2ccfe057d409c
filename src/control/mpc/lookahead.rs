//! A lower bound on every plan through a node: its state is stepped to the horizon as a box, with each input
//! anywhere in its range. This holds for any model, but only pays while the box stays narrow.

use indexmap::IndexMap;

use crate::expr::{Assignments, Graph, Id, Interval, ProgramBuilder, Routine, Var};

/// A period's routines for boxes, which leave the node's own variables alone.
pub struct Boxes {
    /// Shrinks the box to the node.
    pub open: Routine,
    pub step: Routine,
    pub score: Routine,
    pub finish: Routine,
    /// The lower ends of the rank.
    pub bound: Var,
    pub violation: Option<Var>,
}

impl Boxes {
    /// From the routines for points: a solver's step, a period's score, and the last period's finish.
    pub fn new(
        graph: &mut Graph,
        builder: &mut ProgramBuilder,
        routines: [Routine; 3],
        inputs: &[(Var, Interval)],
        (bound, violation): (Var, Option<Var>),
    ) -> Self {
        let routines = routines.map(|routine| builder.assignments(routine).clone());
        let assigned = routines.iter().flatten().map(|&(var, _)| var).chain(violation);
        let ends: IndexMap<Var, [Var; 2]> = assigned.map(|var| (var, [graph.variable(), graph.variable()])).collect();
        let mut terms: IndexMap<Var, [Id; 2]> =
            ends.iter().map(|(&var, ends)| (var, ends.map(|end| graph.read(end)))).collect();
        terms.extend(inputs.iter().map(|&(var, range)| (var, [range.low, range.high].map(|end| graph.constant(end)))));
        let open = ends.iter().flat_map(|(&var, ends)| ends.map(|end| (end, graph.read(var)))).collect();
        let mut enclosed = |assignments: &Assignments, is_step: bool| {
            let (vars, roots): (Vec<Var>, Vec<Id>) = assignments.iter().copied().unzip();
            let roots = if is_step { graph.factored(&roots, &vars) } else { roots };
            let mut all = Assignments::new();
            for (var, own) in vars.iter().zip(graph.enclose(&roots, |var| terms.get(&var).copied())) {
                all.extend(ends[var].into_iter().zip(if is_step { graph.widened(own) } else { own }));
            }
            builder.routine(all)
        };
        let [step, score, finish] = [0, 1, 2].map(|at| enclosed(&routines[at], at == 0));
        let lower = |var: Var| ends[&var][0];
        Boxes { open: builder.routine(open), step, score, finish, bound: lower(bound), violation: violation.map(lower) }
    }
}

/// Decides at which depths looking ahead is worth its nodes, from counts alone, so every machine decides alike.
pub struct Ledger {
    depths: Vec<Account>,
    nodes: f64,
}

#[derive(Clone, Copy, Default)]
struct Account {
    /// Nodes predicted at this depth, and how many of them lived on.
    predicted: f64,
    passed: f64,
    /// Nodes spent on looking ahead, and an estimate of those that it saved.
    spent: f64,
    saved: f64,
}

impl Ledger {
    /// The share of all nodes that may go on trials that save nothing.
    const TRIALS: f64 = 0.01;

    pub fn new(periods: usize) -> Self {
        Ledger { depths: vec![Account::default(); periods], nodes: 0.0 }
    }

    /// Halves the weight of earlier decisions.
    pub fn age(&mut self) {
        self.nodes /= 2.0;
        for Account { predicted, passed, spent, saved } in &mut self.depths {
            [predicted, passed, spent, saved].into_iter().for_each(|count| *count /= 2.0);
        }
    }

    pub fn record(&mut self, depth: usize, predicted: u32, passed: u32) {
        self.nodes += f64::from(predicted);
        self.depths[depth].predicted += f64::from(predicted);
        self.depths[depth].passed += f64::from(passed);
    }

    pub fn affords(&self, depth: usize, price: u64) -> bool {
        let Account { spent, saved, .. } = self.depths[depth];
        // Small searches are cheap enough to try it on at a higher rate.
        let allowance = (Self::TRIALS * self.nodes).max((0.25 * self.nodes).min(2000.0)) / self.depths.len() as f64;
        spent + price as f64 / 8.0 <= saved + allowance
    }

    pub fn record_look(&mut self, depth: usize, spent: u64, pruned: u32) {
        let below: f64 = self.depths[depth + 1..].iter().map(|account| account.predicted + account.spent).sum();
        let own = &mut self.depths[depth];
        own.spent += spent as f64;
        // A node that a box can rule out would have had less below it than the average one.
        own.saved += 0.5 * f64::from(pruned) * below / own.passed.max(1.0);
    }
}
