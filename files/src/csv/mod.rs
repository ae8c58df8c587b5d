//! CSV files.
//!
//! [`detect`] settles the columns from a sample, before any row is returned. It uses [`layout`] to
//! find each file's separator and header, and [`guess`] to choose a [`reading`] for each column.
//! This file then reads the rows, as [`records`] cuts them.

mod detect;
mod guess;
mod layout;
mod reading;
mod records;

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{Field, SchemaRef};
use csv::StringRecord;
use woma_engine::types;

use self::layout::Layout;
use self::reading::Reading;
use self::records::{LayoutOptions, Records, is_blank, line};
use crate::{BATCH_BYTES, Batches, Error, Result, TextFormat, fault};

pub(super) struct Format {
    schema: SchemaRef,
    /// One for each column.
    readings: Vec<Reading>,
    files: Vec<File>,
    options: RowOptions,
}

struct File {
    layout: Layout,
    /// For each column of the table, its position in this file's rows.
    positions: Vec<usize>,
}

/// The options that say how to cut a file into rows and cells.
struct RowOptions {
    layout: LayoutOptions,
    null: Option<String>,
    /// Whether a short row is filled up with NULLs.
    permissive: bool,
}

impl RowOptions {
    /// Reads a row that has a cell for each of the `columns`, and no value beyond them. Returns
    /// whether there was one.
    fn next_row(
        &self,
        records: &mut Records,
        record: &mut StringRecord,
        columns: usize,
    ) -> Result<bool> {
        if !records.next(record)? {
            return Ok(false);
        }
        let cells = record.len();
        let advice = if cells < columns && !self.permissive {
            "To fill short rows with NULL, give mode => 'PERMISSIVE'"
        } else if !record.iter().skip(columns).all(is_blank) {
            "A cell may need quotes, or the file another sep or escape"
        } else {
            return Ok(true);
        };
        let line = line(record);
        let message = format!(
            "the row at line {line} has {cells} cell(s) for {columns} column(s). {advice}."
        );
        Err(fault(&records.path, message))
    }

    /// `None` for NULL.
    fn cell<'r>(
        &self,
        record: &'r StringRecord,
        position: usize,
        layout: &Layout,
    ) -> Option<&'r str> {
        let cell = record.get(position)?;
        let cell = if layout.padded {
            cell.strip_prefix(' ').unwrap_or(cell)
        } else {
            cell
        };
        (!cell.is_empty() && self.null.as_deref() != Some(cell)).then_some(cell)
    }
}

impl Format {
    fn next_batch(
        &self,
        file: &File,
        records: &mut Records,
        batch_size: usize,
    ) -> Result<Option<RecordBatch>> {
        let start = records.offset();
        let mut rows = Vec::new();
        let mut record = StringRecord::new();
        while rows.len() < batch_size
            && records.offset() - start < BATCH_BYTES
            && self
                .options
                .next_row(records, &mut record, file.positions.len())?
        {
            rows.push(record.clone());
        }
        if rows.is_empty() {
            return Ok(None);
        }
        let mut columns = Vec::new();
        for column in 0..self.readings.len() {
            columns.push(self.convert_column(column, &rows, file, &records.path)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        Ok(Some(batch))
    }

    fn convert_column(
        &self,
        column: usize,
        rows: &[StringRecord],
        file: &File,
        path: &Path,
    ) -> Result<ArrayRef> {
        let field = self.schema.field(column);
        let reading = &self.readings[column];
        let position = file.positions[column];
        let cell_of = |row| {
            let cell = self.options.cell(row, position, &file.layout)?;
            // Spaces are a value only in a column of text.
            (matches!(reading, Reading::Text) || !is_blank(cell)).then_some(cell)
        };
        let normalized: StringArray = rows
            .iter()
            .map(|row| reading.normalize(cell_of(row)?))
            .collect();
        let normalized: ArrayRef = Arc::new(normalized);
        let values = woma_engine::cast(&normalized, field.data_type(), true)?;
        // Both steps above make NULL of what they cannot read, which must not pass in silence.
        for (n, row) in rows.iter().enumerate() {
            if values.is_null(n)
                && let Some(cell) = cell_of(row)
            {
                return Err(misfit(path, row, cell, field));
            }
        }
        Ok(values)
    }
}

fn misfit(path: &Path, row: &StringRecord, cell: &str, field: &Field) -> Error {
    let line = line(row);
    let name = field.name();
    let ty = types::name(field.data_type());
    let cell: String = cell.chars().take(100).collect();
    let message = format!(
        "at line {line}, '{cell}' does not fit the column `{name}`, which is {ty}. Give its type, \
         for example with schemaHints => '`{name}` STRING', or a nullValue."
    );
    fault(path, message)
}

impl TextFormat for Format {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn read(self: Arc<Self>, n: usize, path: &Path, batch_size: usize) -> Result<Batches> {
        let mut records = self.files[n].layout.rows(path, &self.options.layout)?;
        let next_batch = move || {
            self.next_batch(&self.files[n], &mut records, batch_size)
                .transpose()
        };
        Ok(Box::new(std::iter::from_fn(next_batch)))
    }
}
