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

pub(crate) fn publish(draft: NamedTempFile, path: &Path) -> Result<()> {
    draft.as_file().sync_all().map_err(storage(path))?;
    draft.persist(path).map_err(storage(path))?;
    // The new name lasts only once the folder is written too. Windows cannot open a folder, and
    // need not.
    let folder = path.parent().filter(|_| cfg!(unix));
    folder.map_or(Ok(()), |folder| {
        File::open(folder)
            .and_then(|folder| folder.sync_all())
            .map_err(storage(path))
    })
}

pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut draft = draft(path)?;
    draft.write_all(bytes).map_err(storage(path))?;
    publish(draft, path)
}

/// A file whose lock coordinates processes.
pub(crate) fn lock_file(path: &Path) -> Result<File> {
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
    let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
    let mut names = names
        .collect::<std::io::Result<Vec<_>>>()
        .map_err(storage(folder))?;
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
