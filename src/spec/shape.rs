//! Every key of the language, once. The check of a spec and the JSON Schema are both made from this table.

use Shape::*;

/// What the keys of a mapping declare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Names for expressions to use.
    Symbol,
    /// Parameters outside the model: known ones, or new ones that something must use.
    Parameter,
    Dimension,
    Series,
    /// Names that stand before a dot.
    Baseline,
    /// Labels, or names declared elsewhere.
    Label,
}

pub type Field = (&'static str, &'static Shape, &'static str);

pub enum Shape {
    Text,
    Flag,
    Expression,
    Choice(&'static [&'static str]),
    List(&'static Shape),
    Named(Role, &'static Shape),
    Record(&'static [Field]),
    /// Told apart by being a scalar, a list or a mapping.
    Either(&'static [&'static Shape]),
    /// Part of a spec, with only these top-level keys.
    Overlay(&'static [&'static str]),
    /// Checked where it is applied.
    Anything,
}

const WORLD_KEYS: &[&str] = &["model", "parameters", "initial", "solver", "events"];
const BASELINE_KEYS: &[&str] = &["model", "parameters", "initial", "solver", "events", "controller", "plant"];
/// Keys that may differ from run to run.
pub const RUN_KEYS: &[&str] = &[
    "model",
    "parameters",
    "initial",
    "horizon",
    "solver",
    "events",
    "data",
    "fit",
    "controller",
    "plant",
    "baselines",
    "metrics",
    "output",
];

pub fn is_top_level(key: &str) -> bool {
    SPEC_FIELDS.iter().any(|(name, ..)| *name == key)
}

static EXPRESSIONS: Shape = List(&Expression);
static TEXTS: Shape = Either(&[&Text, &List(&Text)]);
static TABLE: Shape = Either(&[&Expression, &List(&Either(&[&Expression, &EXPRESSIONS]))]);
static EQUATIONS: Shape = Named(Role::Label, &Expression);
static WHERE: Shape = Named(Role::Label, &TEXTS);
static LOSS: Shape = Choice(&["squares", "log1p", "poisson", "negative_binomial"]);

static PARAMETER: Shape = Either(&[
    &Expression,
    &List(&Either(&[&Expression, &EXPRESSIONS])),
    &Record(&[
        ("steps", &List(&EXPRESSIONS), "[[TIME, VALUE], ...]: each value holds from its time on"),
        ("file", &Text, "A table with the values of an indexed parameter"),
        ("column", &Text, "The column of `file` that holds a parameter with one index"),
    ]),
]);

pub static MODEL: Shape = Record(&[
    ("extends", &Text, "A built-in model or a model file to amend"),
    ("title", &Text, "One line on what the model is"),
    ("dimensions", &Named(Role::Dimension, &TEXTS), "Strata: a list of labels, or a count"),
    ("states", &Named(Role::Symbol, &TABLE), "States with their initial values"),
    ("parameters", &Named(Role::Symbol, &PARAMETER), "Parameters with their defaults"),
    ("define", &Named(Role::Symbol, &Expression), "Named expressions"),
    ("flows", &EQUATIONS, "`FROM -> TO`: total per unit time"),
    ("derivatives", &EQUATIONS, "Added to a state's flows"),
]);

static SOLVER: Shape = Record(&[
    ("method", &Choice(&["adaptive", "rk4", "euler", "stochastic"]), "Default: adaptive"),
    ("step", &Expression, "The step of rk4, euler and stochastic"),
    ("rtol", &Expression, "Relative tolerance of adaptive (1e-8)"),
    ("atol", &Expression, "Absolute tolerance of adaptive (1e-20)"),
    ("max_steps", &Expression, "Steps that adaptive may take before a run fails (1e6)"),
]);

static SERIES: Shape = Record(&[
    ("column", &Text, "The column's header; default: the series' name"),
    ("kind", &Choice(&["prevalence", "cumulative", "incidence"]), "What the values count"),
    ("period", &Text, "The time that one incidence value covers; default: the spacing of the rows"),
    ("falls", &Choice(&["keep", "drop", "flatten"]), "What to do where a cumulative series falls"),
]);

static SOURCE: Shape = Record(&[
    ("file", &Text, "CSV, TSV or Parquet"),
    ("time", &Text, "The column of dates or times"),
    ("where", &Named(Role::Label, &Text), "Keep only rows with these values"),
    ("series", &Named(Role::Series, &Either(&[&Text, &SERIES])), "NAME: COLUMN, read as `data.NAME`"),
    ("dates", &Choice(&["day_first", "month_first"]), "Settles dates such as 03/04/2020"),
    ("decimal", &Choice(&["point", "comma"]), "Settles numbers such as 1.234"),
    ("repeated", &Choice(&["first", "last", "sum"]), "What to do with rows that share a time"),
    ("missing", &TEXTS, "Further spellings of a missing value"),
]);

static ESTIMATES: Shape = Named(
    Role::Parameter,
    &Either(&[
        &EXPRESSIONS,
        &Record(&[
            ("bounds", &EXPRESSIONS, "[LOW, HIGH]; may use `start`"),
            ("start", &Expression, "The first starting value"),
        ]),
    ]),
);

static SPAN: Shape = Record(&[("from", &Expression, "First time"), ("to", &Expression, "Last time, included")]);

static MATCH: Shape = Record(&[
    ("name", &Text, "Names the match in plots and scores"),
    ("model", &Expression, "The modelled quantity"),
    ("data", &Expression, "The observed quantity, from `data.NAME`"),
    ("weight", &Expression, "Default: 1"),
]);

static FORECAST: Shape = Record(&[
    ("series", &TEXTS, "Estimates or derived values to extend; default: every estimate"),
    ("order", &EXPRESSIONS, "ARIMA [p, d, highest q]"),
    ("clamp", &EXPRESSIONS, "[LOW, HIGH]; may use the series' `lowest_positive` and `highest`"),
]);

static STAGE: Shape = Record(&[
    ("name", &Text, "Names the results, as in `NAME.objective`"),
    ("from", &Expression, "Default: the horizon's start"),
    ("to", &Expression, "Included; default: the horizon's end"),
    ("estimate", &ESTIMATES, "PARAMETER: [LOW, HIGH]"),
    ("match", &List(&MATCH), "What is compared with what"),
    ("loss", &LOSS, "Default: squares"),
    ("dispersion", &Expression, "k of negative_binomial; estimated if absent"),
    ("starts", &Expression, "Starting points (8)"),
    ("seed", &Expression, "Seeds the starting points (0)"),
    ("with", &Overlay(WORLD_KEYS), "An overlay for this stage"),
    ("carry", &Flag, "Pass the estimates on (true)"),
    ("every", &Expression, "Fit consecutive windows of this length"),
    ("shortest", &Expression, "Drop a last window shorter than this; default: half of `every`"),
    ("derive", &Named(Role::Symbol, &Expression), "Values computed from each window's estimates"),
    ("forecast", &FORECAST, "Extend the windows' series by ARIMA"),
    ("validate", &Named(Role::Label, &SPAN), "Named spans on which to score the fitted model"),
]);

static PER_LEVEL: Shape = Either(&[&Expression, &EQUATIONS]);

static INPUT: Shape = Record(&[
    ("levels", &EXPRESSIONS, "The values that the input can take"),
    ("range", &EXPRESSIONS, "[LOW, HIGH] of a continuous input"),
    ("value", &Expression, "What a rule asks for"),
    ("dwell", &PER_LEVEL, "Least time at a level, or {LEVEL: TIME}"),
    ("max_dwell", &PER_LEVEL, "Most time at a level, or {LEVEL: TIME}"),
    ("max_move", &Expression, "Largest change in one decision"),
    ("held_for", &Expression, "How long the first level has already applied"),
    ("budget", &Expression, "The most that the input's integral may reach"),
    ("max_switches", &Expression, "The most changes of level in the run"),
    ("delay", &Expression, "Time from a decision to its effect"),
]);

static COST: Shape = Record(&[
    ("stage", &Expression, "Summed once per period"),
    ("terminal", &Expression, "At the last predicted state"),
    ("move", &Expression, "Summed once per period; may read `previous(INPUT)`"),
]);

static CONSTRAINT: Shape = Record(&[
    ("keep", &Expression, "One comparison"),
    ("penalty", &Expression, "Makes it soft: adds penalty × (largest violation)²"),
]);

static ROBUST: Shape = Record(&[
    ("over", &Choice(&["worst", "mean"]), "How the models' costs combine (worst)"),
    ("models", &Named(Role::Label, &Overlay(&["parameters"])), "Named overlays of the controller's model"),
]);

static GAINS: Shape =
    Record(&[("kp", &Expression, "Proportional"), ("ki", &Expression, "Integral"), ("kd", &Expression, "Derivative")]);

static MEASUREMENT: Shape = Record(&[
    ("value", &Expression, "The measured quantity; default: the name itself"),
    ("delay", &Expression, "Time until a measurement is known (0)"),
    ("reporting", &Expression, "The share that is reported (1)"),
    ("noise", &Expression, "Standard deviation of the logarithm of the error (0)"),
]);

static FILTER: Shape = Record(&[
    ("spread", &Expression, "Relative doubt about the initial state (0.3)"),
    ("drift", &Expression, "Relative doubt about each flow in each period (0.1)"),
]);

static ADAPT: Shape = Record(&[
    ("every", &Expression, "Time between refits"),
    ("estimate", &ESTIMATES, "PARAMETER: [LOW, HIGH]"),
    ("loss", &Choice(&["squares", "log1p", "poisson"]), "Default: squares"),
]);

static CONTROLLER: Shape = Record(&[
    ("type", &Choice(&["mpc", "pid", "rule"]), "The kind of controller"),
    ("start", &Expression, "First decision; default: the horizon's start"),
    ("until", &Expression, "Exclusive; default: the horizon's end"),
    ("period", &Expression, "Time between decisions (1)"),
    ("inputs", &Named(Role::Label, &INPUT), "The parameters that the controller drives"),
    ("observe", &Named(Role::Label, &MEASUREMENT), "What the controller measures; default: the true state"),
    ("filter", &FILTER, "The state estimator used with `observe`"),
    ("adapt", &ADAPT, "Refit parameters to what has been observed"),
    ("horizon", &Expression, "mpc: how far it predicts"),
    ("predictor", &SOLVER, "mpc: how it predicts"),
    ("sample", &Choice(&["end", "start"]), "mpc: where in a period costs and constraints are read"),
    ("cost", &COST, "mpc: what it minimises"),
    ("constraints", &List(&Either(&[&Expression, &CONSTRAINT])), "mpc: what it keeps"),
    ("max_nodes", &Expression, "mpc: predicted periods before a search is cut off (1e7)"),
    ("robust", &ROBUST, "mpc: judge each plan against several models"),
    ("measure", &Expression, "pid: the controlled quantity"),
    ("setpoint", &Expression, "pid: its target"),
    ("gains", &GAINS, "pid: its gains"),
    ("lead", &Expression, "pid: periods of extrapolation (0)"),
    ("bias", &Expression, "pid: the integral's starting value (0)"),
    ("form", &Choice(&["positional", "incremental"]), "pid: default positional"),
]);

static DISTRIBUTION: Shape = Record(&[
    ("uniform", &EXPRESSIONS, "[LOW, HIGH]"),
    ("normal", &EXPRESSIONS, "[MEAN, SD]"),
    ("lognormal", &EXPRESSIONS, "[MEDIAN, SD OF THE LOGARITHM]"),
    ("triangular", &EXPRESSIONS, "[LOW, MODE, HIGH]"),
    ("choice", &EXPRESSIONS, "Equally likely values"),
    ("fit", &Text, "The fit stage whose uncertainty to draw from"),
]);

static UNCERTAINTY: Shape = Record(&[
    ("samples", &Text, "Runs for each scenario and sweep point"),
    ("method", &Choice(&["random", "lhs", "sobol"]), "Default: random"),
    ("seed", &Text, "Default: 0"),
    ("parameters", &Named(Role::Parameter, &DISTRIBUTION), "What is drawn, for the plant alone"),
    ("sensitivity", &Flag, "Add the runs for Sobol indices"),
]);

static PLOT: Shape = Record(&[
    (
        "kind",
        &Choice(&["trajectories", "fan", "phase", "sweep", "heatmap", "tradeoff", "sensitivity", "fit", "estimates"]),
        "Default: trajectories",
    ),
    ("name", &Text, "The file's name"),
    ("title", &Text, "The heading"),
    ("x", &Text, "The column on the horizontal axis"),
    ("y", &TEXTS, "The columns on the vertical axis"),
    ("value", &Text, "heatmap: the metric in colour"),
    ("label", &Text, "The vertical axis' label"),
    ("log", &Flag, "A logarithmic vertical axis"),
    ("panels", &Text, "`scenario`, a swept key or `none`: one panel for each value"),
    ("where", &WHERE, "Only runs with these values"),
    ("inputs", &TEXTS, "Drawn as steps beneath; default: the controller's"),
    ("baselines", &TEXTS, "Drawn dashed; default: all"),
    ("limits", &EQUATIONS, "LABEL: VALUE, drawn as a horizontal line"),
    ("data", &EQUATIONS, "LABEL: an expression of data, drawn as points"),
    ("stage", &Text, "fit, estimates: the stage"),
]);

static CLAIM: Shape = Record(&[
    ("says", &Text, "The claim in words"),
    ("where", &WHERE, "Only runs with these values"),
    ("holds", &Expression, "A condition on metrics"),
    ("value", &Expression, "A quantity to compare with `published`"),
    ("published", &Text, "A number or a date"),
    ("within", &Text, "The allowed difference, or a percentage of `published` (0)"),
    ("over", &Choice(&["max", "min", "mean"]), "Reduce the selected runs first"),
    ("differs", &Text, "Why the claim is expected to miss"),
    ("basis", &Text, "A backed-out value that the claim rests on"),
]);

const RTOL: Field = ("rtol", &Text, "Relative tolerance (1e-6)");
const ATOL: Field = ("atol", &Text, "Absolute tolerance (1e-9)");

static CHECK: Shape =
    Record(&[RTOL, ATOL, ("columns", &Named(Role::Label, &Record(&[RTOL, ATOL])), "Tolerances for single columns")]);

static HORIZON: Shape = Record(&[
    ("start", &Expression, "A number (0) or a date"),
    ("end", &Expression, "Included"),
    ("step", &Expression, "Spacing of the output rows (1)"),
]);

static EVENT: Shape = Record(&[("at", &Expression, "The time"), ("set", &EQUATIONS, "STATE: its new value")]);

pub static SPEC_FIELDS: &[Field] = &[
    ("version", &Text, "The language's version (1)"),
    ("name", &Text, "The result folder's name; default: the file's"),
    ("title", &Text, "One line on the experiment"),
    ("extends", &TEXTS, "Specs to lay this one over"),
    ("model", &Either(&[&Text, &MODEL]), "A built-in's name, a path, or the model itself"),
    ("parameters", &Named(Role::Parameter, &PARAMETER), "Override or add parameters"),
    ("initial", &Named(Role::Label, &TABLE), "Override initial values"),
    ("horizon", &HORIZON, "The simulated time"),
    ("solver", &SOLVER, "How the model is integrated"),
    ("events", &List(&EVENT), "Sudden changes of state"),
    ("data", &Either(&[&SOURCE, &List(&SOURCE)]), "Observed series"),
    ("fit", &Either(&[&STAGE, &List(&STAGE)]), "Stages of estimation, in order"),
    ("controller", &CONTROLLER, "What decides the inputs"),
    ("plant", &Overlay(WORLD_KEYS), "An overlay that the controller does not see"),
    ("baselines", &Named(Role::Baseline, &Overlay(BASELINE_KEYS)), "Overlays simulated beside every run"),
    ("scenarios", &Named(Role::Label, &Overlay(RUN_KEYS)), "Named overlays, each run in turn"),
    ("sweep", &Named(Role::Label, &Anything), "KEY PATH: a list or {from, to, step | count, scale}; `zip` pairs keys"),
    ("uncertainty", &UNCERTAINTY, "Samples of the plant"),
    ("metrics", &Named(Role::Symbol, &Expression), "One number for each run"),
    ("plots", &List(&PLOT), "Default: useful ones"),
    ("claims", &List(&CLAIM), "Statements whose verdict is computed"),
    ("output", &Record(&[("trajectories", &TEXTS, "all, none or a list of names")]), "What is stored"),
    ("check", &CHECK, "Tolerances of `epiloop check`"),
];

pub static SPEC: Shape = Record(SPEC_FIELDS);
