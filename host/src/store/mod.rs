//! A catalog in a folder.
//!
//! ```text
//! catalog.db       objects, grants and principals; its `user_version` is the format's version
//! data/*.parquet   segments: the rows that one statement wrote, never changed afterwards
//! data.lock        shared by every running statement, and exclusive while segments are deleted
//! packages/*.whl   the wheels of functions' environments, named by their SHA-256
//! secrets/         see `SecretFolder`
//! ```
//!
//! A statement writes its segment first and then names it in one SQLite transaction, so a crash at
//! any point leaves at worst an *orphan*: a file that nothing refers to.

pub(crate) mod disk;
mod metadata;
#[cfg(test)]
mod model;

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use futures::TryStreamExt;
use futures::stream::BoxStream;
use woma_engine::catalog::{Catalog, Snapshot, Store};

use self::metadata::{Change, Metadata};
use crate::{Result, files, lock, storage};

/// A row group is written out at this size, which bounds the writer's memory.
const ROW_GROUP_BYTES: usize = 64 << 20;

pub(crate) struct FolderStore {
    folder: PathBuf,
    metadata: Mutex<Metadata>,
    may_have_orphans: AtomicBool,
}

impl FolderStore {
    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let folder = std::path::absolute(folder).map_err(storage(folder))?;
        let database = folder.join("catalog.db");
        // These are made only after the catalog, so they are looked for first: another process may
        // be making it now.
        let has_data = !disk::names(&folder.join("data"))?.is_empty();
        let was_used = has_data || folder.join("data.lock").exists();
        // Unreferenced files in `data` get deleted, so it must never be taken for that of a new
        // catalog.
        if was_used && !database.exists() {
            return Err(storage(&folder)(
                "it has data/ or data.lock, but no catalog.db. Restore that from a copy, or \
                 choose an empty folder",
            ));
        }
        disk::private_folder(&folder)?;
        let metadata = Mutex::new(Metadata::open(&database, !was_used)?);
        Ok(Self {
            folder,
            metadata,
            may_have_orphans: AtomicBool::new(true),
        })
    }

    /// Does nothing while a statement in any process might still read or commit a segment.
    fn remove_orphans(&self) -> Result<()> {
        let guard = disk::lock_file(&self.folder.join("data.lock"))?;
        if guard.try_lock().is_err() {
            return Ok(());
        }
        self.may_have_orphans.store(false, Ordering::Relaxed);
        let data = self.folder.join("data");
        let present = disk::names(&data)?;
        let mut metadata = lock(&self.metadata);
        // The usual case is settled without the integrity check, which reads the whole database.
        if orphans(&present, &*metadata.read()?).is_empty() {
            return Ok(());
        }
        // Where anything is damaged or missing, a file that looks like an orphan may hold the rows
        // that somebody needs back.
        let Some(catalog) = metadata.read_if_whole()? else {
            return Ok(());
        };
        drop(metadata);
        let is_present = |name: &&str| {
            present
                .binary_search_by(|other| other.as_str().cmp(name))
                .is_ok()
        };
        if !catalog.segments().iter().all(is_present) {
            return Ok(());
        }
        for name in orphans(&present, &catalog) {
            // The folder may be read-only, and an orphan does no harm.
            let _ = fs::remove_file(data.join(name));
        }
        Ok(())
    }
}

/// The drafts and segments that the catalog does not refer to.
fn orphans<'n>(present: &'n [String], catalog: &Catalog) -> Vec<&'n String> {
    let used = catalog.segments();
    let is_ours = |name: &str| {
        name.starts_with(".tmp") || (name.starts_with("segment-") && name.ends_with(".parquet"))
    };
    present
        .iter()
        .filter(|name| is_ours(name) && !used.contains(name.as_str()))
        .collect()
}

/// Files are scanned in the order of their names, so a name starts with the time.
fn new_segment_name() -> Result<String> {
    let time = chrono::Utc::now().timestamp_micros();
    let random = crate::engine::random_hex::<8>()?;
    Ok(format!("segment-{time:016x}-{random}.parquet"))
}

/// DataFusion takes a missing file for an empty folder, and passes over an empty one.
fn check_segment(path: &Path) -> io::Result<()> {
    const PARQUET_END: &[u8; 4] = b"PAR1";
    let mut file = File::open(path)?;
    let mut end = [0; 4];
    let read = file
        .seek(SeekFrom::End(-4))
        .and_then(|_| file.read_exact(&mut end));
    if read.is_err() || end != *PARQUET_END {
        return Err(io::Error::other(
            "it is empty or cut short. Restore it from a copy",
        ));
    }
    Ok(())
}

#[async_trait]
impl Store for FolderStore {
    fn snapshot(&self) -> Result<Snapshot> {
        if self.may_have_orphans.load(Ordering::Relaxed) {
            self.remove_orphans()?;
        }
        let path = self.folder.join("data.lock");
        let pin = disk::lock_file(&path)?;
        pin.lock_shared().map_err(storage(&path))?;
        Ok(Snapshot {
            catalog: lock(&self.metadata).read()?,
            pin: Arc::new(pin),
        })
    }

    fn commit(&self, change: &mut dyn FnMut(&mut Catalog) -> Result<()>) -> Result<()> {
        let changed = lock(&self.metadata).change(change);
        let frees_nothing = |Change { before, after }: &Change| {
            !before.has_damaged_objects() && before.segments().is_subset(&after.segments())
        };
        // A failed commit may leave the statement's own segment behind.
        if !changed.as_ref().is_ok_and(frees_nothing) {
            self.may_have_orphans.store(true, Ordering::Relaxed);
        }
        changed.map(drop)
    }

    async fn write(
        &self,
        schema: SchemaRef,
        mut rows: BoxStream<'_, Result<RecordBatch>>,
    ) -> Result<String> {
        let name = new_segment_name()?;
        let path = self.folder.join("data").join(&name);
        disk::private_folder(&self.folder.join("data"))?;
        // The statement may be stopped before it names the segment.
        self.may_have_orphans.store(true, Ordering::Relaxed);
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
            .build();
        let draft = disk::draft(&path)?;
        let mut writer =
            ArrowWriter::try_new(draft, schema, Some(properties)).map_err(storage(&path))?;
        while let Some(batch) = rows.try_next().await? {
            writer.write(&batch).map_err(storage(&path))?;
        }
        tokio::task::block_in_place(|| {
            let draft = writer.into_inner().map_err(storage(&path))?;
            disk::publish(draft, &path)
        })?;
        Ok(name)
    }

    fn scan(&self, schema: SchemaRef, segments: &[String]) -> Result<Arc<dyn TableProvider>> {
        let data = self.folder.join("data");
        let paths: Vec<_> = segments.iter().map(|name| data.join(name)).collect();
        for path in &paths {
            check_segment(path).map_err(storage(path))?;
        }
        files::parquet::scan(schema, &paths)
    }
}

impl Drop for FolderStore {
    fn drop(&mut self) {
        if *self.may_have_orphans.get_mut() {
            let _ = self.remove_orphans();
        }
    }
}
