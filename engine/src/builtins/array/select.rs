//! Functions that give some of an array's elements, or all of them in another order.

use arrow::array::{Array, ArrayRef, AsArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType::{Boolean, Int32};
use arrow::datatypes::Float64Type;
use datafusion_spark::function::array as spark;

use super::arguments::{array_and_element, lists_at, one_array, require_array, same_type};
use super::merge_sort;
use crate::Result;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Call, Typed};
use crate::builtins::random;
use crate::text::is_null;

pub(super) fn slice(call: Call) -> Result<Typed> {
    let call = require_array(call, 0)?.arity(3..=3)?;
    let call = call.cast_arg(1, &Int32)?.cast_arg(2, &Int32)?;
    call.library(spark::slice())
}

pub(super) fn remove(call: Call) -> Result<Typed> {
    let call = array_and_element(call)?;
    same_type(call, code!("array_remove", remove_kernel))
}

fn remove_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let unwanted = inputs.array(1)?;
    let compare = &make_comparator(&lists.values, &unwanted, SortOptions::default())?;
    let kept = lists.select(|row, range| {
        if is_null(&unwanted, row) {
            return Ok(None);
        }
        Ok(Some(range.filter(move |at| compare(*at, row).is_ne())))
    })?;
    kept.finish(inputs.returns)
}

pub(super) fn compact(call: Call) -> Result<Typed> {
    same_type(one_array(call)?, code!("array_compact", compact_kernel))
}

fn compact_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let is_present = |at: &usize| !is_null(&lists.values, *at);
    let kept = lists.select(|_, range| Ok(Some(range.filter(is_present))))?;
    kept.finish(inputs.returns)
}

/// `reverse` of an array.
pub(crate) fn reverse(call: Call) -> Result<Typed> {
    same_type(call.arity(1..=1)?, code!("reverse_array", reverse_kernel))
}

fn reverse_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let reversed = lists_at(inputs, 0)?.select(|_, range| Ok(Some(range.rev())))?;
    reversed.finish(inputs.returns)
}

const NULL_IS_LEAST: SortOptions = SortOptions {
    descending: false,
    nulls_first: true,
};
const NULL_IS_GREATEST: SortOptions = SortOptions {
    descending: false,
    nulls_first: false,
};

/// `sort_array`.
pub(super) fn sort(call: Call) -> Result<Typed> {
    let call = require_array(call.with_default(1, true), 0)?;
    let call = call.arity(2..=2)?.cast_arg(1, &Boolean)?;
    let code = code!("sort_array", |inputs| sort_kernel(inputs, NULL_IS_LEAST));
    same_type(call, code)
}

/// `array_sort` without a lambda.
pub(crate) fn sort_ascending(call: Call) -> Result<Typed> {
    // Only the form with a lambda can fail.
    let call = one_array(call)?.with_default(1, true).failing(false);
    let code = code!("array_sort_ascending", |inputs| {
        sort_kernel(inputs, NULL_IS_GREATEST)
    });
    same_type(call, code)
}

/// The second argument says whether to sort in this order, or in its reverse.
fn sort_kernel(inputs: &Inputs, order: SortOptions) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let ascending = inputs.array(1)?;
    let ascending = ascending.as_boolean();
    let compare = make_comparator(&lists.values, &lists.values, order)?;
    let sorted = lists.select(|row, range| {
        let positions = if ascending.value(row) {
            merge_sort::positions(range, &compare)?
        } else {
            merge_sort::positions(range, |a, b| compare(b, a))?
        };
        Ok(ascending.is_valid(row).then_some(positions))
    })?;
    sorted.finish(inputs.returns)
}

/// It has a kernel of our own, since datafusion-spark's function panics on a NULL array.
pub(super) fn shuffle(call: Call) -> Result<Typed> {
    let call = require_array(call, 0)?;
    let [array] = call.exactly()?;
    let seed = random::uniform(&call)?;
    let call = call.with_args(vec![array, seed]);
    same_type(call, code!("shuffle", shuffle_kernel))
}

fn shuffle_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let seeds = inputs.array(1)?;
    let seeds = seeds.as_primitive::<Float64Type>();
    let shuffled = lists.select(|row, range| {
        let mut positions: Vec<_> = range.collect();
        fastrand::Rng::with_seed(seeds.value(row).to_bits()).shuffle(&mut positions);
        Ok(Some(positions))
    })?;
    shuffled.finish(inputs.returns)
}
