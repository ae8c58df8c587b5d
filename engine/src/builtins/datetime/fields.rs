//! The year, the hour and the other fields of a date, a timestamp or an interval.

use arrow::datatypes::DataType::{Date32, Decimal128, Duration, Int8, Int64};
use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use datafusion_spark::function::datetime as spark;

use crate::builtins::arithmetic::{self, Op};
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::builtins::pattern::WEEKDAYS;
use crate::types::{DAY_TIME, TIMESTAMP_NTZ, YEAR_MONTH};
use crate::{Error, Result, class};

pub(crate) const BUILTINS: &[Builtin] = &[
    YEAR,
    QUARTER,
    MONTH,
    Builtin::named("monthname", "date")
        .about("The first three letters of the month's name in English.")
        .example("monthname(DATE'2024-02-29')", "Feb")
        .scalar(|call| call.takes(&[Date32])?.library(spark::monthname())),
    WEEKOFYEAR,
    DAYOFYEAR,
    DAY,
    DAYOFWEEK,
    Builtin::named("weekday", "date")
        .about("The day of the week, from 0 for Monday to 6 for Sunday.")
        .example("weekday(DATE'2024-02-29')", "3")
        .scalar(|call| call.takes(&[Date32])?.library(spark::weekday())),
    Builtin::named("dayname", "date")
        .about("The first three letters of the weekday's name in English.")
        .example("dayname(DATE'2024-02-29')", "Thu")
        .scalar(dayname),
    HOUR,
    MINUTE,
    Builtin::named("second", "timestamp")
        .about("The second of the minute, without its fraction.")
        .example("second(TIMESTAMP'2024-02-29 13:45:30')", "30")
        .scalar(|call| call.takes(&[TIMESTAMP_NTZ])?.library(spark::second())),
    Builtin::named("extract", "field FROM source")
        .about(
            "A field of a date, a timestamp or an interval: YEAR, YEAROFWEEK, QUARTER, MONTH, \
             WEEK, DAY, DOY, DOW, DOW_ISO, HOUR, MINUTE, or SECOND with its fraction.",
        )
        .example("extract(YEAR FROM DATE'2024-02-29')", "2024")
        .scalar(extract),
    Builtin::named("date_part", "field, source")
        .aliases(&["datepart"])
        .about("Like `extract`, with the field as a constant string.")
        .example("date_part('month', DATE'2024-02-29')", "2")
        .scalar(extract),
];

const YEAR: Builtin = Builtin::named("year", "date")
    .about("The year.")
    .example("year(DATE'2024-02-29')", "2024")
    .scalar(year);

const QUARTER: Builtin = Builtin::named("quarter", "date")
    .about("The quarter of the year, from 1 to 4.")
    .example("quarter(DATE'2024-02-29')", "1")
    .scalar(quarter);

const MONTH: Builtin = Builtin::named("month", "date")
    .about("The month, from 1 to 12.")
    .example("month(DATE'2024-02-29')", "2")
    .scalar(month);

const WEEKOFYEAR: Builtin = Builtin::named("weekofyear", "date")
    .about("The ISO week. Weeks start on Monday, and week 1 has the year's first Thursday.")
    .example("weekofyear(DATE'2024-02-29')", "9")
    .scalar(weekofyear);

const DAYOFYEAR: Builtin = Builtin::named("dayofyear", "date")
    .about("The day of the year, from 1 to 366.")
    .example("dayofyear(DATE'2024-02-29')", "60")
    .scalar(dayofyear);

const DAY: Builtin = Builtin::named("day", "date")
    .aliases(&["dayofmonth"])
    .about("The day of the month, from 1 to 31.")
    .example("day(DATE'2024-02-29')", "29")
    .scalar(day);

const DAYOFWEEK: Builtin = Builtin::named("dayofweek", "date")
    .about("The day of the week, from 1 for Sunday to 7 for Saturday.")
    .example("dayofweek(DATE'2024-02-29')", "5")
    .scalar(dayofweek);

const HOUR: Builtin = Builtin::named("hour", "timestamp")
    .about("The hour in the session's zone, from 0 to 23.")
    .example("hour(TIMESTAMP'2024-02-29 13:45:30')", "13")
    .scalar(|call| call.takes(&[TIMESTAMP_NTZ])?.library(spark::hour()));

const MINUTE: Builtin = Builtin::named("minute", "timestamp")
    .about("The minute of the hour.")
    .example("minute(TIMESTAMP'2024-02-29 13:45:30')", "45")
    .scalar(|call| call.takes(&[TIMESTAMP_NTZ])?.library(spark::minute()));

fn year(call: Call) -> Result<Typed> {
    rowwise!(call, "year", |date: NaiveDate| -> i32 { date.year() })
}

fn quarter(call: Call) -> Result<Typed> {
    rowwise!(call, "quarter", |date: NaiveDate| -> i32 {
        date.month0() as i32 / 3 + 1
    })
}

fn month(call: Call) -> Result<Typed> {
    rowwise!(call, "month", |date: NaiveDate| -> i32 {
        date.month() as i32
    })
}

fn weekofyear(call: Call) -> Result<Typed> {
    rowwise!(call, "weekofyear", |date: NaiveDate| -> i32 {
        date.iso_week().week() as i32
    })
}

fn dayofyear(call: Call) -> Result<Typed> {
    rowwise!(call, "dayofyear", |date: NaiveDate| -> i32 {
        date.ordinal() as i32
    })
}

fn day(call: Call) -> Result<Typed> {
    rowwise!(call, "day", |date: NaiveDate| -> i32 { date.day() as i32 })
}

fn dayofweek(call: Call) -> Result<Typed> {
    rowwise!(call, "dayofweek", |date: NaiveDate| -> i32 {
        date.weekday().number_from_sunday() as i32
    })
}

fn dayname(call: Call) -> Result<Typed> {
    rowwise!(call, "dayname", |date: NaiveDate| -> &str {
        let name = WEEKDAYS[date.weekday().num_days_from_monday() as usize];
        &name[..3]
    })
}

fn yearofweek(call: Call) -> Result<Typed> {
    rowwise!(call, "yearofweek", |date: NaiveDate| -> i32 {
        date.iso_week().year()
    })
}

fn dow_iso(call: Call) -> Result<Typed> {
    rowwise!(call, "dow_iso", |date: NaiveDate| -> i32 {
        date.weekday().number_from_monday() as i32
    })
}

/// What `extract` can give.
#[derive(Clone, Copy)]
enum Field {
    Year,
    YearOfWeek,
    Quarter,
    Month,
    Week,
    DayOfYear,
    Day,
    DayOfWeek,
    IsoDayOfWeek,
    Hour,
    Minute,
    Second,
}

impl Field {
    /// The name is in lower case.
    fn from_name(name: &str) -> Result<Self> {
        Ok(match name {
            "year" | "years" | "y" | "yr" | "yrs" => Self::Year,
            "yearofweek" => Self::YearOfWeek,
            "quarter" | "qtr" => Self::Quarter,
            "month" | "months" | "mon" | "mons" => Self::Month,
            "week" | "weeks" | "w" => Self::Week,
            "doy" => Self::DayOfYear,
            "day" | "days" | "d" => Self::Day,
            "dayofweek" | "dow" => Self::DayOfWeek,
            "dayofweek_iso" | "dow_iso" => Self::IsoDayOfWeek,
            "hour" | "hours" | "h" | "hr" | "hrs" => Self::Hour,
            "minute" | "minutes" | "m" | "min" | "mins" => Self::Minute,
            "second" | "seconds" | "s" | "sec" | "secs" => Self::Second,
            _ => {
                let message = format!("`{name}` is not a field of a date, timestamp or interval.");
                return Err(Error::invalid(class::INVALID_EXTRACT_FIELD, message));
            }
        })
    }
}

fn extract(call: Call) -> Result<Typed> {
    let name = call.constant_text(0)?.to_lowercase();
    let [_, source] = call.exactly()?;
    let field = Field::from_name(&name)?;
    match (field, &source.ty) {
        (Field::Year, &YEAR_MONTH) => interval_field(&call, source, 12, i64::MAX),
        (Field::Month, &YEAR_MONTH) => Ok(interval_field(&call, source, 1, 12)?.to(&Int8)),
        (Field::Day, Duration(_)) => interval_field(&call, source, 86_400, i64::MAX),
        (Field::Hour, Duration(_)) => Ok(interval_field(&call, source, 3600, 24)?.to(&Int8)),
        (Field::Minute, Duration(_)) => Ok(interval_field(&call, source, 60, 60)?.to(&Int8)),
        (Field::Second, Duration(_)) => interval_seconds(&call, source),
        _ => datetime_field(&call, field, source),
    }
}

/// How many whole units an interval has, modulo those that make up the next larger unit. `size` is
/// the unit in months or in seconds, whichever the interval counts.
fn interval_field(call: &Call, mut interval: Typed, size: i64, modulus: i64) -> Result<Typed> {
    if interval.ty != YEAR_MONTH {
        interval = interval.to(&DAY_TIME);
    }
    let length = interval.to(&Int64);
    let call = call.with_args(vec![length, Typed::literal(size), Typed::literal(modulus)]);
    rowwise! {
        call,
        "extract_interval",
        |length: i64, size: i64, modulus: i64| -> i32 {
            (length / size % modulus) as i32
        }
    }
}

fn interval_seconds(call: &Call, interval: Typed) -> Result<Typed> {
    let seconds = interval.to(&DAY_TIME).to(&Decimal128(26, 6));
    let remainder = call.sub_call("%", vec![seconds, Typed::literal(60)]);
    arithmetic::binary(remainder, Op::Remainder)
}

fn datetime_field(call: &Call, field: Field, source: Typed) -> Result<Typed> {
    let args = vec![source];
    match field {
        Field::Year => call.call_builtin(&YEAR, args),
        Field::YearOfWeek => yearofweek(call.sub_call("yearofweek", args)),
        Field::Quarter => call.call_builtin(&QUARTER, args),
        Field::Month => call.call_builtin(&MONTH, args),
        Field::Week => call.call_builtin(&WEEKOFYEAR, args),
        Field::DayOfYear => call.call_builtin(&DAYOFYEAR, args),
        Field::Day => call.call_builtin(&DAY, args),
        Field::DayOfWeek => call.call_builtin(&DAYOFWEEK, args),
        Field::IsoDayOfWeek => dow_iso(call.sub_call("dow_iso", args)),
        Field::Hour => call.call_builtin(&HOUR, args),
        Field::Minute => call.call_builtin(&MINUTE, args),
        Field::Second => second_with_fraction(call.sub_call("extract_second", args)),
    }
}

fn second_with_fraction(call: Call) -> Result<Typed> {
    let seconds = rowwise!(call, "extract_second", |at: NaiveDateTime| -> f64 {
        f64::from(at.second()) + f64::from(at.nanosecond()) / 1e9
    })?;
    Ok(seconds.to(&Decimal128(8, 6)))
}
