//! The casts between atomic types that go value by value, because Arrow's differ from Spark's.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, PrimitiveArray, StringBuilder};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;

use super::decimal::Exact;
use super::{clock, interval, parse_text};
use crate::types::{self, DAYS, YEAR_MONTH};
use crate::{Error, Result, class, text};

/// With `lenient`, a value that does not fit becomes NULL.
pub(super) fn convert(array: &ArrayRef, to: &DataType, lenient: bool) -> Result<ArrayRef> {
    Conversion { array, to, lenient }.run()
}

pub(super) fn impossible(from: &DataType, to: &DataType) -> Error {
    Error::internal(format_args!("no cast from {from} to {to}"))
}

/// A value of any type that can be cast to a number.
enum Number {
    Exact(Exact),
    Float(f64),
}

struct Conversion<'a> {
    array: &'a ArrayRef,
    to: &'a DataType,
    lenient: bool,
}

impl Conversion<'_> {
    fn run(&self) -> Result<ArrayRef> {
        match (self.array.data_type(), self.to) {
            (_, Utf8) => self.format(),
            (Utf8, _) => self.parse(),
            (Date32 | Timestamp(..), Date32 | Timestamp(..) | Time64(_)) => self.datetime(),
            (Duration(_), &DAYS) => self.each::<DurationSecondType>(|row| {
                let seconds = self.exact(row)?.rescale(0, false)? as i64;
                Some(seconds / 86_400 * 86_400)
            }),
            (Duration(_), Duration(_)) => self.each::<DurationMicrosecondType>(|row| {
                self.value::<DurationSecondType>(row).checked_mul(1_000_000)
            }),
            _ => self.number(),
        }
    }

    fn value<T: ArrowPrimitiveType>(&self, row: usize) -> T::Native {
        self.array.as_primitive::<T>().value(row)
    }

    fn format(&self) -> Result<ArrayRef> {
        let array = self.array;
        let mut strings = StringBuilder::new();
        let mut text = String::new();
        for row in 0..array.len() {
            text.clear();
            text::write_value(&mut text, array, row)?;
            strings.append_option(array.is_valid(row).then_some(&text));
        }
        Ok(Arc::new(strings.finish()))
    }

    fn parse(&self) -> Result<ArrayRef> {
        let text = |row: usize| {
            let text = self.array.as_string::<i32>().value(row);
            text.trim_matches(|c: char| c <= ' ')
        };
        let zone = text::zone_of(self.to)?;
        match self.to {
            Boolean => self.each_boolean(|row| parse_text::boolean(text(row))),
            Int8 => self.each::<Int8Type>(|row| text(row).parse().ok()),
            Int16 => self.each::<Int16Type>(|row| text(row).parse().ok()),
            Int32 => self.each::<Int32Type>(|row| text(row).parse().ok()),
            Int64 => self.each::<Int64Type>(|row| text(row).parse().ok()),
            Float32 => self.each::<Float32Type>(|row| parse_text::float(text(row))),
            Float64 => self.each::<Float64Type>(|row| parse_text::float(text(row))),
            Decimal128(precision, scale) => {
                self.each::<Decimal128Type>(|row| Exact::parse(text(row))?.fit(*precision, *scale))
            }
            Date32 => {
                self.each::<Date32Type>(|row| Some(parse_text::date(text(row))?.to_epoch_days()))
            }
            Timestamp(_, zoned) => self.each::<TimestampMicrosecondType>(|row| {
                let (local, written) = parse_text::timestamp(text(row))?;
                // A TIMESTAMP_NTZ ignores the zone in the text.
                let zone = match written {
                    Some(written) if zoned.is_some() => written,
                    _ => zone,
                };
                Some(clock::instant(local, &zone))
            }),
            Time64(_) => self.each::<Time64MicrosecondType>(|row| {
                Some(clock::micros_of_day(parse_text::time(text(row))?))
            }),
            &DAYS => self.each::<DurationSecondType>(|row| {
                Some(interval::parse(text(row), self.to)? / 1_000_000)
            }),
            Duration(_) => {
                self.each::<DurationMicrosecondType>(|row| interval::parse(text(row), self.to))
            }
            &YEAR_MONTH => self.each::<IntervalYearMonthType>(|row| {
                interval::parse(text(row), self.to)?.try_into().ok()
            }),
            other => Err(impossible(&Utf8, other)),
        }
    }

    fn datetime(&self) -> Result<ArrayRef> {
        let from = text::zone_of(self.array.data_type())?;
        let to = text::zone_of(self.to)?;
        let local = |row: usize| match self.array.as_primitive_opt::<Date32Type>() {
            Some(dates) => Some(text::date(dates.value(row)).ok()?.into()),
            None => clock::local(self.value::<TimestampMicrosecondType>(row), &from).ok(),
        };
        match self.to {
            Date32 => self.each::<Date32Type>(|row| Some(local(row)?.date().to_epoch_days())),
            Time64(_) => self.each::<Time64MicrosecondType>(|row| {
                Some(clock::micros_of_day(local(row)?.time()))
            }),
            _ => {
                self.each::<TimestampMicrosecondType>(|row| Some(clock::instant(local(row)?, &to)))
            }
        }
    }

    /// A timestamp counts seconds, and an interval its smallest unit.
    fn read(&self, row: usize) -> Option<Number> {
        let (digits, scale) = match self.array.data_type() {
            Float32 => return Some(Number::Float(self.value::<Float32Type>(row).into())),
            Float64 => return Some(Number::Float(self.value::<Float64Type>(row))),
            Boolean => (self.array.as_boolean().value(row).into(), 0),
            Int8 => (self.value::<Int8Type>(row).into(), 0),
            Int16 => (self.value::<Int16Type>(row).into(), 0),
            Int32 => (self.value::<Int32Type>(row).into(), 0),
            Int64 => (self.value::<Int64Type>(row).into(), 0),
            Decimal128(_, scale) => (self.value::<Decimal128Type>(row), *scale),
            Timestamp(..) => (self.value::<TimestampMicrosecondType>(row).into(), 6),
            &DAYS => ((self.value::<DurationSecondType>(row) / 86_400).into(), 0),
            Duration(_) => (self.value::<DurationMicrosecondType>(row).into(), 6),
            &YEAR_MONTH => (self.value::<IntervalYearMonthType>(row).into(), 0),
            _ => return None,
        };
        Some(Number::Exact(Exact::new(digits, scale)))
    }

    fn exact(&self, row: usize) -> Option<Exact> {
        match self.read(row)? {
            Number::Exact(exact) => Some(exact),
            Number::Float(float) => Exact::parse(&format!("{float:e}")),
        }
    }

    fn whole<N: TryFrom<i128>>(&self, row: usize) -> Option<N> {
        let whole = match (self.read(row)?, self.array.data_type()) {
            (Number::Float(float), _) if float.is_finite() => float as i128,
            (Number::Float(_), _) => return None,
            // Seconds round down, where other numbers round towards zero.
            (_, Timestamp(..)) => {
                let micros = self.value::<TimestampMicrosecondType>(row);
                micros.div_euclid(1_000_000).into()
            }
            (Number::Exact(exact), _) => exact.rescale(0, false)?,
        };
        whole.try_into().ok()
    }

    fn number(&self) -> Result<ArrayRef> {
        let float = |row: usize| {
            Some(match self.read(row)? {
                Number::Float(float) => float,
                Number::Exact(exact) => exact.to_f64(),
            })
        };
        let micros = |row: usize| self.exact(row)?.rescale(6, false)?.try_into().ok();
        match self.to {
            Boolean => self.each_boolean(|row| Some(float(row)? != 0.0)),
            Int8 => self.each::<Int8Type>(|row| self.whole(row)),
            Int16 => self.each::<Int16Type>(|row| self.whole(row)),
            Int32 => self.each::<Int32Type>(|row| self.whole(row)),
            Int64 => self.each::<Int64Type>(|row| self.whole(row)),
            Float32 => self.each::<Float32Type>(|row| Some(float(row)? as f32)),
            Float64 => self.each::<Float64Type>(float),
            Decimal128(precision, scale) => {
                self.each::<Decimal128Type>(|row| self.exact(row)?.fit(*precision, *scale))
            }
            Timestamp(..) => self.each::<TimestampMicrosecondType>(micros),
            &DAYS => self.each::<DurationSecondType>(|row| {
                self.whole::<i32>(row).map(|days| i64::from(days) * 86_400)
            }),
            Duration(_) => self.each::<DurationMicrosecondType>(micros),
            &YEAR_MONTH => self.each::<IntervalYearMonthType>(|row| self.whole(row)),
            other => Err(impossible(self.array.data_type(), other)),
        }
    }

    /// The column of each row's result. `convert` gives `None` for a value that does not fit.
    fn each<T: ArrowPrimitiveType>(
        &self,
        convert: impl Fn(usize) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        let column: PrimitiveArray<T> = self.values(convert).collect::<Result<_>>()?;
        Ok(Arc::new(column.with_data_type(self.to.clone())))
    }

    fn each_boolean(&self, convert: impl Fn(usize) -> Option<bool>) -> Result<ArrayRef> {
        let column: BooleanArray = self.values(convert).collect::<Result<_>>()?;
        Ok(Arc::new(column))
    }

    fn values<V>(
        &self,
        convert: impl Fn(usize) -> Option<V>,
    ) -> impl Iterator<Item = Result<Option<V>>> {
        (0..self.array.len()).map(move |row| {
            if self.array.is_null(row) {
                return Ok(None);
            }
            match convert(row) {
                None if !self.lenient => Err(self.failure(row)),
                value => Ok(value),
            }
        })
    }

    fn failure(&self, row: usize) -> Error {
        let from = self.array.data_type();
        let value = text::cell(self.array, row)
            .ok()
            .flatten()
            .unwrap_or_default();
        let (class, reason) = match (from, self.to) {
            (Utf8, Decimal128(..)) if Exact::parse(value.trim()).is_some() => {
                (class::NUMERIC_VALUE_OUT_OF_RANGE, "does not fit")
            }
            (Utf8, _) => (class::CAST_INVALID_INPUT, "is malformed"),
            (_, Decimal128(..)) => (class::NUMERIC_VALUE_OUT_OF_RANGE, "does not fit"),
            _ => (class::CAST_OVERFLOW, "does not fit"),
        };
        let from = types::shown(from);
        let to = types::shown(self.to);
        let message = format!(
            "The {from} value '{value}' cannot be cast to {to}: it {reason}. `try_cast` \
                 gives NULL instead."
        );
        Error::data(class, message)
    }
}
