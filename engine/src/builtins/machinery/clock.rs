//! Between instants and the wall clock of a time zone.

use arrow::array::timezone::Tz;
use arrow::array::{Array, AsArray};
use arrow::datatypes::DataType::Duration;
use arrow::datatypes::{
    DurationMicrosecondType, DurationSecondType, IntervalMonthDayNano, IntervalMonthDayNanoType,
    IntervalYearMonthType,
};
use chrono::{Months, NaiveDateTime, NaiveTime, Offset, TimeDelta, TimeZone};

use crate::types::time_unit::MICROS_PER_DAY;
use crate::types::{DAYS, YEAR_MONTH};
use crate::{Result, text};

pub(crate) fn local(micros: i64, zone: &Tz) -> Result<NaiveDateTime> {
    Ok(zone.from_utc_datetime(&text::naive(micros)?).naive_local())
}

/// As in Java, a time that occurs twice is the first, and one that the clocks skip is moved
/// forward.
pub(crate) fn instant(local: NaiveDateTime, zone: &Tz) -> i64 {
    let offset = match zone.offset_from_local_datetime(&local).earliest() {
        Some(offset) => offset,
        None => {
            // The offset from before the clocks changed.
            let day_before = local.checked_sub_signed(TimeDelta::days(1));
            zone.offset_from_utc_datetime(&day_before.unwrap_or(local))
        }
    };
    let offset_micros = i64::from(offset.fix().local_minus_utc()) * 1_000_000;
    local.and_utc().timestamp_micros() - offset_micros
}

pub(crate) fn micros_of_day(time: NaiveTime) -> i64 {
    (time - NaiveTime::MIN)
        .num_microseconds()
        .unwrap_or_default()
}

/// Any interval, in its three parts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span {
    pub months: i64,
    pub days: i64,
    pub micros: i64,
}

impl Span {
    pub(crate) fn at(array: &dyn Array, row: usize) -> Self {
        let split = |micros: i64| Self {
            months: 0,
            days: micros / MICROS_PER_DAY,
            micros: micros % MICROS_PER_DAY,
        };
        match array.data_type() {
            &YEAR_MONTH => {
                let months = array.as_primitive::<IntervalYearMonthType>().value(row);
                Self {
                    months: months.into(),
                    ..Self::default()
                }
            }
            &DAYS => Self {
                days: array.as_primitive::<DurationSecondType>().value(row) / 86_400,
                ..Self::default()
            },
            Duration(_) => split(array.as_primitive::<DurationMicrosecondType>().value(row)),
            _ => {
                let IntervalMonthDayNano {
                    months,
                    days,
                    nanoseconds,
                } = array.as_primitive::<IntervalMonthDayNanoType>().value(row);
                Self {
                    months: months.into(),
                    days: days.into(),
                    micros: nanoseconds / 1000,
                }
            }
        }
    }

    pub(crate) fn times(self, factor: i64) -> Option<Self> {
        Some(Self {
            months: self.months.checked_mul(factor)?,
            days: self.days.checked_mul(factor)?,
            micros: self.micros.checked_mul(factor)?,
        })
    }

    /// Months and days move the wall clock, and the microseconds then move the instant.
    pub(crate) fn add_to(self, micros: i64, zone: &Tz) -> Option<i64> {
        if self.months == 0 && self.days == 0 {
            return micros.checked_add(self.micros);
        }
        let start = local(micros, zone).ok()?;
        let months = Months::new(self.months.unsigned_abs().try_into().ok()?);
        let moved = if self.months < 0 {
            start.checked_sub_months(months)?
        } else {
            start.checked_add_months(months)?
        };
        let moved = moved.checked_add_signed(TimeDelta::try_days(self.days)?)?;
        instant(moved, zone).checked_add(self.micros)
    }
}
