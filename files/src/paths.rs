//! Finds the files that `read_files` is to read.

use std::path::{Path, PathBuf};

use woma_engine::class;

use crate::options::invalid;
use crate::{Error, ErrorKind, Result, fault, storage};

/// The files that a path, a folder or a glob names, in order. As in Spark, a folder's hidden files
/// are left out.
pub(super) fn matching(pattern: &str) -> Result<Vec<PathBuf>> {
    let pattern = pattern.strip_prefix("file://").unwrap_or(pattern);
    // A name that exists is taken as it is, even with `*` or `[` in it.
    let mut pending = if Path::new(pattern).exists() {
        vec![PathBuf::from(pattern)]
    } else {
        expand_glob(pattern)?
    };
    let mut files = Vec::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(list_folder(&path)?);
        } else if path.is_file() {
            files.push(path);
        } else {
            return Err(fault(
                &path,
                "it is not a regular file, so it cannot be read twice.",
            ));
        }
    }
    files.sort();
    if files.is_empty() {
        return Err(Error::new(
            ErrorKind::Invalid,
            class::PATH_NOT_FOUND,
            format!("No file matches `{pattern}`."),
        ));
    }
    Ok(files)
}

fn expand_glob(pattern: &str) -> Result<Vec<PathBuf>> {
    let matches = glob::glob(pattern)
        .map_err(|cause| invalid(format!("`{pattern}` is not a glob: {cause}.")))?;
    let mut paths = Vec::new();
    for path in matches {
        paths.push(path.map_err(storage(Path::new(pattern)))?);
    }
    paths.retain(|path| !is_hidden(path));
    Ok(paths)
}

fn list_folder(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(storage(folder))? {
        paths.push(entry.map_err(storage(folder))?.path());
    }
    paths.retain(|path| !is_hidden(path));
    paths.sort();
    if let Some(partition) = paths.iter().find(|path| is_partition(path)) {
        return Err(fault(
            partition,
            "woma does not read columns from the names of folders. To read the files without \
             that column, use a glob.",
        ));
    }
    Ok(paths)
}

fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '_'])
}

/// A folder such as `year=2024`, from whose name Spark would make a column.
fn is_partition(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.contains('=') && path.is_dir()
}

/// The extension that all the files have, in lower case.
pub(super) fn common_extension(paths: &[PathBuf]) -> Result<String> {
    let extension = |path: &PathBuf| Some(path.extension()?.to_string_lossy().to_lowercase());
    let first = extension(&paths[0]);
    let is_common = paths.iter().all(|path| extension(path) == first);
    match first {
        Some(first) if is_common => Ok(first),
        _ => Err(invalid(
            "The files' names do not tell their format. Give format => 'csv', 'json' or 'parquet'.",
        )),
    }
}
