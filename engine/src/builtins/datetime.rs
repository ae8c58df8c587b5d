//! Functions of dates and timestamps.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::{self, *};
use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use datafusion::common::ScalarValue;
use datafusion_spark::function::datetime as spark;

use super::machinery::clock::Span;
use super::machinery::interval::{self};
use super::machinery::kernel::{self, Inputs};
use super::machinery::rowwise::Outcome;
use super::machinery::{Call, Typed};
use super::pattern::{Pattern, WEEKDAYS};
use super::temporal::{self};
use super::{Table, arithmetic};
use crate::types::time_unit::{MICROS_PER_DAY, Unit};
use crate::types::{DAY_TIME, TIMESTAMP_NTZ, YEAR_MONTH};
use crate::{Error, Result, class, text};

pub(super) const FUNCTIONS: Table =
    &[
        ("current_timestamp now getdate", |c| Ok(now(&c.takes(&[])?))),
        ("localtimestamp", |c| {
            Ok(now(&c.takes(&[])?).to(&TIMESTAMP_NTZ))
        }),
        ("current_date curdate", |c| {
            Ok(now(&c.takes(&[])?).to(&Date32))
        }),
        ("current_timezone", |c| {
            Ok(Typed::literal(&*c.takes(&[])?.settings.zone))
        }),
        ("year", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 { date.year() })
        }),
        ("quarter", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 { date.month0() as i32 / 3 + 1 })
        }),
        ("month", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 { date.month() as i32 })
        }),
        ("day dayofmonth", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 { date.day() as i32 })
        }),
        ("dayofweek", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 {
                date.weekday().number_from_sunday() as i32
            })
        }),
        ("dayofyear", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 { date.ordinal() as i32 })
        }),
        ("weekofyear", |c| {
            rowwise!(c, |date: NaiveDate| -> i32 {
                date.iso_week().week() as i32
            })
        }),
        ("dayname", |c| {
            rowwise!(c, |date: NaiveDate| -> &str {
                &WEEKDAYS[date.weekday().num_days_from_monday() as usize][..3]
            })
        }),
        ("weekday", |c| c.takes(&[Date32])?.library(spark::weekday())),
        ("monthname", |c| {
            c.takes(&[Date32])?.library(spark::monthname())
        }),
        ("hour", |c| {
            c.takes(&[TIMESTAMP_NTZ])?.library(spark::hour())
        }),
        ("minute", |c| {
            c.takes(&[TIMESTAMP_NTZ])?.library(spark::minute())
        }),
        ("second", |c| {
            c.takes(&[TIMESTAMP_NTZ])?.library(spark::second())
        }),
        ("extract date_part datepart", extract),
        ("date_add dateadd", |c| {
            if c.args.len() == 3 {
                add_units(c)
            } else {
                c.takes(&[Date32, Int32])?.library(spark::date_add())
            }
        }),
        ("date_sub", |c| {
            c.takes(&[Date32, Int32])?.library(spark::date_sub())
        }),
        ("timestampadd", add_units),
        ("datediff date_diff", |c| match c.args.len() {
            3 => count_units(c),
            _ => rowwise!(c, |end: NaiveDate, start: NaiveDate| -> i32 {
                (end - start).num_days() as i32
            }),
        }),
        ("timestampdiff timediff", count_units),
        ("add_months", |c| {
            let [date, months] = c.clone().takes(&[Date32, Int32])?.exactly()?;
            arithmetic::binary(Call {
                name: "+",
                ..c.with(vec![date, months.to(&YEAR_MONTH)])
            })
        }),
        ("last_day", |c| {
            c.takes(&[Date32])?.library(spark::last_day())
        }),
        ("next_day", |c| {
            c.takes(&[Date32, Utf8])?.library(spark::next_day())
        }),
        ("months_between", |c| {
            rowwise!(c.with_default(2, true), |end: NaiveDateTime,
                                               start: NaiveDateTime,
                                               rounds: bool|
             -> f64 {
                months_between(end, start, rounds)
            })
        }),
        ("trunc", |c| {
            rowwise!(c, |date: NaiveDate, unit: &str| -> Option<NaiveDate> {
                truncate(date.into(), unit)
                    .filter(|(_, size)| *size > MICROS_PER_DAY)
                    .map(|(start, _)| start.date())
            })
        }),
        ("date_trunc", |c| {
            let ty = c.timestamp();
            Ok(rowwise!(c, |unit: &str,
                            at: NaiveDateTime|
             -> Option<NaiveDateTime> {
                truncate(at, unit).map(|(start, _)| start)
            })?
            .to(&ty))
        }),
        ("date_format", format),
        ("to_date try_to_date", |c| {
            let ty = c.timestamp();
            if c.args.len() == 1 {
                convert(c, &Date32)
            } else {
                Ok(convert(c, &ty)?.to(&Date32))
            }
        }),
        ("to_timestamp to_timestamp_ltz try_to_timestamp", |c| {
            convert(c.clone(), &c.timestamp())
        }),
        ("to_timestamp_ntz", |c| convert(c, &TIMESTAMP_NTZ)),
        ("unix_timestamp to_unix_timestamp", |c| {
            match c.args.first() {
                None => Ok(now(&c).to(&Int64)),
                Some(first) if first.ty == Utf8 => Ok(convert(
                    c.clone().with_default(1, "yyyy-MM-dd HH:mm:ss"),
                    &c.timestamp(),
                )?
                .to(&Int64)),
                Some(_) => Ok(convert(c.clone(), &c.timestamp())?.to(&Int64)),
            }
        }),
        ("from_unixtime", |c| {
            let [seconds, pattern] = c
                .clone()
                .with_default(1, "yyyy-MM-dd HH:mm:ss")
                .takes(&[Int64, Utf8])?
                .exactly()?;
            format(c.with(vec![seconds.to(&c.timestamp()), pattern]))
        }),
        ("unix_date", |c| {
            c.takes(&[Date32])?.kernel(Int32, code!(reinterpret))
        }),
        ("date_from_unix_date", |c| {
            c.takes(&[Int32])?.kernel(Date32, code!(reinterpret))
        }),
        ("unix_seconds", |c| since_epoch(c, 1_000_000)),
        ("unix_millis", |c| since_epoch(c, 1000)),
        ("unix_micros", |c| since_epoch(c, 1)),
        ("timestamp_seconds", |c| {
            c.clone()
                .numeric(0)?
                .exactly()
                .map(|[seconds]| seconds.to(&c.timestamp()))
        }),
        ("timestamp_millis", |c| from_epoch(c, 1000)),
        ("timestamp_micros", |c| from_epoch(c, 1)),
        ("from_utc_timestamp", |c| change_zone(c, true)),
        ("to_utc_timestamp", |c| change_zone(c, false)),
        ("convert_timezone", |mut c| {
            if c.args.len() == 2 {
                c.args.insert(0, Typed::literal(&*c.settings.zone));
            }
            rowwise!(c, |from: &str,
                         to: &str,
                         at: NaiveDateTime|
             -> NaiveDateTime {
                clock::local(
                    clock::instant(at, &text::parse_zone(from)?),
                    &text::parse_zone(to)?,
                )?
            })
        }),
        ("make_date", |c| {
            rowwise!(c, |year: i32, month: i32, day: i32| -> NaiveDate {
                make_date(year, month, day)?
            })
        }),
        ("make_timestamp_ntz", make_timestamp),
        ("make_timestamp make_timestamp_ltz", |mut c| {
            let zone = if c.args.len() == 7 {
                c.args.pop()
            } else {
                None
            };
            let mut local = make_timestamp(Call {
                name: "make_timestamp_ntz",
                ..c.clone()
            })?;
            if let Some(zone) = zone {
                local = c.other(
                    "convert_timezone",
                    vec![zone, Typed::literal(&*c.settings.zone), local],
                )?;
            }
            Ok(local.to(&c.timestamp()))
        }),
        ("make_interval", |c| {
            interval_parts(c, 6)?.library(spark::make_interval())
        }),
        ("make_dt_interval", |c| {
            interval_parts(c, 3)?.library(spark::make_dt_interval())
        }),
        ("make_ym_interval", |c| {
            Ok(rowwise!(
                c.with_default(0, 0).with_default(1, 0),
                |years: i32, months: i32| -> i64 { i64::from(years) * 12 + i64::from(months) }
            )?
            .to(&YEAR_MONTH))
        }),
    ];

fn now(call: &Call) -> Typed {
    Typed::literal(ScalarValue::TimestampMicrosecond(
        Some(call.settings.now),
        Some(call.settings.zone.clone()),
    ))
}

fn reinterpret(inputs: &Inputs) -> Result<ArrayRef> {
    temporal::retyped(&inputs.array(0)?, inputs.returns)
}

fn since_epoch(call: Call, unit: i64) -> Result<Typed> {
    let micros = call.clone().takes(&[call.timestamp()])?.args;
    let call = call.with(vec![
        kernel::apply("bits", micros, Int64, code!(reinterpret)),
        Typed::literal(unit),
    ]);
    rowwise!(call, |micros: i64, unit: i64| -> i64 {
        micros.div_euclid(unit)
    })
}

fn from_epoch(call: Call, unit: i64) -> Result<Typed> {
    let [count] = call.clone().takes(&[Int64])?.exactly()?;
    let micros = arithmetic::binary(Call {
        name: "*",
        ..call.with(vec![count, Typed::literal(unit)])
    })?;
    Ok(kernel::apply(
        "bits",
        vec![micros],
        call.timestamp(),
        code!(reinterpret),
    ))
}

/// Both take a timestamp's reading in UTC for a wall-clock time, whatever the session's zone.
fn change_zone(call: Call, from_utc: bool) -> Result<Typed> {
    let [at, zone] = call.clone().takes(&[call.timestamp(), Utf8])?.exactly()?;
    let at = kernel::apply("bits", vec![at], TIMESTAMP_NTZ, code!(reinterpret));
    let utc = Typed::literal("UTC");
    let moved = call.other(
        "convert_timezone",
        if from_utc {
            vec![utc, zone, at]
        } else {
            vec![zone, utc, at]
        },
    )?;
    Ok(kernel::apply(
        "bits",
        vec![moved],
        call.timestamp(),
        code!(reinterpret),
    ))
}

fn interval_parts(call: Call, whole: usize) -> Result<Call> {
    let call = (0..=whole).fold(call, |call, n| call.or(n, 0));
    call.takes(&[vec![Int32; whole], vec![Float64]].concat())
}

fn out_of_bounds(what: String) -> Error {
    Error::data(
        class::DATETIME_FIELD_OUT_OF_BOUNDS,
        format!("There is no {what}."),
    )
}

fn make_date(year: i32, month: i32, day: i32) -> Result<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month as u32, day as u32)
        .ok_or_else(|| out_of_bounds(format!("date {year}-{month}-{day}")))
}

fn make_timestamp(call: Call) -> Result<Typed> {
    rowwise!(call, |year: i32,
                    month: i32,
                    day: i32,
                    hour: i32,
                    minute: i32,
                    seconds: f64|
     -> NaiveDateTime {
        let start = make_date(year, month, day)?
            .and_hms_opt(hour as u32, minute as u32, 0)
            .filter(|_| (0.0..=60.0).contains(&seconds));
        let at = start.and_then(|start| {
            start.checked_add_signed(TimeDelta::microseconds((seconds * 1e6).round() as i64))
        });
        at.ok_or_else(|| out_of_bounds(format!("time {hour}:{minute}:{seconds}")))?
    })
}

fn extract(call: Call) -> Result<Typed> {
    let field = call.constant_text(0)?.to_lowercase();
    let [_, source] = call.exactly()?;
    let of_interval = |size: i64, modulus: i64| {
        let count = if source.ty == YEAR_MONTH {
            source.clone()
        } else {
            source.clone().to(&DAY_TIME)
        }
        .to(&Int64);
        let call = call.with(vec![count, Typed::literal(size), Typed::literal(modulus)]);
        rowwise!(call, |count: i64, size: i64, modulus: i64| -> i32 {
            (count / size % modulus) as i32
        })
    };
    let seconds = |micros: Typed| {
        arithmetic::binary(Call {
            name: "%",
            ..call.with(vec![micros.to(&Decimal128(26, 6)), Typed::literal(60)])
        })
    };
    let function = match (field.as_str(), &source.ty) {
        ("year" | "years" | "y" | "yr" | "yrs", &YEAR_MONTH) => return of_interval(12, i64::MAX),
        ("month" | "months" | "mon" | "mons", &YEAR_MONTH) => return of_interval(1, 12),
        ("day" | "days" | "d", Duration(_)) => return of_interval(86_400, i64::MAX),
        ("hour" | "hours" | "h" | "hr" | "hrs", Duration(_)) => return of_interval(3600, 24),
        ("minute" | "minutes" | "m" | "min" | "mins", Duration(_)) => return of_interval(60, 60),
        ("second" | "seconds" | "s" | "sec" | "secs", Duration(_)) => {
            return seconds(source.clone().to(&DAY_TIME));
        }
        ("second" | "seconds" | "s" | "sec" | "secs", _) => {
            let call = Call {
                name: "extract_second",
                ..call.with(vec![source])
            };
            return Ok(rowwise!(call, |at: NaiveDateTime| -> f64 {
                f64::from(at.second()) + f64::from(at.nanosecond()) / 1e9
            })?
            .to(&Decimal128(8, 6)));
        }
        ("yearofweek", _) => {
            return rowwise!(
                Call {
                    name: "yearofweek",
                    ..call.with(vec![source])
                },
                |date: NaiveDate| -> i32 { date.iso_week().year() }
            );
        }
        ("dayofweek_iso" | "dow_iso", _) => {
            return rowwise!(
                Call {
                    name: "dow_iso",
                    ..call.with(vec![source])
                },
                |date: NaiveDate| -> i32 { date.weekday().number_from_monday() as i32 }
            );
        }
        ("year" | "years" | "y" | "yr" | "yrs", _) => "year",
        ("quarter" | "qtr", _) => "quarter",
        ("month" | "months" | "mon" | "mons", _) => "month",
        ("week" | "weeks" | "w", _) => "weekofyear",
        ("day" | "days" | "d", _) => "day",
        ("dayofweek" | "dow", _) => "dayofweek",
        ("doy", _) => "dayofyear",
        ("hour" | "hours" | "h" | "hr" | "hrs", _) => "hour",
        ("minute" | "minutes" | "m" | "min" | "mins", _) => "minute",
        _ => {
            return Err(Error::invalid(
                class::INVALID_EXTRACT_FIELD,
                format!("`{field}` is not a field of a date, timestamp or interval."),
            ));
        }
    };
    call.other(function, vec![source])
}

/// The start of the unit that holds the time, and roughly the unit's size.
fn truncate(at: NaiveDateTime, unit: &str) -> Option<(NaiveDateTime, i64)> {
    let unit = match unit.to_ascii_lowercase().as_str() {
        "yyyy" | "yy" => Unit::Months(12),
        "mm" | "mon" => Unit::Months(1),
        "dd" => Unit::Micros(MICROS_PER_DAY),
        other => crate::types::time_unit::unit(other)?,
    };
    Some(match unit {
        Unit::Months(size) => (
            NaiveDate::from_ymd_opt(at.year(), at.month0() / size as u32 * size as u32 + 1, 1)?
                .into(),
            i64::MAX,
        ),
        Unit::Micros(size) => {
            // Weeks start on Monday, and 1970 began on a Thursday.
            let past = (at.and_utc().timestamp_micros() + 3 * MICROS_PER_DAY).rem_euclid(size);
            (at.checked_sub_signed(TimeDelta::microseconds(past))?, size)
        }
    })
}

fn whole_months(end: NaiveDateTime, start: NaiveDateTime) -> i64 {
    i64::from(end.year() - start.year()) * 12 + i64::from(end.month()) - i64::from(start.month())
}

fn months_between(end: NaiveDateTime, start: NaiveDateTime, rounds: bool) -> f64 {
    let is_last = |at: NaiveDateTime| at.day() == u32::from(at.num_days_in_month());
    let seconds = |at: NaiveDateTime| f64::from(at.day() * 86_400 + at.num_seconds_from_midnight());
    let aligned = end.day() == start.day() || (is_last(end) && is_last(start));
    let months = whole_months(end, start) as f64
        + if aligned {
            0.0
        } else {
            (seconds(end) - seconds(start)) / (31.0 * 86_400.0)
        };
    if rounds {
        (months * 1e8).round() / 1e8
    } else {
        months
    }
}

fn known_unit(name: &str) -> Result<Unit> {
    crate::types::time_unit::unit(name).ok_or_else(|| {
        Error::invalid(
            class::INVALID_PARAMETER_VALUE_DATETIME_UNIT,
            format!("`{name}` is not a unit of time."),
        )
    })
}

/// Leaves a TIMESTAMP_NTZ as it is, and reads anything else as a TIMESTAMP.
fn any_timestamp(call: &Call, n: usize) -> DataType {
    if *call.ty(n) == TIMESTAMP_NTZ {
        TIMESTAMP_NTZ
    } else {
        call.timestamp()
    }
}

fn add_units(call: Call) -> Result<Typed> {
    known_unit(&call.constant_text(0)?)?;
    let ty = any_timestamp(&call, 2);
    call.takes(&[Utf8, Int64, ty.clone()])?.kernel(
        ty,
        code!(|inputs| {
            let one = match known_unit(inputs.compact(0)?.0.as_string::<i32>().value(0))? {
                Unit::Months(months) => Span {
                    months,
                    ..Span::default()
                },
                Unit::Micros(micros) => Span {
                    months: 0,
                    days: micros / MICROS_PER_DAY,
                    micros: micros % MICROS_PER_DAY,
                },
            };
            let counts = temporal::raw(&inputs.array(1)?)?;
            let stamps = temporal::raw(&inputs.array(2)?)?;
            let zone = text::zone_of(inputs.returns)?;
            let add = |(count, at)| {
                one.times(count)
                    .and_then(|span| span.add_to(at, &zone))
                    .ok_or_else(text::out_of_range)
            };
            temporal::from_raw(
                counts
                    .iter()
                    .zip(&stamps)
                    .map(|(count, at)| count.zip(at).map(add).transpose())
                    .collect::<Result<_>>()?,
                inputs.returns,
            )
        }),
    )
}

fn count_units(call: Call) -> Result<Typed> {
    rowwise!(call, |unit: &str,
                    start: NaiveDateTime,
                    end: NaiveDateTime|
     -> i64 {
        match known_unit(unit)? {
            Unit::Micros(size) => {
                (end - start)
                    .num_microseconds()
                    .ok_or_else(text::out_of_range)?
                    / size
            }
            Unit::Months(size) => {
                let months = whole_months(end, start);
                let within = (end.day(), end.time()).cmp(&(start.day(), start.time())) as i64;
                (if months.signum() == -within {
                    months + within
                } else {
                    months
                }) / size
            }
        }
    })
}

/// Compiles the patterns in argument 1 as they change from row to row.
fn with_patterns<T>(
    inputs: &Inputs,
    mut each: impl FnMut(&Pattern, &str, usize) -> Result<Option<T>>,
) -> Result<Vec<Option<T>>> {
    let values = inputs.array(0)?;
    let (patterns, mask) = inputs.compact(1)?;
    let mut compiled = ("", Pattern::new("")?);
    let row = |row: usize| {
        if values.is_null(row) || patterns.is_null(row & mask) {
            return Ok(None);
        }
        let pattern = patterns.as_string::<i32>().value(row & mask);
        if pattern != compiled.0 {
            compiled = (pattern, Pattern::new(pattern)?);
        }
        each(&compiled.1, pattern, row)
    };
    (0..inputs.rows).map(row).collect()
}

pub(super) fn format(call: Call) -> Result<Typed> {
    let ty = any_timestamp(&call, 0);
    Call {
        name: "date_format",
        ..call
    }
    .takes(&[ty, Utf8])?
    .kernel(
        Utf8,
        code!(|inputs| {
            let stamps = inputs.array(0)?;
            let zone = text::zone_of(stamps.data_type())?;
            let stamps = temporal::raw(&stamps)?;
            let texts = with_patterns(inputs, |pattern, _, row| {
                Ok(Some(
                    pattern.format(
                        &text::naive(stamps.value(row))?
                            .and_utc()
                            .with_timezone(&zone),
                    ),
                ))
            })?;
            String::collect(texts.into_iter().map(Ok))
        }),
    )
}

/// `to_timestamp` and its kin: a cast, or with a pattern a parse.
pub(super) fn convert(call: Call, ty: &DataType) -> Result<Typed> {
    let call = call.arity(1..=2)?;
    if call.args.len() == 1 || crate::types::coerce::is_datetime(call.ty(0)) {
        return call.args[0].clone().cast(ty, call.name.starts_with("try_"));
    }
    call.takes(&[Utf8, Utf8])?.kernel(
        ty.clone(),
        code!(|inputs| {
            let texts = inputs.array(0)?;
            let zone = text::zone_of(inputs.returns)?;
            let micros = with_patterns(inputs, |pattern, spelled, row| {
                let value = texts.as_string::<i32>().value(row);
                match pattern.parse(value) {
                    Some((local, written)) => Ok(Some(clock::instant(
                        local,
                        &written
                            .filter(|_| *inputs.returns != TIMESTAMP_NTZ)
                            .unwrap_or(zone),
                    ))),
                    None if inputs.name.starts_with("try_") => Ok(None),
                    None => Err(Error::data(
                        class::CANNOT_PARSE_TIMESTAMP,
                        format!("'{value}' is not a time in the pattern '{spelled}'."),
                    )),
                }
            })?;
            temporal::from_raw(micros.into(), inputs.returns)
        }),
    )
}
