//! The cache of compiled guests and their libraries. Its code runs unvalidated, so it is in a
//! folder that only the user can write.
//!
//! An entry is a folder named for the guest and the compiler. It is filled under another name and
//! then renamed, and its files are checked against its `checksums`, so a damaged or stale entry is
//! not used. That would slow every start, so it is done once a day, and whenever the file system
//! says that they have changed.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;
use tracing::debug;
use wasmtime::Engine;
use wasmtime::component::Component;
use woma_guest_python::FINGERPRINT;

use crate::store::disk;
use crate::{Result, invalid_setting, storage};

/// An entry that nothing has started from for this long is removed when another is made.
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

pub(super) struct Entry {
    /// The folder of all entries of its kind.
    pub root: PathBuf,
    folder: PathBuf,
    /// Holds `root` where the cache cannot be used.
    _temporary: Option<TempDir>,
}

impl Entry {
    /// The place of the entry, which may not be made yet. `kind` names a folder in the cache.
    pub(super) fn locate(engine: &Engine, cache: Option<&Path>, kind: &str) -> Result<Self> {
        let cache = match cache {
            Some(chosen) => chosen.to_owned(),
            None => default_cache()?,
        };
        let root = cache.join(kind);
        disk::private_folder(&root)?;
        check_private(&root)?;
        let mut compiler = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut compiler);
        Ok(Self {
            folder: root.join(format!("{FINGERPRINT}-{:016x}", compiler.finish())),
            root,
            _temporary: None,
        })
    }

    /// An entry that lasts only as long as this value.
    pub(super) fn temporary(engine: &Engine) -> Result<Self> {
        let temporary = disk::temporary_folder()?;
        let entry = Self::locate(engine, Some(temporary.path()), "compiled")?;
        Ok(Self {
            _temporary: Some(temporary),
            ..entry
        })
    }

    pub(super) fn library(&self) -> PathBuf {
        self.folder.join("lib")
    }

    /// `None` if the entry is missing or damaged.
    pub(super) fn open(&self, engine: &Engine) -> Option<Component> {
        if !self.is_intact() {
            return None;
        }
        // SAFETY: the file is what `make` compiled: only this user can write it, it had that
        // checksum, and it is only ever replaced, never changed in place.
        #[expect(unsafe_code)]
        unsafe { Component::deserialize_file(engine, self.folder.join("guest.cwasm")) }.ok()
    }

    fn is_intact(&self) -> bool {
        let checksums_path = self.folder.join("checksums");
        let stamp_path = self.folder.join("checked");
        let stamp = stamp(&self.folder);
        if stamp.is_some() && stamp == fs::read_to_string(&stamp_path).ok() {
            return true;
        }
        let Ok(recorded) = fs::read_to_string(&checksums_path) else {
            return false;
        };
        if !checksums(&self.folder).is_ok_and(|found| found == recorded) {
            return false;
        }
        // `prune` takes this file's time for that of the entry's last use. Neither write is needed
        // for this start, so a failure is ignored.
        if let Ok(file) = File::options().append(true).open(checksums_path) {
            let _ = file.set_modified(SystemTime::now());
        }
        if let Some(stamp) = stamp {
            let _ = fs::write(stamp_path, stamp);
        }
        true
    }

    /// Makes the entry, unless another process just has. `fill` writes the library and returns the
    /// compiled code.
    pub(super) fn make(
        &self,
        engine: &Engine,
        fill: impl FnOnce(&Path) -> Result<Vec<u8>>,
    ) -> Result<Component> {
        let lock = disk::lock_file(&self.root.join("lock"))?;
        lock.lock().map_err(storage(&self.root))?;
        if let Some(made_meanwhile) = self.open(engine) {
            return Ok(made_meanwhile);
        }
        prune(&self.root)?;
        let draft = TempDir::new_in(&self.root).map_err(storage(&self.root))?;
        let library = draft.path().join("lib");
        disk::private_folder(&library)?;
        debug!("compiling the runtime");
        let code = fill(&library)?;
        debug!(bytes = code.len(), "runtime compiled");
        disk::write_atomically(&draft.path().join("guest.cwasm"), &code)?;
        let checksums = checksums(draft.path())?;
        disk::write_atomically(&draft.path().join("checksums"), checksums.as_bytes())?;
        // A damaged entry may be in the way.
        let _ = fs::remove_dir_all(&self.folder);
        fs::rename(draft.path(), &self.folder).map_err(storage(&self.folder))?;
        self.open(engine)
            .ok_or_else(|| storage(&self.folder)("code in it cannot be run"))
    }
}

fn default_cache() -> Result<PathBuf> {
    match dirs::cache_dir() {
        Some(folder) => Ok(folder.join("woma")),
        None => Err(invalid_setting("There is no home folder for a cache.")),
    }
}

fn files(folder: &Path) -> Result<impl Iterator<Item = String>> {
    let libraries = disk::names(&folder.join("lib"))?
        .into_iter()
        .map(|name| format!("lib/{name}"));
    Ok(libraries.chain(["guest.cwasm".to_owned()]))
}

fn checksums(folder: &Path) -> Result<String> {
    let line = |name: String| {
        let checksum = checksum(&folder.join(&name)).map_err(storage(folder))?;
        Ok(format!("{checksum:08x} {name}\n"))
    };
    files(folder)?.map(line).collect()
}

fn checksum(path: &Path) -> io::Result<u32> {
    let mut file = File::open(path)?;
    let mut hasher = crc32fast::Hasher::new();
    let mut buffer = vec![0; 128 << 10];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize()),
            read => hasher.update(&buffer[..read]),
        }
    }
}

/// A text that changes each day, and after any write to the entry's files. `None` while a file is
/// so new that a further write could leave it with the same time.
#[cfg(unix)]
fn stamp(folder: &Path) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed().ok()?;
    let now = i64::try_from(since_epoch.as_secs()).ok()?;
    let day = now / (24 * 3600);
    let mut stamp = String::new();
    for name in files(folder).ok()? {
        let file = fs::metadata(folder.join(&name)).ok()?;
        if file.ctime() >= now - 2 {
            return None;
        }
        stamp += &format!(
            "{day} {} {} {} {name}\n",
            file.ino(),
            file.size(),
            file.ctime()
        );
    }
    Some(stamp)
}

#[cfg(not(unix))]
fn stamp(_: &Path) -> Option<String> {
    None
}

/// Removes the entries that have long been unused, and the drafts that an interrupted run left.
fn prune(root: &Path) -> Result<()> {
    for name in disk::names(root)? {
        let folder = root.join(name);
        if !folder.is_dir() {
            continue;
        }
        let last_used = fs::metadata(folder.join("checksums")).and_then(|file| file.modified());
        let is_in_use = last_used.is_ok_and(|time| time.elapsed().unwrap_or_default() < UNUSED_FOR);
        if !is_in_use {
            let _ = fs::remove_dir_all(folder);
        }
    }
    Ok(())
}

/// Whoever can write the folder, or swap it for another, can run any code as this user.
#[cfg(unix)]
fn check_private(folder: &Path) -> Result<()> {
    use std::os::unix::fs::MetadataExt;
    // The standard library does not tell the process's user, but a new file belongs to it.
    let probe = tempfile::tempfile_in(folder).map_err(storage(folder))?;
    let user = probe.metadata().map_err(storage(folder))?.uid();
    for path in folder.ancestors().take(2) {
        let metadata = fs::metadata(path).map_err(storage(path))?;
        if metadata.uid() != user || metadata.mode() & 0o022 != 0 {
            return Err(storage(path)("other users can write to it"));
        }
    }
    Ok(())
}

#[cfg(not(unix))]
fn check_private(_: &Path) -> Result<()> {
    Ok(())
}
