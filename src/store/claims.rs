//! Verdicts on claims, computed from the runs.

use super::manifest::Claim;
use super::table::{Kind, Table};
use crate::format;
use crate::spec::language::ClaimReduction;

/// The columns that carry a claim's value, and whether it selects a run, until the verdict is in.
pub fn working_columns(claim: usize) -> [String; 2] {
    ["value", "selected"].map(|part| format!("claim {claim} {part}"))
}

struct Finding {
    computed: f64,
    met: bool,
    /// A selected run failed, so nothing can be said.
    incomplete: bool,
    runs: usize,
}

fn find(claim: &Claim, values: &[f64], incomplete: bool) -> Finding {
    let reduced = |join: fn(f64, f64) -> f64| {
        let known = values.iter().all(|value| !value.is_nan());
        values.iter().copied().reduce(join).filter(|_| known).unwrap_or(f64::NAN)
    };
    let judged = match claim.over {
        Some(ClaimReduction::Max) => vec![reduced(f64::max)],
        Some(ClaimReduction::Min) => vec![reduced(f64::min)],
        Some(ClaimReduction::Mean) => vec![reduced(|a, b| a + b) / values.len() as f64],
        None => values.to_vec(),
    };
    let (computed, met) = match claim.published {
        Some(published) => {
            let miss = |value: f64| if value.is_nan() { f64::INFINITY } else { (value - published).abs() };
            let furthest = judged.into_iter().reduce(|a, b| if miss(b) > miss(a) { b } else { a }).unwrap_or(f64::NAN);
            // 0.3 - 0.2 is within 0.1.
            (furthest, miss(furthest) <= claim.within + 1e-12 * published.abs())
        }
        None => {
            let share =
                judged.iter().filter(|value| !value.is_nan() && **value != 0.0).count() as f64 / judged.len() as f64;
            (share, share == 1.0)
        }
    };
    Finding { computed, met: met && !incomplete, incomplete, runs: values.len() }
}

/// The table of claims. Takes the working columns out of `runs`.
pub fn judge(claims: &[Claim], runs: &mut Table) -> Table {
    let finding = |(index, claim): (usize, &Claim)| {
        let [values, selected] = working_columns(index)
            .map(|name| runs.columns.shift_remove(&name).map(|column| column.values).unwrap_or_default());
        let rows = || (0..selected.len()).filter(|&row| selected[row] == 1.0);
        find(
            claim,
            &rows().map(|row| values[row]).collect::<Vec<_>>(),
            rows().any(|row| runs.text("status", row) == "failed"),
        )
    };
    table(claims, &claims.iter().enumerate().map(finding).collect::<Vec<_>>())
}

/// The stored findings under claims whose wording or stated causes have changed.
pub fn reword(claims: &[Claim], stored: &Table) -> Table {
    let finding = |row: usize| Finding {
        computed: stored.number("computed", row),
        met: stored.number("met", row) == 1.0,
        incomplete: stored.text("verdict", row) == "undecided",
        runs: stored.number("runs", row) as usize,
    };
    table(claims, &(0..stored.rows()).map(finding).collect::<Vec<_>>())
}

fn table(claims: &[Claim], findings: &[Finding]) -> Table {
    let verdicts = claims.iter().zip(findings).map(|(claim, finding)| match (finding.met, claim.differs.is_some()) {
        _ if finding.incomplete => "undecided",
        (true, false) => "reproduces",
        (false, true) => "differs",
        (false, false) => "misses",
        (true, true) => "met despite differs",
    });
    let mut table = Table::default();
    table.add("claim", Kind::Integer, (0..claims.len()).map(|index| index as f64));
    table.add_texts("says", claims.iter().map(|claim| Some(&claim.says)));
    table.add_texts("expression", claims.iter().map(|claim| Some(&claim.expression)));
    table.add("runs", Kind::Integer, findings.iter().map(|finding| finding.runs as f64));
    table.add("published", Kind::Number, claims.iter().map(|claim| claim.published.unwrap_or(f64::NAN)));
    table.add("within", Kind::Number, claims.iter().map(|claim| claim.published.map_or(f64::NAN, |_| claim.within)));
    table.add("computed", Kind::Number, findings.iter().map(|finding| finding.computed));
    table.add("is_date", Kind::Flag, claims.iter().map(|claim| claim.is_date.into()));
    table.add("met", Kind::Flag, findings.iter().map(|finding| finding.met.into()));
    table.add_texts("verdict", verdicts.clone().map(Some));
    table.add("passed", Kind::Flag, verdicts.map(|verdict| ["reproduces", "differs"].contains(&verdict).into()));
    table.add_texts("differs", claims.iter().map(|claim| claim.differs.as_ref()));
    table.add_texts("basis", claims.iter().map(|claim| claim.basis.as_ref()));
    table
}

/// A claim's published and computed values in words.
pub fn describe(claims: &Table, row: usize) -> [String; 2] {
    let [published, within, computed, runs] =
        ["published", "within", "computed", "runs"].map(|column| claims.number(column, row));
    let shown = |value: f64| match value.is_nan() {
        true => "none".to_owned(),
        false => format::time(value, (claims.number("is_date", row) == 1.0).then_some(0.0)),
    };
    if published.is_nan() {
        let found = if computed == 1.0 {
            "holds".to_owned()
        } else if computed == 0.0 {
            "does not hold".to_owned()
        } else {
            format!("holds in {:.0} of {runs}", computed * runs)
        };
        return ["holds".to_owned(), found];
    }
    [
        if within > 0.0 { format!("{} ± {}", shown(published), format::number(within)) } else { shown(published) },
        shown(computed),
    ]
}
