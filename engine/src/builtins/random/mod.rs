//! Functions that give each row another number.

mod xorshift;

use std::f64::consts::TAU;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::DataType::{Float64, Int64};
use arrow::datatypes::Int64Type;
use datafusion::functions::math;

use self::xorshift::Sequence;
use super::machinery::kernel::Inputs;
use super::machinery::{Builtin, Call, Typed};
use crate::Result;
use crate::error::refuse;

pub(super) const BUILTINS: &[Builtin] = &[
    RAND,
    Builtin::named("randn", "")
        .about("A random DOUBLE from the standard normal distribution. It takes no seed.")
        .example("abs(randn()) < 100", "true")
        .volatile()
        .scalar(randn),
    Builtin::named("monotonically_increasing_id", "")
        .about("The row's position, counted from 0.")
        .example("monotonically_increasing_id() FROM range(5, 7)", "0; 1")
        .volatile()
        .takes_row_index()
        .scalar(monotonically_increasing_id),
];

pub(crate) const RAND: Builtin = Builtin::named("rand", "[seed]")
    .aliases(&["random"])
    .about(
        "A random DOUBLE from 0 up to but not including 1. With a constant seed, rows that come in \
         the same order get the same numbers: those of Spark on one partition.",
    )
    .example("rand(0)", "0.7604953758285915")
    .volatile()
    .takes_row_index()
    .scalar(rand);

/// A new random DOUBLE from 0 up to but not including 1.
pub(super) fn uniform(call: &Call) -> Result<Typed> {
    call.with_args(Vec::new()).library(math::random())
}

fn rand(mut call: Call) -> Result<Typed> {
    let row_index = call.args.remove(0);
    let call = call.arity(0..=1)?;
    let Some(written) = call.args.first() else {
        return uniform(&call);
    };
    let seed = if written.ty.is_null() {
        0
    } else if written.ty.is_integer() {
        call.constant(0, &Int64)?
            .as_primitive::<Int64Type>()
            .value(0)
    } else {
        return Err(call.mismatch(0, "an integer"));
    };
    let call = call.with_args(vec![Typed::literal(seed), row_index]);
    call.kernel(Float64, code!("rand", seeded_kernel))
}

fn seeded_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (seed, _) = inputs.compact(0)?;
    let mut sequence = Sequence::new(seed.as_primitive::<Int64Type>().value(0));
    let indices = inputs.array(1)?;
    let indices = indices.as_primitive::<Int64Type>().iter();
    let numbers = indices.map(|index| Some(sequence.double_at(index? as u64)));
    Ok(Arc::new(numbers.collect::<Float64Array>()))
}

fn randn(call: Call) -> Result<Typed> {
    refuse(!call.args.is_empty(), "a seed for `randn`")?;
    let call = call.with_args(vec![uniform(&call)?]);
    // The Box-Muller transform. The argument is what makes the call volatile.
    rowwise!(call, "randn", |draw: f64| -> f64 {
        let radius = (-2.0 * (1.0 - draw).ln()).sqrt();
        radius * (TAU * fastrand::f64()).cos()
    })
}

fn monotonically_increasing_id(mut call: Call) -> Result<Typed> {
    let row_index = call.args.remove(0);
    call.takes(&[])?;
    Ok(row_index)
}
