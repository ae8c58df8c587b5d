//! Arithmetic on dates, timestamps and intervals. Calendar units move the wall clock in the
//! session's zone.

use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use chrono::{Months, NaiveDateTime, NaiveTime, Offset, TimeDelta, TimeZone};

use super::arithmetic::{Op, division_by_zero, overflow};
use super::machinery::clock::Span;
use super::machinery::kernel::Inputs;
use super::machinery::{Call, Typed};
use crate::types::time_unit::MICROS_PER_DAY;
use crate::types::{CALENDAR, DAY_TIME, DAYS, TIMESTAMP_NTZ, YEAR_MONTH, coerce};
use crate::{Result, text};

/// The values of a timestamp or a one-part interval as plain numbers.
pub(super) fn raw(array: &ArrayRef) -> Result<Int64Array> {
    let array = if *array.data_type() == YEAR_MONTH {
        &retyped(array, &Int32)?
    } else {
        array
    };
    Ok(arrow::compute::cast(array, &Int64)?.as_primitive().clone())
}

/// The same bits under another type.
pub(super) fn retyped(array: &dyn Array, ty: &DataType) -> Result<ArrayRef> {
    Ok(arrow::array::make_array(
        array
            .to_data()
            .into_builder()
            .data_type(ty.clone())
            .build()?,
    ))
}

/// The inverse of [`raw`].
pub(super) fn from_raw(values: Int64Array, ty: &DataType) -> Result<ArrayRef> {
    if *ty == YEAR_MONTH {
        retyped(
            &super::machinery::cast(&(Arc::new(values) as ArrayRef), &Int32, false)?,
            ty,
        )
    } else {
        retyped(&values, ty)
    }
}

pub(super) fn arithmetic(call: Call, op: Op) -> Result<Typed> {
    let [mut left, mut right] = call.exactly()?;
    let comes_second = |ty: &DataType| {
        if op == Op::Add {
            !coerce::is_datetime(ty) && *ty != Utf8
        } else {
            !coerce::is_interval(ty)
        }
    };
    if matches!(op, Op::Add | Op::Multiply) && comes_second(&left.ty) {
        std::mem::swap(&mut left, &mut right);
    }
    let call = call.with(vec![left.clone(), right.clone()]);
    let additive = matches!(op, Op::Add | Op::Subtract);
    match (&left.ty, &right.ty) {
        (Date32, Int8 | Int16 | Int32 | Null) if additive => call.other(
            if op == Op::Add {
                "date_add"
            } else {
                "date_sub"
            },
            call.args.clone(),
        ),
        (Date32 | Timestamp(..) | Utf8 | Null, interval)
            if additive && coerce::is_interval(interval) =>
        {
            let keeps_date = left.ty == Date32 && *interval != DAY_TIME;
            let stamp = if keeps_date || left.ty == TIMESTAMP_NTZ {
                TIMESTAMP_NTZ
            } else {
                call.timestamp()
            };
            let shifted = call.pass(0, &stamp)?.kernel(stamp, code!(shift))?;
            Ok(if keeps_date || left.ty == Utf8 {
                shifted.to(&left.ty)
            } else {
                shifted
            })
        }
        (Timestamp(..), Null) if op == Op::Add => Typed::null(&left.ty),
        _ if op == Op::Subtract
            && coerce::common(&left.ty, &right.ty).is_some_and(|ty| coerce::is_datetime(&ty)) =>
        {
            let call = call.unified()?;
            let ty = if *call.ty(0) == Date32 {
                DAYS
            } else {
                DAY_TIME
            };
            Ok(call
                .all(&TIMESTAMP_NTZ)?
                .kernel(DAY_TIME, code!(combine))?
                .to(&ty))
        }
        (Duration(_) | &YEAR_MONTH, factor)
            if matches!(op, Op::Multiply | Op::Divide) && !coerce::is_interval(factor) =>
        {
            let ty = if left.ty == YEAR_MONTH {
                YEAR_MONTH
            } else {
                DAY_TIME
            };
            call.takes(&[ty.clone(), Float64])?.kernel(ty, code!(scale))
        }
        _ => match coerce::common(&left.ty, &right.ty) {
            Some(ty @ (Duration(_) | YEAR_MONTH)) if additive => {
                call.all(&ty)?.kernel(ty, code!(combine))
            }
            Some(CALENDAR) if additive => call.all(&CALENDAR)?.kernel(
                CALENDAR,
                code!(|inputs| {
                    let operation = if Op::named(inputs.name).0 == Op::Add {
                        arrow::compute::kernels::numeric::add
                    } else {
                        arrow::compute::kernels::numeric::sub
                    };
                    Ok(operation(&inputs.array(0)?, &inputs.array(1)?)?)
                }),
            ),
            Some(ty @ (Duration(_) | YEAR_MONTH)) if matches!(op, Op::Divide | Op::Quotient) => {
                let ratio = super::arithmetic::binary(Call {
                    name: "/",
                    ..call.with(vec![left.to(&ty).to(&Float64), right.to(&ty).to(&Float64)])
                })?;
                Ok(if op == Op::Quotient {
                    ratio.to(&Int64)
                } else {
                    ratio
                })
            }
            _ => Err(call.unfit()),
        },
    }
}

/// Makes the result of `inputs` from a function of the row, which gives `None` on overflow.
fn checked(inputs: &Inputs, value: impl Fn(usize) -> Result<Option<i64>>) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let (_, lenient) = Op::named(inputs.name);
    let values = (0..inputs.rows).map(|row| {
        match arrays
            .iter()
            .all(|array| array.is_valid(row))
            .then(|| value(row))
        {
            None => Ok(None),
            Some(result) if lenient => Ok(result.ok().flatten()),
            Some(result) => result?
                .map(Some)
                .ok_or_else(|| overflow(format_args!("`{}`", inputs.name), inputs.returns)),
        }
    });
    from_raw(values.collect::<Result<_>>()?, inputs.returns)
}

fn sign(inputs: &Inputs) -> i64 {
    if Op::named(inputs.name).0 == Op::Subtract {
        -1
    } else {
        1
    }
}

fn shift(inputs: &Inputs) -> Result<ArrayRef> {
    let stamps = raw(&inputs.array(0)?)?;
    let spans = inputs.array(1)?;
    let zone = text::zone_of(inputs.returns)?;
    let sign = sign(inputs);
    checked(inputs, |row| {
        Ok(Span::at(&spans, row)
            .times(sign)
            .and_then(|span| span.add_to(stamps.value(row), &zone)))
    })
}

fn combine(inputs: &Inputs) -> Result<ArrayRef> {
    let left = raw(&inputs.array(0)?)?;
    let right = raw(&inputs.array(1)?)?;
    let sign = sign(inputs);
    checked(inputs, |row| {
        Ok(right
            .value(row)
            .checked_mul(sign)
            .and_then(|right| left.value(row).checked_add(right)))
    })
}

fn scale(inputs: &Inputs) -> Result<ArrayRef> {
    let spans = raw(&inputs.array(0)?)?;
    let factors = inputs.array(1)?;
    let divides = Op::named(inputs.name).0 == Op::Divide;
    checked(inputs, |row| {
        let span = spans.value(row) as f64;
        let factor = factors.as_primitive::<Float64Type>().value(row);
        if divides && factor == 0.0 {
            return Err(division_by_zero(Op::Divide));
        }
        let scaled = if divides {
            span / factor
        } else {
            span * factor
        }
        .round();
        Ok((scaled.abs() < i64::MAX as f64).then_some(scaled as i64))
    })
}
