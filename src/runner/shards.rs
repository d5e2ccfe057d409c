//! Splitting a result's parts among shards, and joining them again.

use super::progress::Progress;
use super::publish::publish;
use crate::error::{Diagnostic, Error, Result};
use crate::format;
use crate::random::Seed;
use crate::store::{Folder, Manifest, Results, Staging, read_json, write_json};

/// The `index`-th of `count` shards, from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            Some(Shard { index: index.trim().parse().ok()?, count: count.trim().parse().ok()? })
        });
        let valid = |shard: &Shard| (1..=shard.count).contains(&shard.index) && shard.count <= crate::limits::SHARDS;
        numbers
            .filter(valid)
            .ok_or_else(|| format!("write I/N with I from 1 to N, such as 2/8, and N up to {}", crate::limits::SHARDS))
    }
}

/// Each part's shard. Parts are dealt out in rounds, so cheap and costly stretches of a sweep are shared evenly;
/// each round is shuffled, so that a cost that repeats with the sweep's period does not fall on one shard.
pub fn deal(parts: usize, count: usize) -> Vec<usize> {
    let count = count.min(parts).max(1);
    let round = |round: usize| Seed::new(round as u64).permutation(count).into_iter().map(|shard| shard as usize + 1);
    (0..parts.div_ceil(count)).flat_map(round).take(parts).collect()
}

pub fn record_count(staging: &Staging, count: usize) -> Result<()> {
    write_json(&staging.note("shards.json"), &count)
}

/// How far an unfinished result has come.
pub struct Unfinished {
    pub staging: Staging,
    pub plan: Manifest,
    pub missing_parts: Vec<usize>,
    /// How many shards it was last split into.
    pub shards: Option<usize>,
}

impl Unfinished {
    /// The latest first.
    pub fn all(folder: &Folder) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for staging in folder.stagings() {
            let Some(plan) = staging.plan()? else { continue };
            all.push(Unfinished {
                missing_parts: staging.missing_parts(&plan),
                shards: read_json(&staging.note("shards.json")),
                staging,
                plan,
            });
        }
        Ok(all)
    }

    pub fn missing_shards(&self, count: usize) -> Vec<usize> {
        let owners = deal(self.plan.shape.parts(), count);
        self.missing_parts
            .iter()
            .map(|&part| owners[part])
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    pub fn describe(&self) -> String {
        let shape = &self.plan.shape;
        let done = shape.runs - self.missing_parts.iter().map(|&part| shape.runs_in(part).len()).sum::<usize>();
        let progress = format!("{done} of {} done", format::count(shape.runs, "run"));
        match self.shards.filter(|_| done < shape.runs) {
            Some(count) => format!("{progress}; missing shards of {count}: {}", ranges(&self.missing_shards(count))),
            None => progress,
        }
    }
}

/// `1-3,7`
pub fn ranges(numbers: &[usize]) -> String {
    let range =
        |run: &[usize]| if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// Joins finished shards into the result. With nothing to join, returns the result that is there.
pub fn merge(folder: &Folder, progress: &dyn Progress) -> Result<Results> {
    if folder.stagings().is_empty() && !folder.is_publishing() {
        return Results::open(&folder.0);
    }
    let _lock = folder.lock(false, || progress.note("waiting for running shards"))?;
    match &Unfinished::all(folder)?[..] {
        [] => Results::open(&folder.0),
        [latest, ..] if latest.missing_parts.is_empty() => publish(folder, latest.plan.clone()),
        [latest, other, ..] if other.shards.is_some() && other.missing_parts.len() < other.plan.shape.parts() => {
            let changes = latest.plan.changes_since(&other.plan).join("; ");
            let problem =
                Diagnostic::new(format!("the shards in {} come from different specs ({changes})", folder.0.display()));
            Err(problem
                .help(format!("run every shard with one spec, data and epiloop; the latest has {}", latest.describe()))
                .into())
        }
        [latest, ..] => Err(Error::Incomplete(format!(
            "cannot merge {}: {}\n  help: run or submit the same spec again",
            folder.0.display(),
            latest.describe()
        ))),
    }
}
