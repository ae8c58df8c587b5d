//! Results as JSON Lines and CSV.

use arrow::array::{RecordBatch, StructArray};
use arrow::datatypes::{DataType, Schema};
use woma_engine::Result;
use woma_engine::text::{self, JsonStyle};

/// Appends an object for each row.
pub fn json_lines(out: &mut String, batch: &RecordBatch) -> Result<()> {
    let rows = StructArray::from(batch.clone());
    (0..batch.num_rows()).try_for_each(|row| {
        text::write_json(out, &rows, row, JsonStyle::Results).map(|()| out.push('\n'))
    })
}

/// Appends the columns' names.
pub fn csv_header(out: &mut String, schema: &Schema, escape_formulas: bool) {
    csv_line(
        out,
        schema
            .fields()
            .iter()
            .map(|field| Some(defused(field.name().clone(), escape_formulas))),
    );
}

/// Appends the rows. Nested values are JSON.
pub fn csv_rows(out: &mut String, batch: &RecordBatch, escape_formulas: bool) -> Result<()> {
    for row in 0..batch.num_rows() {
        let cells = batch
            .columns()
            .iter()
            .map(|column| match column.data_type() {
                nested if nested.is_nested() && column.is_valid(row) => {
                    let mut json = String::new();
                    text::write_json(&mut json, column, row, JsonStyle::Results)
                        .map(|()| Some(json))
                }
                ty => Ok(text::cell(column, row)?
                    .map(|cell| defused(cell, escape_formulas && *ty == DataType::Utf8))),
            });
        csv_line(out, cells.collect::<Result<Vec<_>>>()?.into_iter());
    }
    Ok(())
}

fn defused(text: String, applies: bool) -> String {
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
        out.push_str(if n > 0 { "," } else { "" });
        match cell {
            // A spreadsheet in another locale would cut at a semicolon or a tab.
            Some(cell) if cell.is_empty() || cell.contains([',', ';', '\t', '"', '\n', '\r']) => {
                out.extend(["\"", &cell.replace('"', "\"\""), "\""])
            }
            cell => out.extend(cell),
        }
    }
    out.push('\n');
}
