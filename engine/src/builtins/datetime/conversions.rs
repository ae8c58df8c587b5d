//! Dates, timestamps and intervals from their fields, to and from counts since 1970, and between
//! time zones.

use arrow::datatypes::DataType::{self, Date32, Float64, Int32, Int64, Utf8};
use chrono::{NaiveDate, NaiveDateTime, TimeDelta};
use datafusion_spark::function::datetime as spark;

use super::session_zone;
use crate::builtins::arithmetic::{self, Op};
use crate::builtins::machinery::{Builtin, Call, Typed, clock, kernel};
use crate::builtins::temporal;
use crate::types::{TIMESTAMP_NTZ, YEAR_MONTH};
use crate::{Error, Result, class, text};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("make_date", "year, month, day")
        .about("The date with these fields. One that does not exist is an error.")
        .example("make_date(2024, 2, 29)", "2024-02-29")
        .can_fail()
        .scalar(make_date),
    Builtin::named(
        "make_timestamp",
        "year, month, day, hour, minute, seconds[, zone]",
    )
    .aliases(&["make_timestamp_ltz"])
    .about(
        "The timestamp with these fields, in a zone or in the session's. The seconds may \
             have a fraction.",
    )
    .example(
        "make_timestamp(2024, 1, 2, 3, 4, 5.5)",
        "2024-01-02 03:04:05.5",
    )
    .can_fail()
    .scalar(|call| make_timestamp(call, &MAKE_TIMESTAMP_NTZ)),
    Builtin::named(
        "try_make_timestamp",
        "year, month, day, hour, minute, seconds[, zone]",
    )
    .aliases(&["try_make_timestamp_ltz"])
    .about("Like `make_timestamp`, but NULL for a time that does not exist.")
    .example("try_make_timestamp(2023, 2, 29, 0, 0, 0)", "NULL")
    .can_fail()
    .scalar(|call| make_timestamp(call, &TRY_MAKE_TIMESTAMP_NTZ)),
    MAKE_TIMESTAMP_NTZ,
    TRY_MAKE_TIMESTAMP_NTZ,
    Builtin::named(
        "make_interval",
        "[years[, months[, weeks[, days[, hours[, minutes[, seconds]]]]]]]",
    )
    .about("An interval that can have both months and days. What is left out is zero.")
    .example("DATE'2024-01-31' + make_interval(0, 1)", "2024-02-29")
    .scalar(|call| interval_fields(call, 6)?.library(spark::make_interval())),
    Builtin::named("make_dt_interval", "[days[, hours[, minutes[, seconds]]]]")
        .about("An INTERVAL DAY TO SECOND. What is left out is zero.")
        .example(
            "make_dt_interval(1, 2)",
            "INTERVAL '1 02:00:00' DAY TO SECOND",
        )
        .scalar(|call| interval_fields(call, 3)?.library(spark::make_dt_interval())),
    Builtin::named("make_ym_interval", "[years[, months]]")
        .about("An INTERVAL YEAR TO MONTH. What is left out is zero.")
        .example("make_ym_interval(1, 2)", "INTERVAL '1-2' YEAR TO MONTH")
        .can_fail()
        .scalar(make_ym_interval),
    Builtin::named("unix_date", "date")
        .about("The number of days since 1970-01-01.")
        .example("unix_date(DATE'1970-01-02')", "1")
        .scalar(|call| retype_argument(call, Date32, Int32)),
    Builtin::named("date_from_unix_date", "days")
        .about("The date that is so many days after 1970-01-01.")
        .example("date_from_unix_date(1)", "1970-01-02")
        .scalar(|call| retype_argument(call, Int32, Date32)),
    Builtin::named("unix_seconds", "timestamp")
        .about("The seconds since 1970 began in UTC, rounded down.")
        .example("unix_seconds(TIMESTAMP'1970-01-01 00:00:01.5')", "1")
        .scalar(|call| since_epoch(call, 1_000_000)),
    Builtin::named("unix_millis", "timestamp")
        .about("The milliseconds since 1970 began in UTC, rounded down.")
        .example("unix_millis(TIMESTAMP'1970-01-01 00:00:01.5')", "1500")
        .scalar(|call| since_epoch(call, 1000)),
    Builtin::named("unix_micros", "timestamp")
        .about("The microseconds since 1970 began in UTC.")
        .example("unix_micros(TIMESTAMP'1970-01-01 00:00:01.5')", "1500000")
        .scalar(|call| since_epoch(call, 1)),
    Builtin::named("timestamp_seconds", "seconds")
        .about("The timestamp so many seconds after 1970 began in UTC. They may have a fraction.")
        .example("timestamp_seconds(1.5)", "1970-01-01 00:00:01.5")
        .can_fail()
        .scalar(timestamp_seconds),
    Builtin::named("timestamp_millis", "milliseconds")
        .about("The timestamp so many milliseconds after 1970 began in UTC.")
        .example("timestamp_millis(1500)", "1970-01-01 00:00:01.5")
        .can_fail()
        .scalar(|call| from_epoch(call, 1000)),
    Builtin::named("timestamp_micros", "microseconds")
        .about("The timestamp so many microseconds after 1970 began in UTC.")
        .example("timestamp_micros(1500000)", "1970-01-01 00:00:01.5")
        .scalar(|call| from_epoch(call, 1)),
    CONVERT_TIMEZONE,
    Builtin::named("from_utc_timestamp", "timestamp, zone")
        .about("Moves a timestamp forward by the zone's offset from UTC.")
        .example(
            "from_utc_timestamp(TIMESTAMP'2024-02-29 13:45:30', 'Asia/Tokyo')",
            "2024-02-29 22:45:30",
        )
        .can_fail()
        .scalar(|call| change_zone(call, Direction::FromUtc)),
    Builtin::named("to_utc_timestamp", "timestamp, zone")
        .about("Moves a timestamp back by the zone's offset from UTC.")
        .example(
            "to_utc_timestamp(TIMESTAMP'2024-02-29 13:45:30', 'Asia/Tokyo')",
            "2024-02-29 04:45:30",
        )
        .can_fail()
        .scalar(|call| change_zone(call, Direction::ToUtc)),
];

const MAKE_TIMESTAMP_NTZ: Builtin = Builtin::named(
    "make_timestamp_ntz",
    "year, month, day, hour, minute, seconds",
)
.about("The TIMESTAMP_NTZ with these fields. The seconds may have a fraction.")
.example(
    "make_timestamp_ntz(2024, 1, 2, 3, 4, 5)",
    "2024-01-02 03:04:05",
)
.can_fail()
.scalar(make_timestamp_ntz);

const TRY_MAKE_TIMESTAMP_NTZ: Builtin = Builtin::named(
    "try_make_timestamp_ntz",
    "year, month, day, hour, minute, seconds",
)
.about("Like `make_timestamp_ntz`, but NULL for a time that does not exist.")
.example("try_make_timestamp_ntz(2024, 1, 2, 24, 0, 0)", "NULL")
.scalar(try_make_timestamp_ntz);

const CONVERT_TIMEZONE: Builtin =
    Builtin::named("convert_timezone", "[from_zone, ]to_zone, timestamp")
        .about(
            "What clocks show in `to_zone` when those in `from_zone`, or in the session's zone, \
         show the timestamp. It is a TIMESTAMP_NTZ.",
        )
        .example(
            "convert_timezone('UTC', 'Asia/Tokyo', '2024-02-29 12:00')",
            "2024-02-29 21:00:00",
        )
        .can_fail()
        .scalar(convert_timezone);

fn make_date(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "make_date",
        |year: i32, month: i32, day: i32| -> NaiveDate {
            checked_date(year, month, day)?
        }
    }
}

/// `wall_clock` makes a TIMESTAMP_NTZ of the fields.
fn make_timestamp(mut call: Call, wall_clock: &Builtin) -> Result<Typed> {
    let zone = match call.args.len() {
        7 => call.args.pop(),
        _ => None,
    };
    let mut local = call.call_builtin(wall_clock, call.args.clone())?;
    if let Some(zone) = zone {
        local = call.call_builtin(&CONVERT_TIMEZONE, vec![zone, session_zone(&call), local])?;
    }
    Ok(local.to(&call.timestamp_type()))
}

fn make_timestamp_ntz(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "make_timestamp_ntz",
        |year: i32, month: i32, day: i32, hour: i32, minute: i32, seconds: f64| -> NaiveDateTime {
            let date = checked_date(year, month, day)?;
            at_time(date, hour, minute, seconds)
                .ok_or_else(|| out_of_bounds(format!("time {hour}:{minute}:{seconds}")))?
        }
    }
}

fn try_make_timestamp_ntz(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "try_make_timestamp_ntz",
        |year: i32, month: i32, day: i32, hour: i32, minute: i32, seconds: f64|
         -> Option<NaiveDateTime> {
            let date = checked_date(year, month, day).ok();
            date.and_then(|date| at_time(date, hour, minute, seconds))
        }
    }
}

fn checked_date(year: i32, month: i32, day: i32) -> Result<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month as u32, day as u32)
        .ok_or_else(|| out_of_bounds(format!("date {year}-{month}-{day}")))
}

/// 60 seconds are allowed, and give the start of the next minute.
fn at_time(date: NaiveDate, hour: i32, minute: i32, seconds: f64) -> Option<NaiveDateTime> {
    if !(0.0..=60.0).contains(&seconds) {
        return None;
    }
    let start_of_minute = date.and_hms_opt(hour as u32, minute as u32, 0)?;
    let micros = (seconds * 1e6).round() as i64;
    start_of_minute.checked_add_signed(TimeDelta::microseconds(micros))
}

fn out_of_bounds(what: String) -> Error {
    let message = format!("There is no {what}.");
    Error::data(class::DATETIME_FIELD_OUT_OF_BOUNDS, message)
}

/// Takes `whole_fields` integers and then the seconds, with zero for those that are left out.
fn interval_fields(mut call: Call, whole_fields: usize) -> Result<Call> {
    for n in 0..=whole_fields {
        call = call.with_default(n, 0);
    }
    let mut parameters = vec![Int32; whole_fields];
    parameters.push(Float64);
    call.takes(&parameters)
}

fn make_ym_interval(call: Call) -> Result<Typed> {
    let call = call.with_default(0, 0).with_default(1, 0);
    let months = rowwise!(call, "make_ym_interval", |years: i32, months: i32| -> i64 {
        i64::from(years) * 12 + i64::from(months)
    })?;
    Ok(months.to(&YEAR_MONTH))
}

/// The same bits under another type.
fn retyped(value: Typed, ty: DataType) -> Typed {
    let code = code!("retype", |inputs| {
        temporal::retyped(&inputs.array(0)?, inputs.returns)
    });
    kernel::apply(vec![value], ty, code)
}

fn retype_argument(call: Call, from: DataType, to: DataType) -> Result<Typed> {
    let [value] = call.takes(&[from])?.exactly()?;
    Ok(retyped(value, to))
}

fn since_epoch(call: Call, micros_per_unit: i64) -> Result<Typed> {
    let micros = retype_argument(call.clone(), call.timestamp_type(), Int64)?;
    let call = call.with_args(vec![micros, Typed::literal(micros_per_unit)]);
    rowwise!(call, "since_epoch", |micros: i64, unit: i64| -> i64 {
        micros.div_euclid(unit)
    })
}

fn timestamp_seconds(call: Call) -> Result<Typed> {
    let ty = call.timestamp_type();
    let [seconds] = call.numeric(0)?.exactly()?;
    Ok(seconds.to(&ty))
}

fn from_epoch(call: Call, micros_per_unit: i64) -> Result<Typed> {
    let call = call.takes(&[Int64])?;
    let [count] = call.exactly()?;
    let product = call.sub_call("*", vec![count, Typed::literal(micros_per_unit)]);
    let can_overflow = micros_per_unit > 1;
    let micros = arithmetic::binary(product.failing(can_overflow), Op::Multiply)?;
    Ok(retyped(micros, call.timestamp_type()))
}

fn convert_timezone(mut call: Call) -> Result<Typed> {
    if call.args.len() == 2 {
        call.args.insert(0, session_zone(&call));
    }
    // Here text is a reading of the wall clock, whatever the session's zone.
    if let Some(text) = call.args.get_mut(2).filter(|arg| arg.ty == Utf8) {
        *text = text.clone().to(&TIMESTAMP_NTZ);
    }
    rowwise! {
        call,
        "convert_timezone",
        |from: &str, to: &str, at: NaiveDateTime| -> NaiveDateTime {
            let instant = clock::instant(at, &text::parse_zone(from)?);
            clock::local(instant, &text::parse_zone(to)?)?
        }
    }
}

enum Direction {
    FromUtc,
    ToUtc,
}

/// Takes a timestamp's reading in UTC for a wall-clock time, whatever the session's zone.
fn change_zone(call: Call, direction: Direction) -> Result<Typed> {
    let ty = call.timestamp_type();
    let call = call.takes(&[ty.clone(), Utf8])?;
    let [at, zone] = call.exactly()?;
    let local = retyped(at, TIMESTAMP_NTZ);
    let utc = Typed::literal("UTC");
    let args = match direction {
        Direction::FromUtc => vec![utc, zone, local],
        Direction::ToUtc => vec![zone, utc, local],
    };
    let moved = call.call_builtin(&CONVERT_TIMEZONE, args)?;
    Ok(retyped(moved, ty))
}
