//! Aggregates that keep all of a group's values.

use arrow::datatypes::DataType::Utf8;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::logical_expr::lit;

use crate::builtins::machinery::{Call, Clauses, Typed};
use crate::builtins::{array, conditional};
use crate::error::refuse;
use crate::{Result, types};

/// The values that are not NULL, as an array that is never NULL.
pub(super) fn list(call: Call, mut clauses: Clauses) -> Result<Typed> {
    let [value] = call.exactly()?;
    let ty = types::array(value.ty.clone());
    let sort_keys = clauses.within_group.iter();
    let order: Vec<_> = sort_keys.map(|(key, _)| key.clone()).collect();
    let is_distinct = clauses.distinct;
    // Without an order to keep, duplicates can be dropped as they come.
    clauses.distinct = is_distinct && order.is_empty();

    let values = clauses.call_in_order(array_agg_udaf(), vec![value], ty.clone(), order);
    let empty = array::from_values(Vec::new()).to(&ty);
    let values = conditional::coalesce(vec![values, empty])?;
    let values = call.call_builtin(&array::ARRAY_COMPACT, vec![values])?;
    if is_distinct {
        call.call_builtin(&array::ARRAY_DISTINCT, vec![values])
    } else {
        Ok(values)
    }
}

pub(super) fn set(call: Call, mut clauses: Clauses) -> Result<Typed> {
    clauses.distinct = true;
    list(call, clauses)
}

/// The [`list`] of the value, sorted.
pub(super) fn sorted(
    call: &Call,
    value: Typed,
    clauses: Clauses,
    ascending: bool,
) -> Result<Typed> {
    let values = list(call.with_args(vec![value]), clauses)?;
    call.call_builtin(&array::SORT_ARRAY, vec![values, Typed::literal(ascending)])
}

/// `listagg`.
pub(super) fn joined(call: Call, clauses: Clauses) -> Result<Typed> {
    refuse(
        !clauses.within_group.is_empty() && clauses.over.is_some(),
        &format!("WITHIN GROUP together with OVER on `{}`", call.name),
    )?;
    let call = call.with_default(1, "").takes(&[Utf8, Utf8])?;
    let [text, separator] = call.exactly()?;
    let texts = list(call.with_args(vec![text]), clauses)?;
    let count = call.call_builtin(&array::SIZE, vec![texts.clone()])?;
    let joined = call.call_builtin(&array::ARRAY_JOIN, vec![texts, separator])?;
    conditional::case(vec![(count.expr.gt(lit(0)), joined)], None)
}
