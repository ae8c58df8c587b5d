//! The folder with a guest's Python library. It is in the cache, which the user may delete at any
//! time, so its files are kept open, and are copied to a temporary folder if they go.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tempfile::TempDir;

use crate::store::disk;
use crate::{Result, lock, storage};

pub(super) struct Library {
    /// Where the guest expects it.
    pub guest_path: &'static str,
    current: Mutex<Arc<Folder>>,
}

pub(super) struct Folder {
    pub path: PathBuf,
    files: Vec<(PathBuf, File)>,
    _temporary: Option<TempDir>,
}

impl Library {
    pub(super) fn open(path: &Path, guest_path: &'static str) -> Result<Self> {
        Ok(Self {
            guest_path,
            current: Mutex::new(Folder::open(path.to_owned(), None)?),
        })
    }

    /// A folder that has all of it.
    pub(super) fn folder(&self) -> Result<Arc<Folder>> {
        let mut current = lock(&self.current);
        if !current.is_intact() {
            *current = current.copy()?;
        }
        Ok(current.clone())
    }
}

impl Folder {
    fn open(path: PathBuf, temporary: Option<TempDir>) -> Result<Arc<Self>> {
        let mut files = Vec::new();
        for name in disk::names(&path)? {
            let path = path.join(name);
            let file = File::open(&path).map_err(storage(&path))?;
            files.push((path, file));
        }
        Ok(Arc::new(Self {
            path,
            files,
            _temporary: temporary,
        }))
    }

    /// Whether a sandbox that has mounted it can still import.
    pub(super) fn is_intact(&self) -> bool {
        self.files.iter().all(|(path, file)| is_at(file, path))
    }

    fn copy(&self) -> Result<Arc<Self>> {
        let folder = disk::temporary_folder()?;
        for (path, file) in &self.files {
            let target = folder.path().join(path.file_name().unwrap_or_default());
            copy_file(file, &target).map_err(storage(&target))?;
        }
        Self::open(folder.path().to_owned(), Some(folder))
    }
}

fn copy_file(mut source: &File, target: &Path) -> io::Result<u64> {
    source.rewind()?;
    io::copy(&mut source, &mut File::create(target)?)
}

/// That the path exists is not enough: another woma may have made the cache again, while a sandbox
/// has mounted the folder that was deleted.
fn is_at(file: &File, path: &Path) -> bool {
    match (path.metadata(), file.metadata()) {
        (Ok(at_path), Ok(open)) => disk::identity(&at_path) == disk::identity(&open),
        _ => false,
    }
}
