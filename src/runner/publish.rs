//! Turns a complete staging folder into the result. This needs the exclusive lock.

use crate::error::{Error, Result};
use crate::report;
use crate::store::{Folder, Manifest, Results};

pub fn store_tables(folder: &Folder, plan: Manifest) -> Result<Results> {
    let staging = folder.staging(&plan.hashes.key);
    let (manifest, runs) = staging.assemble(plan)?;
    if manifest.tally.failed_runs == manifest.shape.runs
        && folder.manifest()?.is_some_and(|old| old.tally.failed_runs < old.shape.runs)
    {
        staging.clear()?;
        return Err(Error::Incomplete(format!(
            "every run failed, so the earlier result in {} is kept: {}",
            folder.0.display(),
            runs.text("error", 0)
        )));
    }
    folder.publish(&manifest)?;
    Ok(Results { folder: folder.clone(), manifest })
}

/// Also draws it.
pub fn publish(folder: &Folder, plan: Manifest) -> Result<Results> {
    let results = store_tables(folder, plan)?;
    report::draw(&results)?;
    Ok(results)
}
