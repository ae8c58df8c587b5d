//! Moving dates and timestamps, measuring between them, and cutting them to a unit.

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType::{Date32, Int32, Int64, Utf8};
use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use datafusion_spark::function::datetime as spark;

use super::timestamp_type;
use crate::builtins::arithmetic::{self, Op};
use crate::builtins::machinery::clock::{self, Span};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::builtins::temporal;
use crate::types::YEAR_MONTH;
use crate::types::time_unit::{self, MICROS_PER_DAY, Unit};
use crate::{Error, Result, class, text};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("date_add", "date, days")
        .aliases(&["dateadd"])
        .or_parameters("unit, count, timestamp")
        .about("The date a number of days later. With three arguments it is `timestampadd`.")
        .example("date_add(DATE'2024-02-29', 1)", "2024-03-01")
        .takes_unit()
        .can_fail()
        .scalar(date_add),
    Builtin::named("date_sub", "date, days")
        .about("The date a number of days earlier.")
        .example("date_sub(DATE'2024-02-29', 29)", "2024-01-31")
        .scalar(arithmetic::subtract_days),
    Builtin::named("add_months", "date, months")
        .about("The date a number of months later. A day that the month lacks becomes its last.")
        .example("add_months(DATE'2024-01-31', 1)", "2024-02-29")
        .can_fail()
        .scalar(add_months),
    Builtin::named("timestampadd", "unit, count, timestamp")
        .about(
            "The timestamp a number of units later, from MICROSECOND to YEAR. Whole days and \
             longer units go by the wall clock.",
        )
        .example(
            "timestampadd(HOUR, 2, TIMESTAMP'2024-02-29 13:45:30')",
            "2024-02-29 15:45:30",
        )
        .takes_unit()
        .can_fail()
        .scalar(timestampadd),
    Builtin::named("last_day", "date")
        .about("The last day of the month.")
        .example("last_day(DATE'2024-02-10')", "2024-02-29")
        .scalar(|call| call.takes(&[Date32])?.library(spark::last_day())),
    Builtin::named("next_day", "date, weekday")
        .about(
            "The first later date that falls on a weekday such as 'Mon', or NULL if that names \
             none.",
        )
        .example("next_day(DATE'2024-02-29', 'Mon')", "2024-03-04")
        .scalar(|call| call.takes(&[Date32, Utf8])?.library(spark::next_day())),
    Builtin::named("datediff", "end, start")
        .aliases(&["date_diff"])
        .or_parameters("unit, start, end")
        .about(
            "The number of days from `start` to `end`. With three arguments it is \
             `timestampdiff`, where `start` comes first.",
        )
        .example("datediff(DATE'2024-02-29', DATE'2024-02-01')", "28")
        .takes_unit()
        .can_fail()
        .scalar(datediff),
    Builtin::named("timestampdiff", "unit, start, end")
        .aliases(&["timediff"])
        .about("The number of whole units from `start` to `end`, by the wall clock.")
        .example(
            "timestampdiff(MONTH, DATE'2024-01-15', DATE'2024-03-14')",
            "1",
        )
        .takes_unit()
        .can_fail()
        .scalar(timestampdiff),
    Builtin::named("months_between", "end, start[, round]")
        .about(
            "The months from `start` to `end`, with a fraction in which a month has 31 days. It \
             is rounded to 8 places unless `round` is false.",
        )
        .example("months_between(DATE'2024-02-29', DATE'2023-12-31')", "2.0")
        .scalar(months_between),
    Builtin::named("trunc", "date, unit")
        .about(
            "The first day of the date's year, quarter, month or week. Any other unit gives \
             NULL.",
        )
        .example("trunc(DATE'2024-02-29', 'month')", "2024-02-01")
        .scalar(trunc),
    Builtin::named("date_trunc", "unit, timestamp")
        .about(
            "The start of the unit that holds the timestamp, from a microsecond to a year. \
             Weeks start on Monday, and an unknown unit gives NULL.",
        )
        .example(
            "date_trunc('hour', TIMESTAMP'2024-02-29 13:45:30')",
            "2024-02-29 13:00:00",
        )
        .scalar(date_trunc),
];

fn date_add(call: Call) -> Result<Typed> {
    if call.args.len() == 3 {
        return timestampadd(call);
    }
    arithmetic::add_days(call.failing(false))
}

fn add_months(call: Call) -> Result<Typed> {
    let call = call.takes(&[Date32, Int32])?;
    let [date, months] = call.exactly()?;
    let sum = call.sub_call("+", vec![date, months.to(&YEAR_MONTH)]);
    arithmetic::binary(sum.failing(true), Op::Add)
}

fn known_unit(name: &str) -> Result<Unit> {
    time_unit::unit(name).ok_or_else(|| {
        let message = format!("`{name}` is not a unit of time.");
        Error::invalid(class::INVALID_PARAMETER_VALUE_DATETIME_UNIT, message)
    })
}

fn timestampadd(call: Call) -> Result<Typed> {
    known_unit(&call.constant_text(0)?)?;
    let ty = timestamp_type(&call, 2);
    call.takes(&[Utf8, Int64, ty.clone()])?
        .kernel(ty, code!("timestampadd", add_units))
}

fn add_units(inputs: &Inputs) -> Result<ArrayRef> {
    let (unit_name, _) = inputs.compact(0)?;
    let unit = span_of(known_unit(unit_name.as_string::<i32>().value(0))?);
    let counts = temporal::raw(&inputs.array(1)?)?;
    let timestamps = temporal::raw(&inputs.array(2)?)?;
    let zone = text::zone_of(inputs.returns)?;
    let sums = counts.iter().zip(&timestamps).map(|row| {
        let (Some(count), Some(at)) = row else {
            return Ok(None);
        };
        let sum = unit.times(count).and_then(|span| span.add_to(at, &zone));
        sum.map(Some).ok_or_else(text::out_of_range)
    });
    temporal::from_raw(sums.collect::<Result<_>>()?, inputs.returns)
}

fn span_of(unit: Unit) -> Span {
    match unit {
        Unit::Months(months) => Span {
            months,
            ..Span::default()
        },
        Unit::Micros(micros) => Span {
            months: 0,
            days: micros / MICROS_PER_DAY,
            micros: micros % MICROS_PER_DAY,
        },
    }
}

fn datediff(call: Call) -> Result<Typed> {
    if call.args.len() == 3 {
        return timestampdiff(call);
    }
    let call = call.failing(false);
    rowwise! {
        call,
        "datediff",
        |end: NaiveDate, start: NaiveDate| -> i32 {
            (end - start).num_days() as i32
        }
    }
}

fn timestampdiff(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "timestampdiff",
        |unit: &str, start: NaiveDateTime, end: NaiveDateTime| -> i64 {
            count_units(known_unit(unit)?, start, end)?
        }
    }
}

fn count_units(unit: Unit, start: NaiveDateTime, end: NaiveDateTime) -> Result<i64> {
    match unit {
        Unit::Micros(size) => {
            let micros = (end - start).num_microseconds();
            Ok(micros.ok_or_else(text::out_of_range)? / size)
        }
        Unit::Months(size) => Ok(complete_months(start, end) / size),
    }
}

/// How far apart the two months are, whatever the days.
fn calendar_months(start: NaiveDateTime, end: NaiveDateTime) -> i64 {
    let years = i64::from(end.year() - start.year());
    years * 12 + i64::from(end.month()) - i64::from(start.month())
}

/// The last month counts only once the day and the time of `start` have been reached.
fn complete_months(start: NaiveDateTime, end: NaiveDateTime) -> i64 {
    let months = calendar_months(start, end);
    let start_in_month = (start.day(), start.time());
    let end_in_month = (end.day(), end.time());
    if months > 0 && end_in_month < start_in_month {
        months - 1
    } else if months < 0 && end_in_month > start_in_month {
        months + 1
    } else {
        months
    }
}

fn months_between(call: Call) -> Result<Typed> {
    let call = call.with_default(2, true);
    rowwise! {
        call,
        "months_between",
        |end: NaiveDateTime, start: NaiveDateTime, round: bool| -> f64 {
            let months = fractional_months(start, end);
            if round {
                (months * 1e8).round() / 1e8
            } else {
                months
            }
        }
    }
}

/// There is no fraction if the days are the same, or each is the last of its month.
fn fractional_months(start: NaiveDateTime, end: NaiveDateTime) -> f64 {
    let months = calendar_months(start, end) as f64;
    let is_last_day = |at: NaiveDateTime| at.day() == u32::from(at.num_days_in_month());
    if end.day() == start.day() || (is_last_day(end) && is_last_day(start)) {
        return months;
    }
    let seconds = |at: NaiveDateTime| f64::from(at.day() * 86_400 + at.num_seconds_from_midnight());
    months + (seconds(end) - seconds(start)) / (31.0 * 86_400.0)
}

fn trunc(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "trunc",
        |date: NaiveDate, unit: &str| -> Option<NaiveDate> {
            truncate_date(date, unit)
        }
    }
}

fn date_trunc(call: Call) -> Result<Typed> {
    let ty = call.timestamp_type();
    call.takes(&[Utf8, ty.clone()])?
        .kernel(ty, code!("date_trunc", truncate_instants))
}

fn truncate_instants(inputs: &Inputs) -> Result<ArrayRef> {
    let units = inputs.array(0)?;
    let instants = temporal::raw(&inputs.array(1)?)?;
    let zone = text::zone_of(inputs.returns)?;
    let starts = units.as_string::<i32>().iter().zip(&instants).map(|row| {
        let (Some(unit), Some(instant)) = row else {
            return Ok(None);
        };
        match truncation_unit(unit) {
            Some(unit) => truncate_instant(instant, unit, &zone),
            None => Ok(None),
        }
    });
    temporal::from_raw(starts.collect::<Result<_>>()?, inputs.returns)
}

fn truncate_instant(instant: i64, unit: Unit, zone: &Tz) -> Result<Option<i64>> {
    let at = clock::local(instant, zone)?;
    let Some(start) = truncate(at, unit) else {
        return Ok(None);
    };
    // In an hour that the clocks repeat, the start is in the same one of the two.
    if matches!(unit, Unit::Micros(..=MICROS_PER_DAY)) {
        let same_offset = instant - (at - start).num_microseconds().unwrap_or_default();
        if clock::local(same_offset, zone)? == start {
            return Ok(Some(same_offset));
        }
    }
    Ok(Some(clock::instant(start, zone)))
}

/// The usual units, and some that are spelled like the fields of a pattern.
fn truncation_unit(name: &str) -> Option<Unit> {
    match name.to_ascii_lowercase().as_str() {
        "yyyy" | "yy" => Some(Unit::Months(12)),
        "mm" | "mon" => Some(Unit::Months(1)),
        "dd" => Some(Unit::Micros(MICROS_PER_DAY)),
        other => time_unit::unit(other),
    }
}

fn truncate_date(date: NaiveDate, unit: &str) -> Option<NaiveDate> {
    let unit = truncation_unit(unit)?;
    if matches!(unit, Unit::Micros(..=MICROS_PER_DAY)) {
        return None;
    }
    Some(truncate(date.into(), unit)?.date())
}

/// The start of the unit that holds the time.
fn truncate(at: NaiveDateTime, unit: Unit) -> Option<NaiveDateTime> {
    match unit {
        Unit::Months(size) => {
            let first_month = at.month0() / size as u32 * size as u32 + 1;
            NaiveDate::from_ymd_opt(at.year(), first_month, 1).map(NaiveDateTime::from)
        }
        Unit::Micros(size) => {
            // Weeks start on Monday, and 1970 began on a Thursday.
            let since_monday = at.and_utc().timestamp_micros() + 3 * MICROS_PER_DAY;
            let excess = TimeDelta::microseconds(since_monday.rem_euclid(size));
            at.checked_sub_signed(excess)
        }
    }
}
