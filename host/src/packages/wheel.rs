//! Unpacks wheels that nobody has vouched for.

use std::fs;
use std::io::{Cursor, Read};

use bytesize::ByteSize;
use tempfile::TempDir;
use woma_engine::class;
use zip::ZipArchive;

use super::pip::File;
use super::refused;
use crate::store::disk;
use crate::{Error, Result, storage};

/// Of all the wheels of one environment, unpacked.
pub(super) const MAX_BYTES: u64 = 256 << 20;
const MAX_ENTRIES: usize = 50_000;
const MAX_DEPTH: usize = 32;

fn invalid(file: &File, reason: impl std::fmt::Display) -> Error {
    refused(
        class::INVALID_WHEEL,
        format!("The wheel {} is refused: {reason}.", file.name),
    )
}

fn too_large(file: &File) -> Error {
    let limit = ByteSize(MAX_BYTES);
    let reason = format!("the environment unpacks to more than {limit} or {MAX_ENTRIES} files");
    invalid(file, reason)
}

fn archive(file: &File) -> Result<ZipArchive<Cursor<&[u8]>>> {
    ZipArchive::new(Cursor::new(&file.bytes[..])).map_err(|cause| invalid(file, cause))
}

/// Where an entry goes, or `None` for what cannot be imported, such as scripts and headers.
fn destination<'n>(file: &File, name: &'n str) -> Result<Option<Vec<&'n str>>> {
    let parts: Vec<_> = name.strip_suffix('/').unwrap_or(name).split('/').collect();
    let is_unsafe =
        |part: &&str| matches!(*part, "" | "." | "..") || part.contains(['\\', ':', '\0']);
    if parts.len() > MAX_DEPTH || parts.iter().any(is_unsafe) {
        let name: String = name.chars().take(200).collect();
        return Err(invalid(
            file,
            format!("its entry `{name}` leaves its folder"),
        ));
    }
    if name.ends_with('/') {
        return Ok(None);
    }
    // A wheel's `.data` folder has a folder for each place to install to. Two of them hold modules.
    if let [data, kind, rest @ ..] = &parts[..]
        && data.ends_with(".data")
    {
        let is_module = matches!(*kind, "purelib" | "platlib") && !rest.is_empty();
        return Ok(is_module.then(|| rest.to_vec()));
    }
    Ok(Some(parts))
}

/// The top-level modules that the wheel provides, and those directly below them.
pub(super) fn modules(file: &File) -> Result<Vec<String>> {
    let archive = archive(file)?;
    let mut modules = Vec::new();
    for name in archive.file_names() {
        if let Some(parts) = destination(file, name)? {
            for depth in 1..=parts.len().min(2) {
                modules.push(parts[..depth].join(".").trim_end_matches(".py").to_owned());
            }
        }
    }
    modules.sort();
    modules.dedup();
    Ok(modules)
}

/// Every entry becomes a plain file, a link too. Sizes are counted as they come, not as they are
/// declared.
pub(super) fn unpack(files: &[File]) -> Result<TempDir> {
    let folder = disk::temporary_folder()?;
    let mut room = MAX_BYTES;
    let mut entries = 0;
    for file in files {
        let mut archive = archive(file)?;
        entries += archive.len();
        for n in 0..archive.len() {
            let entry = archive.by_index(n).map_err(|cause| invalid(file, cause))?;
            let Some(parts) = destination(file, entry.name())? else {
                continue;
            };
            let path = folder.path().join(parts.join("/"));
            if entries > MAX_ENTRIES || entry.size() > room {
                return Err(too_large(file));
            }
            fs::create_dir_all(path.parent().unwrap_or(&path)).map_err(storage(&path))?;
            let mut target = fs::File::create(&path).map_err(storage(&path))?;
            // One byte more than fits is enough to show that the declared size was false.
            let written = std::io::copy(&mut entry.take(room + 1), &mut target);
            let written = written.map_err(|cause| invalid(file, cause))?;
            room = room.checked_sub(written).ok_or_else(|| too_large(file))?;
        }
    }
    Ok(folder)
}
