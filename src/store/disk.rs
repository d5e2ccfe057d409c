//! Writing files whole.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use crate::error::{IoContext, Result};

pub(super) const TEMPORARY: &str = ".epiloop-";

/// The file appears whole or not at all.
pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder).doing("create", folder)?;
    let create = |path: &Path| File::create_new(path);
    let mut temporary = tempfile::Builder::new().prefix(TEMPORARY).make_in(folder, create).doing("write", path)?;
    temporary.write_all(bytes).doing("write", path)?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error).doing("write", path)
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value).map_err(std::io::Error::other).doing("write", path)?;
    write_bytes(path, (text + "\n").as_bytes())
}

/// `None` if the file is absent or damaged.
pub fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

pub(super) fn remove_if_present(path: &Path) -> Result<()> {
    fs::remove_file(path)
        .or_else(|cause| if cause.kind() == ErrorKind::NotFound { Ok(()) } else { Err(cause) })
        .doing("remove", path)
}
