//! Values as text, the way Spark writes them.

mod json;
mod time;

use std::fmt::Write;

use arrow::array::{Array, AsArray};
use arrow::datatypes::*;

pub use self::json::{JsonStyle, write_json};
use self::time::wall_clock;
pub(crate) use self::time::{date, naive, out_of_range, parse_zone, zone_of};
use crate::limits::memory;
use crate::{Error, Result};

/// Replaces the characters that could steer a terminal with escapes, keeping line feeds and tabs.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.replace("\r\n", "\n").chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders || (c.is_control() && c != '\n' && c != '\t') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// One value as `CAST(value AS STRING)` gives it, except that binary values are in hex. `None` is
/// NULL.
pub fn cell(array: &dyn Array, row: usize) -> Result<Option<String>> {
    if is_null(array, row) {
        return Ok(None);
    }
    if let Some(bytes) = array.as_binary_opt::<i32>() {
        return Ok(Some(hex::encode(bytes.value(row))));
    }
    let mut text = String::new();
    write_value(&mut text, array, row)?;
    Ok(Some(text))
}

pub(crate) fn is_null(array: &dyn Array, row: usize) -> bool {
    array.data_type().is_null() || array.is_null(row)
}

/// Appends `CAST(value AS STRING)`.
pub(crate) fn write_value(out: &mut String, array: &dyn Array, row: usize) -> Result<()> {
    if is_null(array, row) {
        out.push_str("null");
        return Ok(());
    }
    match array.data_type() {
        DataType::Boolean => put(out, array.as_boolean().value(row)),
        DataType::Int8 => put(out, array.as_primitive::<Int8Type>().value(row)),
        DataType::Int16 => put(out, array.as_primitive::<Int16Type>().value(row)),
        DataType::Int32 => put(out, array.as_primitive::<Int32Type>().value(row)),
        DataType::Int64 => put(out, array.as_primitive::<Int64Type>().value(row)),
        DataType::Float32 => write_float(out, array.as_primitive::<Float32Type>().value(row)),
        DataType::Float64 => write_float(out, array.as_primitive::<Float64Type>().value(row)),
        DataType::Decimal128(..) => {
            out.push_str(&array.as_primitive::<Decimal128Type>().value_as_string(row))
        }
        DataType::Utf8 => out.push_str(array.as_string::<i32>().value(row)),
        DataType::Binary => {
            let bytes = array.as_binary::<i32>().value(row);
            out.push_str(&String::from_utf8_lossy(bytes));
        }
        DataType::Date32 => put(out, date(array.as_primitive::<Date32Type>().value(row))?),
        DataType::Timestamp(..) => time::write_timestamp(out, array, row)?,
        DataType::Time64(_) => {
            let micros = array.as_primitive::<Time64MicrosecondType>().value(row);
            time::write_clock(out, micros.unsigned_abs());
        }
        DataType::Duration(_) | DataType::Interval(_) => time::write_interval(out, array, row),
        DataType::List(_) => {
            let items = array.as_list::<i32>().value(row);
            write_each(out, ["[", ", ", "]"], items.len(), |out, n| {
                write_value(out, &items, n)
            })?;
        }
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            write_each(out, ["{", ", ", "}"], entries.len(), |out, n| {
                write_each(out, ["", " -> ", ""], 2, |out, key_or_value| {
                    write_value(out, entries.column(key_or_value), n)
                })
            })?;
        }
        DataType::Struct(fields) => {
            write_each(out, ["{", ", ", "}"], fields.len(), |out, n| {
                write_value(out, array.as_struct().column(n), row)
            })?;
        }
        other => {
            let message = format!("{other} is not one of Spark's types");
            return Err(Error::internal(message));
        }
    }
    Ok(())
}

fn put(out: &mut String, value: impl std::fmt::Display) {
    // Writing to a String cannot fail.
    let _ = write!(out, "{value}");
}

fn write_each(
    out: &mut String,
    [open, between, close]: [&str; 3],
    count: usize,
    mut item: impl FnMut(&mut String, usize) -> Result<()>,
) -> Result<()> {
    out.push_str(open);
    for n in 0..count {
        if n > 0 {
            out.push_str(between);
        }
        item(out, n)?;
        memory::check_column(out.len())?;
    }
    out.push_str(close);
    Ok(())
}

/// Java's form: plain from 0.001 up to ten million, and otherwise like `1.0E7`.
pub(crate) fn write_float<F: Copy + Into<f64> + std::fmt::Debug + std::fmt::UpperExp>(
    out: &mut String,
    value: F,
) {
    let wide: f64 = value.into();
    if wide.is_nan() {
        out.push_str("NaN");
    } else if wide.is_infinite() {
        out.push_str(if wide < 0.0 { "-Infinity" } else { "Infinity" });
    } else if wide == 0.0 || (1e-3..1e7).contains(&wide.abs()) {
        put(out, format_args!("{value:?}"));
    } else {
        let text = format!("{value:E}");
        if text.contains('.') {
            out.push_str(&text);
        } else {
            out.push_str(&text.replace('E', ".0E"));
        }
    }
}
