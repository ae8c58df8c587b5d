//! Aggregates that describe how values are distributed, or how two of them vary together.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType::{Boolean, Float64};
use arrow::datatypes::Float64Type;
use datafusion::functions_aggregate::correlation::corr_udaf;
use datafusion::functions_aggregate::covariance::{covar_pop_udaf, covar_samp_udaf};
use datafusion::functions_aggregate::regr::{
    regr_avgx_udaf, regr_avgy_udaf, regr_intercept_udaf, regr_r2_udaf, regr_slope_udaf,
    regr_sxx_udaf, regr_sxy_udaf, regr_syy_udaf,
};
use datafusion::functions_aggregate::stddev::{stddev_pop_udaf, stddev_udaf};
use datafusion::functions_aggregate::variance::{var_pop_udaf, var_samp_udaf};
use datafusion::logical_expr::AggregateUDF;

use super::percentile::{self, Method};
use super::{collect, total};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::lists::{Lists, comparable};
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Builtin, Call, Clauses, Typed, Variant};
use crate::{Error, Result};

pub(crate) const BUILTINS: &[Builtin] = &[
    // Spread and shape.
    Builtin::named("stddev", "number")
        .aliases(&["std", "stddev_samp"])
        .about("The standard deviation of a sample.")
        .example("stddev(x) FROM VALUES (1), (3), (5) t(x)", "2.0")
        .aggregate(|call, clauses| of_numbers(call, clauses, stddev_udaf())),
    Builtin::named("stddev_pop", "number")
        .about("The standard deviation of a whole population.")
        .example("stddev_pop(x) FROM VALUES (1), (5) t(x)", "2.0")
        .aggregate(|call, clauses| of_numbers(call, clauses, stddev_pop_udaf())),
    Builtin::named("variance", "number")
        .aliases(&["var_samp"])
        .about("The variance of a sample.")
        .example("variance(x) FROM VALUES (1), (3), (5) t(x)", "4.0")
        .aggregate(|call, clauses| of_numbers(call, clauses, var_samp_udaf())),
    Builtin::named("var_pop", "number")
        .about("The variance of a whole population.")
        .example("var_pop(x) FROM VALUES (1), (5) t(x)", "4.0")
        .aggregate(|call, clauses| of_numbers(call, clauses, var_pop_udaf())),
    Builtin::named("skewness", "number")
        .about("The skewness of a whole population, or NULL if its variance is 0.")
        .example("skewness(x) FROM VALUES (1), (2), (3) t(x)", "0.0")
        .aggregate(|call, clauses| shape(call, clauses, Shape::Skewness)),
    Builtin::named("kurtosis", "number")
        .about("The excess kurtosis of a whole population, or NULL if its variance is 0.")
        .example("kurtosis(x) FROM VALUES (1), (3) t(x)", "-2.0")
        .aggregate(|call, clauses| shape(call, clauses, Shape::Kurtosis)),
    // Typical values.
    Builtin::named("mode", "value[, deterministic]")
        .or_parameters("")
        .about(
            "The most frequent value that is not NULL. Of several, the least. Without arguments it \
             takes the key of WITHIN GROUP, and of several the first in that order.",
        )
        .takes_within_group()
        .example("mode(x) FROM VALUES (1), (2), (2) t(x)", "2")
        .aggregate(mode),
    Builtin::named("median", "number")
        .about("The middle number, or the mean of the two in the middle, as a DOUBLE.")
        .example("median(x) FROM VALUES (1), (2), (9) t(x)", "2.0")
        .aggregate(percentile::median),
    Builtin::named("percentile", "number, fraction")
        .about(
            "The percentile at a constant fraction from 0 to 1, interpolated between the nearest \
             numbers. An array of fractions gives an array.",
        )
        .example("percentile(x, 0.25) FROM VALUES (0), (10) t(x)", "2.5")
        .can_fail()
        .aggregate(percentile::continuous),
    Builtin::named("percentile_approx", "value, fraction[, accuracy]")
        .aliases(&["approx_percentile"])
        .about(
            "Like `percentile`, but always one of the values. It is exact, so `accuracy` is \
             ignored.",
        )
        .example(
            "percentile_approx(x, 0.5) FROM VALUES (1), (2), (9) t(x)",
            "2",
        )
        .can_fail()
        .aggregate(percentile::approximate),
    Builtin::named("percentile_cont", "fraction")
        .about("Like `percentile`, of the one key in WITHIN GROUP and in its order.")
        .example(
            "percentile_cont(0.25) WITHIN GROUP (ORDER BY x) FROM VALUES (0), (10) t(x)",
            "2.5",
        )
        .can_fail()
        .takes_within_group()
        .aggregate(|call, clauses| percentile::within_group(call, clauses, Method::Continuous)),
    Builtin::named("percentile_disc", "fraction")
        .about("Like `percentile_cont`, but always one of the numbers, as a DOUBLE.")
        .example(
            "percentile_disc(0.75) WITHIN GROUP (ORDER BY x) FROM VALUES (0), (10) t(x)",
            "10.0",
        )
        .can_fail()
        .takes_within_group()
        .aggregate(|call, clauses| percentile::within_group(call, clauses, Method::Discrete)),
    // Pairs of numbers.
    Builtin::named("covar_samp", "x, y")
        .about("The covariance of a sample of pairs.")
        .example("covar_samp(x, y) FROM VALUES (1, 3), (3, 7) t(x, y)", "4.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, covar_samp_udaf())),
    Builtin::named("covar_pop", "x, y")
        .about("The covariance of a whole population of pairs.")
        .example("covar_pop(x, y) FROM VALUES (1, 3), (3, 7) t(x, y)", "2.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, covar_pop_udaf())),
    Builtin::named("corr", "x, y")
        .about("Pearson's coefficient of correlation, from -1 to 1.")
        .example("corr(x, y) FROM VALUES (1, 3), (3, 7) t(x, y)", "1.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, corr_udaf())),
    Builtin::named("regr_count", "y, x")
        .about("The number of rows in which neither number is NULL.")
        .example(
            "regr_count(y, x) FROM VALUES (1, 3), (3, NULL) t(x, y)",
            "1",
        )
        .aggregate(|call, clauses| total::count(call.takes(&[Float64, Float64])?, clauses)),
    Builtin::named("regr_slope", "y, x")
        .about("The slope of the least-squares line that predicts `y` from `x`.")
        .example("regr_slope(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "2.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_slope_udaf())),
    Builtin::named("regr_intercept", "y, x")
        .about("The `y` that the least-squares line predicts where `x` is 0.")
        .example(
            "regr_intercept(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)",
            "1.0",
        )
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_intercept_udaf())),
    Builtin::named("regr_r2", "y, x")
        .about("The fraction of the variance of `y` that the least-squares line accounts for.")
        .example("regr_r2(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "1.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_r2_udaf())),
    Builtin::named("regr_avgx", "y, x")
        .about("The mean of `x`, over the rows that have both numbers.")
        .example("regr_avgx(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "2.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_avgx_udaf())),
    Builtin::named("regr_avgy", "y, x")
        .about("The mean of `y`, over the rows that have both numbers.")
        .example("regr_avgy(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "5.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_avgy_udaf())),
    Builtin::named("regr_sxx", "y, x")
        .about("The sum of the squared deviations of `x`, over the rows that have both numbers.")
        .example("regr_sxx(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "2.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_sxx_udaf())),
    Builtin::named("regr_syy", "y, x")
        .about("The sum of the squared deviations of `y`, over the rows that have both numbers.")
        .example("regr_syy(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "8.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_syy_udaf())),
    Builtin::named("regr_sxy", "y, x")
        .about("The sum of the products of the deviations, over the rows that have both numbers.")
        .example("regr_sxy(y, x) FROM VALUES (1, 3), (3, 7) t(x, y)", "4.0")
        .aggregate(|call, clauses| of_pairs(call, clauses, regr_sxy_udaf())),
];

fn of_numbers(call: Call, clauses: Clauses, function: Arc<AggregateUDF>) -> Result<Typed> {
    let args = call.takes(&[Float64])?.args;
    Ok(clauses.call(function, args, Float64))
}

fn of_pairs(call: Call, clauses: Clauses, function: Arc<AggregateUDF>) -> Result<Typed> {
    let args = call.takes(&[Float64, Float64])?.args;
    Ok(clauses.call(function, args, Float64))
}

fn mode(call: Call, mut clauses: Clauses) -> Result<Typed> {
    let (value, ascending) = match &std::mem::take(&mut clauses.within_group)[..] {
        [] => {
            // The choice among several is always deterministic here.
            let call = call.clone().arity(1..=2)?.with_default(1, false);
            call.constant(1, &Boolean)?;
            (call.args[0].clone(), true)
        }
        [(key, ty)] => {
            call.exactly::<0>()?;
            (Typed::new(key.expr.clone(), ty.clone()), key.asc)
        }
        _ => return Err(Error::unsupported("several keys in WITHIN GROUP on `mode`")),
    };
    let ty = value.ty.clone();
    let values = collect::sorted(&call, value, clauses, ascending)?;
    call.with_args(vec![values])
        .kernel(ty, code!("mode", mode_kernel))
}

/// The first of the most frequent of each group's sorted values.
fn mode_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let groups = Lists::new(&inputs.array(0)?);
    let keys = comparable(&groups.values)?;
    groups.element(|_, range| {
        let positions: Vec<_> = range.collect();
        let runs = positions.chunk_by(|a, b| keys.row(*a) == keys.row(*b));
        // `max_by_key` gives the last among equals.
        let longest = runs.rev().max_by_key(|run| run.len());
        Ok(longest.map(|run| run[0]))
    })
}

/// A measure of a distribution's shape.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Skewness,
    Kurtosis,
}

impl Variant for Shape {
    const ALL: &'static [Self] = &[Self::Skewness, Self::Kurtosis];
}

impl Shape {
    fn measure(self, values: &[f64]) -> Option<f64> {
        if values.is_empty() {
            return None;
        }
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let central_moment = |power: i32| {
            let terms = values.iter().map(|value| (value - mean).powi(power));
            terms.sum::<f64>() / count
        };
        let variance = central_moment(2);
        if variance == 0.0 {
            return None;
        }
        Some(match self {
            Self::Skewness => central_moment(3) / variance.powf(1.5),
            Self::Kurtosis => central_moment(4) / variance.powi(2) - 3.0,
        })
    }
}

fn shape(call: Call, clauses: Clauses, shape: Shape) -> Result<Typed> {
    let call = call.takes(&[Float64])?;
    let values = collect::list(call.clone(), clauses)?;
    call.with_args(vec![values])
        .with_variant(shape)
        .kernel(Float64, code!("skewness_or_kurtosis", shape_kernel))
}

fn shape_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let shape = inputs.variant::<Shape>()?;
    let groups = Lists::new(&inputs.array(0)?);
    let values = groups.values.as_primitive::<Float64Type>().values();
    let measures = groups.ranges().map(|range| shape.measure(&values[range?]));
    f64::collect(measures.map(Ok))
}
