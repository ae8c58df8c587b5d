//! `read_files`. Nothing is guessed in silence: where a file can be read in two ways, the error
//! names the option that settles it.
//!
//! The native host and the browser build share this crate, and [`mod@write`] with it. It has no
//! stable API.

mod csv;
mod csv_layout;
mod csv_values;
mod encoding;
mod json;
mod options;
pub mod parquet;
pub mod write;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use woma_engine::types::Zone;
use woma_engine::{Error, ErrorKind, Result};

use self::options::Options;

/// How much text is read to find the columns' types.
const SAMPLE_BYTES: u64 = 16 << 20;
/// A batch of text ends at about this size.
const BATCH_BYTES: u64 = 16 << 20;

/// The table for a call of `read_files`. The path is the option `path`.
pub fn table(options: Vec<(String, String)>, zone: &Zone) -> Result<Arc<dyn TableProvider>> {
    let mut options = Options::new(options, zone)?;
    let paths = matching(
        &options
            .take("path")
            .ok_or_else(|| options::invalid("`read_files` needs a path."))?,
    )?;
    let format = options
        .take("format")
        .map_or_else(|| format_of(&paths), Ok)?;
    match format.to_lowercase().as_str() {
        "parquet" => options
            .finish("Parquet")
            .and_then(|()| parquet::table(&paths)),
        "csv" | "tsv" => streamed(paths.clone(), csv::Format::detect(&paths, options)?),
        "json" | "jsonl" | "ndjson" => {
            streamed(paths.clone(), json::Format::detect(&paths, options)?)
        }
        other => Err(options::invalid(format!(
            "woma cannot read the format `{other}`. Give format => 'csv', 'json' or 'parquet'."
        ))),
    }
}

/// The files that a path, a folder or a glob names, in order. As in Spark, a folder's hidden files
/// are left out.
fn matching(pattern: &str) -> Result<Vec<PathBuf>> {
    let pattern = pattern.strip_prefix("file://").unwrap_or(pattern);
    let is_shown = |path: &PathBuf| {
        !path
            .file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with(['.', '_']))
    };
    let mut pending = vec![PathBuf::from(pattern)];
    if !pending[0].exists() {
        let matches = glob::glob(pattern)
            .map_err(|cause| options::invalid(format!("`{pattern}` is not a glob: {cause}.")))?;
        pending = matches
            .collect::<Result<_, _>>()
            .map_err(storage(Path::new(pattern)))?;
        pending.retain(is_shown);
    }
    let mut files = Vec::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            let entries = std::fs::read_dir(&path)
                .map_err(storage(&path))?
                .map(|entry| Ok(entry?.path()));
            let mut inside = entries
                .collect::<std::io::Result<Vec<_>>>()
                .map_err(storage(&path))?;
            inside.retain(is_shown);
            inside.sort();
            if let Some(partition) = inside.iter().find(|inner| {
                inner.is_dir()
                    && inner
                        .file_name()
                        .is_some_and(|name| name.to_string_lossy().contains('='))
            }) {
                return Err(fault(
                    partition,
                    "woma does not read columns from the names of folders. To read the files \
                     without that column, use a glob.",
                ));
            }
            pending.extend(inside);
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
            "PATH_NOT_FOUND",
            format!("No file matches `{pattern}`."),
        ));
    }
    Ok(files)
}

fn format_of(paths: &[PathBuf]) -> Result<String> {
    let extension = |path: &PathBuf| {
        path.extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
    };
    let common = extension(&paths[0]).filter(|first| {
        paths
            .iter()
            .all(|path| extension(path).as_ref() == Some(first))
    });
    common.ok_or_else(|| {
        options::invalid(
            "The files' names do not tell their format. Give format => 'csv', 'json' or 'parquet'.",
        )
    })
}

/// Makes the error for a failure to read or write `path`.
pub fn storage<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Error + use<E> {
    let path = path.to_owned();
    move |cause| {
        Error::new(
            ErrorKind::Storage,
            "STORAGE_ERROR",
            format!("Cannot use {}: {cause}.", path.display()),
        )
    }
}

fn fault(path: &Path, message: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Data,
        "FAILED_READ_FILE",
        format!("{}: {message}", path.display()),
    )
}

type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// A text format, with its columns and layout settled.
trait TextFormat: Send + Sync + 'static {
    fn schema(&self) -> &SchemaRef;

    /// The rows of file number `n`.
    fn read(self: Arc<Self>, n: usize, path: &Path, batch_size: usize) -> Result<Batches>;
}

fn streamed(paths: Vec<PathBuf>, format: impl TextFormat) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(StreamingTable::try_new(
        format.schema().clone(),
        vec![Arc::new(TextFiles {
            paths,
            format: Arc::new(format),
        })],
    )?))
}

/// One stream over all the files, so that rows keep their order.
struct TextFiles {
    paths: Vec<PathBuf>,
    format: Arc<dyn TextFormat>,
}

impl PartitionStream for TextFiles {
    fn schema(&self) -> &SchemaRef {
        self.format.schema()
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let format = self.format.clone();
        let batch_size = context.session_config().batch_size();
        let read = move |(n, path): (usize, PathBuf)| {
            format
                .clone()
                .read(n, &path, batch_size)
                .unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
        };
        let batches = self
            .paths
            .clone()
            .into_iter()
            .enumerate()
            .flat_map(read)
            .map(|batch| Ok(batch?));
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema().clone(),
            futures::stream::iter(batches),
        ))
    }
}

impl std::fmt::Debug for TextFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.paths.fmt(f)
    }
}
