//! `run` and `plan`.

use std::path::Path;

use super::arguments::Run;
use super::print::{self, BAD, BOLD, GOOD, NOTABLE, say};
use super::progress::Bar;
use super::{Passed, specs};
use crate::error::{Error, Result};
use crate::format;
use crate::report::printable;
use crate::report::sheet::{Digest, Sheet, tally};
use crate::runner::{self, Options, Plan, Ran, frozen};
use crate::store::{Folder, REPORT, Results};

const MOST_ROWS: usize = 40;

pub fn run(arguments: &Run) -> Result<Passed> {
    let options =
        Options { shard: arguments.shard, force: arguments.force, fail_fast: arguments.fail_fast, tables_only: false };
    if let Some(staging) = &arguments.frozen {
        return run_one(
            &frozen::thaw(staging)?,
            &Folder(staging.ancestors().nth(2).unwrap_or(staging).to_owned()),
            options,
        );
    }
    let plans = specs::load_all(&arguments.specs, &arguments.settings.set)?;
    let folder = |plan: &Plan| Folder(arguments.to.results.join(&plan.spec.name));
    plans.iter().try_for_each(|plan| runner::check_destination(plan, &folder(plan)))?;
    let (count, mut failed) = (plans.len(), Vec::new());
    for (index, plan) in plans.into_iter().enumerate() {
        if index > 0 {
            say("");
        }
        let passed = match run_one(&plan, &folder(&plan), options) {
            Err(error @ Error::Incomplete(_)) => {
                print::complain(&error);
                false
            }
            outcome => outcome?,
        };
        failed.extend((!passed).then(|| printable(&plan.spec.name)));
        if !passed && options.fail_fast {
            break;
        }
    }
    if count > 1 && !failed.is_empty() {
        say(format_args!("\n{BAD}failed:{BAD:#} {}", failed.join(", ")));
    }
    Ok(failed.is_empty())
}

fn run_one(plan: &Plan, folder: &Folder, options: Options) -> Result<Passed> {
    let ran = runner::run(plan, folder, options, &Bar::new(&plan.spec.name))?;
    match ran {
        Ran::Whole(results) => summarise(&results),
        Ran::Shard(runs, own) => {
            own.warnings.iter().for_each(|warning| print::warn(warning));
            say(format_args!("{}: this shard has {}", printable(&plan.spec.name), tally(runs, &own)));
            say(format_args!("When all shards are done: epiloop merge {}", folder.0.display()));
            Ok(own.failed_runs == 0)
        }
    }
}

pub fn summarise(results: &Results) -> Result<Passed> {
    let manifest = &results.manifest;
    let digest = Digest::new(results, &results.table("runs")?, MOST_ROWS)?;
    manifest.tally.warnings.iter().for_each(|warning| print::warn(warning));
    say(format_args!("{BOLD}{}{BOLD:#}", printable(manifest.title())));
    say(tally(manifest.shape.runs, &manifest.tally));
    let main = if digest.summary.rows.is_empty() { &digest.runs } else { &digest.summary };
    for sheet in [main, &digest.sensitivity, &digest.fits, &digest.failures] {
        if !sheet.rows.is_empty() && sheet.header.len() > 1 {
            say("");
            print::sheet(sheet);
        }
    }
    for (index, claim) in digest.claims.iter().enumerate() {
        let style = if !claim.passed {
            BAD
        } else if claim.verdict == "differs" {
            NOTABLE
        } else {
            GOOD
        };
        let text = printable(&format!("{} (expected: {}; computed: {})", claim.says, claim.published, claim.computed));
        say(format_args!("{}{style}{:<10}{style:#}  {text}", if index == 0 { "\n" } else { "" }, claim.verdict));
        claim.remarks.iter().for_each(|remark| say(format_args!("{:12}{}", "", printable(remark))));
    }
    say(format_args!("\nReport: {}", results.path().join(REPORT).display()));
    results.passed()
}

pub fn plan(spec: &Path, settings: &[String], resolved: bool) -> Result<()> {
    const LISTED: usize = 1000;
    let plan = specs::load(spec, settings)?;
    plan.manifest.tally.warnings.iter().for_each(|warning| print::warn(warning));
    if resolved {
        print::write(plan.manifest.spec.as_bytes());
        return Ok(());
    }
    let shape = &plan.manifest.shape;
    say(format_args!("{BOLD}{}{BOLD:#}: {}\n", printable(&plan.spec.name), format::count(shape.runs, "run")));
    let listed = Sheet::whole(shape, &plan.identities(0..shape.runs.min(LISTED)), LISTED);
    print::sheet(&Sheet { omitted: shape.runs - listed.rows.len(), ..listed });
    Ok(())
}
