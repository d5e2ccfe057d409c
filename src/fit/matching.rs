//! A stage's `match` list → a problem with its observations.

use indexmap::IndexSet;

use super::estimate::ESTIMATE;
use super::loss::Loss;
use super::problem::{Observation, Problem, Target};
use crate::data::{Series, slack};
use crate::expr::Var;
use crate::format;
use crate::model::{Built, Place, Scope};
use crate::spec::language::StageSpec;
use crate::spec::{Expr, Placed};

/// The problem from the scope's earliest time to `to`, and how many rows were skipped for lack of a value.
pub fn problem(
    scope: &mut Scope,
    stage: &StageSpec,
    loss: Loss,
    unknowns: Vec<Var>,
    to: f64,
) -> Built<(Problem, usize)> {
    let (mut targets, mut observations, mut gaps) = (Vec::new(), Vec::new(), 0);
    for node in stage.r#match.iter() {
        let (written_model, written_data) = (&node.model, &node.data);
        let rows = DataRows::read(scope, written_data, to)?;
        if let Some(&(t, value)) = rows.values.iter().find(|&&(_, value)| !loss.accepts(value)) {
            let problem =
                written_data.error(format!("this is {} at {}", format::number(value), scope.setting.horizon.moment(t)));
            return Err(problem.help("the loss cannot take that value: correct the data, or use `squares`").into());
        }
        observations.extend(rows.values.iter().map(|&(t, value)| Observation { target: targets.len(), t, value }));
        gaps += rows.gaps;
        let name = node.name.as_ref().map_or(written_model.text(), |name| name.text()).to_owned();
        let weight = scope.non_negative_or(node.weight.as_ref(), &Vec::new(), 1.0)?;
        targets.push(Target {
            name,
            model: scope.term(written_model)?,
            weight,
            period: rows.period,
            is_cumulative: rows.is_cumulative,
        });
    }
    if targets.is_empty() {
        return Err(stage
            .error("there is nothing to match")
            .help("add `match: [{model: I, data: data.cases}]`")
            .into());
    }
    let mut problem = Problem::new(scope, targets, unknowns, to)?;
    // The lanes are taken by the search, so runs that differ in what a fit reads cannot share it.
    let read: Vec<Var> = scope.supplied.values().map(|own| own.0).filter(|&var| problem.reads(var)).collect();
    for var in read {
        let id = scope.graph.read(var);
        scope.pin(id);
    }
    problem.observations = observations;
    Ok((problem, gaps))
}

/// An expression of data at the rows where every series in it has a value.
pub struct DataRows {
    pub values: Vec<(f64, f64)>,
    gaps: usize,
    period: Option<f64>,
    is_cumulative: bool,
}

impl DataRows {
    pub fn read(scope: &mut Scope, node: &Expr, to: f64) -> Built<Self> {
        let id = scope.within(Place::DataRow, |scope| scope.term(node))?;
        let id = scope.pin(id);
        let vars = scope.graph.variables(&[id]);
        let signal = |var: Var| scope.signal_of(var);
        let series: Vec<&Series> = vars
            .iter()
            .filter_map(|&var| signal(var))
            .filter(|signal| signal.measured)
            .map(|signal| &*signal.series)
            .collect();
        let estimated = |var: Var| scope.binding_of(var).is_some_and(|(name, _)| name.starts_with(ESTIMATE));
        let modelled =
            |&var: &Var| var != scope.time && signal(var).is_none() && (estimated(var) || !scope.is_supplied(var));
        if series.is_empty() || vars.iter().any(modelled) {
            let help = "use `data.NAME` and fixed parameters here; states and estimates belong on the model's side";
            return Err(node.error("this is not an expression of data").help(help).into());
        }
        if vars.iter().any(|&var| scope.is_supplied(var)) {
            return Err(scope.not_known_yet(id, node.origin()));
        }
        let period = series[0].period;
        if series.iter().any(|other| other.period != period) {
            return Err(node
                .error("this mixes series that cover different periods")
                .help("match them separately")
                .into());
        }
        let first = scope.earliest + period.unwrap_or(0.0);
        let in_span = |t: &&f64| **t >= first - slack(first) && **t <= to + slack(to);
        let value = |t: f64| {
            scope.graph.evaluate(&[id], |var| signal(var).map_or(t, |signal| signal.series.at(t).unwrap_or(f64::NAN)))
                [0]
        };
        let complete = series[0].times.iter().filter(in_span).filter(|&&t| series.iter().all(|other| other.has_row(t)));
        let values: Vec<(f64, f64)> = complete.map(|&t| (t, value(t))).collect();
        if values.is_empty() {
            let [from, to] = [scope.earliest, to].map(|t| scope.setting.horizon.moment(t));
            return Err(node
                .error(format!("the data have no value from {from} to {to}"))
                .help("change the span")
                .into());
        }
        let rows: IndexSet<u64> = series
            .iter()
            .flat_map(|series| series.times.iter().chain(&series.gaps))
            .filter(in_span)
            .map(|t| t.to_bits())
            .collect();
        Ok(DataRows {
            gaps: rows.len() - values.len(),
            values,
            period,
            is_cumulative: series.iter().any(|own| own.is_cumulative),
        })
    }
}
