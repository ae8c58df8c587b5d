//! Arithmetic on integers, floats and decimals.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, PrimitiveArray};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::common::ScalarValue;

use super::op::{Op, division_by_zero, overflow};
use crate::builtins::machinery::decimal::{Exact, adjusted};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Call, Typed};
use crate::types::coerce;
use crate::{Result, text};

/// The call must have been through [`Op::configure`].
pub(super) fn binary(call: Call, op: Op) -> Result<Typed> {
    let [left, right] = call.exactly()?;
    let common = match coerce::common(&left.ty, &right.ty) {
        Some(Null | Utf8) => Float64,
        Some(common) if common.is_numeric() => common,
        _ => return Err(call.type_error()),
    };
    if matches!(common, Decimal128(..))
        && let Some(left_digits) = Digits::of_operand(&left, &common)
        && let Some(right_digits) = Digits::of_operand(&right, &common)
    {
        let args = vec![
            left.to(&left_digits.data_type()),
            right.to(&right_digits.data_type()),
        ];
        let returns = decimal_result(op, left_digits, right_digits);
        let code = code!("arithmetic_decimal", compute_decimals);
        let result = call.with_args(args).kernel(returns, code)?;
        if op == Op::Quotient {
            return Ok(result.to(&Int64));
        }
        return Ok(result);
    }
    let ty = match op {
        Op::Divide => Float64,
        Op::Quotient if common.is_floating() => return Err(call.type_error()),
        Op::Quotient => Int64,
        _ => common,
    };
    call.takes(&[ty.clone(), ty.clone()])?
        .kernel(ty, code!("arithmetic", compute_primitives))
}

/// The decimal type that an operand counts as.
#[derive(Clone, Copy)]
struct Digits {
    precision: u8,
    scale: i8,
}

impl Digits {
    /// An integer literal counts only the digits that it has.
    fn of_operand(operand: &Typed, common: &DataType) -> Option<Self> {
        let (precision, scale) = match operand.as_literal() {
            Some(ScalarValue::Int32(Some(number))) => (digit_count((*number).into()), 0),
            Some(ScalarValue::Int64(Some(number))) => (digit_count(*number), 0),
            _ => coerce::as_decimal(&operand.ty).or(coerce::as_decimal(common))?,
        };
        Some(Self { precision, scale })
    }

    fn data_type(self) -> DataType {
        Decimal128(self.precision, self.scale)
    }

    /// How many come before the point.
    fn whole(self) -> i32 {
        i32::from(self.precision) - self.fraction()
    }

    /// How many come after it.
    fn fraction(self) -> i32 {
        self.scale.into()
    }
}

fn digit_count(number: i64) -> u8 {
    number.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1
}

/// Spark's type for the result of an operation on decimals.
fn decimal_result(op: Op, left: Digits, right: Digits) -> DataType {
    let whole = match op {
        Op::Quotient => return Decimal128(38, 0),
        Op::Add | Op::Subtract => left.whole().max(right.whole()) + 1,
        Op::Multiply => left.whole() + right.whole() + 1,
        Op::Divide => left.whole() + right.fraction(),
        Op::Remainder | Op::PositiveRemainder => left.whole().min(right.whole()),
    };
    let scale = match op {
        Op::Multiply => left.fraction() + right.fraction(),
        Op::Divide => 6.max(left.fraction() + i32::from(right.precision) + 1),
        _ => left.fraction().max(right.fraction()),
    };
    adjusted(whole + scale, scale)
}

fn compute_primitives(inputs: &Inputs) -> Result<ArrayRef> {
    match inputs.returns {
        Int8 => compute::<Int8Type>(inputs),
        Int16 => compute::<Int16Type>(inputs),
        Int32 => compute::<Int32Type>(inputs),
        Int64 => compute::<Int64Type>(inputs),
        Float32 => compute::<Float32Type>(inputs),
        _ => compute::<Float64Type>(inputs),
    }
}

/// The operation is chosen outside the loop, so that each is compiled to a loop of its own.
fn compute<T: ArrowPrimitiveType>(inputs: &Inputs) -> Result<ArrayRef> {
    match inputs.variant::<Op>()? {
        Op::Add => pairwise::<T>(inputs, |a, b| a.add_checked(b).ok()),
        Op::Subtract => pairwise::<T>(inputs, |a, b| a.sub_checked(b).ok()),
        Op::Multiply => pairwise::<T>(inputs, |a, b| a.mul_checked(b).ok()),
        Op::Divide | Op::Quotient => pairwise::<T>(inputs, |a, b| a.div_checked(b).ok()),
        Op::Remainder => pairwise::<T>(inputs, remainder),
        Op::PositiveRemainder => pairwise::<T>(inputs, positive_remainder),
    }
}

fn remainder<N: ArrowNativeTypeOp>(dividend: N, divisor: N) -> Option<N> {
    if divisor.is_zero() {
        return None;
    }
    Some(dividend.mod_wrapping(divisor))
}

fn positive_remainder<N: ArrowNativeTypeOp>(dividend: N, divisor: N) -> Option<N> {
    let rest = remainder(dividend, divisor)?;
    if rest < N::ZERO {
        remainder(rest.add_wrapping(divisor), divisor)
    } else {
        Some(rest)
    }
}

fn compute_decimals(inputs: &Inputs) -> Result<ArrayRef> {
    let shape = |ty: &DataType| coerce::as_decimal(ty).unwrap_or_default();
    let (_, left_scale) = shape(&inputs.values[0].data_type());
    let (_, right_scale) = shape(&inputs.values[1].data_type());
    let (precision, scale) = shape(inputs.returns);
    let op = inputs.variant::<Op>()?;
    pairwise::<Decimal128Type>(inputs, |left, right| {
        let left = Exact::new(left, left_scale);
        let right = Exact::new(right, right_scale);
        let result = match op {
            _ if op.divides() && right.is_zero() => None,
            Op::Add => left.aligned(right, i256::checked_add),
            Op::Subtract => left.aligned(right, i256::checked_sub),
            Op::Multiply => left.times(right),
            Op::Divide => left.over(right, scale),
            Op::Quotient => left.quotient(right),
            Op::Remainder => left.aligned(right, i256::checked_rem),
            Op::PositiveRemainder => left.aligned(right, wide_positive_remainder),
        };
        result?.fit(precision, scale)
    })
}

/// The divisor must not be zero.
fn wide_positive_remainder(dividend: i256, divisor: i256) -> Option<i256> {
    let rest = dividend % divisor;
    if rest.is_negative() {
        (rest + divisor).checked_rem(divisor)
    } else {
        Some(rest)
    }
}

/// Applies an operation that gives `None` where it fails.
fn pairwise<T: ArrowPrimitiveType>(
    inputs: &Inputs,
    operation: impl Fn(T::Native, T::Native) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let (left, left_mask) = inputs.compact(0)?;
    let (right, right_mask) = inputs.compact(1)?;
    let left_values = left.as_primitive::<T>().values().as_ref();
    let right_values = right.as_primitive::<T>().values().as_ref();
    let result_at =
        |row: usize| operation(left_values[row & left_mask], right_values[row & right_mask]);
    let finish = |results: PrimitiveArray<T>| -> ArrayRef {
        Arc::new(results.with_data_type(inputs.returns.clone()))
    };

    if left.null_count() + right.null_count() == 0
        && let Some(values) = all_results(inputs.rows, result_at)
    {
        return Ok(finish(PrimitiveArray::new(values.into(), None)));
    }

    let op = inputs.variant::<Op>()?;
    let results = (0..inputs.rows).map(|row| {
        let left_row = row & left_mask;
        let right_row = row & right_mask;
        if !left.is_valid(left_row) || !right.is_valid(right_row) {
            return Ok(None);
        }
        let result = result_at(row);
        if result.is_some() || inputs.mode.is_lenient {
            return Ok(result);
        }
        if op.divides() && right_values[right_row].is_zero() {
            return Err(division_by_zero(op));
        }
        let left = text::cell(&left, left_row)?.unwrap_or_default();
        let right = text::cell(&right, right_row)?.unwrap_or_default();
        let expression = format!("{left} {} {right}", inputs.name);
        Err(overflow(expression, inputs.returns))
    });
    Ok(finish(results.collect::<Result<_>>()?))
}

/// The fast path: a result for every row, or `None` if any fails. The loop notes a failure and
/// goes on, so it has no exit but its end.
fn all_results<N: ArrowNativeTypeOp>(
    rows: usize,
    result_at: impl Fn(usize) -> Option<N>,
) -> Option<Vec<N>> {
    let mut has_failed = false;
    let value_at = |row| {
        result_at(row).unwrap_or_else(|| {
            has_failed = true;
            N::ZERO
        })
    };
    let values = (0..rows).map(value_at).collect();
    (!has_failed).then_some(values)
}
