//! Keeps a guest's compiled code, which is run as it is, and its library, in a folder that only the
//! user can write.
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
        let cache = cache
            .map(Path::to_owned)
            .or_else(|| Some(dirs::cache_dir()?.join("woma")));
        let root = cache
            .ok_or_else(|| invalid_setting("There is no home folder for a cache."))?
            .join(kind);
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

    pub(super) fn open(&self, engine: &Engine) -> Option<Component> {
        let record = self.folder.join("checksums");
        let checked = self.folder.join("checked");
        let stamp = stamp(&self.folder);
        if stamp.is_none() || stamp != fs::read_to_string(&checked).ok() {
            (fs::read_to_string(&record).ok()? == checksums(&self.folder).ok()?).then_some(())?;
            let _ = File::options()
                .append(true)
                .open(record)
                .and_then(|record| record.set_modified(SystemTime::now()));
            let _ = stamp.map(|stamp| fs::write(checked, stamp));
        }
        // SAFETY: the file is what `make` compiled: only this user can write it, it had that
        // checksum, and it is only ever replaced, never changed in place.
        #[expect(unsafe_code)]
        unsafe { Component::deserialize_file(engine, self.folder.join("guest.cwasm")) }.ok()
    }

    /// Makes the entry, unless another process just has. `fill` writes the library and returns the
    /// compiled code.
    pub(super) fn make(
        &self,
        engine: &Engine,
        fill: impl FnOnce(&Path) -> Result<Vec<u8>>,
    ) -> Result<Component> {
        let turn = disk::lock_file(&self.root.join("lock"))?;
        turn.lock().map_err(storage(&self.root))?;
        if let Some(made_meanwhile) = self.open(engine) {
            return Ok(made_meanwhile);
        }
        prune(&self.root)?;
        let draft = TempDir::new_in(&self.root).map_err(storage(&self.root))?;
        disk::private_folder(&draft.path().join("lib"))?;
        disk::write_atomically(
            &draft.path().join("guest.cwasm"),
            &fill(&draft.path().join("lib"))?,
        )?;
        disk::write_atomically(
            &draft.path().join("checksums"),
            checksums(draft.path())?.as_bytes(),
        )?;
        let _ = fs::remove_dir_all(&self.folder);
        fs::rename(draft.path(), &self.folder).map_err(storage(&self.folder))?;
        self.open(engine)
            .ok_or_else(|| storage(&self.folder)("code in it cannot be run"))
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
        Ok(format!(
            "{:08x} {name}\n",
            checksum(&folder.join(&name)).map_err(storage(folder))?
        ))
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

/// Text that is another tomorrow, and after any write to the files. They have none while they are
/// so new that a further write could leave them with the same time.
#[cfg(unix)]
fn stamp(folder: &Path) -> Option<String> {
    use std::os::unix::fs::MetadataExt;
    let now = i64::try_from(SystemTime::UNIX_EPOCH.elapsed().ok()?.as_secs()).ok()?;
    let line = |name: String| {
        let file = fs::metadata(folder.join(&name))
            .ok()
            .filter(|file| file.ctime() < now - 2)?;
        Some(format!(
            "{} {} {} {} {name}\n",
            now / (24 * 3600),
            file.ino(),
            file.size(),
            file.ctime()
        ))
    };
    files(folder).ok()?.map(line).collect()
}

#[cfg(not(unix))]
fn stamp(_: &Path) -> Option<String> {
    None
}

/// Also removes what an interrupted run left.
fn prune(root: &Path) -> Result<()> {
    for folder in disk::names(root)?
        .into_iter()
        .map(|name| root.join(name))
        .filter(|path| path.is_dir())
    {
        let used = fs::metadata(folder.join("checksums")).and_then(|record| record.modified());
        if !used.is_ok_and(|used| used.elapsed().unwrap_or_default() < UNUSED_FOR) {
            let _ = fs::remove_dir_all(folder);
        }
    }
    Ok(())
}

/// Whoever can write the folder, or swap it for another, can run any code as this user.
#[cfg(unix)]
fn check_private(folder: &Path) -> Result<()> {
    use std::os::unix::fs::MetadataExt;
    let user = tempfile::tempfile_in(folder)
        .and_then(|own| own.metadata())
        .map_err(storage(folder))?
        .uid();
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
