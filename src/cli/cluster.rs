//! `submit`, `status` and `merge`.

use std::path::Path;

use super::arguments::Submit;
use super::print::Passed;
use super::print::{self, remark, say};
use super::progress::Bar;
use super::run::summarise;
use super::specs;
use crate::error::Result;
use crate::format;
use crate::report::sheet::tally;
use crate::runner::shards::{self, Unfinished};
use crate::runner::slurm::{self, Submission};
use crate::runner::{self, Options};
use crate::store::{Folder, Results};

pub fn submit(arguments: Submit) -> Result<Passed> {
    let plan = specs::load(&arguments.spec, &arguments.settings.set)?;
    let (folder, bar) = (Folder(arguments.to.results.join(plan.name())), Bar::new(plan.name()));
    if runner::stored(&plan, &folder)?.is_ok() {
        if arguments.dry_run {
            say("The result is up to date, so there is nothing to submit.");
            return Ok(true);
        }
        // Computes nothing, but takes over changes to plots and wording.
        runner::run(&plan, &folder, Options::default(), &bar)?;
        return summarise(&Results::open(&folder.0)?, arguments.strict.strict);
    }
    let max_tasks = arguments.max_tasks.map(usize::from);
    let submission = Submission { shards: arguments.shards as usize, max_tasks, sbatch_arguments: arguments.sbatch };
    let scripts = submission.scripts(&plan, &folder)?;
    let work = format!("{} in {}", format::count(scripts.missing.len(), "shard"), format::count(scripts.tasks, "task"));
    if arguments.dry_run {
        let array = (scripts.tasks > 0).then_some("ARRAY_JOB");
        remark(format_args!("would submit {work}"));
        for (script, merge_after) in
            array.map(|_| (&scripts.array, None)).into_iter().chain([(&scripts.merge, Some(array))])
        {
            let words: Vec<String> =
                submission.arguments(&plan, &scripts, merge_after).iter().map(|word| slurm::quoted(word)).collect();
            print::write(format!("sbatch {} <<'SCRIPT'\n{script}SCRIPT\n", words.join(" ")).as_bytes());
        }
        return Ok(true);
    }
    let jobs = submission.submit(&plan, &scripts, &bar)?;
    say(format_args!("Submitted {work}, and a merge: jobs {}", jobs.join(", ")));
    if !arguments.wait {
        say(format_args!("Follow them with: epiloop status {}", folder.0.display()));
        return Ok(true);
    }
    slurm::wait(&jobs)?;
    merge(&folder.0, arguments.strict.strict)
}

pub fn merge(result: &Path, strict: bool) -> Result<Passed> {
    let results = shards::merge(&Folder(result.to_owned()), &Bar::new("merge"))?;
    summarise(&results, strict)
}

pub fn status(result: &Path) -> Result<Passed> {
    let folder = Folder(result.to_owned());
    let unfinished = Unfinished::all(&folder)?;
    if unfinished.is_empty() || folder.manifest()?.is_some() {
        let manifest = Results::open(result)?.manifest;
        say(format_args!("finished: {}", tally(manifest.shape.runs, &manifest.tally)));
    }
    for (index, own) in unfinished.iter().enumerate() {
        say(format_args!("unfinished{}: {}", if index > 0 { ", from an earlier spec" } else { "" }, own.describe()));
        let queued = slurm::active_jobs(&own.staging).unwrap_or_else(|refusal| {
            print::complain(format_args!("warning: {refusal}"));
            Vec::new()
        });
        match index {
            _ if !queued.is_empty() => say(format_args!("  in Slurm's queue: {}", queued.join(", "))),
            0 if own.missing_parts.is_empty() => say(format_args!("  next: epiloop merge {}", result.display())),
            0 => say("  next: run or submit the same spec again; it does only what is missing"),
            _ => {}
        }
    }
    Ok(unfinished.is_empty())
}
