//! Submits the missing shards as a Slurm job array, with a merge that follows it.
//!
//! This needs a shared file system, and no accounting database: what is done is read from the result folder.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::shards::{self, Unfinished};
use super::{Progress, frozen};
use crate::error::{Diagnostic, Error, IoContext, Result};
use crate::plan::Plan;
use crate::store::{Folder, Staging, read_json, write_json};

/// Slurm's own default, for when the controller cannot be asked.
const DEFAULT_MAX_ARRAY_SIZE: usize = 1001;

pub struct Submission {
    pub shards: usize,
    /// The user's own cap on the array's tasks.
    pub max_tasks: Option<usize>,
    pub sbatch_arguments: Vec<String>,
}

/// The two scripts of a submission.
pub struct Scripts {
    pub missing: Vec<usize>,
    pub tasks: usize,
    pub array: String,
    pub merge: String,
    folder: Folder,
}

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn quoted_path(path: &Path) -> Result<String> {
    let unspellable = || Diagnostic::new(format!("{} is not valid UTF-8", path.display())).help("use another folder");
    Ok(quoted(path.to_str().ok_or_else(unspellable)?))
}

/// A Slurm command's output, or its own words if it refuses.
fn slurm(command: &mut Command, input: &str) -> Result<String, String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let mut run = || {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        // A command that refuses its arguments never reads the script.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    };
    let output = run().map_err(|cause| format!("cannot run {name}: {cause}"))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(format!("{name} refused: {}", text(&output.stderr)))
    }
}

/// Task indices must stay below MaxArraySize, and `max_array_tasks` may limit their count further.
fn most_tasks() -> usize {
    let config = slurm(Command::new("scontrol").args(["show", "config"]), "").unwrap_or_default();
    let number_after = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    number_after("MaxArraySize")
        .unwrap_or(DEFAULT_MAX_ARRAY_SIZE)
        .min(number_after("max_array_tasks").unwrap_or(usize::MAX))
}

/// The jobs of an earlier submission that are still queued or running.
pub fn active_jobs(staging: &Staging) -> Result<Vec<String>, String> {
    let jobs: Vec<String> = read_json(&staging.note("jobs.json")).unwrap_or_default();
    still_active(&jobs)
}

fn still_active(jobs: &[String]) -> Result<Vec<String>, String> {
    let mut active = Vec::new();
    for job in jobs {
        let (id, cluster) = job
            .split_once(';')
            .map_or((job.as_str(), None), |(id, cluster)| (id, Some(format!("--clusters={cluster}"))));
        match slurm(Command::new("squeue").args(["--noheader", "--format=%F", "--jobs", id]).args(cluster), "") {
            Ok(listed) => active.extend(listed.lines().any(|line| line.trim() == id).then(|| id.to_owned())),
            // Slurm forgets a job some minutes after it ends.
            Err(refusal) if refusal.contains("Invalid job id") => {}
            Err(refusal) => return Err(refusal),
        }
    }
    Ok(active)
}

impl Submission {
    /// Writes nothing.
    pub fn scripts(&self, plan: &Plan, folder: &Folder) -> Result<Scripts> {
        let folder = Folder(std::path::absolute(&folder.0).doing("find", &folder.0)?);
        let staging = folder.staging(&plan.manifest.hashes.key);
        let unfinished = Unfinished {
            missing_parts: staging.missing_parts(&plan.manifest),
            plan: plan.manifest.clone(),
            shards: None,
            staging,
        };
        let missing = unfinished.missing_shards(self.shards);
        let tasks = missing.len().min(most_tasks().max(1)).min(self.max_tasks.unwrap_or(usize::MAX));
        let program = quoted_path(&std::env::current_exe().doing("find", Path::new("epiloop"))?)?;
        let mut array = "#!/bin/sh\ncase \"${SLURM_ARRAY_TASK_ID:-0}\" in\n".to_owned();
        for task in 0..tasks {
            let own: Vec<String> = missing.iter().skip(task).step_by(tasks).map(usize::to_string).collect();
            array += &format!("  {task}) shards='{}' ;;\n", own.join(" "));
        }
        array += &format!(
            "esac\nstatus=0\nfor shard in $shards; do\n  {program} run --frozen {} --shard \"$shard/{}\" \\\n    \
             --jobs \"${{SLURM_CPUS_PER_TASK:-${{SLURM_CPUS_ON_NODE:-1}}}}\" || status=$?\ndone\nexit \"$status\"\n",
            quoted_path(&unfinished.staging.0)?,
            self.shards,
        );
        let merge = format!("#!/bin/sh\nexec {program} merge {}\n", quoted_path(&folder.0)?);
        Ok(Scripts { missing, tasks, array, merge, folder })
    }

    /// sbatch's arguments for the array, or for the merge after the given array job.
    pub fn arguments(&self, plan: &Plan, scripts: &Scripts, merge_after: Option<Option<&str>>) -> Vec<String> {
        // The log's name is relative, because sbatch would expand a `%` in the folder's name.
        let (suffix, log) = if merge_after.is_some() { ("-merge", "merge-%j.log") } else { ("", "shards-%A_%a.log") };
        let mut arguments = vec![
            "--parsable".to_owned(),
            format!("--job-name=epiloop-{}{suffix}", plan.name()),
            format!("--output={log}"),
        ];
        arguments.push(format!("--chdir={}", scripts.folder.0.join("slurm").display()));
        arguments.extend(self.sbatch_arguments.iter().cloned());
        arguments.extend(match merge_after {
            // The merge runs even after a failure, so that its log names what is missing.
            Some(array) => array.map(|job| format!("--dependency=afterany:{}", job.split(';').next().unwrap_or(job))),
            // With MaxArraySize = 0 there are no arrays, and one plain job does it all.
            None => (scripts.tasks > 1).then(|| format!("--array=0-{}", scripts.tasks - 1)),
        });
        arguments
    }

    /// Returns the job ids, the merge's last.
    pub fn submit(&self, plan: &Plan, scripts: &Scripts, progress: &dyn Progress) -> Result<Vec<String>> {
        let (folder, staging) = (&scripts.folder, scripts.folder.staging(&plan.manifest.hashes.key));
        super::check_destination(plan, folder)?;
        if let Some(own) =
            self.sbatch_arguments.iter().find(|argument| argument.starts_with("--array") || argument.starts_with("-a"))
        {
            return Err(Diagnostic::new(format!("`{own}` would replace epiloop's own array"))
                .help("limit it with --max-tasks")
                .into());
        }
        let active = active_jobs(&staging).map_err(Error::Incomplete)?;
        if !active.is_empty() {
            let problem =
                Diagnostic::new(format!("this spec's earlier jobs are still in the queue: {}", active.join(", ")));
            return Err(problem.help(format!("wait for them, or `scancel {}`", active.join(" "))).into());
        }
        let _lock = folder.lock(true, || progress.note("waiting for another epiloop to finish with this folder"))?;
        staging.begin(&plan.manifest)?;
        frozen::freeze(plan, &staging)?;
        shards::record_count(&staging, self.shards)?;
        let logs = folder.0.join("slurm");
        std::fs::create_dir_all(&logs).doing("create", &logs)?;
        let mut jobs: Vec<String> = Vec::new();
        for (script, is_merge) in
            [(&scripts.array, false), (&scripts.merge, true)].into_iter().skip(usize::from(scripts.tasks == 0))
        {
            let arguments = self.arguments(plan, scripts, is_merge.then(|| jobs.first().map(String::as_str)));
            let job = slurm(Command::new("sbatch").args(arguments), script).and_then(|output| {
                let job = output.lines().last().filter(|job| job.starts_with(|c: char| c.is_ascii_digit()));
                job.map(str::to_owned).ok_or_else(|| format!("sbatch gave no job id: {output}"))
            });
            let advice = if jobs.is_empty() {
                "nothing was submitted"
            } else {
                "the shards are queued; run `epiloop merge` when they end"
            };
            jobs.push(job.map_err(|refusal| Error::Incomplete(format!("{refusal}\n  help: {advice}")))?);
            write_json(&staging.note("jobs.json"), &jobs)?;
        }
        Ok(jobs)
    }
}

/// Returns when none of the jobs is queued or running.
pub fn wait(jobs: &[String]) -> Result<()> {
    const PATIENCE: usize = 10;
    let (mut pause, mut failures) = (Duration::from_millis(500), 0);
    loop {
        match still_active(jobs) {
            Ok(active) if active.is_empty() => return Ok(()),
            Ok(_) => failures = 0,
            Err(refusal) if failures == PATIENCE => return Err(Error::Incomplete(refusal)),
            Err(_) => failures += 1,
        }
        // Slurm asks its users not to poll the controller hard.
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.2).min(Duration::from_secs(60));
    }
}
