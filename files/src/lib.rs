//! `read_files`. Nothing is guessed in silence: where a file can be read in two ways, the error
//! names the option that settles it.
//!
//! The native host and the browser build share this crate, and [`mod@write`] with it. It has no
//! stable API.

mod csv;
mod encoding;
mod json;
mod options;
pub mod parquet;
mod paths;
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
use woma_engine::class;
use woma_engine::types::Zone;
use woma_engine::{Error, ErrorKind, Result};

use self::options::Options;

/// How much text is read to find the columns' types.
const SAMPLE_BYTES: u64 = 16 << 20;
/// A batch of text ends at about this size.
const BATCH_BYTES: u64 = 16 << 20;

/// The files share the sample, but with very many each still gets enough to judge it by.
fn sample_bytes_per_file(paths: &[PathBuf]) -> u64 {
    SAMPLE_BYTES / paths.len().min(64) as u64
}

/// The table for a call of `read_files`. The path is the option `path`.
pub fn table(options: Vec<(String, String)>, zone: &Zone) -> Result<Arc<dyn TableProvider>> {
    let mut options = Options::new(options, zone)?;
    let Some(pattern) = options.take("path") else {
        return Err(options::invalid("`read_files` needs a path."));
    };
    let paths = paths::matching(&pattern)?;
    let format = match options.take("format") {
        Some(format) => format,
        None => paths::common_extension(&paths)?,
    };
    match format.to_lowercase().as_str() {
        "parquet" => {
            options.finish("Parquet")?;
            parquet::table(&paths)
        }
        "csv" | "tsv" => {
            let format = csv::Format::detect(&paths, options)?;
            streamed(paths, format)
        }
        "json" | "jsonl" | "ndjson" => {
            let format = json::Format::detect(&paths, options)?;
            streamed(paths, format)
        }
        other => Err(options::invalid(format!(
            "woma cannot read the format `{other}`. Give format => 'csv', 'json' or 'parquet'."
        ))),
    }
}

/// Makes the error for a failure to read or write `path`.
pub fn storage<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Error + use<E> {
    let path = path.to_owned();
    move |cause| {
        Error::new(
            ErrorKind::Storage,
            class::STORAGE_ERROR,
            format!("Cannot use {}: {cause}.", path.display()),
        )
    }
}

fn fault(path: &Path, message: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Data,
        class::FAILED_READ_FILE,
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
    let schema = format.schema().clone();
    let files = TextFiles {
        paths,
        format: Arc::new(format),
    };
    let table = StreamingTable::try_new(schema, vec![Arc::new(files)])?;
    Ok(Arc::new(table))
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
        let read = move |(n, path): (usize, PathBuf)| -> Batches {
            match format.clone().read(n, &path, batch_size) {
                Ok(batches) => batches,
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        };
        let files = self.paths.clone().into_iter().enumerate();
        let batches = files.flat_map(read).map(|batch| Ok(batch?));
        let stream = futures::stream::iter(batches);
        Box::pin(RecordBatchStreamAdapter::new(self.schema().clone(), stream))
    }
}

impl std::fmt::Debug for TextFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.paths.fmt(f)
    }
}
