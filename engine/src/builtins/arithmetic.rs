//! `+ - * / % DIV` and comparisons on numbers, by Spark's ANSI rules: overflow and division by zero
//! are errors.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, PrimitiveArray};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Operator, binary_expr};

use super::machinery::decimal::{Exact, adjusted};
use super::machinery::kernel::Inputs;
use super::machinery::{Call, Typed};
use super::temporal;
use crate::types::coerce;
use crate::{Error, Result, class, text, types};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    PositiveRemainder,
}

impl Op {
    /// The operation for an operator or function, and whether a failure gives NULL.
    pub(super) fn named(name: &str) -> (Self, bool) {
        let op = match name.trim_start_matches("try_") {
            "+" | "add" => Self::Add,
            "-" | "subtract" => Self::Subtract,
            "*" | "multiply" => Self::Multiply,
            "/" | "divide" => Self::Divide,
            "div" => Self::Quotient,
            "pmod" => Self::PositiveRemainder,
            _ => Self::Remainder,
        };
        (op, name.starts_with("try_"))
    }

    fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }
}

/// The call's name is the operator.
pub(crate) fn binary(call: Call) -> Result<Typed> {
    let (op, _) = Op::named(call.name);
    let [left, right] = call.exactly()?;
    if [&left.ty, &right.ty]
        .iter()
        .any(|ty| coerce::is_datetime(ty) || coerce::is_interval(ty))
    {
        return temporal::arithmetic(call, op);
    }
    let common = match coerce::common(&left.ty, &right.ty) {
        Some(Null | Utf8) => Float64,
        Some(common) if common.is_numeric() => common,
        _ => return Err(call.unfit()),
    };
    if let (Decimal128(..), Some((p1, s1)), Some((p2, s2))) = (
        &common,
        exact_type(&left, &common),
        exact_type(&right, &common),
    ) {
        let args = vec![left.to(&Decimal128(p1, s1)), right.to(&Decimal128(p2, s2))];
        let p1 = i32::from(p1);
        let s1 = i32::from(s1);
        let p2 = i32::from(p2);
        let s2 = i32::from(s2);
        let (whole, scale) = match op {
            Op::Add | Op::Subtract => ((p1 - s1).max(p2 - s2) + 1, s1.max(s2)),
            Op::Multiply => (p1 - s1 + p2 - s2 + 1, s1 + s2),
            Op::Divide => (p1 - s1 + s2, 6.max(s1 + p2 + 1)),
            Op::Quotient => {
                return Ok(call
                    .with(args)
                    .kernel(Decimal128(38, 0), code!(decimals))?
                    .to(&Int64));
            }
            Op::Remainder | Op::PositiveRemainder => ((p1 - s1).min(p2 - s2), s1.max(s2)),
        };
        return call
            .with(args)
            .kernel(adjusted(whole + scale, scale), code!(decimals));
    }
    let operands = match op {
        Op::Divide => Float64,
        Op::Quotient if common.is_floating() => return Err(call.unfit()),
        Op::Quotient => Int64,
        _ => common,
    };
    call.takes(&[operands.clone(), operands.clone()])?.kernel(
        operands,
        code!(|inputs| match inputs.returns {
            Int8 => primitives::<Int8Type>(inputs),
            Int16 => primitives::<Int16Type>(inputs),
            Int32 => primitives::<Int32Type>(inputs),
            Int64 => primitives::<Int64Type>(inputs),
            Float32 => primitives::<Float32Type>(inputs),
            _ => primitives::<Float64Type>(inputs),
        }),
    )
}

/// An integer literal counts only the digits that it has.
fn exact_type(value: &Typed, common: &DataType) -> Option<(u8, i8)> {
    let digits = |number: i64| {
        Some((
            number.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1,
            0,
        ))
    };
    match value.as_literal() {
        Some(ScalarValue::Int32(Some(number))) => digits((*number).into()),
        Some(ScalarValue::Int64(Some(number))) => digits(*number),
        _ => coerce::as_decimal(&value.ty).or(coerce::as_decimal(common)),
    }
}

fn primitives<T: ArrowPrimitiveType>(inputs: &Inputs) -> Result<ArrayRef> {
    let nonzero = |divisor: T::Native| (!divisor.is_zero()).then_some(divisor);
    let remainder = |a: T::Native, b: T::Native| Some(a.mod_wrapping(nonzero(b)?));
    let is_zero = T::Native::is_zero;
    match Op::named(inputs.name).0 {
        Op::Add => pairwise::<T>(inputs, is_zero, |a, b| a.add_checked(b).ok()),
        Op::Subtract => pairwise::<T>(inputs, is_zero, |a, b| a.sub_checked(b).ok()),
        Op::Multiply => pairwise::<T>(inputs, is_zero, |a, b| a.mul_checked(b).ok()),
        Op::Divide | Op::Quotient => pairwise::<T>(inputs, is_zero, |a, b| a.div_checked(b).ok()),
        Op::Remainder => pairwise::<T>(inputs, is_zero, remainder),
        Op::PositiveRemainder => pairwise::<T>(inputs, is_zero, |a, b| match remainder(a, b)? {
            negative if negative < T::Native::ZERO => remainder(negative.add_wrapping(b), b),
            other => Some(other),
        }),
    }
}

fn decimals(inputs: &Inputs) -> Result<ArrayRef> {
    let shape = |ty: &DataType| coerce::as_decimal(ty).unwrap_or_default();
    let left = shape(&inputs.values[0].data_type()).1;
    let right = shape(&inputs.values[1].data_type()).1;
    let (precision, scale) = shape(inputs.returns);
    let (op, _) = Op::named(inputs.name);
    pairwise::<Decimal128Type>(
        inputs,
        |divisor| divisor == 0,
        |a, b| {
            let a = Exact::new(a, left);
            let b = Exact::new(b, right);
            let result = match op {
                _ if op.divides() && b.is_zero() => None,
                Op::Add => a.aligned(b, i256::checked_add),
                Op::Subtract => a.aligned(b, i256::checked_sub),
                Op::Multiply => a.times(b),
                Op::Divide => a.over(b, scale),
                Op::Quotient => a.quotient(b),
                Op::Remainder => a.aligned(b, i256::checked_rem),
                Op::PositiveRemainder => a.aligned(b, |a, b| {
                    if (a % b).is_negative() {
                        (a % b + b).checked_rem(b)
                    } else {
                        a.checked_rem(b)
                    }
                }),
            };
            result?.fit(precision, scale)
        },
    )
}

/// Applies an operation that gives `None` where it fails.
fn pairwise<T: ArrowPrimitiveType>(
    inputs: &Inputs,
    is_zero: fn(T::Native) -> bool,
    operation: impl Fn(T::Native, T::Native) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let (left, left_mask) = inputs.compact(0)?;
    let (right, right_mask) = inputs.compact(1)?;
    let a = left.as_primitive::<T>().values().as_ref();
    let b = right.as_primitive::<T>().values().as_ref();
    let result = |row: usize| operation(a[row & left_mask], b[row & right_mask]);
    if left.null_count() + right.null_count() == 0 {
        let mut failed = false;
        let values: Vec<_> = (0..inputs.rows)
            .map(|row| {
                result(row).unwrap_or_else(|| {
                    failed = true;
                    T::Native::ZERO
                })
            })
            .collect();
        if !failed {
            return Ok(Arc::new(
                PrimitiveArray::<T>::new(values.into(), None)
                    .with_data_type(inputs.returns.clone()),
            ));
        }
    }
    let (op, lenient) = Op::named(inputs.name);
    let checked = (0..inputs.rows).map(|row| {
        match (left.is_valid(row & left_mask) && right.is_valid(row & right_mask))
            .then(|| result(row))
        {
            Some(None) if !lenient && op.divides() && is_zero(b[row & right_mask]) => {
                Err(division_by_zero(op))
            }
            Some(None) if !lenient => {
                let shown = |array: &ArrayRef, row| {
                    Ok::<_, Error>(text::cell(array, row)?.unwrap_or_default())
                };
                Err(overflow(
                    format_args!(
                        "{} {} {}",
                        shown(&left, row & left_mask)?,
                        inputs.name,
                        shown(&right, row & right_mask)?
                    ),
                    inputs.returns,
                ))
            }
            value => Ok(value.flatten()),
        }
    });
    Ok(Arc::new(
        checked
            .collect::<Result<PrimitiveArray<T>>>()?
            .with_data_type(inputs.returns.clone()),
    ))
}

pub(super) fn division_by_zero(op: Op) -> Error {
    match op {
        Op::Divide | Op::Quotient => Error::data(
            class::DIVIDE_BY_ZERO,
            "Division by zero. `try_divide` gives NULL instead.",
        ),
        _ => Error::data(
            class::REMAINDER_BY_ZERO,
            "Remainder of a division by zero. `try_mod` gives NULL instead.",
        ),
    }
}

pub(super) fn overflow(what: impl std::fmt::Display, ty: &DataType) -> Error {
    let class = if matches!(ty, Decimal128(..)) {
        class::NUMERIC_VALUE_OUT_OF_RANGE
    } else {
        class::ARITHMETIC_OVERFLOW
    };
    Error::data(class, format!("{what} overflows {}.", types::shown(ty)))
}

/// A result that was computed in a wider type. A name that starts with `try_` gives NULL where it
/// does not fit.
pub(super) fn narrowed(name: &str, wide: Typed, ty: DataType) -> Typed {
    super::machinery::kernel::apply(
        name,
        vec![wide],
        ty,
        code!(|inputs| {
            super::machinery::cast(
                &inputs.array(0)?,
                inputs.returns,
                inputs.name.starts_with("try_"),
            )
            .map_err(|_| overflow("A result", inputs.returns))
        }),
    )
}

pub(crate) fn negate(call: Call) -> Result<Typed> {
    let call = if coerce::is_interval(call.ty(0)) {
        call
    } else {
        call.numeric(0)?
    }
    .arity(1..=1)?;
    let ty = call.ty(0).clone();
    call.kernel(
        ty,
        code!(|inputs| {
            arrow::compute::kernels::numeric::neg(&inputs.array(0)?)
                .map_err(|_| overflow("A negation", inputs.returns))
        }),
    )
}

/// Brings the sides of a comparison to one type.
pub(crate) fn comparable(values: Vec<Typed>) -> Result<Vec<Typed>> {
    let (values, ty) = Typed::unify(values, "The values that are compared")?;
    if types::contains(&ty, &|ty| matches!(ty, Map(..))) {
        return Err(Error::invalid(
            class::INVALID_ORDERING_TYPE,
            "Maps cannot be compared.",
        ));
    }
    Ok(if ty == Null {
        values.into_iter().map(|value| value.to(&Boolean)).collect()
    } else {
        values
    })
}

pub(crate) fn compare(left: Typed, op: Operator, right: Typed) -> Result<Typed> {
    let [left, right] = comparable(vec![left, right])?
        .try_into()
        .map_err(|_| Error::internal("a side was lost"))?;
    Ok(Typed::boolean(binary_expr(left.expr, op, right.expr)))
}

/// `&`, `|` and `^`.
pub(crate) fn bitwise(call: Call, op: Operator) -> Result<Typed> {
    let call = call.unified()?;
    let [left, right] = call.exactly()?;
    if !left.ty.is_integer() {
        return Err(call.unfit());
    }
    Ok(Typed::new(binary_expr(left.expr, op, right.expr), left.ty))
}
