//! Functions of numbers.

pub(super) mod bits;
pub(super) mod powers;
mod rounding;
pub(super) mod trigonometry;

use arrow::datatypes::DataType::{Float64, Int32, Int64};
use datafusion_spark::function::math as spark;

pub(crate) use self::bits::{SHIFTLEFT, SHIFTRIGHT, SHIFTRIGHTUNSIGNED};
use super::arithmetic::{self, Op};
use super::machinery::decimal::Rounding;
use super::machinery::{Builtin, Call, Typed};
use crate::Result;

pub(super) const BUILTINS: &[Builtin] = &[
    POSITIVE,
    NEGATIVE,
    Builtin::named("abs", "number")
        .about("The number without its sign. The smallest value of an integer type overflows.")
        .example("abs(-3)", "3")
        .can_fail()
        .scalar(abs),
    Builtin::named("sign", "number")
        .aliases(&["signum"])
        .about("-1.0, 0.0 or 1.0, as the number is negative, zero or positive.")
        .example("sign(-3)", "-1.0")
        .scalar(sign),
    DIV,
    Builtin::named("mod", "dividend, divisor")
        .about("The remainder of a division, as `%` gives it. It has the sign of the dividend.")
        .example("mod(-7, 3)", "-1")
        .can_fail()
        .scalar(|call| arithmetic::binary(call, Op::Remainder)),
    Builtin::named("pmod", "dividend, divisor")
        .about("The remainder of a division, which is never negative if the divisor is positive.")
        .example("pmod(-7, 3)", "2")
        .can_fail()
        .scalar(|call| arithmetic::binary(call, Op::PositiveRemainder)),
    Builtin::named("try_add", "left, right")
        .about("Like `+`, but NULL where the sum overflows.")
        .example("try_add(2147483647, 1)", "NULL")
        .scalar(|call| arithmetic::binary(call.lenient(), Op::Add)),
    Builtin::named("try_subtract", "left, right")
        .about("Like `-`, but NULL where the difference overflows.")
        .example("try_subtract(-2147483647, 2)", "NULL")
        .scalar(|call| arithmetic::binary(call.lenient(), Op::Subtract)),
    Builtin::named("try_multiply", "left, right")
        .about("Like `*`, but NULL where the product overflows.")
        .example("try_multiply(2147483647, 2)", "NULL")
        .scalar(|call| arithmetic::binary(call.lenient(), Op::Multiply)),
    TRY_DIVIDE,
    Builtin::named("try_mod", "dividend, divisor")
        .about("Like `%`, but NULL where the divisor is zero.")
        .example("try_mod(7, 0)", "NULL")
        .scalar(|call| arithmetic::binary(call.lenient(), Op::Remainder)),
    ROUND,
    Builtin::named("bround", "number[, digits]")
        .about(
            "Rounds to `digits` places, or none, and a half to the even neighbour. `digits` is \
             a constant, and may be negative.",
        )
        .example("bround(2.5)", "2")
        .can_fail()
        .scalar(|call| rounding::round(call.with_default(1, 0), Rounding::HalfEven)),
    Builtin::named("ceil", "number[, digits]")
        .aliases(&["ceiling"])
        .about("Rounds up to a whole number, or as a DECIMAL to `digits` places.")
        .example("ceil(2.1)", "3")
        .can_fail()
        .scalar(rounding::ceil),
    Builtin::named("floor", "number[, digits]")
        .about("Rounds down to a whole number, or as a DECIMAL to `digits` places.")
        .example("floor(-2.1)", "-3")
        .can_fail()
        .scalar(rounding::floor),
    Builtin::named("rint", "number")
        .about("The nearest whole number as a DOUBLE. A half goes to the even neighbour.")
        .example("rint(2.5)", "2.0")
        .scalar(|call| call.takes(&[Float64])?.library(spark::rint())),
    Builtin::named("factorial", "number")
        .about("The product of the whole numbers from 1 to `number`. It is NULL outside 0 to 20.")
        .example("factorial(5)", "120")
        .scalar(|call| call.takes(&[Int32])?.library(spark::factorial())),
    Builtin::named("width_bucket", "value, low, high, buckets")
        .about(
            "Which of `buckets` equal parts of the range holds the value, counting from 1. It \
             is 0 before the range and `buckets + 1` after it.",
        )
        .example("width_bucket(5, 0, 10, 5)", "3")
        .scalar(width_bucket),
];

pub(crate) const POSITIVE: Builtin = Builtin::named("positive", "number")
    .about("The number itself, as the unary `+` gives it.")
    .example("positive(-3)", "-3")
    .scalar(positive);

/// This is the operator `-`, so like `+` and `*` it is not marked as able to fail.
pub(crate) const NEGATIVE: Builtin = Builtin::named("negative", "value")
    .about("A number or an interval with the opposite sign, as the unary `-` gives it.")
    .example("negative(3)", "-3")
    .scalar(arithmetic::negate);

pub(crate) const DIV: Builtin = Builtin::named("div", "dividend, divisor")
    .about("The quotient without its fraction, as a BIGINT. It takes no FLOAT or DOUBLE.")
    .example("div(7, 2)", "3")
    .can_fail()
    .scalar(|call| arithmetic::binary(call, Op::Quotient));

pub(crate) const TRY_DIVIDE: Builtin = Builtin::named("try_divide", "dividend, divisor")
    .about("Like `/`, but NULL where the divisor is the number zero or the quotient overflows.")
    .example("try_divide(1, 0)", "NULL")
    .scalar(|call| arithmetic::binary(call.lenient(), Op::Divide));

pub(crate) const ROUND: Builtin = Builtin::named("round", "number[, digits]")
    .about(
        "Rounds to `digits` places, or none, and a half away from zero. `digits` is a \
         constant, and may be negative.",
    )
    .example("round(2.345, 2)", "2.35")
    .can_fail()
    .scalar(|call| rounding::round(call.with_default(1, 0), Rounding::HalfUp));

fn positive(call: Call) -> Result<Typed> {
    let [number] = call.numeric(0)?.exactly()?;
    Ok(number)
}

fn abs(call: Call) -> Result<Typed> {
    let call = call.numeric(0)?.arity(1..=1)?;
    let ty = call.ty(0).clone();
    if !ty.is_integer() {
        return call.failing(false).library(spark::abs());
    }
    // datafusion-spark's `abs` misses the overflow when the smallest integer is a constant.
    let wide = rowwise!(call, "abs", |number: i64| -> i64 {
        let magnitude = number.checked_abs();
        magnitude.ok_or_else(|| arithmetic::overflow("`abs`", &Int64))?
    })?;
    Ok(arithmetic::narrowed("abs_result", wide, ty, false))
}

fn sign(call: Call) -> Result<Typed> {
    rowwise!(call, "sign", |number: f64| -> f64 {
        // Rust's `signum` takes zero for positive or negative.
        if number == 0.0 {
            number
        } else {
            number.signum()
        }
    })
}

fn width_bucket(call: Call) -> Result<Typed> {
    let call = call.takes(&[Float64, Float64, Float64, Int64])?;
    let bucket = call.library(spark::width_bucket())?;
    Ok(bucket.to(&Int64))
}
