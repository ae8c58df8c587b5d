//! Dates, times and intervals as text, and the names of time zones.

use std::borrow::Cow;

use arrow::array::timezone::Tz;
use arrow::array::{Array, AsArray};
use arrow::datatypes::*;
use chrono::{DateTime, NaiveDate, NaiveDateTime, Timelike};

use super::put;
use crate::types::time_unit::MICROS_PER_DAY;
use crate::{Error, Result, class};

pub(super) fn write_timestamp(out: &mut String, array: &dyn Array, row: usize) -> Result<()> {
    let local = wall_clock(array, row)?.naive_local();
    put(out, local.format("%Y-%m-%d %H:%M:%S"));
    write_fraction(out, u64::from(local.nanosecond() / 1000));
    Ok(())
}

pub(super) fn write_interval(out: &mut String, array: &dyn Array, row: usize) {
    match array.data_type() {
        DataType::Duration(TimeUnit::Second) => {
            let days = array.as_primitive::<DurationSecondType>().value(row) / 86_400;
            put(out, format_args!("INTERVAL '{days}' DAY"));
        }
        DataType::Duration(_) => {
            let micros = array.as_primitive::<DurationMicrosecondType>().value(row);
            let days = (micros / MICROS_PER_DAY).unsigned_abs();
            put(out, format_args!("INTERVAL '{}{days} ", sign(micros)));
            write_clock(out, (micros % MICROS_PER_DAY).unsigned_abs());
            out.push_str("' DAY TO SECOND");
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            let total = i64::from(array.as_primitive::<IntervalYearMonthType>().value(row));
            let sign = sign(total);
            let years = total.abs() / 12;
            let months = total.abs() % 12;
            put(
                out,
                format_args!("INTERVAL '{sign}{years}-{months}' YEAR TO MONTH"),
            );
        }
        _ => {
            let interval = array.as_primitive::<IntervalMonthDayNanoType>().value(row);
            write_calendar(out, interval);
        }
    }
}

fn sign(number: i64) -> &'static str {
    if number < 0 { "-" } else { "" }
}

fn write_fraction(out: &mut String, micros: u64) {
    if micros > 0 {
        out.push_str(format!(".{micros:06}").trim_end_matches('0'));
    }
}

pub(super) fn write_clock(out: &mut String, micros: u64) {
    let all_seconds = micros / 1_000_000;
    let hours = all_seconds / 3600;
    let minutes = all_seconds / 60 % 60;
    let seconds = all_seconds % 60;
    put(out, format_args!("{hours:02}:{minutes:02}:{seconds:02}"));
    write_fraction(out, micros % 1_000_000);
}

fn write_calendar(out: &mut String, interval: IntervalMonthDayNano) {
    let months = i64::from(interval.months);
    let micros = interval.nanoseconds / 1000;
    let whole = [
        (months / 12, "years"),
        (months % 12, "months"),
        (interval.days.into(), "days"),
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
    in_range(MICROS_PER_DAY)
        .and(in_range(-MICROS_PER_DAY))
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
    arrow_spelling(name).parse().map_err(|_| {
        let message = format!(
            "`{name}` is not a time zone. Use a name like Europe/Paris or an offset like \
                 +02:00."
        );
        Error::invalid(class::INVALID_TIMEZONE, message)
    })
}

/// Rewrites offsets such as `GMT+2` and `Z` in the form that Arrow reads.
fn arrow_spelling(zone: &str) -> Cow<'_, str> {
    let offset = zone.trim_start_matches("UTC").trim_start_matches("GMT");
    match offset.as_bytes() {
        [] | [b'Z'] if !zone.is_empty() => "+00:00".into(),
        [b'+' | b'-', b'0'..=b'9'] | [b'+' | b'-', b'0'..=b'9', b':', ..] => {
            let (sign, time) = offset.split_at(1);
            format!("{sign}0{time}").into()
        }
        _ => offset.into(),
    }
}

/// The zone in which values of the type are read. A TIMESTAMP_NTZ reads as if it were in UTC.
pub(crate) fn zone_of(data_type: &DataType) -> Result<Tz> {
    match data_type {
        DataType::Timestamp(_, Some(zone)) => parse_zone(zone),
        _ => parse_zone("UTC"),
    }
}

pub(super) fn wall_clock(array: &dyn Array, row: usize) -> Result<DateTime<Tz>> {
    let micros = array.as_primitive::<TimestampMicrosecondType>().value(row);
    let instant = naive(micros)?.and_utc();
    let zone = zone_of(array.data_type())?;
    Ok(instant.with_timezone(&zone))
}
