//! Values as JSON.

use arrow::array::{Array, AsArray, StructArray};
use arrow::datatypes::DataType;
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::SecondsFormat;

use super::{cell, is_null, put, wall_clock, write_each, write_value};
use crate::Result;

/// Which JSON to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JsonStyle {
    /// For results: binary in hex, and timestamps to the microsecond.
    Results,
    /// Spark's `to_json`: binary in Base64, timestamps to the millisecond, and a NULL field left
    /// out unless kept.
    ToJson {
        /// The opposite of Spark's `ignoreNullFields`.
        keep_nulls: bool,
    },
}

/// Appends one value as JSON.
pub fn write_json(out: &mut String, array: &dyn Array, row: usize, style: JsonStyle) -> Result<()> {
    match array.data_type() {
        _ if is_null(array, row) => out.push_str("null"),
        DataType::Utf8 => write_string(out, array.as_string::<i32>().value(row)),
        DataType::Binary if style != JsonStyle::Results => {
            let bytes = array.as_binary::<i32>().value(row);
            write_string(out, &BASE64_STANDARD.encode(bytes));
        }
        DataType::Timestamp(_, zone) => {
            let precision = match style {
                JsonStyle::Results => SecondsFormat::AutoSi,
                JsonStyle::ToJson { .. } => SecondsFormat::Millis,
            };
            let text = wall_clock(array, row)?.to_rfc3339_opts(precision, true);
            match zone {
                Some(_) => write_string(out, &text),
                None => write_string(out, text.trim_end_matches('Z')),
            }
        }
        DataType::List(_) => {
            let items = array.as_list::<i32>().value(row);
            write_each(out, ["[", ",", "]"], items.len(), |out, n| {
                write_json(out, &items, n, style)
            })?;
        }
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            write_each(out, ["{", ",", "}"], entries.len(), |out, n| {
                write_string(out, &cell(entries.column(0), n)?.unwrap_or_default());
                out.push(':');
                write_json(out, entries.column(1), n, style)
            })?;
        }
        DataType::Struct(_) => write_struct(out, array.as_struct(), row, style)?,
        plain if plain.is_numeric() || *plain == DataType::Boolean => {
            let start = out.len();
            write_value(out, array, row)?;
            // NaN and Infinity are not numbers in JSON.
            if out.ends_with(['N', 'y']) {
                out.insert(start, '"');
                out.push('"');
            }
        }
        _ => write_string(out, &cell(array, row)?.unwrap_or_default()),
    }
    Ok(())
}

fn write_struct(out: &mut String, array: &StructArray, row: usize, style: JsonStyle) -> Result<()> {
    let drops_nulls = style == JsonStyle::ToJson { keep_nulls: false };
    let fields = array.fields().iter().zip(array.columns());
    let shown: Vec<_> = fields
        .filter(|(_, column)| !(drops_nulls && is_null(column, row)))
        .collect();
    write_each(out, ["{", ",", "}"], shown.len(), |out, n| {
        let (field, column) = shown[n];
        write_string(out, field.name());
        out.push(':');
        write_json(out, column, row, style)
    })
}

/// Escapes every control character, not only those that JSON requires, so that the text is safe on
/// a terminal.
fn write_string(out: &mut String, text: &str) {
    out.push('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(c.escape_default()),
            _ if c.is_control() => put(out, format_args!("\\u{:04x}", c as u32)),
            _ => out.push(c),
        }
    }
    out.push('"');
}
