//! Unpacks wheels that nobody has vouched for.

use std::fs;
use std::io::{Cursor, Read};

use bytesize::ByteSize;
use tempfile::TempDir;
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
        "INVALID_WHEEL",
        format!("The wheel {} is refused: {reason}.", file.name),
    )
}

fn archive(file: &File) -> Result<ZipArchive<Cursor<&[u8]>>> {
    ZipArchive::new(Cursor::new(&file.bytes[..])).map_err(|cause| invalid(file, cause))
}

/// Where an entry goes, or `None` for what cannot be imported, such as scripts and headers.
fn place<'n>(file: &File, name: &'n str) -> Result<Option<Vec<&'n str>>> {
    let parts: Vec<_> = name.strip_suffix('/').unwrap_or(name).split('/').collect();
    if parts.len() > MAX_DEPTH
        || parts
            .iter()
            .any(|part| matches!(*part, "" | "." | "..") || part.contains(['\\', ':', '\0']))
    {
        return Err(invalid(
            file,
            format_args!(
                "its entry `{}` leaves its folder",
                name.chars().take(200).collect::<String>()
            ),
        ));
    }
    Ok(match &parts[..] {
        _ if name.ends_with('/') => None,
        [data, kind, rest @ ..] if data.ends_with(".data") => {
            (matches!(*kind, "purelib" | "platlib") && !rest.is_empty()).then(|| rest.to_vec())
        }
        _ => Some(parts),
    })
}

/// The top-level modules that the wheel provides.
pub(super) fn modules(file: &File) -> Result<Vec<String>> {
    let archive = archive(file)?;
    let places = archive
        .file_names()
        .map(|name| place(file, name))
        .collect::<Result<Vec<_>>>()?;
    Ok(places
        .into_iter()
        .flatten()
        .map(|parts| parts[0].trim_end_matches(".py").to_owned())
        .collect())
}

/// Every entry becomes a plain file, a link too. Sizes are counted as they come, not as they are
/// declared.
pub(super) fn unpack(files: &[File]) -> Result<TempDir> {
    let folder = disk::temporary_folder()?;
    let mut room = MAX_BYTES;
    let mut entries = 0;
    for file in files {
        let mut archive = archive(file)?;
        let too_large = || {
            invalid(
                file,
                format_args!(
                    "the environment unpacks to more than {} or {MAX_ENTRIES} files",
                    ByteSize(MAX_BYTES)
                ),
            )
        };
        entries += archive.len();
        for n in 0..archive.len() {
            let entry = archive.by_index(n).map_err(|cause| invalid(file, cause))?;
            let Some(path) =
                place(file, entry.name())?.map(|parts| folder.path().join(parts.join("/")))
            else {
                continue;
            };
            if entries > MAX_ENTRIES || entry.size() > room {
                return Err(too_large());
            }
            fs::create_dir_all(path.parent().unwrap_or(&path)).map_err(storage(&path))?;
            let written = std::io::copy(
                &mut entry.take(room + 1),
                &mut fs::File::create(&path).map_err(storage(&path))?,
            );
            room = room
                .checked_sub(written.map_err(|cause| invalid(file, cause))?)
                .ok_or_else(too_large)?;
        }
    }
    Ok(folder)
}
