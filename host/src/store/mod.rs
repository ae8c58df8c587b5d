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
//! any point leaves at worst a file that nothing refers to.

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
    /// Whether there may be segments that nothing refers to.
    littered: AtomicBool,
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
            littered: AtomicBool::new(true),
        })
    }

    /// Deletes unreferenced segments, unless some statement in any process might still read or
    /// commit one.
    fn tidy(&self) -> Result<()> {
        let guard = disk::lock_file(&self.folder.join("data.lock"))?;
        if guard.try_lock().is_err() {
            return Ok(());
        }
        self.littered.store(false, Ordering::Relaxed);
        let data = self.folder.join("data");
        let present = disk::names(&data)?;
        let mut metadata = lock(&self.metadata);
        if litter(&present, &*metadata.read()?).is_empty() {
            return Ok(());
        }
        // Where anything is damaged, a file that looks like litter may hold the rows that somebody
        // needs back.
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
        for name in litter(&present, &catalog) {
            // The folder may be read-only, and litter does no harm.
            let _ = fs::remove_file(data.join(name));
        }
        Ok(())
    }
}

/// The drafts and segments that the catalog does not refer to.
fn litter<'n>(present: &'n [String], catalog: &Catalog) -> Vec<&'n String> {
    let used = catalog.segments();
    let is_ours = |name: &str| {
        name.starts_with(".tmp") || (name.starts_with("segment-") && name.ends_with(".parquet"))
    };
    present
        .iter()
        .filter(|name| is_ours(name) && !used.contains(name.as_str()))
        .collect()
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
        if self.littered.load(Ordering::Relaxed) {
            self.tidy()?;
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
        self.littered.fetch_or(
            !changed.as_ref().is_ok_and(frees_nothing),
            Ordering::Relaxed,
        );
        changed.map(drop)
    }

    async fn write(
        &self,
        schema: SchemaRef,
        mut rows: BoxStream<'_, Result<RecordBatch>>,
    ) -> Result<String> {
        // Files are scanned in the order of their names.
        let name = format!(
            "segment-{:016x}-{}.parquet",
            chrono::Utc::now().timestamp_micros(),
            crate::engine::random_hex::<8>()?
        );
        let path = self.folder.join("data").join(&name);
        disk::private_folder(&self.folder.join("data"))?;
        // The statement may be stopped before it names the segment.
        self.littered.store(true, Ordering::Relaxed);
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
            .build();
        let mut writer = ArrowWriter::try_new(disk::draft(&path)?, schema, Some(properties))
            .map_err(storage(&path))?;
        while let Some(batch) = rows.try_next().await? {
            writer.write(&batch).map_err(storage(&path))?;
        }
        tokio::task::block_in_place(|| {
            disk::publish(writer.into_inner().map_err(storage(&path))?, &path)
        })?;
        Ok(name)
    }

    fn scan(&self, schema: SchemaRef, segments: &[String]) -> Result<Arc<dyn TableProvider>> {
        let paths: Vec<_> = segments
            .iter()
            .map(|name| self.folder.join("data").join(name))
            .collect();
        paths
            .iter()
            .try_for_each(|path| check_segment(path).map_err(storage(path)))?;
        files::parquet::scan(schema, &paths)
    }
}

impl Drop for FolderStore {
    fn drop(&mut self) {
        if *self.littered.get_mut() {
            let _ = self.tidy();
        }
    }
}
