//! Intervals as they are written: in literals, and in text that is cast.

use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::ScalarValue;

use super::clock::Span;
use super::decimal::Exact;
use crate::types::time_unit::{MICROS_PER_DAY, Unit, unit};
use crate::types::{DAYS, YEAR_MONTH};
use crate::{Error, Result, class};

/// How many months or seconds are in the smallest unit that the text names, if that is a year, an
/// hour or a minute.
pub(crate) fn coarse_unit(text: &str) -> Option<i64> {
    let size = |unit: &Unit| match *unit {
        Unit::Months(size) | Unit::Micros(size) => size,
    };
    let words = text.split(|c: char| !c.is_ascii_alphabetic());
    let smallest = words.filter_map(unit).min_by_key(size)?;
    match smallest {
        Unit::Months(12) => Some(12),
        Unit::Micros(micros @ (60_000_000 | 3_600_000_000)) => Some(micros / 1_000_000),
        _ => None,
    }
}

/// A sum of units. A part is `None` if no unit of its kind was named.
#[derive(Default)]
struct Total {
    months: Option<i64>,
    days: Option<i64>,
    micros: Option<i64>,
}

impl Total {
    fn add(&mut self, value: &str, unit: Unit) -> Option<()> {
        let times = |size: i64| value.parse::<i64>().ok()?.checked_mul(size);
        let (part, amount) = match unit {
            Unit::Months(size) => (&mut self.months, times(size)?),
            // Only seconds may have a fraction.
            Unit::Micros(1_000_000) => {
                let micros = Exact::parse(value)?.rescale(6, false)?;
                (&mut self.micros, micros.try_into().ok()?)
            }
            Unit::Micros(size) if size >= MICROS_PER_DAY => {
                (&mut self.days, times(size / MICROS_PER_DAY)?)
            }
            Unit::Micros(size) => (&mut self.micros, times(size)?),
        };
        *part = Some(part.unwrap_or(0).checked_add(amount)?);
        Some(())
    }

    /// Adds a value in one unit, or in a range of them such as `'1 12:30' DAY TO MINUTE`.
    fn add_qualified(&mut self, value: &str, qualifier: &str) -> Option<()> {
        let Some((first, last)) = qualifier.split_once(" TO ") else {
            return self.add(value.trim(), unit(qualifier)?);
        };
        let units = ["year", "month", "day", "hour", "minute", "second"].map(unit);
        let place = |name: &str| units.iter().position(|each| *each == unit(name));
        let range = units.get(place(first)?..=place(last)?)?;
        let (sign, unsigned) = match value.trim().strip_prefix('-') {
            Some(unsigned) => ("-", unsigned),
            None => ("", value.trim()),
        };
        let fields: Vec<_> = unsigned.split(['-', ' ', ':']).collect();
        if fields.len() != range.len() {
            return None;
        }
        for (field, unit) in fields.iter().zip(range) {
            self.add(&format!("{sign}{field}"), (*unit)?)?;
        }
        Some(())
    }

    fn from_parts(parts: &[&str]) -> Option<Self> {
        let words: Vec<_> = match parts {
            [text] => text
                .split_whitespace()
                .skip_while(|word| word.eq_ignore_ascii_case("interval"))
                .collect(),
            _ => parts.to_vec(),
        };
        if words.is_empty() || words.len() % 2 != 0 {
            return None;
        }
        let mut total = Self::default();
        for pair in words.chunks(2) {
            total.add_qualified(pair[0], pair[1])?;
        }
        Some(total)
    }

    fn all_micros(&self) -> Option<i64> {
        let in_days = self.days.unwrap_or(0).checked_mul(MICROS_PER_DAY)?;
        in_days.checked_add(self.micros.unwrap_or(0))
    }

    fn value(&self) -> Option<ScalarValue> {
        Some(match (self.months, self.days, self.micros) {
            (Some(months), None, None) => {
                ScalarValue::IntervalYearMonth(Some(months.try_into().ok()?))
            }
            (None, _, None) => ScalarValue::DurationSecond(Some(self.all_micros()? / 1_000_000)),
            (None, ..) => ScalarValue::DurationMicrosecond(Some(self.all_micros()?)),
            (Some(months), days, micros) => {
                let months = months.try_into().ok()?;
                let days = days.unwrap_or(0).try_into().ok()?;
                let nanoseconds = micros.unwrap_or(0).checked_mul(1000)?;
                let interval = IntervalMonthDayNano::new(months, days, nanoseconds);
                ScalarValue::IntervalMonthDayNano(Some(interval))
            }
        })
    }
}

/// The value of `INTERVAL value unit ...` or of `INTERVAL 'value unit ...'`.
pub(crate) fn literal(parts: &[&str]) -> Result<ScalarValue> {
    let value = Total::from_parts(parts).and_then(|total| total.value());
    value.ok_or_else(|| {
        let message = format!("`{}` is not an interval, or is too large.", parts.join(" "));
        Error::invalid(class::INVALID_INTERVAL_FORMAT, message)
    })
}

/// Reads a string for a cast, as months or microseconds: `1-2`, `1 02:03:04`, or the text of a
/// literal.
pub(crate) fn parse(text: &str, ty: &DataType) -> Option<i64> {
    let qualifier = match *ty {
        YEAR_MONTH => "YEAR TO MONTH",
        DAYS => "DAY",
        _ => "DAY TO SECOND",
    };
    let total = match text.to_uppercase().split('\'').collect::<Vec<_>>()[..] {
        [keyword, value, qualifier] if keyword.trim() == "INTERVAL" => {
            Total::from_parts(&[value, qualifier.trim()])?
        }
        _ => Total::from_parts(&[text, qualifier])?,
    };
    match total.months {
        months if *ty == YEAR_MONTH => months,
        Some(_) => None,
        None => total.all_micros(),
    }
}

/// The first of an array of intervals, in the form that DataFusion's window frames take.
pub(crate) fn calendar(intervals: &dyn arrow::array::Array) -> Option<ScalarValue> {
    let span = Span::at(intervals, 0);
    let total = Total {
        months: Some(span.months),
        days: Some(span.days),
        micros: Some(span.micros),
    };
    total.value()
}
