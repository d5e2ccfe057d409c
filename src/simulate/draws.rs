//! Turns a sample's uniform numbers into the plant's parameters.

use crate::fit::{Fitted, Spread};
use crate::linalg::{Cholesky, dot};
use crate::model::{Binding, Bindings, Built, Kind, Scope, Setting};
use crate::random::normal_quantile;
use crate::spec::{Node, with_slots};

const DRAW: &str = "draw";

/// Each drawn parameter's value in each run.
pub type Drawn = Vec<(String, Vec<f64>)>;

/// The world with its draws in place, whose values go into `bindings`. `uniform` takes a run and a draw's position.
pub fn draw(
    setting: &Setting,
    world: &Node,
    fitted: &Fitted,
    bindings: &mut Bindings,
    runs: usize,
    uniform: &dyn Fn(usize, usize) -> f64,
) -> Built<(Node, Drawn)> {
    let Some(block) = world.get("uncertainty").and_then(|node| node.get("parameters")) else {
        return Ok((world.clone(), Drawn::new()));
    };
    let mut scope = Scope::new(setting, world, &fitted.bindings)?;
    let (mut drawn, mut origins) = (Drawn::new(), Vec::new());
    // The earlier draws from each stage: their positions among its estimates, and among the draws.
    let mut from_fits: indexmap::IndexMap<&str, Vec<(usize, usize)>> = Default::default();
    for (key, node) in block.entries() {
        let [(kind, written)] = node.entries().collect::<Vec<_>>()[..] else {
            return Err(node
                .error("a draw needs exactly one distribution")
                .help("write {uniform: [LOW, HIGH]}; remove an inherited one with null")
                .into());
        };
        for (_, name, indices) in scope.elements(key, Kind::Parameter, node)? {
            let position = drawn.len();
            let values = if kind == "fit" {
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
                        node.key.error(format!("that stage does not estimate `{name}`")).suggest(&name, names())
                    })?,
                    position,
                ));
                from_fit(spread, group, runs, uniform).ok_or_else(|| {
                    crate::model::Halt::Failed(format!("the fit leaves `{name}` too undetermined to draw from"))
                })?
            } else {
                let mut arguments = Vec::new();
                for argument in written.items() {
                    let id = scope.indexed(argument, &indices)?;
                    arguments.push(scope.per_run(id, argument, runs)?);
                }
                let value = |run: usize| {
                    quantile(
                        kind,
                        &arguments.iter().map(|values| values[run]).collect::<Vec<_>>(),
                        uniform(run, position),
                    )
                };
                (0..runs).map(value).collect::<Option<_>>().ok_or_else(|| {
                    written.error(format!("these values do not make a {kind} distribution")).help(usage(kind))
                })?
            };
            drawn.push((name, values));
            origins.push(&node.key);
        }
    }
    bindings.extend(drawn.iter().map(|(name, values)| (format!("{DRAW}:{name}"), Binding::per_run(values.clone()))));
    Ok((with_slots(world, DRAW, drawn.iter().map(|(name, _)| name.as_str()).zip(origins)), drawn))
}

fn usage(kind: &str) -> &'static str {
    match kind {
        "uniform" => "write [LOW, HIGH], the lower first",
        "normal" => "write [MEAN, SD], with SD zero or more",
        "lognormal" => "write [MEDIAN, SD OF THE LOGARITHM], both positive",
        "triangular" => "write [LOW, MODE, HIGH], in that order",
        _ => "list one value or more",
    }
}

fn quantile(kind: &str, arguments: &[f64], u: f64) -> Option<f64> {
    let value = match (kind, arguments) {
        ("choice", [_, ..]) => {
            return Some(arguments[((u * arguments.len() as f64) as usize).min(arguments.len() - 1)]);
        }
        ("uniform", &[low, high]) if low <= high => low + u * (high - low),
        ("normal", &[mean, sd]) if sd >= 0.0 => mean + sd * normal_quantile(u),
        ("lognormal", &[median, sd]) if median > 0.0 && sd >= 0.0 => median * libm::exp(sd * normal_quantile(u)),
        ("triangular", &[low, mode, high]) if low <= mode && mode <= high => match u * (high - low) < mode - low {
            true => low + (u * (high - low) * (mode - low)).sqrt(),
            false => high - ((1.0 - u) * (high - low) * (high - mode)).sqrt(),
        },
        _ => return None,
    };
    value.is_finite().then_some(value)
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
