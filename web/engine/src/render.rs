//! A result as text or as a file, in the same form as the command line gives it.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use serde::Deserialize;
use woma_engine::{Error, ErrorKind, Result, class, text, types};
use woma_files::write;

use crate::internal;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Format {
    Csv,
    /// CSV whose text a spreadsheet does not take for a formula.
    Spreadsheet,
    Jsonl,
    Parquet,
    /// An Arrow stream of strings, whose columns are named by their numbers.
    Text,
}

type Batches<'a> = StreamReader<&'a [u8]>;

pub fn render(stream: &[u8], format: Format) -> Result<Vec<u8>> {
    let batches = StreamReader::try_new(stream, None)?;
    match format {
        Format::Csv => csv(batches, false),
        Format::Spreadsheet => csv(batches, true),
        Format::Jsonl => json_lines(batches),
        Format::Parquet => parquet(batches),
        Format::Text => cells(batches),
    }
}

fn csv(mut batches: Batches, escape_formulas: bool) -> Result<Vec<u8>> {
    let mut out = String::new();
    write::csv_header(&mut out, &batches.schema(), escape_formulas);
    batches.try_for_each(|batch| write::csv_rows(&mut out, &batch?, escape_formulas))?;
    Ok(out.into())
}

fn json_lines(mut batches: Batches) -> Result<Vec<u8>> {
    let mut out = String::new();
    batches.try_for_each(|batch| write::json_lines(&mut out, &batch?))?;
    Ok(out.into())
}

fn parquet(batches: Batches) -> Result<Vec<u8>> {
    let schema = batches.schema();
    let names: std::collections::HashSet<_> = schema
        .fields()
        .iter()
        .map(|field| field.name().to_lowercase())
        .collect();
    if names.len() < schema.fields().len() {
        let message = "In Parquet, each column needs a name of its own.";
        return Err(Error::new(
            ErrorKind::Invalid,
            class::COLUMN_ALREADY_EXISTS,
            message,
        ));
    }
    let refused = |cause| {
        Error::new(
            ErrorKind::Data,
            class::FAILED_WRITE_FILE,
            format!("Cannot write Parquet: {cause}"),
        )
    };
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    let mut writer = ArrowWriter::try_new(Vec::new(), schema, Some(properties)).map_err(refused)?;
    for batch in batches {
        writer.write(&batch?).map_err(refused)?;
    }
    writer.into_inner().map_err(internal)
}

fn cells(batches: Batches) -> Result<Vec<u8>> {
    let fields =
        (0..batches.schema().fields().len()).map(|n| types::field(n.to_string(), DataType::Utf8));
    let schema: SchemaRef = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let mut stream = StreamWriter::try_new(Vec::new(), &schema)?;
    for batch in batches {
        let batch = batch?;
        let column = |values: &ArrayRef| {
            let texts = (0..batch.num_rows())
                .map(|row| text::cell(values, row))
                .collect::<Result<Vec<_>>>()?;
            Ok(Arc::new(StringArray::from(texts)) as ArrayRef)
        };
        let columns = batch.columns().iter().map(column).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let texts = RecordBatch::try_new_with_options(schema.clone(), columns, &options)?;
        stream.write(&texts)?;
    }
    Ok(stream.into_inner()?)
}
