//! Keeps the guest's compiled code, which is run as it is, and its library, in a folder that only the user can write.
//!
//! An entry is a folder named for the guest and the compiler. Its `checksums` file is written last, and both other
//! files are checked against it at every start, so an unfinished or damaged entry is simply made again.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;
use wasmtime::Engine;
use wasmtime::component::Component;
use woma_engine::text::printable;
use woma_guest_python::{COMPONENT, FINGERPRINT, LIBRARY};

use crate::event::Listener;
use crate::store::disk;
use crate::{Event, Result, internal, storage};

/// An entry that nothing has started from for this long is removed when another is made.
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

pub(super) struct Entry {
    folder: PathBuf,
    /// Holds `folder` where the cache cannot be used.
    _temporary: Option<TempDir>,
}

impl Entry {
    /// Falls back, with a warning, on a folder that lasts as long as the entry.
    pub(super) fn load(engine: &Engine, root: Option<&Path>, listener: &Listener) -> Result<(Self, Component)> {
        let root = root.map(Path::to_owned).or_else(|| Some(dirs::cache_dir()?.join("woma")));
        let root = root.ok_or_else(|| crate::invalid_setting("There is no home folder for a cache."));
        root.and_then(|root| Self::load_in(engine, &root.join("compiled"), None, listener)).or_else(|error| {
            listener(Event::Warning(&printable(&format!(
                "Python must be compiled at each start. {}",
                error.message()
            ))));
            let temporary =
                tempfile::Builder::new().prefix("woma-").tempdir().map_err(storage(&std::env::temp_dir()))?;
            Self::load_in(engine, &temporary.path().join("compiled"), Some(temporary), listener)
        })
    }

    fn load_in(
        engine: &Engine,
        root: &Path,
        temporary: Option<TempDir>,
        listener: &Listener,
    ) -> Result<(Self, Component)> {
        disk::private_folder(root)?;
        check_private(root)?;
        let mut compiler = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut compiler);
        let entry =
            Self { folder: root.join(format!("{FINGERPRINT}-{:016x}", compiler.finish())), _temporary: temporary };
        if let Some(component) = entry.open(engine) {
            return Ok((entry, component));
        }
        listener(Event::Compiling);
        let component = entry.make(engine, root);
        listener(Event::Compiled);
        Ok((entry, component?))
    }

    /// The folder to mount at `/lib`. A cleaner may have emptied the cache since the start.
    pub(super) fn library(&self) -> Result<PathBuf> {
        let folder = self.folder.join("lib");
        if !folder.join("library.zip").exists() {
            self.write_library()?;
        }
        Ok(folder)
    }

    fn write_library(&self) -> Result<()> {
        disk::private_folder(&self.folder.join("lib"))?;
        disk::write_atomically(&self.folder.join("lib/library.zip"), LIBRARY)
    }

    fn open(&self, engine: &Engine) -> Option<Component> {
        let [code, library, record] =
            ["guest.cwasm", "lib/library.zip", "checksums"].map(|name| self.folder.join(name));
        (fs::read_to_string(&record).ok()?
            == format!("{:08x} {:08x}", checksum(&code).ok()?, checksum(&library).ok()?))
        .then_some(())?;
        let _ = File::options().append(true).open(record).and_then(|record| record.set_modified(SystemTime::now()));
        // SAFETY: the file is what `make` compiled: only this user can write it, it has that checksum, and it is
        // only ever replaced, never changed in place.
        #[expect(unsafe_code)]
        unsafe { Component::deserialize_file(engine, code) }.ok()
    }

    fn make(&self, engine: &Engine, root: &Path) -> Result<Component> {
        let turn = disk::lock_file(&root.join("lock"))?;
        turn.lock().map_err(storage(root))?;
        if let Some(made_meanwhile) = self.open(engine) {
            return Ok(made_meanwhile);
        }
        prune(root)?;
        self.write_library()?;
        let code = engine.precompile_component(COMPONENT).map_err(internal)?;
        disk::write_atomically(&self.folder.join("guest.cwasm"), &code)?;
        disk::write_atomically(
            &self.folder.join("checksums"),
            format!("{:08x} {:08x}", crc32fast::hash(&code), crc32fast::hash(LIBRARY)).as_bytes(),
        )?;
        self.open(engine).ok_or_else(|| storage(&self.folder)("code in it cannot be run"))
    }
}

fn checksum(path: &Path) -> std::io::Result<u32> {
    let (mut reader, mut hasher) = (BufReader::with_capacity(128 << 10, File::open(path)?), crc32fast::Hasher::new());
    loop {
        let bytes = reader.fill_buf()?;
        let length = bytes.len();
        if length == 0 {
            return Ok(hasher.finalize());
        }
        hasher.update(bytes);
        reader.consume(length);
    }
}

fn prune(root: &Path) -> Result<()> {
    for folder in disk::names(root)?.into_iter().map(|name| root.join(name)).filter(|path| path.is_dir()) {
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
    let user = tempfile::tempfile_in(folder).and_then(|own| own.metadata()).map_err(storage(folder))?.uid();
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
