//! `round`, `bround`, `ceil` and `floor`.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::datatypes::DataType::{self, Decimal128, Float32, Float64, Int32, Int64, Utf8};
use arrow::datatypes::{Decimal128Type, Float64Type, Int32Type};

use crate::Result;
use crate::builtins::arithmetic::overflow;
use crate::builtins::machinery::decimal::{Exact, Rounding};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Call, Typed, Variant};
use crate::types::{MAX_PRECISION, coerce};

impl Variant for Rounding {
    const ALL: &'static [Self] = &[Self::HalfUp, Self::HalfEven, Self::Floor, Self::Ceiling];
}

pub(super) fn ceil(call: Call) -> Result<Typed> {
    if call.args.len() != 1 || is_exact(call.ty(0)) {
        return round_exactly(call, Rounding::Ceiling);
    }
    let call = call.failing(false);
    rowwise!(call, "ceil", |number: f64| -> i64 { number.ceil() as i64 })
}

pub(super) fn floor(call: Call) -> Result<Typed> {
    if call.args.len() != 1 || is_exact(call.ty(0)) {
        return round_exactly(call, Rounding::Floor);
    }
    let call = call.failing(false);
    rowwise!(call, "floor", |number: f64| -> i64 {
        number.floor() as i64
    })
}

fn is_exact(ty: &DataType) -> bool {
    matches!(ty, Decimal128(..)) || ty.is_integer()
}

/// `ceil` or `floor` of an integer or a decimal, or of any number to a given number of places.
fn round_exactly(call: Call, rounding: Rounding) -> Result<Typed> {
    if call.args.len() != 1 {
        return round(pass_as_decimal(call.numeric(0)?)?, rounding);
    }
    if call.ty(0).is_integer() {
        return Ok(call.args[0].clone().to(&Int64));
    }
    round(call.with_default(1, 0), rounding)
}

/// Casts the first argument to the decimal type that holds it, or a float to DECIMAL(30, 15).
fn pass_as_decimal(call: Call) -> Result<Call> {
    let (precision, scale) = coerce::as_decimal(call.ty(0)).unwrap_or((30, 15));
    call.cast_arg(0, &Decimal128(precision, scale))
}

/// Rounds a number to a constant number of places. An integer or a float keeps its type.
pub(super) fn round(call: Call, rounding: Rounding) -> Result<Typed> {
    let call = call.arity(2..=2)?.numeric(0)?.cast_arg(1, &Int32)?;
    let call = call.with_variant(rounding);
    let ty = call.ty(0).clone();
    let places = call.constant_int(1)?;
    let Some((precision, scale)) = coerce::as_decimal(&ty) else {
        return round_float(call, places);
    };
    let returns = rounded_type(precision, scale, places);
    let code = code!("round_decimal", round_decimals);
    let rounded = pass_as_decimal(call)?.kernel(returns, code)?;
    if ty.is_integer() {
        return Ok(rounded.to(&ty));
    }
    Ok(rounded)
}

fn round_float(call: Call, places: i32) -> Result<Typed> {
    let mut number = call.args[0].clone();
    let ty = number.ty.clone();
    if ty == Float32 {
        // A FLOAT goes through its text, so that it is rounded as it is written.
        number = number.to(&Utf8);
    }
    let call = call.with_args(vec![number.to(&Float64), Typed::literal(places)]);
    let code = code!("round_float", round_floats);
    let rounded = call.failing(false).kernel(Float64, code)?;
    Ok(rounded.to(&ty))
}

/// The type of a DECIMAL(precision, scale) that is rounded to `places`.
fn rounded_type(precision: u8, scale: i8, places: i32) -> DataType {
    let max_precision = i32::from(MAX_PRECISION);
    // One digit more for a carry, as when 9.9 becomes 10.
    let whole = i32::from(precision) - i32::from(scale) + 1;
    // Rounding to -2 places can give 100, whatever the type was.
    let whole = whole.max(1_i32.saturating_sub(places)).min(max_precision);
    let scale = places.clamp(0, scale.into());
    let precision = (whole + scale).min(max_precision);
    Decimal128(precision as u8, scale as i8)
}

fn constant_places(inputs: &Inputs) -> Result<i32> {
    let (places, _) = inputs.compact(1)?;
    Ok(places.as_primitive::<Int32Type>().value(0))
}

/// As in Spark, it is the shortest decimal form of the number that is rounded: 1.005 gives 1.01.
fn round_floats(inputs: &Inputs) -> Result<ArrayRef> {
    let rounding = inputs.variant::<Rounding>()?;
    let places = constant_places(inputs)?;
    let round = |number: f64| match Exact::parse(&format!("{number:e}")) {
        Some(exact) => exact.round(places, rounding).to_f64(),
        // It is NaN or infinite.
        None => number,
    };
    let numbers = inputs.array(0)?;
    let numbers = numbers.as_primitive::<Float64Type>();
    f64::collect(numbers.iter().map(|number| Ok(number.map(round))))
}

fn round_decimals(inputs: &Inputs) -> Result<ArrayRef> {
    let rounding = inputs.variant::<Rounding>()?;
    let places = constant_places(inputs)?;
    let numbers = inputs.array(0)?;
    let numbers = numbers.as_primitive::<Decimal128Type>();
    let (precision, scale) = coerce::as_decimal(inputs.returns).unwrap_or_default();
    let round = |digits| {
        Exact::new(digits, numbers.scale())
            .round(places, rounding)
            .fit(precision, scale)
            .ok_or_else(|| overflow("Rounding", inputs.returns))
    };
    let rounded: Decimal128Array = numbers
        .iter()
        .map(|digits| digits.map(round).transpose())
        .collect::<Result<_>>()?;
    Ok(Arc::new(rounded.with_data_type(inputs.returns.clone())))
}
