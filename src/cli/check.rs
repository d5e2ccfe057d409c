//! `check` and `diff`.

use std::path::Path;
use std::time::Instant;

use super::arguments::Check;
use super::print::Passed;
use super::print::{self, BAD, GOOD, say};
use super::progress::Bar;
use super::specs;
use crate::error::{IoContext, Result};
use crate::format::{escaped, printable};
use crate::plan::Plan;
use crate::report::sheet::Digest;
use crate::runner::{self, Options};
use crate::spec::ACCEPTED;
use crate::store::{self, Folder, Results};

struct Outcome {
    name: String,
    seconds: f64,
    /// What was done, or else what is wrong.
    finding: Result<String, Vec<String>>,
}

pub fn check(arguments: &Check) -> Result<Passed> {
    let plans = specs::load_all(&arguments.specs, &arguments.settings.set)?;
    let accepted = |plan: &Plan| Folder(arguments.to.results.join(ACCEPTED).join(plan.name()));
    plans.iter().try_for_each(|plan| accepted(plan).manifest().map(drop))?;
    let mut outcomes = Vec::new();
    for plan in plans {
        let started = Instant::now();
        let finding = check_one(&plan, &accepted(&plan), arguments)?;
        announce(plan.name(), &finding);
        outcomes.push(Outcome { name: plan.name().to_owned(), seconds: started.elapsed().as_secs_f64(), finding });
    }
    if let Some(path) = &arguments.junit {
        store::write_bytes(path, junit(&outcomes).as_bytes())?;
    }
    Ok(outcomes.iter().all(|outcome| outcome.finding.is_ok()))
}

fn announce(name: &str, finding: &Result<String, Vec<String>>) {
    match finding {
        Ok(done) => say(format_args!("{GOOD}ok{GOOD:#}      {}: {done}", printable(name))),
        Err(lines) => {
            say(format_args!("{BAD}FAILED{BAD:#}  {}", printable(name)));
            lines.iter().for_each(|line| say(format_args!("        {}", printable(line))));
        }
    }
}

/// The runs and claims that failed, whatever is stored.
fn own_failures(results: &Results) -> Result<Vec<String>> {
    let digest = Digest::new(results, &results.table("runs")?, 5)?;
    let runs = digest.failures.rows.iter().map(|cells| format!("failed run {}", cells.join(", ")));
    let claims = digest.claims.iter().filter(|claim| !claim.passed).map(|claim| {
        format!("claim {}: {} (expected: {}; computed: {})", claim.verdict, claim.says, claim.published, claim.computed)
    });
    Ok(runs.chain(claims).collect())
}

fn check_one(plan: &Plan, accepted: &Folder, arguments: &Check) -> Result<Result<String, Vec<String>>> {
    let accept = arguments.accept;
    let shown = accepted.0.display();
    if !accept && accepted.manifest()?.is_none() {
        return Ok(Err(vec![format!("nothing is stored in {shown}; look at the results, then use --accept")]));
    }
    let scratch = tempfile::tempdir().doing("create a folder in", &std::env::temp_dir())?;
    let options = Options { tables_only: true, ..Options::default() };
    runner::run(plan, &Folder(scratch.path().to_owned()), options, &Bar::new(plan.name()))?;
    let fresh = Results::open(scratch.path())?;
    let mut problems = own_failures(&fresh)?;
    if !print::warnings(&fresh.manifest, &fresh.manifest.tally, arguments.strict.strict) {
        problems.extend(
            fresh.manifest.unallowed(&fresh.manifest.tally).map(|own| format!("{}: {}", own.code, own.message)),
        );
    }
    if accept && problems.is_empty() {
        store::accept(&fresh, accepted)?;
        return Ok(Ok(format!("accepted into {shown}")));
    }
    if accept {
        problems.push("a result with failures is not accepted".to_owned());
        return Ok(Err(problems));
    }
    let comparison = store::compare(&Results::open(&accepted.0)?, &fresh, ["the accepted result", "this run"])?;
    if !comparison.agrees() {
        problems.splice(0..0, comparison.lines());
    }
    Ok(if problems.is_empty() { Ok(format!("{} values agree", comparison.compared)) } else { Err(problems) })
}

fn junit(outcomes: &[Outcome]) -> String {
    let case = |Outcome { name, seconds, finding }: &Outcome| {
        let failure = finding.as_ref().err().map_or(String::new(), |lines| {
            format!("<failure message=\"{}\">{}</failure>", escaped(&lines[0]), escaped(&lines.join("\n")))
        });
        format!(
            "    <testcase classname=\"epiloop\" name=\"{}\" time=\"{seconds:.3}\">{failure}</testcase>\n",
            escaped(name)
        )
    };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n  \
         <testsuite name=\"epiloop check\" tests=\"{}\" failures=\"{}\" errors=\"0\">\n{}  </testsuite>\n</testsuites>\n",
        outcomes.len(),
        outcomes.iter().filter(|outcome| outcome.finding.is_err()).count(),
        outcomes.iter().map(case).collect::<String>(),
    )
}

pub fn diff(a: &Path, b: &Path) -> Result<Passed> {
    let names = [a, b].map(|path| path.display().to_string());
    let comparison = store::compare(&Results::open(a)?, &Results::open(b)?, [&names[0], &names[1]])?;
    let finding =
        if comparison.agrees() { Ok(format!("{} values agree", comparison.compared)) } else { Err(comparison.lines()) };
    announce(&names.join(" and "), &finding);
    Ok(finding.is_ok())
}
