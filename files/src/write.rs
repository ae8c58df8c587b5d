//! Results as JSON Lines and CSV.

use arrow::array::{ArrayRef, RecordBatch, StructArray};
use arrow::datatypes::{DataType, Schema};
use woma_engine::Result;
use woma_engine::text::{self, JsonStyle};

/// Appends an object for each row.
pub fn json_lines(out: &mut String, batch: &RecordBatch) -> Result<()> {
    let rows = StructArray::from(batch.clone());
    for row in 0..batch.num_rows() {
        text::write_json(out, &rows, row, JsonStyle::Results)?;
        out.push('\n');
    }
    Ok(())
}

/// Appends the columns' names.
pub fn csv_header(out: &mut String, schema: &Schema, escape_formulas: bool) {
    let names = schema.fields().iter().map(|field| field.name().clone());
    csv_line(
        out,
        names.map(|name| Some(escape_formula(name, escape_formulas))),
    );
}

/// Appends the rows. Nested values are JSON.
pub fn csv_rows(out: &mut String, batch: &RecordBatch, escape_formulas: bool) -> Result<()> {
    for row in 0..batch.num_rows() {
        let cells = batch
            .columns()
            .iter()
            .map(|column| csv_cell(column, row, escape_formulas));
        let cells = cells.collect::<Result<Vec<_>>>()?;
        csv_line(out, cells.into_iter());
    }
    Ok(())
}

fn csv_cell(column: &ArrayRef, row: usize, escape_formulas: bool) -> Result<Option<String>> {
    let ty = column.data_type();
    if ty.is_nested() && column.is_valid(row) {
        let mut json = String::new();
        text::write_json(&mut json, column, row, JsonStyle::Results)?;
        return Ok(Some(json));
    }
    // A negative number starts like a formula, and must stay a number.
    let escapes = escape_formulas && *ty == DataType::Utf8;
    let cell = text::cell(column, row)?;
    Ok(cell.map(|cell| escape_formula(cell, escapes)))
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn escape_formula(text: String, applies: bool) -> String {
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text
            .trim_start()
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if applies && is_formula {
        format!("'{text}")
    } else {
        text
    }
}

/// NULL is nothing, and the empty string is `""`, which the csv crate cannot tell apart.
fn csv_line(out: &mut String, cells: impl Iterator<Item = Option<String>>) {
    for (n, cell) in cells.enumerate() {
        if n > 0 {
            out.push(',');
        }
        let Some(cell) = cell else { continue };
        // A spreadsheet in another locale would cut at a semicolon or a tab.
        if cell.is_empty() || cell.contains([',', ';', '\t', '"', '\n', '\r']) {
            out.push('"');
            out.push_str(&cell.replace('"', "\"\""));
            out.push('"');
        } else {
            out.push_str(&cell);
        }
    }
    out.push('\n');
}
