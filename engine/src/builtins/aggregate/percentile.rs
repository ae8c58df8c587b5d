//! Percentiles. All are exact, and are read from the sorted array of a group's values.

use arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use arrow::datatypes::DataType::{Float64, List, Null, Utf8};
use arrow::datatypes::Float64Type;
use datafusion::common::ScalarValue;

use super::collect;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::lists::Lists;
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Call, Clauses, Typed, Variant};
use crate::{Error, Result, class, types};

/// What to give for a fraction that falls between two values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// A point on the line between them.
    Continuous,
    /// The first value such that at least the fraction of all values is at or before it.
    Discrete,
}

impl Variant for Method {
    const ALL: &'static [Self] = &[Self::Continuous, Self::Discrete];
}

pub(super) fn median(call: Call, clauses: Clauses) -> Result<Typed> {
    continuous(call.arity(1..=1)?.with_default(1, 0.5), clauses)
}

pub(super) fn continuous(call: Call, clauses: Clauses) -> Result<Typed> {
    let call = call.arity(2..=2)?.cast_arg(0, &Float64)?;
    percentile(call, clauses, Method::Continuous, true)
}

/// Unlike the others, it keeps the values' type.
pub(super) fn approximate(call: Call, clauses: Clauses) -> Result<Typed> {
    let mut call = call.arity(2..=3)?;
    if matches!(call.ty(0), Utf8 | Null) {
        call = call.cast_arg(0, &Float64)?;
    }
    percentile(call, clauses, Method::Discrete, true)
}

/// The form whose values and order come from WITHIN GROUP.
pub(super) fn within_group(call: Call, mut clauses: Clauses, method: Method) -> Result<Typed> {
    let [fraction] = call.exactly()?;
    let sort_keys = std::mem::take(&mut clauses.within_group);
    let [(key, ty)] = &sort_keys[..] else {
        let message = format!("`{}` needs WITHIN GROUP (ORDER BY one key).", call.name);
        let class = class::INVALID_WITHIN_GROUP_EXPRESSION;
        return Err(Error::invalid(class, message));
    };
    let value = Typed::new(key.expr.clone(), ty.clone());
    let call = call
        .with_args(vec![value, fraction])
        .cast_arg(0, &Float64)?;
    percentile(call, clauses, method, key.asc)
}

/// The arguments are the value, and a fraction or an array of them. An array gives an array.
fn percentile(call: Call, clauses: Clauses, method: Method, ascending: bool) -> Result<Typed> {
    let value = call.args[0].clone();
    let (fractions_type, returns) = match call.ty(1) {
        List(_) => (types::array(Float64), types::array(value.ty.clone())),
        _ => (Float64, value.ty.clone()),
    };
    let fractions = ScalarValue::try_from_array(&call.constant(1, &fractions_type)?, 0)?;
    let values = collect::sorted(&call, value, clauses, ascending)?;
    call.with_args(vec![values, Typed::literal(fractions)])
        .with_variant(method)
        .kernel(returns, code!("percentile", percentile_kernel))
}

fn percentile_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let groups = Lists::new(&inputs.array(0)?);
    let (wanted, _) = inputs.compact(1)?;
    let fractions = match wanted.as_list_opt::<i32>() {
        Some(lists) => lists.value(0),
        None => wanted.clone(),
    };
    let fractions = checked_fractions(fractions.as_primitive())?;
    let percentiles = match inputs.variant()? {
        Method::Continuous => interpolate(&groups, fractions)?,
        Method::Discrete => values_at(&groups, fractions, discrete_rank)?,
    };
    match wanted.data_type() {
        List(_) => percentiles.finish(inputs.returns),
        _ => percentiles.element(|_, range| Ok(Some(range.start))),
    }
}

fn checked_fractions(fractions: &Float64Array) -> Result<&[f64]> {
    let is_in_range = |fraction: &f64| (0.0..=1.0).contains(fraction);
    if fractions.null_count() > 0 || !fractions.values().iter().all(is_in_range) {
        let message = "A percentile is a fraction from 0 to 1.";
        return Err(Error::data(class::VALUE_OUT_OF_RANGE, message));
    }
    Ok(fractions.values())
}

/// Where the fraction falls among `count` values, from 0 for the first.
fn continuous_rank(fraction: f64, count: usize) -> f64 {
    fraction * (count as f64 - 1.0)
}

fn discrete_rank(fraction: f64, count: usize) -> f64 {
    ((fraction * count as f64).ceil() - 1.0).max(0.0)
}

/// For each group, its value for each fraction, at the rank rounded down. An empty one gives NULL.
fn values_at(groups: &Lists, fractions: &[f64], rank: fn(f64, usize) -> f64) -> Result<Lists> {
    groups.select(|_, range| {
        if range.is_empty() {
            return Ok(None);
        }
        let position = move |fraction: &f64| range.start + rank(*fraction, range.len()) as usize;
        Ok(Some(fractions.iter().map(position)))
    })
}

fn interpolate(groups: &Lists, fractions: &[f64]) -> Result<Lists> {
    let below = values_at(groups, fractions, continuous_rank)?;
    let above = values_at(groups, fractions, |fraction, count| {
        continuous_rank(fraction, count).ceil()
    })?;
    let counts = groups.ranges().flatten().map(|range| range.len());
    let weights = counts.filter(|count| *count > 0).flat_map(|count| {
        let weight = move |fraction: &f64| continuous_rank(*fraction, count).fract();
        fractions.iter().map(weight)
    });

    let lows = below.values.as_primitive::<Float64Type>().values();
    let highs = above.values.as_primitive::<Float64Type>().values();
    let neighbours = lows.iter().zip(highs);
    let points = neighbours
        .zip(weights)
        .map(|((low, high), weight)| Ok(Some(between(*low, *high, weight))));
    let values = f64::collect(points)?;
    Ok(Lists { values, ..below })
}

fn between(low: f64, high: f64, weight: f64) -> f64 {
    // The formula could round away from the value, and makes NaN of an infinity with no weight.
    if low == high {
        return low;
    }
    (1.0 - weight) * low + weight * high
}
