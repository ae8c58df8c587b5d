//! Functions of angles, and their hyperbolic counterparts.

use arrow::datatypes::DataType::Float64;
use datafusion::functions::math;
use datafusion_spark::function::math as spark;

use crate::Result;
use crate::builtins::machinery::{Builtin, Call, Typed};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("pi", "")
        .about("The ratio of a circle's circumference to its diameter.")
        .example("pi()", "3.141592653589793")
        .scalar(pi),
    Builtin::named("sin", "radians")
        .about("The sine of an angle.")
        .example("sin(pi() / 2)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::sin())),
    Builtin::named("cos", "radians")
        .about("The cosine of an angle.")
        .example("cos(0)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::cos())),
    Builtin::named("tan", "radians")
        .about("The tangent of an angle.")
        .example("tan(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::tan())),
    Builtin::named("cot", "radians")
        .about("The cotangent of an angle: 1 over its tangent.")
        .example("round(cot(1), 3)", "0.642")
        .scalar(|call| call.takes(&[Float64])?.library(math::cot())),
    Builtin::named("sec", "radians")
        .about("The secant of an angle: 1 over its cosine.")
        .example("sec(0)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(spark::sec())),
    Builtin::named("csc", "radians")
        .about("The cosecant of an angle: 1 over its sine.")
        .example("csc(pi() / 2)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(spark::csc())),
    Builtin::named("asin", "number")
        .about("The angle in radians that has this sine, or NaN outside -1 to 1.")
        .example("degrees(asin(1))", "90.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::asin())),
    Builtin::named("acos", "number")
        .about("The angle in radians that has this cosine, or NaN outside -1 to 1.")
        .example("acos(1)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::acos())),
    Builtin::named("atan", "number")
        .about("The angle in radians that has this tangent.")
        .example("degrees(atan(1))", "45.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::atan())),
    Builtin::named("atan2", "y, x")
        .about("The angle in radians from the x axis to the point (x, y).")
        .example("degrees(atan2(1, 0))", "90.0")
        .scalar(|call| call.takes(&[Float64, Float64])?.library(spark::atan2())),
    Builtin::named("hypot", "x, y")
        .about("The distance of the point (x, y) from the origin.")
        .example("hypot(3, 4)", "5.0")
        .scalar(|call| call.takes(&[Float64, Float64])?.library(spark::hypot())),
    Builtin::named("sinh", "number")
        .about("The hyperbolic sine.")
        .example("sinh(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::sinh())),
    Builtin::named("cosh", "number")
        .about("The hyperbolic cosine.")
        .example("cosh(0)", "1.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::cosh())),
    Builtin::named("tanh", "number")
        .about("The hyperbolic tangent.")
        .example("tanh(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::tanh())),
    Builtin::named("asinh", "number")
        .about("The inverse of `sinh`.")
        .example("asinh(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::asinh())),
    Builtin::named("acosh", "number")
        .about("The inverse of `cosh`, or NaN below 1.")
        .example("acosh(1)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::acosh())),
    Builtin::named("atanh", "number")
        .about("The inverse of `tanh`, or NaN outside -1 to 1.")
        .example("atanh(0)", "0.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::atanh())),
    Builtin::named("degrees", "radians")
        .about("An angle in degrees.")
        .example("degrees(pi())", "180.0")
        .scalar(|call| call.takes(&[Float64])?.library(math::degrees())),
    Builtin::named("radians", "degrees")
        .about("An angle in radians.")
        .example("radians(180)", "3.141592653589793")
        .scalar(|call| call.takes(&[Float64])?.library(math::radians())),
];

fn pi(call: Call) -> Result<Typed> {
    call.takes(&[])?;
    Ok(Typed::literal(std::f64::consts::PI))
}
