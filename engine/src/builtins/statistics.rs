//! Aggregates that need all of a group's values. Each is a kernel over the array of those that are
//! not NULL.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};

use super::machinery::kernel::Inputs;
use super::machinery::lists::{Lists, comparable};
use super::machinery::rowwise::Outcome;
use crate::{Error, Result, class};

/// The arguments are the sorted values and a fraction or an array of fractions. The result has the
/// latter's shape.
pub(super) fn percentile(inputs: &Inputs) -> Result<ArrayRef> {
    let groups = Lists::new(&inputs.array(0)?);
    let wanted = inputs.compact(1)?.0;
    let fractions = wanted
        .as_list_opt::<i32>()
        .map_or(wanted.clone(), |lists| lists.value(0));
    let fractions = fractions.as_primitive::<Float64Type>();
    if fractions
        .iter()
        .any(|fraction| !fraction.is_some_and(|fraction| (0.0..=1.0).contains(&fraction)))
    {
        return Err(Error::data(
            class::VALUE_OUT_OF_RANGE,
            "A percentile is a fraction from 0 to 1.",
        ));
    }
    let interpolates = matches!(inputs.name, "percentile" | "percentile_cont" | "median");
    let at = |choose: &dyn Fn(f64, f64) -> f64| {
        groups.select(|_, range| {
            Ok((!range.is_empty()).then(|| {
                fractions.values().iter().map(move |fraction| {
                    range.start + choose(*fraction, range.len() as f64) as usize
                })
            }))
        })
    };
    let mut result = at(&|fraction, count| {
        if interpolates {
            fraction * (count - 1.0)
        } else {
            (fraction * count).ceil() - 1.0
        }
    })?;
    if interpolates {
        let above = at(&|fraction, count| (fraction * (count - 1.0)).ceil())?.values;
        let counts = groups
            .ranges()
            .flatten()
            .filter(|range| !range.is_empty())
            .map(|range| range.len() as f64);
        let weights = counts.flat_map(|count| {
            fractions
                .values()
                .iter()
                .map(move |fraction| (fraction * (count - 1.0)).fract())
        });
        let pairs = result
            .values
            .as_primitive::<Float64Type>()
            .values()
            .iter()
            .zip(above.as_primitive::<Float64Type>().values());
        result.values = f64::collect(pairs.zip(weights).map(|((low, high), weight)| {
            Ok(Some(if low == high {
                *low
            } else {
                (1.0 - weight) * low + weight * high
            }))
        }))?;
    }
    if let DataType::List(_) = wanted.data_type() {
        result.finish(inputs.returns)
    } else {
        result.element(|_, range| Ok(Some(range.start)))
    }
}

/// The first of the most frequent of the sorted values.
pub(super) fn mode(inputs: &Inputs) -> Result<ArrayRef> {
    let groups = Lists::new(&inputs.array(0)?);
    let keys = comparable(&groups.values)?;
    groups.element(|_, range| {
        let positions: Vec<_> = range.collect();
        Ok(positions
            .chunk_by(|a, b| keys.row(*a) == keys.row(*b))
            .rev()
            .max_by_key(|run| run.len())
            .map(|run| run[0]))
    })
}

/// `skewness` and `kurtosis`.
pub(super) fn shape(inputs: &Inputs) -> Result<ArrayRef> {
    let groups = Lists::new(&inputs.array(0)?);
    let of = |values: &[f64]| {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let moment = |power| {
            values
                .iter()
                .map(|value| (value - mean).powi(power))
                .sum::<f64>()
                / count
        };
        (count > 0.0 && moment(2) != 0.0).then(|| {
            if inputs.name == "skewness" {
                moment(3) / moment(2).powf(1.5)
            } else {
                moment(4) / moment(2).powi(2) - 3.0
            }
        })
    };
    f64::collect(groups.ranges().map(|range| {
        Ok(
            range
                .and_then(|range| of(&groups.values.as_primitive::<Float64Type>().values()[range])),
        )
    }))
}
