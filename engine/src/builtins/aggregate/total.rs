//! Counts, sums and means.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType::{
    self, Boolean, Decimal128, Decimal256, Duration, Float64, Int8, Int16, Int32, Int64,
};
use arrow::datatypes::{Decimal128Type, Int64Type};
use datafusion::functions_aggregate::average::avg_udaf;
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr;

use super::collect;
use crate::Result;
use crate::builtins::machinery::kernel::{self, Inputs, Kernel};
use crate::builtins::machinery::{Call, Clauses, Typed, cast};
use crate::builtins::{arithmetic, array, math, structure, temporal};
use crate::types::{DAY_TIME, MAX_PRECISION, YEAR_MONTH, coerce};

/// Counts the rows in which no argument is NULL.
pub(super) fn count(call: Call, mut clauses: Clauses) -> Result<Typed> {
    let args = call.arity(1..)?.args;
    if args.len() == 1 {
        return Ok(clauses.call(count_udaf(), args, Int64));
    }
    // As one struct, the arguments are what DISTINCT compares.
    let mut fields = Vec::new();
    for (n, arg) in args.into_iter().enumerate() {
        clauses = clauses.only(arg.expr.clone().is_not_null());
        fields.push((n.to_string(), arg));
    }
    let tuple = structure::from_fields(fields);
    Ok(clauses.call(count_udaf(), vec![tuple], Int64))
}

pub(super) fn count_if(call: Call, clauses: Clauses) -> Result<Typed> {
    let call = call.takes(&[Boolean])?;
    let [condition] = call.exactly()?;
    let every_row = call.with_args(vec![Typed::literal(1)]);
    count(every_row, clauses.only(condition.expr))
}

/// Counts the distinct values of the first argument.
pub(super) fn count_distinct(call: Call, mut clauses: Clauses) -> Result<Typed> {
    let mut call = call.arity(1..=2)?;
    call.args.truncate(1);
    if clauses.over.is_some() {
        // DataFusion has no DISTINCT over a window.
        let values = collect::set(call.clone(), clauses)?;
        return Ok(call.call_builtin(&array::SIZE, vec![values])?.to(&Int64));
    }
    clauses.distinct = true;
    count(call, clauses)
}

/// DataFusion's sums wrap around, so they are taken in a wider type and then checked.
pub(super) fn sum(mut call: Call, clauses: Clauses) -> Result<Typed> {
    if !coerce::is_interval(call.ty(0)) {
        call = call.numeric(0)?;
    }
    let [value] = call.exactly()?;
    match value.ty {
        Int8 | Int16 | Int32 => Ok(unchecked_sum(value.to(&Int64), Int64, &clauses)),
        Int64 => Ok(sum_of_bigints(&call, value, &clauses)),
        // DataFusion gives a sum ten more digits, and here a DECIMAL has room for them.
        Decimal128(precision @ ..=28, scale) => {
            let ty = Decimal128(precision + 10, scale);
            Ok(unchecked_sum(value, ty, &clauses))
        }
        Decimal128(_, scale) => Ok(sum_of_wide_decimals(&call, value, scale, &clauses)),
        Duration(_) | YEAR_MONTH => Ok(sum_of_intervals(&call, value, &clauses)),
        _ => {
            let [value] = call.takes(&[Float64])?.exactly()?;
            Ok(unchecked_sum(value, Float64, &clauses))
        }
    }
}

/// DataFusion's own sum. `ty` must be the type that it gives for the value.
fn unchecked_sum(value: Typed, ty: DataType, clauses: &Clauses) -> Typed {
    clauses.call(sum_udaf(), vec![value], ty)
}

fn sum_of_bigints(call: &Call, value: Typed, clauses: &Clauses) -> Typed {
    let widen = Kernel::new(code!("sum_widen", widen_kernel), Decimal128(28, 0));
    let wide = widen.named("widen").apply(vec![value]);
    let total = unchecked_sum(wide, Decimal128(38, 0), clauses);
    arithmetic::narrowed(call.name, total, Int64, call.mode.is_lenient)
}

fn widen_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let numbers = inputs.array(0)?;
    let numbers = numbers.as_primitive::<Int64Type>();
    let decimals = numbers.unary::<_, Decimal128Type>(i128::from);
    Ok(Arc::new(decimals.with_data_type(inputs.returns.clone())))
}

fn sum_of_wide_decimals(call: &Call, value: Typed, scale: i8, clauses: &Clauses) -> Typed {
    let wide_type = Decimal256(66, scale);
    let wide = Typed::new(logical_expr::cast(value.expr, wide_type.clone()), wide_type);
    let total = unchecked_sum(wide, Decimal256(76, scale), clauses);
    let ty = Decimal128(MAX_PRECISION, scale);
    let narrowed = if call.mode.is_lenient {
        logical_expr::try_cast(total.expr, ty.clone())
    } else {
        logical_expr::cast(total.expr, ty.clone())
    };
    Typed::new(narrowed, ty)
}

/// Adds up the numbers that the intervals are stored as.
fn sum_of_intervals(call: &Call, value: Typed, clauses: &Clauses) -> Typed {
    let to_number = code!("interval_as_bigint", |inputs| {
        Ok(Arc::new(temporal::raw(&inputs.array(0)?)?))
    });
    let to_interval = code!("bigint_as_interval", |inputs| {
        temporal::from_raw(inputs.array(0)?.as_primitive().clone(), inputs.returns)
    });
    let ty = value.ty.clone();
    let number = kernel::apply(vec![value], Int64, to_number);
    let total = sum_of_bigints(call, number, clauses);
    kernel::apply(vec![total], ty, to_interval)
}

pub(super) fn mean(call: Call, clauses: Clauses) -> Result<Typed> {
    let ty = match *call.ty(0) {
        Decimal128(precision, scale) => Decimal128(
            (precision + 4).min(MAX_PRECISION),
            (scale + 4).min(MAX_PRECISION as i8),
        ),
        Duration(_) => DAY_TIME,
        YEAR_MONTH => YEAR_MONTH,
        _ => {
            let args = call.takes(&[Float64])?.args;
            return Ok(clauses.call(avg_udaf(), args, Float64));
        }
    };
    let total = sum(call.sub_call("sum", call.args.clone()), clauses.clone())?;
    let rows = count(call.clone(), clauses)?;
    let quotient = call.call_builtin(&math::TRY_DIVIDE, vec![total, rows])?;
    Ok(cast::expression(quotient, &ty, call.mode.is_lenient))
}
