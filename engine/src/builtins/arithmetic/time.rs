//! Arithmetic on dates, timestamps and intervals. Calendar units move the wall clock in the
//! session's zone.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::kernels::numeric;
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::Float64Type;
use datafusion_spark::function::datetime as spark;

use super::numbers;
use super::op::{Op, division_by_zero, overflow};
use crate::builtins::machinery::clock::Span;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Call, Typed};
use crate::builtins::temporal::{from_raw, raw};
use crate::types::{CALENDAR, DAY_TIME, DAYS, TIMESTAMP_NTZ, YEAR_MONTH, coerce};
use crate::{Result, text};

/// The call must have two arguments, and have been through [`Op::configure`].
pub(super) fn binary(mut call: Call, op: Op) -> Result<Typed> {
    if belongs_second(call.ty(0), op) {
        call.args.swap(0, 1);
    }
    let left = call.ty(0).clone();
    let right = call.ty(1).clone();
    let common = coerce::common(&left, &right);
    let is_additive = matches!(op, Op::Add | Op::Subtract);
    match (&left, &right) {
        (Date32, Int8 | Int16 | Int32 | Null) if op == Op::Add => {
            add_days(call.sub_call("date_add", call.args.clone()))
        }
        (Date32, Int8 | Int16 | Int32 | Null) if op == Op::Subtract => {
            subtract_days(call.sub_call("date_sub", call.args.clone()))
        }
        (Date32 | Timestamp(..) | Utf8 | Null, _) if is_additive && coerce::is_interval(&right) => {
            shift(call)
        }
        (Timestamp(..), Null) if op == Op::Add => Typed::null(&left),
        _ if op == Op::Subtract && common.as_ref().is_some_and(coerce::is_datetime) => {
            difference(call)
        }
        (Duration(_) | &YEAR_MONTH, _)
            if matches!(op, Op::Multiply | Op::Divide) && !coerce::is_interval(&right) =>
        {
            scale(call)
        }
        _ => match common {
            Some(ty @ (Duration(_) | YEAR_MONTH)) if is_additive => {
                combine(call.cast_all(&ty)?, ty)
            }
            Some(ty @ (Duration(_) | YEAR_MONTH)) if op == Op::Divide => ratio(&call, &ty),
            Some(ty @ (Duration(_) | YEAR_MONTH)) if op == Op::Quotient => {
                Ok(ratio(&call, &ty)?.to(&Int64))
            }
            Some(CALENDAR) if is_additive => {
                let code = code!("arithmetic_calendar", combine_calendar_intervals);
                call.cast_all(&CALENDAR)?.kernel(CALENDAR, code)
            }
            _ => Err(call.type_error()),
        },
    }
}

/// Where the order is free, a sum starts with its date or timestamp, and a product with its
/// interval.
fn belongs_second(ty: &DataType, op: Op) -> bool {
    match op {
        Op::Add => !coerce::is_datetime(ty) && *ty != Utf8,
        Op::Multiply => !coerce::is_interval(ty),
        _ => false,
    }
}

/// A date plus a number of days.
pub(crate) fn add_days(call: Call) -> Result<Typed> {
    call.takes(&[Date32, Int32])?.library(spark::date_add())
}

/// A date minus a number of days.
pub(crate) fn subtract_days(call: Call) -> Result<Typed> {
    call.takes(&[Date32, Int32])?.library(spark::date_sub())
}

/// A date, timestamp or string, plus or minus an interval. A string stays a string, and a date
/// stays a date unless the interval is a DAY TO SECOND.
fn shift(call: Call) -> Result<Typed> {
    let given = call.ty(0).clone();
    let stays_date = given == Date32 && *call.ty(1) != DAY_TIME;
    let timestamp = if stays_date || given == TIMESTAMP_NTZ {
        TIMESTAMP_NTZ
    } else {
        call.timestamp_type()
    };
    let code = code!("arithmetic_shift", shift_timestamps);
    let shifted = call.cast_arg(0, &timestamp)?.kernel(timestamp, code)?;
    if stays_date || given == Utf8 {
        return Ok(shifted.to(&given));
    }
    Ok(shifted)
}

/// The interval between two dates or timestamps, by the wall clock.
fn difference(call: Call) -> Result<Typed> {
    let call = call.unified()?;
    let ty = if *call.ty(0) == Date32 {
        DAYS
    } else {
        DAY_TIME
    };
    let elapsed = combine(call.cast_all(&TIMESTAMP_NTZ)?, DAY_TIME)?;
    Ok(elapsed.to(&ty))
}

/// The sum or difference of two values that count the same unit.
fn combine(call: Call, returns: DataType) -> Result<Typed> {
    call.kernel(returns, code!("arithmetic_combine", combine_counts))
}

/// An interval times a number, or divided by one.
fn scale(call: Call) -> Result<Typed> {
    let ty = if *call.ty(0) == YEAR_MONTH {
        YEAR_MONTH
    } else {
        DAY_TIME
    };
    call.takes(&[ty.clone(), Float64])?
        .kernel(ty, code!("arithmetic_scale", scale_intervals))
}

/// One interval divided by another, as a DOUBLE.
fn ratio(call: &Call, common: &DataType) -> Result<Typed> {
    let lengths = call.exactly::<2>()?.map(|arg| arg.to(common).to(&Float64));
    let division = Op::Divide.configure(call.sub_call("/", lengths.into()));
    numbers::binary(division, Op::Divide)
}

fn shift_timestamps(inputs: &Inputs) -> Result<ArrayRef> {
    let timestamps = raw(&inputs.array(0)?)?;
    let intervals = inputs.array(1)?;
    let zone = text::zone_of(inputs.returns)?;
    let sign = sign(inputs)?;
    checked(inputs, |row| {
        let span = Span::at(&intervals, row).times(sign);
        Ok(span.and_then(|span| span.add_to(timestamps.value(row), &zone)))
    })
}

fn combine_counts(inputs: &Inputs) -> Result<ArrayRef> {
    let left = raw(&inputs.array(0)?)?;
    let right = raw(&inputs.array(1)?)?;
    let sign = sign(inputs)?;
    checked(inputs, |row| {
        let addend = right.value(row).checked_mul(sign);
        Ok(addend.and_then(|addend| left.value(row).checked_add(addend)))
    })
}

fn combine_calendar_intervals(inputs: &Inputs) -> Result<ArrayRef> {
    let operation = match inputs.variant::<Op>()? {
        Op::Add => numeric::add,
        _ => numeric::sub,
    };
    Ok(operation(&inputs.array(0)?, &inputs.array(1)?)?)
}

fn scale_intervals(inputs: &Inputs) -> Result<ArrayRef> {
    let lengths = raw(&inputs.array(0)?)?;
    let factors = inputs.array(1)?;
    let divides = inputs.variant::<Op>()? == Op::Divide;
    checked(inputs, |row| {
        let length = lengths.value(row) as f64;
        let factor = factors.as_primitive::<Float64Type>().value(row);
        if divides && factor == 0.0 {
            return Err(division_by_zero(Op::Divide));
        }
        let scaled = if divides {
            length / factor
        } else {
            length * factor
        };
        let rounded = scaled.round();
        let fits = rounded.abs() < i64::MAX as f64;
        Ok(fits.then_some(rounded as i64))
    })
}

/// What the second operand is multiplied by before it is added.
fn sign(inputs: &Inputs) -> Result<i64> {
    match inputs.variant::<Op>()? {
        Op::Subtract => Ok(-1),
        _ => Ok(1),
    }
}

/// Makes a kernel's result from a function of the row, which gives `None` on overflow. It is not
/// asked about a row that has a NULL.
fn checked(inputs: &Inputs, value_at: impl Fn(usize) -> Result<Option<i64>>) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let values = (0..inputs.rows).map(|row| {
        if arrays.iter().any(|array| array.is_null(row)) {
            return Ok(None);
        }
        match value_at(row) {
            Ok(Some(value)) => Ok(Some(value)),
            _ if inputs.mode.is_lenient => Ok(None),
            Ok(None) => Err(overflow(format_args!("`{}`", inputs.name), inputs.returns)),
            Err(error) => Err(error),
        }
    });
    from_raw(values.collect::<Result<_>>()?, inputs.returns)
}
