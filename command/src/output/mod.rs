//! Results, in a format and to a place.

mod destination;
mod table;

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
use self::table::Pages;
use crate::progress::Progress;
use crate::report::usage;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
    Parquet,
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
    Table(Pages),
    Jsonl,
    Csv { escape_formulas: bool },
    Parquet(Option<Box<ArrowWriter<Vec<u8>>>>),
}

impl Output {
    pub fn new(format: Option<Format>, path: Option<&Path>, escape_formulas: bool) -> Result<Self> {
        let by_extension = |path: &Path| {
            let format = path
                .extension()
                .and_then(|extension| Format::from_str(&extension.to_string_lossy(), true).ok());
            format.ok_or_else(|| {
                usage(format!(
                    "The name {} does not tell a format. End it in .csv, .jsonl or .parquet, or \
                     give --format.",
                    path.display()
                ))
            })
        };
        let format = format.map_or_else(|| path.map_or(Ok(Format::Table), by_extension), Ok)?;
        ensure!(
            format == Format::Csv || !escape_formulas,
            usage("--escape-formulas applies only to CSV.")
        );
        let destination = Destination::new(path)?;
        let writer = match format {
            Format::Table => Writer::Table(Pages::new(destination.width(), None)),
            Format::Jsonl => Writer::Jsonl,
            Format::Csv => Writer::Csv { escape_formulas },
            Format::Parquet if destination.width().is_some() => {
                return Err(usage("Parquet is not for a terminal. Name a file with -o."));
            }
            Format::Parquet => Writer::Parquet(None),
        };
        Ok(Self {
            destination,
            writer,
            schema: None,
            pending: String::new(),
        })
    }

    /// For the shell, where a long result is cut short.
    pub fn interactive() -> Self {
        let destination = Destination::standard();
        Self {
            writer: Writer::Table(Pages::new(destination.width(), Some(1000))),
            destination,
            schema: None,
            pending: String::new(),
        }
    }

    pub fn begin(&mut self, schema: &SchemaRef) -> Result<()> {
        let earlier = self.schema.replace(schema.clone());
        let holds_one_table = matches!(self.writer, Writer::Parquet(_))
            || (matches!(self.writer, Writer::Csv { .. }) && self.destination.is_file());
        if let Some(earlier) = earlier.filter(|_| holds_one_table) {
            ensure!(
                earlier == *schema,
                "This query has other columns than the one before it, and the output file can \
                 hold only one table."
            );
            return Ok(());
        }
        match &mut self.writer {
            Writer::Table(pages) => pages.begin(schema),
            Writer::Jsonl => {}
            Writer::Csv { escape_formulas } => {
                write::csv_header(&mut self.pending, schema, *escape_formulas)
            }
            Writer::Parquet(writer) => {
                let names: std::collections::HashSet<_> = schema
                    .fields()
                    .iter()
                    .map(|field| field.name().to_lowercase())
                    .collect();
                ensure!(
                    names.len() == schema.fields().len(),
                    "In Parquet, each column needs a name of its own."
                );
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_max_row_group_bytes(Some(64 << 20))
                    .build();
                *writer = Some(Box::new(ArrowWriter::try_new(
                    Vec::new(),
                    schema.clone(),
                    Some(properties),
                )?));
            }
        }
        Ok(())
    }

    pub fn write(&mut self, batch: &RecordBatch, progress: &Progress) -> Result<()> {
        match &mut self.writer {
            Writer::Table(pages) => pages.add(&mut self.pending, batch)?,
            Writer::Jsonl => write::json_lines(&mut self.pending, batch)?,
            Writer::Csv { escape_formulas } => {
                write::csv_rows(&mut self.pending, batch, *escape_formulas)?
            }
            Writer::Parquet(None) => {}
            Writer::Parquet(Some(writer)) => {
                writer.write(batch)?;
                // The writer counts its own offsets, so what it has written can be taken away.
                self.destination
                    .write_all(&std::mem::take(writer.inner_mut()))?;
            }
        }
        self.flush(progress)
    }

    /// Ends one result.
    pub fn end(&mut self, progress: &Progress) -> Result<()> {
        if let Writer::Table(pages) = &mut self.writer {
            pages.end(&mut self.pending);
        }
        self.flush(progress)
    }

    fn flush(&mut self, progress: &Progress) -> Result<()> {
        let text = std::mem::take(&mut self.pending);
        Ok(match self.destination.width() {
            _ if text.is_empty() => Ok(()),
            Some(_) => progress.suspend(|| {
                self.destination
                    .write_all(woma_engine::text::printable(&text).as_bytes())
            }),
            None => self.destination.write_all(text.as_bytes()),
        }?)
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
