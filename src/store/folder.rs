//! A result folder on disk: its lock, its unfinished work, and the swap of one result for the next.
//!
//! Work in progress lives in `.partial/KEY/`. Publishing first writes a journal, and only then touches the previous
//! result, so whoever finds the journal can finish the swap. Only files that a manifest lists are ever deleted.

use std::fs::{self, File, TryLockError};
use std::path::PathBuf;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::disk::{read_json, remove_if_present, write_json};
use super::manifest::{MANIFEST, Manifest};
use super::names::PARTED_TABLES;
use super::staging::Staging;
use crate::error::{Diagnostic, IoContext, Result};

const PARTIAL: &str = ".partial";
const JOURNAL: &str = "publishing.json";

#[derive(Serialize, Deserialize)]
struct Journal {
    key: String,
    /// Files of the previous result that the new one does not replace.
    obsolete: Vec<String>,
}

/// Held until dropped, or until the process ends in any way.
pub struct Lock(#[expect(dead_code, reason = "only its lifetime matters")] File);

#[derive(Clone, Debug)]
pub struct Folder(pub PathBuf);

impl Folder {
    /// Shards share the lock; whatever publishes holds it alone.
    pub fn lock(&self, shared: bool, on_wait: impl FnOnce()) -> Result<Lock> {
        fs::create_dir_all(&self.0).doing("create", &self.0)?;
        let path = self.0.join(".lock");
        let file = File::options().read(true).append(true).create(true).open(&path).doing("open", &path)?;
        // On a file system without locks, atomic writes are the only protection.
        if let Err(TryLockError::WouldBlock) = if shared { file.try_lock_shared() } else { file.try_lock() } {
            on_wait();
            if shared { file.lock_shared() } else { file.lock() }.doing("lock", &path)?;
        }
        if !shared {
            self.finish_publishing()?;
        }
        Ok(Lock(file))
    }

    /// The manifest of the finished result, if there is one.
    pub fn manifest(&self) -> Result<Option<Manifest>> {
        let path = self.0.join(MANIFEST);
        path.exists().then(|| Manifest::read(&path)).transpose()
    }

    pub fn is_publishing(&self) -> bool {
        self.0.join(PARTIAL).join(JOURNAL).exists()
    }

    pub fn staging(&self, key: &str) -> Staging {
        Staging(self.0.join(PARTIAL).join(key))
    }

    /// The unfinished results, the latest first.
    pub fn stagings(&self) -> Vec<Staging> {
        let entries = fs::read_dir(self.0.join(PARTIAL)).into_iter().flatten().flatten();
        let mut stagings: Vec<Staging> =
            entries.map(|entry| Staging(entry.path())).filter(|staging| staging.0.is_dir()).collect();
        stagings.sort_by_cached_key(|staging| std::cmp::Reverse((staging.started(), staging.0.clone())));
        stagings
    }

    /// Refuses to go on if one of these files exists and is not epiloop's.
    pub fn refuse_to_overwrite(&self, files: impl IntoIterator<Item = String>) -> Result<()> {
        let owned: IndexSet<String> = self.manifest()?.iter().flat_map(Manifest::owned_files).collect();
        match files.into_iter().find(|file| !owned.contains(file) && self.0.join(file).symlink_metadata().is_ok()) {
            Some(file) if !self.is_publishing() => {
                let message = format!(
                    "{} is in the way, and no manifest says that epiloop wrote it",
                    self.0.join(file).display()
                );
                Err(Diagnostic::new(message).help("move it, or choose another folder with --results").into())
            }
            _ => Ok(()),
        }
    }

    /// Replaces the result by the one whose files are all in its staging folder. Needs the exclusive lock.
    pub fn publish(&self, manifest: &Manifest) -> Result<()> {
        self.refuse_to_overwrite(manifest.owned_files())?;
        let kept: IndexSet<&String> = manifest.files.iter().collect();
        let obsolete =
            self.manifest()?.iter().flat_map(Manifest::owned_files).filter(|file| !kept.contains(file)).collect();
        manifest.write(&self.staging(&manifest.hashes.key).0.join(MANIFEST))?;
        write_json(&self.0.join(PARTIAL).join(JOURNAL), &Journal { key: manifest.hashes.key.clone(), obsolete })?;
        self.finish_publishing()
    }

    /// Every step can be repeated, so an interrupted swap is finished by starting it again.
    fn finish_publishing(&self) -> Result<()> {
        let path = self.0.join(PARTIAL).join(JOURNAL);
        let Some(journal) = read_json::<Journal>(&path) else { return Ok(()) };
        let staging = self.staging(&journal.key);
        if staging.0.join(MANIFEST).exists() {
            let manifest = Manifest::read(&staging.0.join(MANIFEST))?;
            for file in [MANIFEST]
                .into_iter()
                .chain(journal.obsolete.iter().map(String::as_str))
                .filter(|file| super::manifest::stays_inside(file))
            {
                remove_if_present(&self.0.join(file))?;
            }
            for file in
                manifest.files.iter().map(String::as_str).chain([MANIFEST]).filter(|file| staging.0.join(file).exists())
            {
                let target = self.0.join(file);
                target
                    .parent()
                    .map_or(Ok(()), fs::create_dir_all)
                    .and_then(|()| fs::rename(staging.0.join(file), &target))
                    .doing("write", &target)?;
            }
        }
        // The parts have moved, so their markers must go before the journal does.
        self.stagings().iter().try_for_each(Staging::clear)?;
        remove_if_present(&path)?;
        for folder in PARTED_TABLES.into_iter().chain(["plots", PARTIAL]) {
            // This only succeeds on an empty folder.
            let _ = fs::remove_dir(self.0.join(folder));
        }
        Ok(())
    }

    /// Changes what the manifest says about a result whose numbers stay, and removes plots that it no longer has.
    pub fn amend(&self, before: &Manifest, after: &Manifest) -> Result<()> {
        self.refuse_to_overwrite(after.owned_files())?;
        let tables: IndexSet<&String> = after.files.iter().collect();
        before
            .owned_files()
            .filter(|file| !tables.contains(file))
            .try_for_each(|file| remove_if_present(&self.0.join(file)))?;
        after.write(&self.0.join(MANIFEST))
    }
}
