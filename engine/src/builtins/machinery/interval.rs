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
    match text
        .split(|c: char| !c.is_ascii_alphabetic())
        .filter_map(unit)
        .min_by_key(size)?
    {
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
        let (part, amount) = match unit {
            Unit::Months(size) => (
                &mut self.months,
                value.parse::<i64>().ok()?.checked_mul(size)?,
            ),
            Unit::Micros(1_000_000) => (
                &mut self.micros,
                Exact::parse(value)?.rescale(6, false)?.try_into().ok()?,
            ),
            Unit::Micros(size) if size >= MICROS_PER_DAY => (
                &mut self.days,
                value
                    .parse::<i64>()
                    .ok()?
                    .checked_mul(size / MICROS_PER_DAY)?,
            ),
            Unit::Micros(size) => (
                &mut self.micros,
                value.parse::<i64>().ok()?.checked_mul(size)?,
            ),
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
        let (sign, unsigned) = value
            .trim()
            .strip_prefix('-')
            .map_or(("", value.trim()), |rest| ("-", rest));
        let fields: Vec<_> = unsigned.split(['-', ' ', ':']).collect();
        (fields.len() == range.len()).then_some(())?;
        fields
            .iter()
            .zip(range)
            .try_for_each(|(field, unit)| self.add(&format!("{sign}{field}"), (*unit)?))
    }

    fn from_parts(parts: &[&str]) -> Option<Self> {
        let words: Vec<_> = match parts {
            [text] => text
                .split_whitespace()
                .skip_while(|word| word.eq_ignore_ascii_case("interval"))
                .collect(),
            _ => parts.to_vec(),
        };
        let mut total = Self::default();
        (!words.is_empty() && words.len() % 2 == 0).then_some(())?;
        words
            .chunks(2)
            .try_for_each(|pair| total.add_qualified(pair[0], pair[1]))?;
        Some(total)
    }

    fn all_micros(&self) -> Option<i64> {
        self.days
            .unwrap_or(0)
            .checked_mul(MICROS_PER_DAY)?
            .checked_add(self.micros.unwrap_or(0))
    }

    fn value(&self) -> Option<ScalarValue> {
        Some(match (self.months, self.days, self.micros) {
            (Some(months), None, None) => {
                ScalarValue::IntervalYearMonth(Some(months.try_into().ok()?))
            }
            (None, _, None) => ScalarValue::DurationSecond(Some(self.all_micros()? / 1_000_000)),
            (None, ..) => ScalarValue::DurationMicrosecond(Some(self.all_micros()?)),
            (Some(months), days, micros) => {
                ScalarValue::IntervalMonthDayNano(Some(IntervalMonthDayNano::new(
                    months.try_into().ok()?,
                    days.unwrap_or(0).try_into().ok()?,
                    micros.unwrap_or(0).checked_mul(1000)?,
                )))
            }
        })
    }
}

/// The value of `INTERVAL value unit ...` or of `INTERVAL 'value unit ...'`.
pub(crate) fn literal(parts: &[&str]) -> Result<ScalarValue> {
    let value = Total::from_parts(parts).and_then(|total| total.value());
    value.ok_or_else(|| {
        Error::invalid(
            class::INVALID_INTERVAL_FORMAT,
            format!("`{}` is not an interval, or is too large.", parts.join(" ")),
        )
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
            Total::from_parts(&[value, qualifier.trim()])
        }
        _ => Total::from_parts(&[text, qualifier]),
    }?;
    if *ty == YEAR_MONTH {
        total.months
    } else {
        total.months.is_none().then(|| total.all_micros())?
    }
}

/// The first of an array of intervals, in the form that DataFusion's window frames take.
pub(crate) fn calendar(intervals: &dyn arrow::array::Array) -> Option<ScalarValue> {
    let Span {
        months,
        days,
        micros,
    } = Span::at(intervals, 0);
    Total {
        months: Some(months),
        days: Some(days),
        micros: Some(micros),
    }
    .value()
}
