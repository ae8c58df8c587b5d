//! CAST, by Spark's ANSI rules: a value that does not fit is an error, or NULL under `try_cast`.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, PrimitiveArray, StringBuilder, StructArray,
};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, ScalarUDFImpl, cast as cast_expr, lit};

use super::decimal::Exact;
use super::kernel::{Inputs, Kernel};
use super::lists::{self, Lists};
use super::{Typed, clock, interval, kernel, parse_text};
use crate::types::{self, DAYS, YEAR_MONTH, coerce};
use crate::{Error, Result, class, text};

pub(crate) fn expression(value: Typed, to: &DataType, lenient: bool) -> Typed {
    if value.ty == *to {
        return value;
    }
    // A literal that does not fit fails later, and only if a row gets to it.
    let folded = value.as_literal().and_then(|literal| {
        ScalarValue::try_from_array(&cast(&literal.to_array().ok()?, to, lenient).ok()?, 0).ok()
    });
    let widens = value.ty.is_signed_integer()
        && (*to == Utf8
            || to.is_floating()
            || (to.is_integer() && to.primitive_width() > value.ty.primitive_width()));
    match folded {
        Some(literal) => Typed::new(lit(literal), to.clone()),
        // DataFusion sees through its own cast when it prunes files.
        None if widens || (value.ty == Utf8View && *to == Utf8) => {
            Typed::new(cast_expr(value.expr, to.clone()), to.clone())
        }
        None => {
            let kernel = if always_fits(&value.ty, to) {
                Kernel::new(code!("widen", strictly), to.clone())
            } else if lenient {
                Kernel::new(code!("try_cast", leniently), to.clone())
            } else {
                Kernel::new(code!("cast", strictly), to.clone()).failing(true)
            };
            kernel.apply(vec![value])
        }
    }
}

fn strictly(inputs: &Inputs) -> Result<ArrayRef> {
    cast(&inputs.array(0)?, inputs.returns, false)
}

fn leniently(inputs: &Inputs) -> Result<ArrayRef> {
    cast(&inputs.array(0)?, inputs.returns, true)
}

/// Whether the expression is a cast between numbers that cannot fail, as comparisons add them.
pub(crate) fn is_widening(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "widen")
}

fn always_fits(from: &DataType, to: &DataType) -> bool {
    // The digits before the point, and after it.
    let digits = |ty: &DataType| {
        coerce::as_decimal(ty).map(|(precision, scale)| (precision as i8 - scale, scale))
    };
    match (digits(from), to, digits(to)) {
        (_, Float64, _) => from.is_numeric(),
        (Some(has), Decimal128(..), Some(room)) => has.0 <= room.0 && has.1 <= room.1,
        _ => false,
    }
}

/// Converts an array of any Arrow type to one of Spark's. With `lenient`, a value that does not fit
/// becomes NULL.
pub fn cast(array: &ArrayRef, to: &DataType, lenient: bool) -> Result<ArrayRef> {
    let from = array.data_type();
    let native = |to: &DataType| {
        cast_with_options(
            array,
            to,
            &CastOptions {
                safe: false,
                ..CastOptions::default()
            },
        )
    };
    match (from, to) {
        _ if from == to => return Ok(array.clone()),
        (Null, _) => return lists::nulls(to, array.len()),
        (List(_), List(_)) | (Map(..), Map(..)) => {
            let lists = Lists::new(array).compacted()?;
            let (List(element) | Map(element, _)) = to else {
                return Err(impossible(from, to));
            };
            return lists.with_values(cast(&lists.values, element.data_type(), lenient)?, to);
        }
        (Struct(_), Struct(fields)) => {
            let columns = fields
                .iter()
                .enumerate()
                .map(|(n, field)| cast(&lists::child(array, n)?, field.data_type(), lenient));
            let columns = columns.collect::<Result<_>>()?;
            return Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                columns,
                array.nulls().cloned(),
                array.len(),
            )?));
        }
        (Timestamp(TimeUnit::Microsecond, Some(_)), Timestamp(_, Some(_))) | (Utf8, Binary) => {
            return Ok(native(to)?);
        }
        (_, Utf8) if from.is_integer() => return Ok(native(to)?),
        (_, Float32 | Float64) if from.is_integer() || from.is_floating() => {
            return Ok(native(to)?);
        }
        (_, Int8 | Int16 | Int32 | Int64) if from.is_integer() => {
            if let Ok(converted) = native(to) {
                return Ok(converted);
            }
        }
        _ => {}
    }
    let own = match from {
        List(_) | Map(..) | Struct(_) | &DAYS | Timestamp(TimeUnit::Microsecond, _) => from.clone(),
        LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            List(item.clone())
        }
        Dictionary(_, values) => values.as_ref().clone(),
        RunEndEncoded(_, values) => values.data_type().clone(),
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
        _ => types::canonical(from, &types::utc())?,
    };
    if own != *from {
        cast(&native(&own)?, to, lenient)
    } else {
        Conversion { array, to, lenient }.atomic()
    }
}

fn impossible(from: &DataType, to: &DataType) -> Error {
    Error::internal(format_args!("no cast from {from} to {to}"))
}

/// The value that stands in for one of the source's.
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
    fn atomic(&self) -> Result<ArrayRef> {
        let array = self.array;
        match (array.data_type(), self.to) {
            (_, Utf8) => {
                let mut strings = StringBuilder::new();
                let mut text = String::new();
                for row in 0..array.len() {
                    text.clear();
                    text::write_value(&mut text, array, row)?;
                    strings.append_option(array.is_valid(row).then_some(&text));
                }
                Ok(Arc::new(strings.finish()))
            }
            (Utf8, _) => self.parse(),
            (Date32 | Timestamp(..), Date32 | Timestamp(..) | Time64(_)) => self.datetime(),
            (Duration(_), &DAYS) => self.each::<DurationSecondType>(|row| {
                Some(self.exact(row)?.rescale(0, false)? as i64 / 86_400 * 86_400)
            }),
            (Duration(_), Duration(_)) => self.each::<DurationMicrosecondType>(|row| {
                array
                    .as_primitive::<DurationSecondType>()
                    .value(row)
                    .checked_mul(1_000_000)
            }),
            _ => self.number(),
        }
    }

    fn parse(&self) -> Result<ArrayRef> {
        let text = |row: usize| {
            self.array
                .as_string::<i32>()
                .value(row)
                .trim_matches(|c: char| c <= ' ')
        };
        let zone = text::zone_of(self.to)?;
        match self.to {
            Boolean => Ok(Arc::new(
                self.values(|row| parse_text::boolean(text(row)))
                    .collect::<Result<BooleanArray>>()?,
            )),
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
                Some(clock::instant(
                    local,
                    &written.filter(|_| zoned.is_some()).unwrap_or(zone),
                ))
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
            None => clock::local(
                self.array
                    .as_primitive::<TimestampMicrosecondType>()
                    .value(row),
                &from,
            )
            .ok(),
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
        let array = self.array;
        let (digits, scale) = match array.data_type() {
            Float32 => {
                return Some(Number::Float(
                    array.as_primitive::<Float32Type>().value(row).into(),
                ));
            }
            Float64 => {
                return Some(Number::Float(
                    array.as_primitive::<Float64Type>().value(row),
                ));
            }
            Boolean => (array.as_boolean().value(row).into(), 0),
            Int8 => (array.as_primitive::<Int8Type>().value(row).into(), 0),
            Int16 => (array.as_primitive::<Int16Type>().value(row).into(), 0),
            Int32 => (array.as_primitive::<Int32Type>().value(row).into(), 0),
            Int64 => (array.as_primitive::<Int64Type>().value(row).into(), 0),
            Decimal128(_, scale) => (array.as_primitive::<Decimal128Type>().value(row), *scale),
            Timestamp(..) => (
                array
                    .as_primitive::<TimestampMicrosecondType>()
                    .value(row)
                    .into(),
                6,
            ),
            &DAYS => (
                (array.as_primitive::<DurationSecondType>().value(row) / 86_400).into(),
                0,
            ),
            Duration(_) => (
                array
                    .as_primitive::<DurationMicrosecondType>()
                    .value(row)
                    .into(),
                6,
            ),
            &YEAR_MONTH => (
                array
                    .as_primitive::<IntervalYearMonthType>()
                    .value(row)
                    .into(),
                0,
            ),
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
            (Number::Float(float), _) => float.is_finite().then_some(float as i128)?,
            (_, Timestamp(..)) => self
                .array
                .as_primitive::<TimestampMicrosecondType>()
                .value(row)
                .div_euclid(1_000_000)
                .into(),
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
            Boolean => Ok(Arc::new(
                self.values(|row| Some(float(row)? != 0.0))
                    .collect::<Result<BooleanArray>>()?,
            )),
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

    fn each<T: ArrowPrimitiveType>(
        &self,
        convert: impl Fn(usize) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        Ok(Arc::new(
            self.values(convert)
                .collect::<Result<PrimitiveArray<T>>>()?
                .with_data_type(self.to.clone()),
        ))
    }

    fn values<V>(
        &self,
        convert: impl Fn(usize) -> Option<V>,
    ) -> impl Iterator<Item = Result<Option<V>>> {
        (0..self.array.len()).map(
            move |row| match self.array.is_valid(row).then(|| convert(row)) {
                Some(None) if !self.lenient => Err(self.failure(row)),
                value => Ok(value.flatten()),
            },
        )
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
        Error::data(
            class,
            format!(
                "The {from} value '{value}' cannot be cast to {to}: it {reason}. `try_cast` \
                 gives NULL instead."
            ),
        )
    }
}
