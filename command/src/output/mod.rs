//! Results, in a format and to a place.

mod destination;
mod table;

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::SchemaRef;
use woma_files::write;

use self::destination::Destination;
use self::table::TableWriter;
use crate::progress::Progress;
use crate::report::usage_error;

/// How many rows of a result the shell shows.
const INTERACTIVE_ROWS: usize = 1000;
/// The Parquet writer holds a row group in memory until it is this large.
const ROW_GROUP_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
    Parquet,
}

impl Format {
    fn from_extension(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        Self::from_str(&extension, true).map_err(|_| {
            usage_error(format!(
                "The name {} does not tell a format. End it in .csv, .jsonl or .parquet, or give \
                 --format.",
                path.display()
            ))
        })
    }
}

/// Writes each result into memory a batch at a time, and from there to the destination.
pub struct Output {
    destination: Destination,
    writer: Writer,
    /// The columns of the latest result.
    schema: Option<SchemaRef>,
    pending: String,
}

enum Writer {
    Table(TableWriter),
    Jsonl,
    Csv {
        escape_formulas: bool,
    },
    /// `None` until the first result gives the schema.
    Parquet(Option<Box<ArrowWriter<Vec<u8>>>>),
}

impl Output {
    pub fn new(format: Option<Format>, path: Option<&Path>, escape_formulas: bool) -> Result<Self> {
        let format = match (format, path) {
            (Some(format), _) => format,
            (None, Some(path)) => Format::from_extension(path)?,
            (None, None) => Format::Table,
        };
        if escape_formulas && format != Format::Csv {
            return Err(usage_error("--escape-formulas applies only to CSV."));
        }
        let destination = Destination::new(path)?;
        let terminal_width = destination.terminal_width();
        let writer = match format {
            Format::Table => Writer::Table(TableWriter::new(terminal_width, None)),
            Format::Jsonl => Writer::Jsonl,
            Format::Csv => Writer::Csv { escape_formulas },
            Format::Parquet if terminal_width.is_some() => {
                return Err(usage_error(
                    "Parquet is not for a terminal. Name a file with -o.",
                ));
            }
            Format::Parquet => Writer::Parquet(None),
        };
        Ok(Self::with_writer(destination, writer))
    }

    /// For the shell, where a long result is cut short.
    pub fn interactive() -> Self {
        let destination = Destination::stdout();
        let table = TableWriter::new(destination.terminal_width(), Some(INTERACTIVE_ROWS));
        Self::with_writer(destination, Writer::Table(table))
    }

    fn with_writer(destination: Destination, writer: Writer) -> Self {
        Self {
            destination,
            writer,
            schema: None,
            pending: String::new(),
        }
    }

    fn holds_one_table(&self) -> bool {
        match self.writer {
            Writer::Parquet(_) => true,
            Writer::Csv { .. } => self.destination.is_file(),
            Writer::Table(_) | Writer::Jsonl => false,
        }
    }

    /// Begins one result.
    pub fn begin(&mut self, schema: &SchemaRef) -> Result<()> {
        let earlier = self.schema.replace(schema.clone());
        if let Some(earlier) = earlier
            && self.holds_one_table()
        {
            ensure!(
                earlier == *schema,
                "This query has other columns than the one before it, and the output file can \
                 hold only one table."
            );
            return Ok(());
        }
        match &mut self.writer {
            Writer::Table(table) => table.begin(schema),
            Writer::Jsonl => {}
            Writer::Csv { escape_formulas } => {
                write::csv_header(&mut self.pending, schema, *escape_formulas)
            }
            Writer::Parquet(writer) => *writer = Some(Box::new(parquet_writer(schema)?)),
        }
        Ok(())
    }

    pub fn write(&mut self, batch: &RecordBatch, progress: &Progress) -> Result<()> {
        match &mut self.writer {
            Writer::Table(table) => table.write(&mut self.pending, batch)?,
            Writer::Jsonl => write::json_lines(&mut self.pending, batch)?,
            Writer::Csv { escape_formulas } => {
                write::csv_rows(&mut self.pending, batch, *escape_formulas)?
            }
            Writer::Parquet(None) => {}
            Writer::Parquet(Some(writer)) => {
                writer.write(batch)?;
                // The writer counts its own offsets, so what it has written can be taken away.
                let bytes = std::mem::take(writer.inner_mut());
                self.destination.write_all(&bytes)?;
            }
        }
        self.flush(progress)
    }

    /// Ends one result.
    pub fn end(&mut self, progress: &Progress) -> Result<()> {
        if let Writer::Table(table) = &mut self.writer {
            table.end(&mut self.pending);
        }
        self.flush(progress)
    }

    fn flush(&mut self, progress: &Progress) -> Result<()> {
        let text = std::mem::take(&mut self.pending);
        if text.is_empty() {
            return Ok(());
        }
        if self.destination.terminal_width().is_some() {
            // A value must not be able to send the terminal commands.
            let text = woma_engine::text::printable(&text);
            progress.suspend(|| self.destination.write_all(text.as_bytes()))?;
        } else {
            self.destination.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    /// Ends all results. Only now does a file appear.
    pub fn finish(mut self) -> Result<()> {
        ensure!(
            self.schema.is_some() || !self.destination.is_file(),
            "The script has no query, so there is no result to write."
        );
        if let Writer::Parquet(Some(writer)) = self.writer {
            self.destination.write_all(&writer.into_inner()?)?;
        }
        self.destination.finish()
    }
}

fn parquet_writer(schema: &SchemaRef) -> Result<ArrowWriter<Vec<u8>>> {
    let fields = schema.fields();
    let names: HashSet<_> = fields
        .iter()
        .map(|field| field.name().to_lowercase())
        .collect();
    ensure!(
        names.len() == fields.len(),
        "In Parquet, each column needs a name of its own."
    );
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
        .build();
    Ok(ArrowWriter::try_new(
        Vec::new(),
        schema.clone(),
        Some(properties),
    )?)
}
