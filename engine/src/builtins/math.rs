//! Functions of numbers.

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::datatypes::DataType::*;
use arrow::datatypes::{Decimal128Type, Float64Type, Int32Type};
use datafusion::functions::math;
use datafusion_spark::function::{bitwise, math as spark};

use super::machinery::decimal::{Exact, Rounding};
use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Call, Typed};
use super::{Table, arithmetic};
use crate::types::{MAX_PRECISION, coerce};
use crate::{Error, Result};

pub(super) const FUNCTIONS: Table = &[
    (
        "mod pmod div try_add try_subtract try_multiply try_divide try_mod",
        arithmetic::binary,
    ),
    ("negative", arithmetic::negate),
    ("positive", |c| c.numeric(0)?.exactly().map(|[value]| value)),
    ("abs", |c| match c.numeric(0)?.arity(1..=1)? {
        // datafusion-spark's lets the smallest constant through.
        c if c.ty(0).is_integer() => {
            let ty = c.ty(0).clone();
            let wide = rowwise!(c, |n: i64| -> i64 {
                n.checked_abs()
                    .ok_or_else(|| arithmetic::overflow("`abs`", &Int64))?
            })?;
            Ok(arithmetic::narrowed("abs_result", wide, ty))
        }
        c => c.library(spark::abs()),
    }),
    ("round bround", |c| round(c.with_default(1, 0))),
    ("ceil ceiling floor", |c| match c.ty(0).clone() {
        _ if c.args.len() != 1 => round(c.clone().numeric(0).and_then(exactly_decimal)?),
        Decimal128(..) => round(c.with_default(1, 0)),
        ty if ty.is_integer() => Ok(c.args[0].clone().to(&Int64)),
        _ if c.name == "floor" => rowwise!(c, |x: f64| -> i64 { x.floor() as i64 }),
        _ => rowwise!(c, |x: f64| -> i64 { x.ceil() as i64 }),
    }),
    ("sign signum", |c| {
        rowwise!(c, |x: f64| -> f64 { if x == 0.0 { x } else { x.signum() } })
    }),
    // DataFusion's roots and logarithms fail or give NaN where Spark's give NaN or NULL.
    ("sqrt", |c| {
        rowwise!(c, |x: f64| -> f64 {
            if x < 0.0 { f64::NAN } else { x.sqrt() }
        })
    }),
    ("ln", |c| {
        rowwise!(c, |x: f64| -> Option<f64> { positive(x).map(f64::ln) })
    }),
    ("log10", |c| {
        rowwise!(c, |x: f64| -> Option<f64> { positive(x).map(f64::log10) })
    }),
    ("log2", |c| {
        rowwise!(c, |x: f64| -> Option<f64> {
            positive(x).map(|x| x.ln() / 2_f64.ln())
        })
    }),
    ("log1p", |c| {
        rowwise!(c, |x: f64| -> Option<f64> {
            positive(x + 1.0).map(|_| x.ln_1p())
        })
    }),
    ("log", |c| match c.args.len() {
        1 => c.other("ln", c.args.clone()),
        _ => rowwise!(c, |base: f64, x: f64| -> Option<f64> {
            positive(x)
                .zip(positive(base))
                .map(|(x, base)| x.ln() / base.ln())
        }),
    }),
    ("exp", |c| c.takes(&[Float64])?.library(math::exp())),
    ("expm1", |c| c.takes(&[Float64])?.library(spark::expm1())),
    ("cbrt", |c| c.takes(&[Float64])?.library(math::cbrt())),
    ("pow power", |c| {
        c.takes(&[Float64, Float64])?.library(spark::pow())
    }),
    ("hypot", |c| {
        c.takes(&[Float64, Float64])?.library(spark::hypot())
    }),
    ("rint", |c| c.takes(&[Float64])?.library(spark::rint())),
    ("factorial", |c| {
        c.takes(&[Int32])?.library(spark::factorial())
    }),
    ("sin", |c| c.takes(&[Float64])?.library(math::sin())),
    ("cos", |c| c.takes(&[Float64])?.library(math::cos())),
    ("tan", |c| c.takes(&[Float64])?.library(math::tan())),
    ("cot", |c| c.takes(&[Float64])?.library(math::cot())),
    ("sec", |c| c.takes(&[Float64])?.library(spark::sec())),
    ("csc", |c| c.takes(&[Float64])?.library(spark::csc())),
    ("asin", |c| c.takes(&[Float64])?.library(math::asin())),
    ("acos", |c| c.takes(&[Float64])?.library(math::acos())),
    ("atan", |c| c.takes(&[Float64])?.library(math::atan())),
    ("atan2", |c| {
        c.takes(&[Float64, Float64])?.library(spark::atan2())
    }),
    ("sinh", |c| c.takes(&[Float64])?.library(math::sinh())),
    ("cosh", |c| c.takes(&[Float64])?.library(math::cosh())),
    ("tanh", |c| c.takes(&[Float64])?.library(math::tanh())),
    ("asinh", |c| c.takes(&[Float64])?.library(math::asinh())),
    ("acosh", |c| c.takes(&[Float64])?.library(math::acosh())),
    ("atanh", |c| c.takes(&[Float64])?.library(math::atanh())),
    ("degrees", |c| c.takes(&[Float64])?.library(math::degrees())),
    ("radians", |c| c.takes(&[Float64])?.library(math::radians())),
    ("pi", |c| {
        c.takes(&[]).map(|_| Typed::literal(std::f64::consts::PI))
    }),
    ("e", |c| {
        c.takes(&[]).map(|_| Typed::literal(std::f64::consts::E))
    }),
    ("rand random", |c| {
        if c.args.is_empty() {
            c.library(math::random())
        } else {
            Err(Error::unsupported("a seed for `rand`"))
        }
    }),
    ("width_bucket", |c| {
        c.takes(&[Float64, Float64, Float64, Int64])?
            .library(spark::width_bucket())
            .map(|bucket| bucket.to(&Int64))
    }),
    ("bin", |c| c.takes(&[Int64])?.library(spark::bin())),
    ("hex", |c| {
        if c.ty(0).is_numeric() {
            c.takes(&[Int64])
        } else {
            c.text_or_bytes(0)
        }?
        .library(spark::hex())
    }),
    ("unhex", |c| c.takes(&[Utf8])?.library(spark::unhex())),
    ("conv", |c| {
        rowwise!(c, |digits: &str, from: i32, to: i32| -> Option<String> {
            change_base(digits, from, to)?
        })
    }),
    ("bit_count", |c| c.library(bitwise::bit_count())),
    ("bit_get getbit", |c| {
        c.pass(1, &Int32)?.library(bitwise::bit_get())
    }),
    ("shiftleft", |c| shifted(c)?.library(bitwise::shiftleft())),
    ("shiftright", |c| shifted(c)?.library(bitwise::shiftright())),
    ("shiftrightunsigned", |c| {
        shifted(c)?.library(bitwise::shiftrightunsigned())
    }),
];

/// NaN counts, so that it passes through.
fn positive(x: f64) -> Option<f64> {
    (x > 0.0 || x.is_nan()).then_some(x)
}

fn shifted(call: Call) -> Result<Call> {
    let ty = if *call.ty(0) == Int64 { Int64 } else { Int32 };
    call.takes(&[ty, Int32])
}

fn exactly_decimal(call: Call) -> Result<Call> {
    let (precision, scale) = coerce::as_decimal(call.ty(0)).unwrap_or((30, 15));
    call.pass(0, &Decimal128(precision, scale))
}

fn round(call: Call) -> Result<Typed> {
    let call = call.arity(2..=2)?.numeric(0)?.pass(1, &Int32)?;
    let ty = call.ty(0).clone();
    let places = call.constant_int(1)?;
    let Some((precision, scale)) = coerce::as_decimal(&ty) else {
        // A FLOAT goes through its text, so that it is rounded as it is written.
        let wide = if ty == Float32 {
            call.args[0].clone().to(&Utf8)
        } else {
            call.args[0].clone()
        }
        .to(&Float64);
        return Ok(call
            .with(vec![wide, Typed::literal(places)])
            .kernel(Float64, code!(round_floats))?
            .to(&ty));
    };
    let whole = i32::from(precision) - i32::from(scale) + 1;
    let kept = places.clamp(0, scale.into());
    let rounded = Decimal128(
        (whole.max(1_i32.saturating_sub(places)).min(100) + kept).min(MAX_PRECISION.into()) as u8,
        kept as i8,
    );
    let result = exactly_decimal(call)?.kernel(rounded, code!(round_decimals))?;
    Ok(if ty.is_integer() {
        result.to(&ty)
    } else {
        result
    })
}

fn rounding(inputs: &Inputs) -> Result<(i32, Rounding)> {
    let mode = match inputs.name {
        "round" => Rounding::HalfUp,
        "bround" => Rounding::HalfEven,
        "floor" => Rounding::Floor,
        _ => Rounding::Ceiling,
    };
    Ok((
        inputs.compact(1)?.0.as_primitive::<Int32Type>().value(0),
        mode,
    ))
}

/// As in Spark, it is the shortest decimal form of the number that is rounded: 1.005 gives 1.01.
fn round_floats(inputs: &Inputs) -> Result<ArrayRef> {
    let (places, mode) = rounding(inputs)?;
    let round = |x: f64| {
        Exact::parse(&format!("{x:e}")).map_or(x, |exact| exact.round(places, mode).to_f64())
    };
    f64::collect(
        inputs
            .array(0)?
            .as_primitive::<Float64Type>()
            .iter()
            .map(|x| Ok(x.map(round))),
    )
}

fn round_decimals(inputs: &Inputs) -> Result<ArrayRef> {
    let (places, mode) = rounding(inputs)?;
    let values = inputs.array(0)?;
    let values = values.as_primitive::<Decimal128Type>();
    let (precision, scale) = coerce::as_decimal(inputs.returns).unwrap_or_default();
    let round = |digits| {
        Exact::new(digits, values.scale())
            .round(places, mode)
            .fit(precision, scale)
            .ok_or_else(|| arithmetic::overflow("Rounding", inputs.returns))
    };
    let rounded: Decimal128Array = values
        .iter()
        .map(|digits| digits.map(round).transpose())
        .collect::<Result<_>>()?;
    Ok(std::sync::Arc::new(
        rounded.with_data_type(inputs.returns.clone()),
    ))
}

/// The number is an unsigned 64-bit one, unless the new base is given as negative.
fn change_base(text: &str, from: i32, to: i32) -> Result<Option<String>> {
    let text = text.trim();
    let base = u64::from(to.unsigned_abs());
    if !(2..=36).contains(&from) || !(2..=36).contains(&base) || text.is_empty() {
        return Ok(None);
    }
    let mut digits = text
        .trim_start_matches('-')
        .chars()
        .map_while(|c| c.to_digit(from as u32));
    let magnitude = digits.try_fold(0_u64, |sum, digit| {
        sum.checked_mul(from as u64)?.checked_add(digit.into())
    });
    let magnitude = magnitude.ok_or_else(|| arithmetic::overflow("`conv`", &Int64))?;
    let value = if text.starts_with('-') {
        magnitude.wrapping_neg()
    } else {
        magnitude
    };
    let negative = to < 0 && (value as i64) < 0;
    let rests = std::iter::successors(
        Some(if negative {
            value.wrapping_neg()
        } else {
            value
        }),
        |rest| Some(rest / base).filter(|rest| *rest > 0),
    );
    let reversed: Vec<char> = rests
        .filter_map(|rest| char::from_digit((rest % base) as u32, base as u32))
        .chain(negative.then_some('-'))
        .collect();
    Ok(Some(
        reversed
            .into_iter()
            .rev()
            .collect::<String>()
            .to_uppercase(),
    ))
}
