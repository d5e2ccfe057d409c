//! Turns a sample's uniform numbers into the plant's parameters.

use crate::fit::{Fitted, Spread};
use crate::model::{Binding, Bindings, Built, Halt, Kind, Scope, Setting};
use crate::numeric::linalg::{Cholesky, dot};
use crate::random::normal_quantile;
use crate::spec::Placed;
use crate::spec::language::{Law, World};

const DRAW: &str = "draw";

/// Each drawn parameter's value in each run.
pub type Drawn = Vec<(String, Vec<f64>)>;

/// The world with its draws in place, whose values go into `bindings`. `uniform` takes a run and a draw's position.
pub fn draw(
    setting: &Setting,
    world: &World,
    fitted: &Fitted,
    bindings: &mut Bindings,
    runs: usize,
    uniform: &dyn Fn(usize, usize) -> f64,
) -> Built<(World, Drawn)> {
    let Some(block) = setting.shared.uncertainty.map(|own| &own.parameters) else {
        return Ok((world.clone(), Drawn::new()));
    };
    let mut scope = Scope::new(setting, world, &fitted.bindings)?;
    let (mut drawn, mut origins) = (Drawn::new(), Vec::new());
    // The earlier draws from each stage: their positions among its estimates, and among the draws.
    let mut from_fits: indexmap::IndexMap<&str, Vec<(usize, usize)>> = Default::default();
    for (key, node) in block.iter() {
        for (_, name, indices) in scope.elements(key, Kind::Parameter, node)? {
            let position = drawn.len();
            let values = match node.law()? {
                Law::Fitted(written) => {
                    let spread = fitted.spreads.get(written.text()).ok_or_else(|| {
                        written
                            .error(format!("there is no fit stage `{}` without windows", written.text()))
                            .suggest(written.text(), fitted.spreads.keys())
                    })?;
                    let names = || spread.unknowns.iter().map(|unknown| &unknown.name);
                    let own = names().position(|own| *own == name);
                    let group = from_fits.entry(written.text()).or_default();
                    group.push((
                        own.ok_or_else(|| {
                            node.key().error(format!("that stage does not estimate `{name}`")).suggest(&name, names())
                        })?,
                        position,
                    ));
                    from_fit(spread, group, runs, uniform)
                        .ok_or_else(|| Halt::Failed(format!("the fit leaves `{name}` too undetermined to draw from")))?
                }
                Law::Given(distribution, written) => {
                    let mut arguments = Vec::new();
                    for argument in written.iter() {
                        let id = scope.indexed(argument, &indices)?;
                        arguments.push(scope.per_run(id, argument.origin(), runs, &[])?);
                    }
                    let value = |run: usize| {
                        distribution.quantile(
                            &arguments.iter().map(|values| values[run]).collect::<Vec<_>>(),
                            uniform(run, position),
                        )
                    };
                    (0..runs).map(value).collect::<Option<_>>().ok_or_else(|| {
                        let (kind, usage) = distribution.usage();
                        written.error(format!("these values do not make a {kind} distribution")).help(usage)
                    })?
                }
            };
            drawn.push((name, values));
            origins.push(node.key());
        }
    }
    bindings.extend(drawn.iter().map(|(name, values)| (format!("{DRAW}:{name}"), Binding::per_run(values.clone()))));
    Ok((world.with_slots(DRAW, drawn.iter().map(|(name, _)| name.as_str()).zip(origins)), drawn))
}

/// The last of `group`, from the normal distribution that it shares with the others, held within its bounds.
fn from_fit(
    spread: &Spread,
    group: &[(usize, usize)],
    runs: usize,
    uniform: &dyn Fn(usize, usize) -> f64,
) -> Option<Vec<f64>> {
    let is_free = |own: usize| spread.unknowns[own].bounds[0] < spread.unknowns[own].bounds[1];
    let (own, covariance) = (group.last()?.0, &spread.estimate.covariance);
    let (centre, [low, high]) = (spread.estimate.values[own], spread.unknowns[own].bounds);
    // A rehearsal has no covariance, and a perfect fit no doubt.
    if covariance.is_empty() || !is_free(own) || covariance[own][own] == 0.0 {
        return Some(vec![centre; runs]);
    }
    let free: Vec<(usize, usize)> = group.iter().copied().filter(|&(own, _)| is_free(own)).collect();
    let factor = Cholesky::new(
        &free.iter().map(|row| free.iter().map(|column| covariance[row.0][column.0]).collect()).collect(),
    )?
    .0
    .pop()?;
    let value = |run: usize| {
        centre
            + dot(
                &factor,
                &free.iter().map(|&(_, position)| normal_quantile(uniform(run, position))).collect::<Vec<_>>(),
            )
    };
    Some((0..runs).map(|run| value(run).clamp(low, high)).collect())
}
