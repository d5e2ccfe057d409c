//! What all the runs of a spec share: samples, claims, plots and tolerances.

use super::plots::{PlotSpec, Where};
use crate::error::Checked;
use crate::spec::collections::{List, Named, OneOrMore};
use crate::spec::declare::{block, choice};
use crate::spec::node::Node;
use crate::spec::scalar::{Expr, Placed, Text};
use crate::spec::shape::Role;

block! {
    pub struct DrawSpec {
        /// [LOW, HIGH]
        uniform: Option<List<Expr>>,
        /// [MEAN, SD]
        normal: Option<List<Expr>>,
        /// [MEDIAN, SD OF THE LOGARITHM]
        lognormal: Option<List<Expr>>,
        /// [LOW, MODE, HIGH]
        triangular: Option<List<Expr>>,
        /// Equally likely values
        choice: Option<List<Expr>>,
        /// The fit stage whose uncertainty to draw from
        fit: Option<Text>,
    }
}

/// Where a draw comes from.
#[derive(Clone, Copy)]
pub enum Law<'a> {
    Given(crate::random::Distribution, &'a List<Expr>),
    Fitted(&'a Text),
}

impl DrawSpec {
    pub fn law(&self) -> Checked<Law<'_>> {
        use crate::random::Distribution::*;
        let given = [
            (Uniform, &self.uniform),
            (Normal, &self.normal),
            (Lognormal, &self.lognormal),
            (Triangular, &self.triangular),
            (Choice, &self.choice),
        ];
        let given = given.into_iter().filter_map(|(kind, arguments)| Some(Law::Given(kind, arguments.as_ref()?)));
        match given.chain(self.fit.as_ref().map(Law::Fitted)).collect::<Vec<_>>()[..] {
            [law] => Ok(law),
            _ => Err(self
                .error("a draw needs exactly one distribution")
                .help("write {uniform: [LOW, HIGH]}; remove an inherited one with null")),
        }
    }
}

choice! {
    pub enum SamplingMethod {
        Random = "random",
        Latin = "lhs",
        Sobol = "sobol",
    }
}

block! {
    pub struct UncertaintySpec {
        /// Runs for each scenario and sweep point
        samples: Text,
        /// Default: random
        method: Option<SamplingMethod>,
        /// Default: 0
        seed: Option<Text>,
        /// What is drawn, for the plant alone
        parameters: Named<DrawSpec> => keys_are(Role::Parameter),
        /// Add the runs for Sobol indices
        sensitivity: Option<bool>,
    }
}

choice! {
    pub enum ClaimReduction {
        Max = "max",
        Min = "min",
        Mean = "mean",
    }
}

fn kind_of_claim(node: &Node) -> (String, String) {
    let kind = if node.get("holds").is_some() { "holds" } else { "value" };
    (kind.into(), format!("a claim with `{kind}`"))
}

block! {
    pub struct ClaimSpec: kinds(kind_of_claim) {
        /// The claim in words
        says: Text,
        /// Only runs with these values
        r#where: Where,
        /// A condition on metrics
        holds: Option<Expr>,
        /// A quantity to compare with `published`
        value: Option<Expr> => only(&["value"]),
        /// A number or a date
        published: Option<Text> => only(&["value"]),
        /// The allowed difference, or a percentage of `published` (0)
        within: Option<Text> => only(&["value"]),
        /// Reduce the selected runs first
        over: Option<ClaimReduction> => only(&["value"]),
        /// Why the claim is expected to miss
        differs: Option<Text>,
        /// A backed-out value that the claim rests on
        basis: Option<Text>,
    }
}

block! {
    pub struct ToleranceSpec {
        /// Relative tolerance (1e-6)
        rtol: Option<Text>,
        /// Absolute tolerance (1e-9)
        atol: Option<Text>,
    }
}

block! {
    pub struct CheckSpec {
        ..general: ToleranceSpec,
        /// Tolerances for single columns
        columns: Named<ToleranceSpec>,
    }
}

block! {
    pub struct Study {
        /// One line on the experiment
        title: Option<Text>,
        /// Samples of the plant
        uncertainty: Option<UncertaintySpec>,
        /// Default: useful ones
        plots: Option<List<PlotSpec>>,
        /// Statements whose verdict is computed
        claims: List<ClaimSpec>,
        /// Tolerances of `epiloop check`
        check: Option<CheckSpec>,
        /// Codes of warnings that have been understood
        allow: OneOrMore<Text> => gives_way(),
    }
}
