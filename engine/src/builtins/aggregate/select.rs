//! Aggregates that give the value in one of the rows.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::DataType::Boolean;
use datafusion::functions_aggregate::first_last::{first_value_udaf, last_value_udaf};
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::logical_expr::{AggregateUDF, WindowUDF};

use super::same_type;
use crate::Result;
use crate::builtins::machinery::{self, Call, Clauses, Typed};
use crate::builtins::structure;

/// The least value, or the greatest.
pub(super) fn extreme(call: Call, clauses: Clauses, wanted: Ordering) -> Result<Typed> {
    if call.ty(0).is_floating() {
        return extreme_float(call, clauses, wanted);
    }
    let function = if call.ty(0).is_nested() {
        machinery::extreme::extreme(wanted)
    } else if wanted == Ordering::Less {
        min_udaf()
    } else {
        max_udaf()
    };
    same_type(call, clauses, function)
}

/// In groups, DataFusion starts from the greatest finite float and cannot order NaN. So floats are
/// compared as integers that have their order.
fn extreme_float(call: Call, clauses: Clauses, wanted: Ordering) -> Result<Typed> {
    let ty = call.ty(0).clone();
    let rank = rowwise!(call.clone(), "float_rank", |number: f64| -> i64 {
        let number = if number.is_nan() { f64::NAN } else { number };
        flip_negative(number.to_bits() as i64)
    })?;
    let best = extreme(call.with_args(vec![rank]), clauses, wanted)?;
    let number = rowwise!(
        call.with_args(vec![best]),
        "float_of_rank",
        |rank: i64| -> f64 { f64::from_bits(flip_negative(rank) as u64) }
    )?;
    Ok(number.to(&ty))
}

/// The bits of negative floats grow as the numbers fall. This reverses them, and undoes itself.
fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The value that goes with the least key, or the greatest.
pub(super) fn extreme_by(call: Call, clauses: Clauses, wanted: Ordering) -> Result<Typed> {
    let [value, key] = call.exactly()?;
    let clauses = clauses.only(key.expr.clone().is_not_null());
    // Structs compare by their first field first.
    let pair = structure::from_fields(vec![("key".into(), key), ("value".into(), value)]);
    let best_pair = extreme(call.with_args(vec![pair]), clauses, wanted)?;
    structure::nth(best_pair, 1)
}

pub(super) fn first(call: Call, clauses: Clauses) -> Result<Typed> {
    first_or_last(call, clauses, first_value_udaf(), first_value_udwf())
}

pub(super) fn last(call: Call, clauses: Clauses) -> Result<Typed> {
    first_or_last(call, clauses, last_value_udaf(), last_value_udwf())
}

fn first_or_last(
    call: Call,
    mut clauses: Clauses,
    aggregate: Arc<AggregateUDF>,
    window_function: Arc<WindowUDF>,
) -> Result<Typed> {
    let call = call.arity(1..=2)?.with_default(1, false);
    clauses.ignore_nulls |= call.constant(1, &Boolean)?.as_boolean().value(0);
    let value = call.args[0].clone();
    let ty = value.ty.clone();
    match &clauses.over {
        Some(window) if clauses.filter.is_none() => {
            let expr = clauses.windowed(window_function.into(), vec![value.expr], window);
            Ok(Typed::new(expr, ty))
        }
        _ => Ok(clauses.call(aggregate, vec![value], ty)),
    }
}
