//! Values as JSON.

use arrow::array::{Array, AsArray};
use arrow::datatypes::DataType;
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
    let results = style == JsonStyle::Results;
    match array.data_type() {
        _ if is_null(array, row) => out.push_str("null"),
        DataType::Utf8 => write_string(out, array.as_string::<i32>().value(row)),
        DataType::Binary if !results => {
            use base64::prelude::{BASE64_STANDARD, Engine};
            write_string(
                out,
                &BASE64_STANDARD.encode(array.as_binary::<i32>().value(row)),
            );
        }
        DataType::Timestamp(_, zone) => {
            let text = wall_clock(array, row)?.to_rfc3339_opts(
                if results {
                    SecondsFormat::AutoSi
                } else {
                    SecondsFormat::Millis
                },
                true,
            );
            write_string(
                out,
                if zone.is_some() {
                    &text
                } else {
                    text.trim_end_matches('Z')
                },
            );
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
        DataType::Struct(fields) => {
            let drops_nulls = style == JsonStyle::ToJson { keep_nulls: false };
            let shown = fields
                .iter()
                .zip(array.as_struct().columns())
                .filter(|(_, column)| !(drops_nulls && is_null(column, row)));
            let shown: Vec<_> = shown.collect();
            write_each(out, ["{", ",", "}"], shown.len(), |out, n| {
                write_string(out, shown[n].0.name());
                out.push(':');
                write_json(out, shown[n].1, row, style)
            })?;
        }
        plain if plain.is_numeric() || *plain == DataType::Boolean => {
            let start = out.len();
            write_value(out, array, row)?;
            if out.ends_with(['N', 'y']) {
                out.insert(start, '"');
                out.push('"');
            }
        }
        _ => write_string(out, &cell(array, row)?.unwrap_or_default()),
    }
    Ok(())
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
