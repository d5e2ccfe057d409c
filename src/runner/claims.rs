//! A spec's `claims` and `check` blocks.

use indexmap::IndexMap;

use super::grid::{Grid, Selection};
use crate::error::Checked;
use crate::expr::parse_date;
use crate::spec::{Node, Spec};
use crate::store::{Claim, Tolerance};

pub struct PlannedClaim {
    pub claim: Claim,
    pub expression: Node,
    pub selection: Selection,
}

pub fn read(spec: &Spec, grid: &Grid, node: &Node) -> Checked<PlannedClaim> {
    let text = |key: &str| node.text_of(key).map(str::to_owned);
    let mut claim = Claim {
        says: node.require("says")?.text().to_owned(),
        over: text("over"),
        differs: text("differs"),
        basis: text("basis"),
        ..Claim::default()
    };
    let expression = match node.get("holds") {
        Some(condition) => node
            .allow_only(&["says", "where", "holds", "differs", "basis"], "a claim with `holds`")
            .map(|()| condition)?,
        None => {
            let value = node
                .require("value")
                .map_err(|problem| problem.help("add `holds: CONDITION`, or `value` with `published`"))?;
            let written = node.require("published")?;
            let date = parse_date(written.text());
            let published = date.map_or_else(|| finite(written), Ok)?;
            claim.within = match node.get("within").map(|within| (within, within.text().strip_suffix('%'))) {
                Some((within, Some(_))) if date.is_some() => {
                    return Err(within.error("a date has no percentage").help("give a number of days"));
                }
                Some((within, Some(percent))) => {
                    non_negative(&Node::scalar(percent, &within.origin))? / 100.0 * published.abs()
                }
                Some((within, None)) => non_negative(within)?,
                None => 0.0,
            };
            (claim.published, claim.is_date) = (Some(published), date.is_some());
            value
        }
    };
    claim.expression = expression.text().to_owned();
    Ok(PlannedClaim { claim, expression: expression.clone(), selection: Selection::read(spec, grid, node)? })
}

fn finite(node: &Node) -> Checked<f64> {
    Some(node.number()?)
        .filter(|value| value.is_finite())
        .ok_or_else(|| node.error("this is not finite").help("give a number"))
}

fn non_negative(node: &Node) -> Checked<f64> {
    Some(finite(node)?)
        .filter(|value| *value >= 0.0)
        .ok_or_else(|| node.error("a tolerance cannot be negative").help("give zero or more"))
}

/// The general tolerance, and those of single columns.
pub fn tolerances(root: &Node, columns: &[&str]) -> Checked<(Tolerance, IndexMap<String, Tolerance>)> {
    let read = |node: &Node, usual: Tolerance| {
        Ok(Tolerance {
            rtol: node.get("rtol").map_or(Ok(usual.rtol), non_negative)?,
            atol: node.get("atol").map_or(Ok(usual.atol), non_negative)?,
        })
    };
    let Some(check) = root.get("check") else { return Ok(Default::default()) };
    let general = read(check, Tolerance::default())?;
    let own = |(name, node): (&str, &Node)| match columns.contains(&name) {
        true => Ok((name.to_owned(), read(node, general)?)),
        false => Err(node.key.error(format!("no table has a column `{name}`")).suggest(name, columns)),
    };
    Ok((general, check.entries_of("columns").map(own).collect::<Checked<_>>()?))
}
