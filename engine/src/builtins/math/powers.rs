//! Powers, roots and logarithms.
//!
//! `sqrt` and the logarithms are our own, since DataFusion's fail or give NaN where Spark's give
//! NaN or NULL.

use arrow::datatypes::DataType::Float64;
use datafusion::functions::math;
use datafusion_spark::function::math as spark;

use crate::Result;
use crate::builtins::machinery::{Builtin, Call, Typed};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("pow", "base, exponent")
        .aliases(&["power"])
        .about("The base raised to a power, as a DOUBLE.")
        .example("pow(2, 10)", "1024.0")
        .scalar(|call| call.takes(&[Float64, Float64])?.library(spark::pow())),
    Builtin::named("sqrt", "number")
        .about("The square root, or NaN for a negative number.")
        .example("sqrt(9)", "3.0")
        .scalar(sqrt),
    Builtin::named("cbrt", "number")
        .about("The cube root.")
        .example("cbrt(-8)", "-2.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::cbrt())),
    Builtin::named("e", "")
        .about("The base of the natural logarithm.")
        .example("e()", "2.718281828459045")
        .scalar(e),
    Builtin::named("exp", "exponent")
        .about("`e()` raised to a power.")
        .example("exp(0)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::exp())),
    Builtin::named("expm1", "exponent")
        .about("`exp(exponent) - 1`, without the loss of digits near zero.")
        .example("expm1(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(spark::expm1())),
    LN,
    Builtin::named("log", "[base, ]number")
        .about(
            "The logarithm to a base, or the natural one. It is NULL if either argument is zero \
             or negative.",
        )
        .example("log(2, 8)", "3.0")
        .scalar(log),
    Builtin::named("log10", "number")
        .about("The logarithm to base 10, or NULL for zero or less.")
        .example("log10(1000)", "3.0")
        .scalar(log10),
    Builtin::named("log2", "number")
        .about("The logarithm to base 2, or NULL for zero or less.")
        .example("log2(8)", "3.0")
        .scalar(log2),
    Builtin::named("log1p", "number")
        .about("`ln(1 + number)`, without the loss of digits near zero.")
        .example("log1p(0)", "0.0")
        .scalar(log1p),
];

const LN: Builtin = Builtin::named("ln", "number")
    .about("The natural logarithm, or NULL for zero or less.")
    .example("ln(1)", "0.0")
    .scalar(ln);

fn sqrt(call: Call) -> Result<Typed> {
    rowwise!(call, "sqrt", |number: f64| -> f64 {
        if number < 0.0 {
            f64::NAN
        } else {
            number.sqrt()
        }
    })
}

fn e(call: Call) -> Result<Typed> {
    call.takes(&[])?;
    Ok(Typed::literal(std::f64::consts::E))
}

fn ln(call: Call) -> Result<Typed> {
    rowwise!(call, "ln", |number: f64| -> Option<f64> {
        has_logarithm(number).then(|| number.ln())
    })
}

fn log(call: Call) -> Result<Typed> {
    if call.args.len() == 1 {
        return call.call_builtin(&LN, call.args.clone());
    }
    rowwise!(call, "log", |base: f64, number: f64| -> Option<f64> {
        let is_defined = has_logarithm(number) && has_logarithm(base);
        is_defined.then(|| number.ln() / base.ln())
    })
}

fn log10(call: Call) -> Result<Typed> {
    rowwise!(call, "log10", |number: f64| -> Option<f64> {
        has_logarithm(number).then(|| number.log10())
    })
}

fn log2(call: Call) -> Result<Typed> {
    rowwise!(call, "log2", |number: f64| -> Option<f64> {
        has_logarithm(number).then(|| number.ln() / 2_f64.ln())
    })
}

fn log1p(call: Call) -> Result<Typed> {
    rowwise!(call, "log1p", |number: f64| -> Option<f64> {
        has_logarithm(number + 1.0).then(|| number.ln_1p())
    })
}

/// NaN counts, so that it gives NaN and not NULL.
fn has_logarithm(number: f64) -> bool {
    number > 0.0 || number.is_nan()
}
