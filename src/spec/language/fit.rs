//! Stages of estimation.

use super::draw::DrawSpec;
use super::dynamics::Dynamics;
use super::optimize::IntervalSpec;
use crate::spec::collections::{List, Named, OneOrMore, Overlay};
use crate::spec::declare::{block, choice};
use crate::spec::scalar::{Expr, Text};
use crate::spec::shape::Role;

const UNNAMED_STAGE: &str = "fit";

choice! {
    pub enum LossName {
        Squares = "squares",
        Log1p = "log1p",
        Poisson = "poisson",
        NegativeBinomial = "negative_binomial",
        Normal = "normal",
        Lognormal = "lognormal",
    }
}

choice! {
    pub enum IntervalMethod {
        Curvature = "curvature",
        Profile = "profile",
    }
}

block! {
    pub struct PosteriorSpec {
        /// Default: 4
        chains: Option<Expr>,
        /// For each chain, after warm-up (1000)
        draws: Option<Expr>,
    }
}

block! {
    pub struct EstimateSpec: short_for("bounds") {
        ..interval: IntervalSpec,
        /// A density in the parameter, for the posterior; default: uniform on its scale
        prior: Option<DrawSpec>,
    }
}

block! {
    pub struct SpanSpec {
        /// First time; default: the horizon's start
        from: Option<Expr>,
        /// Last time, included; default: the horizon's end
        to: Option<Expr>,
    }
}

block! {
    pub struct MatchSpec {
        /// Names the match in plots and scores
        name: Option<Text>,
        /// The modelled quantity
        model: Expr,
        /// The observed quantity, from `data.NAME`
        data: Expr,
        /// Default: 1
        weight: Option<Expr>,
        /// Of the data under normal, and of their logarithms under lognormal
        sd: Option<Expr>,
        /// Another likelihood than the stage's
        loss: Option<LossName>,
    }
}

block! {
    pub struct ForecastSpec {
        /// Estimates or derived values to extend; default: every estimate
        series: OneOrMore<Text>,
        /// ARIMA [p, d, highest q]
        order: List<Expr> => required(),
        /// [LOW, HIGH]; may use the series' `lowest_positive` and `highest`
        clamp: Option<List<Expr>>,
    }
}

block! {
    pub struct StageSpec: prefix(UNNAMED_STAGE) {
        ..span: SpanSpec,
        /// Names the results, as in `NAME.objective`
        name: Option<Text>,
        /// PARAMETER: [LOW, HIGH]
        estimate: Named<EstimateSpec> => required().keys_are(Role::Parameter),
        /// What is compared with what
        r#match: List<MatchSpec> => required(),
        /// Default: squares
        loss: Option<LossName>,
        /// k of negative_binomial; estimated if absent
        dispersion: Option<Expr>,
        /// Default: curvature
        intervals: Option<IntervalMethod>,
        /// Draws from the posterior
        posterior: Option<PosteriorSpec>,
        /// Starting points (8)
        starts: Option<Expr>,
        /// Seeds the starting points and the chains (0)
        seed: Option<Expr>,
        /// An overlay for this stage
        with: Option<Overlay<Dynamics>>,
        /// Pass the estimates on (true)
        carry: Option<bool>,
        /// Fit consecutive windows of this length
        every: Option<Expr>,
        /// Drop a last window shorter than this; default: half of `every`
        shortest: Option<Expr>,
        /// Values computed from each window's estimates
        derive: Named<Expr> => keys_are(Role::Symbol),
        /// Extend the windows' series by ARIMA
        forecast: Option<ForecastSpec>,
        /// Named spans on which to score the fitted model
        validate: Named<SpanSpec>,
    }
}

impl StageSpec {
    pub fn name(&self) -> &str {
        self.name.as_ref().map_or(UNNAMED_STAGE, |name| name.text())
    }
}
