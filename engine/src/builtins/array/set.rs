//! Functions that take arrays for sets. Their results keep the order in which elements first come.

use std::collections::HashSet;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType::Boolean;
use arrow::row::{Row, Rows};

use super::arguments::{require_array, same_type};
use crate::Result;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::lists::{Lists, comparable};
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Call, Typed, Variant};
use crate::limits::interrupt;
use crate::text::is_null;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SetOperation {
    Union,
    Intersect,
    Except,
}

impl Variant for SetOperation {
    const ALL: &'static [Self] = &[Self::Union, Self::Intersect, Self::Except];
}

/// Requires `count` arrays, and gives them one type.
fn unified_arrays(call: Call, count: usize) -> Result<Call> {
    require_array(call.arity(count..=count)?.unified()?, 0)
}

/// The union of one array with nothing.
pub(super) fn distinct(call: Call) -> Result<Typed> {
    let call = unified_arrays(call, 1)?.with_variant(SetOperation::Union);
    same_type(call, code!("array_distinct", combine_kernel))
}

pub(super) fn combine(call: Call, operation: SetOperation) -> Result<Typed> {
    let call = unified_arrays(call, 2)?.with_variant(operation);
    same_type(call, code!("array_set_operation", combine_kernel))
}

/// Without a second argument, the right side is empty.
fn combine_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let operation = inputs.variant::<SetOperation>()?;
    let (pool, sides) = Lists::pooled(&inputs.arrays()?)?;
    let keys = comparable(&pool)?;
    let combined = Lists::build(&pool, inputs.rows, |row, out| {
        let left = sides[0].range(row);
        let right = sides.get(1).map_or(Some(0..0), |side| side.range(row));
        let (Some(left), Some(right)) = (left, right) else {
            return Ok(false);
        };
        let in_right = set_of(&keys, right.clone())?;
        let candidates = match operation {
            SetOperation::Union => left.chain(right),
            SetOperation::Intersect | SetOperation::Except => left.chain(0..0),
        };
        let mut seen = HashSet::new();
        for at in candidates {
            interrupt::check()?;
            let key = keys.row(at);
            let is_kept = match operation {
                SetOperation::Union => true,
                SetOperation::Intersect => in_right.contains(&key),
                SetOperation::Except => !in_right.contains(&key),
            };
            if is_kept && seen.insert(key) {
                out.push(Some(at as u32));
            }
        }
        Ok(true)
    })?;
    combined.finish(inputs.returns)
}

pub(super) fn overlap(call: Call) -> Result<Typed> {
    unified_arrays(call, 2)?.kernel(Boolean, code!("arrays_overlap", overlap_kernel))
}

fn overlap_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, sides) = Lists::pooled(&inputs.arrays()?)?;
    let keys = comparable(&pool)?;
    let rows = sides[0].ranges().zip(sides[1].ranges());
    bool::collect(rows.map(|ranges| {
        let (Some(left), Some(right)) = ranges else {
            return Ok(None);
        };
        let in_left = set_of(&keys, left.clone().filter(|at| !is_null(&pool, *at)))?;
        if right.clone().any(|at| in_left.contains(&keys.row(at))) {
            return Ok(Some(true));
        }
        if left.is_empty() || right.is_empty() {
            return Ok(Some(false));
        }
        // A NULL might stand for any element of the other side.
        let has_null = left.chain(right).any(|at| is_null(&pool, at));
        Ok(if has_null { None } else { Some(false) })
    }))
}

fn set_of(keys: &Rows, positions: impl Iterator<Item = usize>) -> Result<HashSet<Row<'_>>> {
    let mut set = HashSet::new();
    for at in positions {
        interrupt::check()?;
        set.insert(keys.row(at));
    }
    Ok(set)
}
