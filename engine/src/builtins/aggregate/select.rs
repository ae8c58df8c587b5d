//! Aggregates that give the value in one of the rows.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::DataType::{Boolean, List};
use datafusion::functions_aggregate::first_last::{first_value_udaf, last_value_udaf};
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::logical_expr::{AggregateUDF, WindowUDF};

use super::same_type;
use crate::builtins::machinery::{self, Call, Clauses, Typed};
use crate::builtins::structure;
use crate::{Result, types};

/// The least value, or the greatest.
pub(super) fn extreme(call: Call, clauses: Clauses, wanted: Ordering) -> Result<Typed> {
    let has_array = types::contains(call.ty(0), &|ty| matches!(ty, List(_)));
    let function = if has_array {
        machinery::extreme::extreme(wanted)
    } else if wanted == Ordering::Less {
        min_udaf()
    } else {
        max_udaf()
    };
    same_type(call, clauses, function)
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
