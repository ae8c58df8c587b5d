//! Writing files so that a crash leaves the old one or the new one.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use tempfile::NamedTempFile;

use crate::{Result, storage};

/// Makes a folder, and any above it, that only the owner can enter.
pub(crate) fn private_folder(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(storage(path))
}

/// A file beside `path` that only the owner can read, and that is removed unless it is published.
pub(crate) fn draft(path: &Path) -> Result<NamedTempFile> {
    NamedTempFile::new_in(path.parent().unwrap_or(path)).map_err(storage(path))
}

/// Gives a finished draft its name, durably.
pub(crate) fn publish(draft: NamedTempFile, path: &Path) -> Result<()> {
    draft.as_file().sync_all().map_err(storage(path))?;
    draft.persist(path).map_err(storage(path))?;
    // The new name lasts only once the folder is written too. Windows cannot open a folder, and
    // need not.
    if cfg!(unix)
        && let Some(folder) = path.parent()
    {
        let folder = File::open(folder).map_err(storage(path))?;
        folder.sync_all().map_err(storage(path))?;
    }
    Ok(())
}

pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut draft = draft(path)?;
    draft.write_all(bytes).map_err(storage(path))?;
    publish(draft, path)
}

/// A file whose lock coordinates processes.
pub(crate) fn lock_file(path: &Path) -> Result<File> {
    // Reading is enough to lock it, and is all that a read-only folder allows.
    File::open(path)
        .or_else(|_| File::options().append(true).create(true).open(path))
        .map_err(storage(path))
}

/// The names in a folder, in order. A missing folder is empty.
pub(crate) fn names(folder: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Vec::new()),
        other => other.map_err(storage(folder))?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let name = entry.map_err(storage(folder))?.file_name();
        names.push(name.to_string_lossy().into_owned());
    }
    names.sort();
    Ok(names)
}

/// A folder in the system's temporary one that only the owner can enter.
pub(crate) fn temporary_folder() -> Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder
        .prefix("woma-")
        .tempdir()
        .map_err(storage(&std::env::temp_dir()))
}

/// Tells a file from one that has taken its name, as long as it is open.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Identity(u64, u64);

#[cfg(unix)]
pub(crate) fn identity(file: &fs::Metadata) -> Identity {
    use std::os::unix::fs::MetadataExt;
    Identity(file.dev(), file.ino())
}

/// Here an open file cannot be replaced.
#[cfg(not(unix))]
pub(crate) fn identity(_: &fs::Metadata) -> Identity {
    Identity(0, 0)
}
