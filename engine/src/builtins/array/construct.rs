//! Arrays that are put together from values, or from other arrays.

use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray, new_empty_array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::interleave;
use arrow::datatypes::DataType::{Int32, List, Null, Struct};
use arrow::datatypes::Int32Type;

use super::arguments::{
    array_and_element, element_type, index_of_zero, lists_at, one_array, require_array, same_type,
};
use crate::builtins::machinery::kernel::{self, Inputs};
use crate::builtins::machinery::lists::{Lists, POSITION_BYTES, check_size};
use crate::builtins::machinery::{Call, Typed};
use crate::limits::{memory, size};
use crate::{Error, Result, types};

/// An array of values of one type.
pub(crate) fn from_values(values: Vec<Typed>) -> Typed {
    let element_type = values.first().map_or(Null, |value| value.ty.clone());
    let ty = types::array(element_type);
    kernel::apply(values, ty, code!("array", from_values_kernel))
}

fn from_values_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    let width = columns.len();
    let elements = inputs.rows.saturating_mul(width);
    check_size(elements, size_of::<(usize, usize)>())?;
    let column_bytes = columns.iter().map(|column| size::of_array(column));
    memory::check_column(column_bytes.fold(0, usize::saturating_add))?;

    let values = if width == 0 {
        new_empty_array(&Null)
    } else {
        let sources: Vec<_> = columns.iter().map(AsRef::as_ref).collect();
        let picks: Vec<_> = (0..inputs.rows)
            .flat_map(|row| (0..width).map(move |column| (column, row)))
            .collect();
        interleave(&sources, &picks)?
    };
    let lists = Lists {
        offsets: OffsetBuffer::from_repeated_length(width, inputs.rows),
        nulls: None,
        values,
    };
    lists.finish(inputs.returns)
}

pub(super) fn repeat(call: Call) -> Result<Typed> {
    let ty = types::array(call.ty(0).clone());
    let call = call.arity(2..=2)?.cast_arg(1, &Int32)?;
    call.kernel(ty, code!("array_repeat", repeat_kernel))
}

fn repeat_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let counts = inputs.array(1)?;
    let counts = counts.as_primitive::<Int32Type>();
    let length = |count: i32| count.max(0) as usize;
    let lengths = counts.iter().flatten().map(length);
    check_size(lengths.fold(0, usize::saturating_add), POSITION_BYTES)?;

    let repeated = Lists::build(&inputs.array(0)?, inputs.rows, |row, out| {
        if counts.is_null(row) {
            return Ok(false);
        }
        out.extend(repeat_n(Some(row as u32), length(counts.value(row))));
        Ok(true)
    })?;
    repeated.finish(inputs.returns)
}

/// `concat` of arrays.
pub(crate) fn concat(call: Call) -> Result<Typed> {
    same_type(call.unified()?, code!("concat_arrays", concat_kernel))
}

fn concat_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, parts) = Lists::pooled(&inputs.arrays()?)?;
    let joined = Lists::build(&pool, inputs.rows, |row, out| {
        for part in &parts {
            let Some(range) = part.range(row) else {
                return Ok(false);
            };
            out.extend(positions(range));
        }
        Ok(true)
    })?;
    joined.finish(inputs.returns)
}

pub(super) fn append(call: Call) -> Result<Typed> {
    let call = array_and_element(call)?;
    let [array, value] = call.exactly()?;
    concat(call.sub_call("concat", vec![array, from_values(vec![value])]))
}

pub(super) fn prepend(call: Call) -> Result<Typed> {
    let call = array_and_element(call)?;
    let [array, value] = call.exactly()?;
    concat(call.sub_call("concat", vec![from_values(vec![value]), array]))
}

pub(super) fn insert(call: Call) -> Result<Typed> {
    let call = call.cast_arg(1, &Int32)?;
    let [array, index, value] = call.exactly()?;
    let [array, value] = array_and_element(call.with_args(vec![array, value]))?.exactly()?;
    // As an array of its own, the value can be pooled with the elements.
    let args = vec![array, from_values(vec![value]), index];
    same_type(call.with_args(args), code!("array_insert", insert_kernel))
}

fn insert_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, parts) = Lists::pooled(&[inputs.array(0)?, inputs.array(1)?])?;
    let arrays = &parts[0];
    let new_values = &parts[1];
    let indices = inputs.array(2)?;
    let indices = indices.as_primitive::<Int32Type>();
    let extended = Lists::build(&pool, inputs.rows, |row, out| {
        let Some(range) = arrays.range(row) else {
            return Ok(false);
        };
        if indices.is_null(row) {
            return Ok(false);
        }
        let index = indices.value(row);
        if index == 0 {
            return Err(index_of_zero());
        }
        let distance = index.unsigned_abs() as usize - 1;
        check_size(distance.max(range.len()), 2 * POSITION_BYTES)?;

        // An index from the end is an index from the start of the reversed array.
        let mut elements: Vec<_> = positions(range).collect();
        if index < 0 {
            elements.reverse();
        }
        elements.resize(elements.len().max(distance), None);
        elements.insert(distance, Some(new_values.offsets[row] as u32));
        if index < 0 {
            elements.reverse();
        }
        out.extend(elements);
        Ok(true)
    })?;
    extended.finish(inputs.returns)
}

pub(super) fn flatten(call: Call) -> Result<Typed> {
    let call = one_array(call)?;
    let inner_type = element_type(&call, 0);
    if !matches!(inner_type, List(_)) {
        return Err(call.mismatch(0, "an array of arrays"));
    }
    call.kernel(inner_type, code!("flatten", flatten_kernel))
}

fn flatten_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let outer = lists_at(inputs, 0)?;
    let inner = Lists::new(&outer.values);
    let flat = Lists::build(&inner.values, inputs.rows, |row, out| {
        let Some(arrays) = outer.range(row) else {
            return Ok(false);
        };
        for array in arrays {
            let Some(range) = inner.range(array) else {
                return Ok(false);
            };
            out.extend(positions(range));
        }
        Ok(true)
    })?;
    flat.finish(inputs.returns)
}

/// An array of structs with these field names, as long as the longest of the arrays.
pub(crate) fn zip(call: Call, names: Vec<String>) -> Result<Typed> {
    let mut call = call.arity(1..)?;
    for n in 0..call.args.len() {
        call = require_array(call, n)?;
    }
    let field_types = (0..).map(|n| element_type(&call, n));
    let ty = types::array(types::structure(names.into_iter().zip(field_types)));
    call.kernel(ty, code!("arrays_zip", zip_kernel))
}

/// [`zip`], with fields that are named `0`, `1` and so on.
pub(crate) fn zip_by_position(call: Call) -> Result<Typed> {
    let names = (0..call.args.len()).map(|n| n.to_string()).collect();
    zip(call, names)
}

fn zip_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let parts: Vec<_> = inputs.arrays()?.iter().map(Lists::new).collect();
    let mut padded = Vec::with_capacity(parts.len());
    for part in &parts {
        padded.push(Lists::build(&part.values, inputs.rows, |row, out| {
            let (Some(range), Some(length)) = (part.range(row), longest(&parts, row)) else {
                return Ok(false);
            };
            let padding = repeat_n(None, length - range.len());
            out.extend(positions(range).chain(padding));
            Ok(true)
        })?);
    }

    let Some(Struct(fields)) = types::element_of(inputs.returns) else {
        return Err(Error::internal("a zip is not of structs"));
    };
    let columns = padded.iter().map(|part| part.values.clone()).collect();
    let elements = StructArray::try_new(fields.clone(), columns, None)?;
    padded[0].with_values(Arc::new(elements), inputs.returns)
}

/// The length of the row's longest array, or `None` if one of them is NULL.
fn longest(parts: &[Lists], row: usize) -> Option<usize> {
    let mut longest = 0;
    for part in parts {
        longest = part.range(row)?.len().max(longest);
    }
    Some(longest)
}

/// A range of elements, as [`Lists::build`] takes them.
fn positions(range: Range<usize>) -> impl Iterator<Item = Option<u32>> {
    range.map(|at| Some(at as u32))
}
