//! Values as text, the way Spark writes them.

mod json;

use std::fmt::Write;

use arrow::array::timezone::Tz;
use arrow::array::{Array, AsArray};
use arrow::datatypes::*;
use chrono::{DateTime, NaiveDate, NaiveDateTime, Timelike};

pub use self::json::{JsonStyle, write_json};
use crate::limits::memory;
use crate::{Error, Result, class};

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
    let mut text = String::new();
    match array.as_binary_opt::<i32>() {
        Some(bytes) => text = hex::encode(bytes.value(row)),
        None => write_value(&mut text, array, row)?,
    }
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
        DataType::Binary => out.push_str(&String::from_utf8_lossy(
            array.as_binary::<i32>().value(row),
        )),
        DataType::Date32 => put(out, date(array.as_primitive::<Date32Type>().value(row))?),
        DataType::Timestamp(..) => {
            let local = wall_clock(array, row)?.naive_local();
            put(out, local.format("%Y-%m-%d %H:%M:%S"));
            write_fraction(out, u64::from(local.nanosecond() / 1000));
        }
        DataType::Time64(_) => write_clock(
            out,
            array
                .as_primitive::<Time64MicrosecondType>()
                .value(row)
                .unsigned_abs(),
        ),
        DataType::Duration(TimeUnit::Second) => {
            put(
                out,
                format_args!(
                    "INTERVAL '{}' DAY",
                    array.as_primitive::<DurationSecondType>().value(row) / 86_400
                ),
            );
        }
        DataType::Duration(_) => {
            let micros = array.as_primitive::<DurationMicrosecondType>().value(row);
            put(
                out,
                format_args!(
                    "INTERVAL '{}{} ",
                    sign(micros),
                    micros.unsigned_abs() / 86_400_000_000
                ),
            );
            write_clock(out, micros.unsigned_abs() % 86_400_000_000);
            out.push_str("' DAY TO SECOND");
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            let months = i64::from(array.as_primitive::<IntervalYearMonthType>().value(row));
            put(
                out,
                format_args!(
                    "INTERVAL '{}{}-{}' YEAR TO MONTH",
                    sign(months),
                    months.abs() / 12,
                    months.abs() % 12
                ),
            );
        }
        DataType::Interval(_) => write_calendar(
            out,
            array.as_primitive::<IntervalMonthDayNanoType>().value(row),
        ),
        DataType::List(_) => {
            let items = array.as_list::<i32>().value(row);
            write_each(out, ["[", ", ", "]"], items.len(), |out, n| {
                write_value(out, &items, n)
            })?;
        }
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            write_each(out, ["{", ", ", "}"], entries.len(), |out, n| {
                write_each(out, ["", " -> ", ""], 2, |out, side| {
                    write_value(out, entries.column(side), n)
                })
            })?;
        }
        DataType::Struct(fields) => {
            write_each(out, ["{", ", ", "}"], fields.len(), |out, n| {
                write_value(out, array.as_struct().column(n), row)
            })?;
        }
        other => {
            return Err(Error::internal(format_args!(
                "{other} is not one of Spark's types"
            )));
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

fn sign(number: i64) -> &'static str {
    if number < 0 { "-" } else { "" }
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
        out.push_str(&if text.contains('.') {
            text
        } else {
            text.replace('E', ".0E")
        });
    }
}

fn write_fraction(out: &mut String, micros: u64) {
    if micros > 0 {
        out.push_str(format!(".{micros:06}").trim_end_matches('0'));
    }
}

fn write_clock(out: &mut String, micros: u64) {
    let seconds = micros / 1_000_000;
    put(
        out,
        format_args!(
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        ),
    );
    write_fraction(out, micros % 1_000_000);
}

fn write_calendar(
    out: &mut String,
    IntervalMonthDayNano {
        months,
        days,
        nanoseconds,
    }: IntervalMonthDayNano,
) {
    let months = i64::from(months);
    let micros = nanoseconds / 1000;
    let whole = [
        (months / 12, "years"),
        (months % 12, "months"),
        (days.into(), "days"),
        (micros / 3_600_000_000, "hours"),
        (micros / 60_000_000 % 60, "minutes"),
    ];
    let mut parts: Vec<String> = whole
        .iter()
        .filter(|(n, _)| *n != 0)
        .map(|(n, unit)| format!("{n} {unit}"))
        .collect();
    if micros % 60_000_000 != 0 || parts.is_empty() {
        parts.push(format!("{} seconds", (micros % 60_000_000) as f64 / 1e6));
    }
    out.push_str(&parts.join(" "));
}

pub(crate) fn out_of_range() -> Error {
    Error::data(
        class::DATETIME_OVERFLOW,
        "A date or timestamp is out of range.",
    )
}

pub(crate) fn date(days: i32) -> Result<NaiveDate> {
    NaiveDate::from_epoch_days(days).ok_or_else(out_of_range)
}

pub(crate) fn naive(micros: i64) -> Result<NaiveDateTime> {
    // A day's margin, so that no zone's offset can take the result out of chrono's range.
    let in_range = |margin: i64| DateTime::from_timestamp_micros(micros.saturating_add(margin));
    in_range(86_400_000_000)
        .and(in_range(-86_400_000_000))
        .and(in_range(0))
        .map(|at| at.naive_utc())
        .ok_or_else(out_of_range)
}

pub(crate) fn parse_zone(name: &str) -> Result<Tz> {
    // Java's short names that are not in the time zone database.
    const SHORT: [(&str, &str); 8] = [
        ("PST", "America/Los_Angeles"),
        ("CST", "America/Chicago"),
        ("AST", "America/Anchorage"),
        ("IST", "Asia/Kolkata"),
        ("JST", "Asia/Tokyo"),
        ("CTT", "Asia/Shanghai"),
        ("ECT", "Europe/Paris"),
        ("AET", "Australia/Sydney"),
    ];
    let name = SHORT
        .iter()
        .find(|(short, _)| *short == name)
        .map_or(name, |(_, full)| full);
    let fixed = match name.trim_start_matches("UTC").trim_start_matches("GMT") {
        "" | "Z" if !name.is_empty() => "+00:00".into(),
        offset
            if matches!(
                offset.as_bytes(),
                [b'+' | b'-', b'0'..=b'9'] | [b'+' | b'-', b'0'..=b'9', b':', ..]
            ) =>
        {
            std::borrow::Cow::Owned(format!("{}0{}", &offset[..1], &offset[1..]))
        }
        other => other.into(),
    };
    fixed.parse().map_err(|_| {
        Error::invalid(
            class::INVALID_TIMEZONE,
            format!(
                "`{name}` is not a time zone. Use a name like Europe/Paris or an offset like \
                 +02:00."
            ),
        )
    })
}

/// The zone in which values of the type are read. A TIMESTAMP_NTZ reads as if it were in UTC.
pub(crate) fn zone_of(data_type: &DataType) -> Result<Tz> {
    parse_zone(if let DataType::Timestamp(_, Some(zone)) = data_type {
        zone
    } else {
        "UTC"
    })
}

fn wall_clock(array: &dyn Array, row: usize) -> Result<DateTime<Tz>> {
    let micros = array.as_primitive::<TimestampMicrosecondType>().value(row);
    Ok(naive(micros)?
        .and_utc()
        .with_timezone(&zone_of(array.data_type())?))
}
