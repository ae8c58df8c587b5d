//! Functions that make one value of an array: its size, an element, a position or a string.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, AsArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType::{Int32, Int64, Map, Utf8};
use arrow::datatypes::Int32Type;
use datafusion::common::ScalarValue;
use datafusion_spark::function::array as spark;

use super::arguments::{
    array_and_element, element_type, index_of_zero, lists_at, one_array, require_array,
};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Call, Typed, Variant};
use crate::limits::memory;
use crate::text::is_null;
use crate::{Error, Result, class, types};

pub(super) fn size(call: Call) -> Result<Typed> {
    let call = match call.ty(0) {
        Map(..) => call.arity(1..=1)?,
        _ => one_array(call)?,
    };
    call.kernel(Int32, code!("size", size_kernel))
}

fn size_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let sizes = lists.ranges().map(|range| Some(range?.len() as i32));
    i32::collect(sizes.map(Ok))
}

/// How an index counts the elements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Indexing {
    /// As in `array[index]` and `get`.
    FromZero,
    /// As in `element_at`. A negative index counts from the end, and 0 is an error.
    FromOne,
}

impl Variant for Indexing {
    const ALL: &'static [Self] = &[Self::FromZero, Self::FromOne];
}

impl Indexing {
    /// How many elements come before the one at `index`, or `None` if that is outside the array.
    fn offset(self, index: i32, length: usize) -> Result<Option<usize>> {
        let distance = index.unsigned_abs() as usize;
        let offset = match (self, index) {
            (Self::FromZero, ..0) => None,
            (Self::FromZero, 0..) => Some(distance),
            (Self::FromOne, ..0) => length.checked_sub(distance),
            (Self::FromOne, 0) => return Err(index_of_zero()),
            (Self::FromOne, 1..) => Some(distance - 1),
        };
        Ok(offset.filter(|offset| *offset < length))
    }

    fn out_of_bounds(self, index: i32, length: usize) -> Error {
        let (class, lenient_function) = match self {
            Self::FromZero => (class::INVALID_ARRAY_INDEX, "get"),
            Self::FromOne => (class::INVALID_ARRAY_INDEX_IN_ELEMENT_AT, "try_element_at"),
        };
        let message = format!(
            "The index {index} is outside an array of {length} elements. `{lenient_function}` \
             gives NULL instead."
        );
        Error::data(class, message)
    }
}

/// The element at an index. One that is outside the array fails, unless the call is lenient.
pub(crate) fn element(call: Call, indexing: Indexing) -> Result<Typed> {
    let call = require_array(call, 0)?.arity(2..=2)?.cast_arg(1, &Int32)?;
    let ty = element_type(&call, 0);
    call.with_variant(indexing)
        .kernel(ty, code!("element_at", element_kernel))
}

fn element_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let indexing = inputs.variant::<Indexing>()?;
    let indices = inputs.array(1)?;
    let indices = indices.as_primitive::<Int32Type>();
    lists_at(inputs, 0)?.element(|row, range| {
        if indices.is_null(row) {
            return Ok(None);
        }
        let index = indices.value(row);
        match indexing.offset(index, range.len())? {
            Some(offset) => Ok(Some(range.start + offset)),
            None if inputs.mode.is_lenient => Ok(None),
            None => Err(indexing.out_of_bounds(index, range.len())),
        }
    })
}

pub(super) fn contains(call: Call) -> Result<Typed> {
    array_and_element(call)?.library(spark::spark_array_contains())
}

pub(super) fn position(call: Call) -> Result<Typed> {
    array_and_element(call)?.kernel(Int64, code!("array_position", position_kernel))
}

fn position_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let wanted = inputs.array(1)?;
    let compare = make_comparator(&lists.values, &wanted, SortOptions::default())?;
    let position_in = |row: usize| {
        let mut range = lists.range(row)?;
        if is_null(&wanted, row) {
            return None;
        }
        let offset = range.position(|at| compare(at, row).is_eq());
        Some(offset.map_or(0, |offset| offset as i64 + 1))
    };
    i64::collect((0..lists.len()).map(position_in).map(Ok))
}

/// The least element, or the greatest.
pub(super) fn extreme(call: Call, wanted: Ordering) -> Result<Typed> {
    let call = one_array(call)?;
    let ty = element_type(&call, 0);
    let code = match wanted {
        Ordering::Less => code!("array_min", |inputs| first_in_order(inputs, ASCENDING)),
        _ => code!("array_max", |inputs| first_in_order(inputs, DESCENDING)),
    };
    call.kernel(ty, code)
}

// NULLs go last in both orders, so that one is first only in an array of nothing else.
const ASCENDING: SortOptions = SortOptions {
    descending: false,
    nulls_first: false,
};
const DESCENDING: SortOptions = SortOptions {
    descending: true,
    nulls_first: false,
};

fn first_in_order(inputs: &Inputs, order: SortOptions) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let compare = make_comparator(&lists.values, &lists.values, order)?;
    lists.element(|_, range| Ok(range.min_by(|a, b| compare(*a, *b))))
}

pub(super) fn join(call: Call) -> Result<Typed> {
    call.with_default(2, ScalarValue::Utf8(None))
        .takes(&[types::array(Utf8), Utf8, Utf8])?
        .kernel(Utf8, code!("array_join", join_kernel))
}

fn join_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists_at(inputs, 0)?;
    let elements = lists.values.as_string::<i32>();
    let separators = inputs.array(1)?;
    let separators = separators.as_string::<i32>();
    let fillers = inputs.array(2)?;
    let fillers = fillers.as_string::<i32>();

    let rows = lists.ranges().zip(separators).zip(fillers);
    String::collect(rows.map(|((range, separator), filler)| {
        let (Some(range), Some(separator)) = (range, separator) else {
            return Ok(None);
        };
        let text_at = |at: usize| {
            if elements.is_null(at) {
                filler
            } else {
                Some(elements.value(at))
            }
        };
        join_texts(range.filter_map(text_at), separator).map(Some)
    }))
}

fn join_texts<'t>(texts: impl Iterator<Item = &'t str>, separator: &str) -> Result<String> {
    let mut joined = String::new();
    for (n, text) in texts.enumerate() {
        let gap = if n > 0 { separator } else { "" };
        memory::check_column(joined.len() + gap.len() + text.len())?;
        joined.extend([gap, text]);
    }
    Ok(joined)
}
