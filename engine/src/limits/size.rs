//! The bytes that values take as woma holds them. Unlike Arrow's own measures, these count only the
//! part of a buffer that a slice uses, and count a shared value, such as a dictionary's, at each
//! use.

use std::ops::Range;

use arrow::array::{
    Array, AsArray, GenericListViewArray, OffsetSizeTrait, RecordBatch, UInt32Array,
    downcast_dictionary_array, downcast_run_array,
};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::ScalarValue;

/// An offset, which each string, array and map has besides its contents.
const OFFSET: usize = 4;

/// The bytes of a batch's values.
pub fn of_batch(batch: &RecordBatch) -> usize {
    of_batch_up_to(batch, usize::MAX)
}

/// The same, for a batch that nobody has vouched for. Beyond `most` it may stop counting, which
/// bounds its time.
pub fn of_batch_up_to(batch: &RecordBatch, most: usize) -> usize {
    total(batch.columns(), most, |column, most| {
        measure(column, 0..column.len(), most)
    })
}

pub(crate) fn of_array(array: &dyn Array) -> usize {
    measure(array, 0..array.len(), usize::MAX)
}

pub(crate) fn of_row(array: &dyn Array, row: usize) -> usize {
    of_rows(array, row..row + 1)
}

pub(crate) fn of_rows(array: &dyn Array, rows: Range<usize>) -> usize {
    measure(array, rows, usize::MAX)
}

/// The bytes of the values at some positions, where a NULL position gives NULL. Beyond `most` it
/// may stop counting.
pub(crate) fn of_picked(array: &dyn Array, positions: &UInt32Array, most: usize) -> usize {
    if let Some(width) = fixed_width(array.data_type()) {
        return width.saturating_mul(positions.len());
    }
    let nulls = null_width(array.data_type()).saturating_mul(positions.null_count());
    let rows = positions.iter().flatten().map(|row| row as usize);
    let values = match array.as_string_opt::<i32>() {
        Some(texts) => total(rows, most, |row, _| {
            OFFSET + texts.value_length(row) as usize
        }),
        None => total(rows, most, |row, most| measure(array, row..row + 1, most)),
    };
    nulls.saturating_add(values)
}

pub(crate) fn of_value(value: &ScalarValue) -> usize {
    match value {
        ScalarValue::Utf8(text) | ScalarValue::Utf8View(text) => {
            OFFSET + text.as_ref().map_or(0, String::len)
        }
        ScalarValue::Binary(bytes) => OFFSET + bytes.as_ref().map_or(0, Vec::len),
        ScalarValue::List(array) => of_array(&**array),
        ScalarValue::Map(array) => of_array(&**array),
        ScalarValue::Struct(array) => of_array(&**array),
        other => fixed_width(&other.data_type()).unwrap_or(OFFSET),
    }
}

/// The bytes of the fields' names, counted for each struct at any depth.
pub(crate) fn of_field_names(array: &dyn Array) -> usize {
    match array.data_type() {
        DataType::List(_) => of_field_names(array.as_list::<i32>().values()),
        DataType::Map(..) => of_field_names(array.as_map().entries()),
        DataType::Struct(fields) => {
            let names: usize = fields.iter().map(|field| field.name().len()).sum();
            let own = names.saturating_mul(array.len());
            let columns = array.as_struct().columns();
            let nested = columns.iter().map(|column| of_field_names(column));
            nested.fold(own, usize::saturating_add)
        }
        _ => 0,
    }
}

/// The bytes of the largest value.
pub(crate) fn widest(array: &dyn Array) -> usize {
    if let Some(texts) = array.as_string_opt::<i32>() {
        return OFFSET + texts.offsets().lengths().max().unwrap_or(0);
    }
    if let Some(width) = fixed_width(array.data_type()) {
        return width;
    }
    let sizes = (0..array.len()).map(|row| of_row(array, row));
    sizes.max().unwrap_or(0)
}

/// At least the bytes of the largest row.
pub(crate) fn widest_row(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| widest(column)).sum()
}

/// The bytes of any value of the type, if all have the same. Each counts as at least one, even
/// NULL.
pub(crate) fn fixed_width(ty: &DataType) -> Option<usize> {
    match ty {
        DataType::Null | DataType::Boolean => Some(1),
        // These are widened as they come in.
        DataType::Decimal32(..) | DataType::Decimal64(..) | DataType::UInt64 => Some(16),
        other => other.primitive_width(),
    }
}

/// Adds up the parts, each of which is told how much may still be counted.
fn total<P>(
    parts: impl IntoIterator<Item = P>,
    most: usize,
    size: impl Fn(P, usize) -> usize,
) -> usize {
    let mut sum = 0_usize;
    for part in parts {
        sum = sum.saturating_add(size(part, most - sum));
        if sum > most {
            break;
        }
    }
    sum
}

fn measure(array: &dyn Array, rows: Range<usize>, most: usize) -> usize {
    if let Some(width) = fixed_width(array.data_type()) {
        return width.saturating_mul(rows.len());
    }
    let offsets = OFFSET.saturating_mul(rows.len());
    let contents = match array.data_type() {
        DataType::Utf8 => span(array.as_string::<i32>().value_offsets(), rows).len(),
        DataType::LargeUtf8 => span(array.as_string::<i64>().value_offsets(), rows).len(),
        DataType::Binary => span(array.as_binary::<i32>().value_offsets(), rows).len(),
        DataType::LargeBinary => span(array.as_binary::<i64>().value_offsets(), rows).len(),
        DataType::FixedSizeBinary(width) => width.as_usize().saturating_mul(rows.len()),
        DataType::Utf8View => viewed(&array.as_string_view().views()[rows], most),
        DataType::BinaryView => viewed(&array.as_binary_view().views()[rows], most),
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            measure(lists.values(), span(lists.value_offsets(), rows), most)
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            measure(lists.values(), span(lists.value_offsets(), rows), most)
        }
        DataType::FixedSizeList(_, length) => {
            let elements = rows.start * length.as_usize()..rows.end * length.as_usize();
            measure(array.as_fixed_size_list().values(), elements, most)
        }
        DataType::ListView(_) => list_views(array.as_list_view::<i32>(), rows, most),
        DataType::LargeListView(_) => list_views(array.as_list_view::<i64>(), rows, most),
        DataType::Map(..) => {
            let maps = array.as_map();
            measure(maps.entries(), span(maps.value_offsets(), rows), most)
        }
        DataType::Struct(_) => {
            let fields = array.as_struct().columns();
            let bytes = total(fields, most, |field, most| {
                measure(field, rows.clone(), most)
            });
            // Even a struct without fields counts as a byte.
            return bytes.max(rows.len());
        }
        _ => return encoded(array, rows, most),
    };
    offsets.saturating_add(contents)
}

fn span<O: OffsetSizeTrait>(offsets: &[O], rows: Range<usize>) -> Range<usize> {
    offsets[rows.start].as_usize()..offsets[rows.end].as_usize()
}

/// A view's low 32 bits are its length.
fn viewed(views: &[u128], most: usize) -> usize {
    total(views, most, |view, _| *view as u32 as usize)
}

fn list_views<O: OffsetSizeTrait>(
    lists: &GenericListViewArray<O>,
    rows: Range<usize>,
    most: usize,
) -> usize {
    total(rows, most, |row, most| {
        let start = lists.value_offsets()[row].as_usize();
        let length = lists.value_sizes()[row].as_usize();
        measure(lists.values(), start..start + length, most)
    })
}

/// A dictionary or runs, as they will be once they are decoded.
fn encoded(array: &dyn Array, rows: Range<usize>, most: usize) -> usize {
    // A NULL has no position, but takes a place like any value.
    let value = |values: &dyn Array, position: Option<usize>, most| match position {
        Some(position) => measure(values, position..position + 1, most),
        None => null_width(values.data_type()),
    };
    downcast_dictionary_array!(
        array => total(rows, most, |row, most| value(array.values(), array.key(row), most)),
        _ => downcast_run_array!(
            array => total(rows, most, |row, most| {
                value(array.values(), Some(array.get_physical_index(row)), most)
            }),
            _ => array.get_buffer_memory_size()
        )
    )
}

/// The bytes of a NULL, which are also the least that any value of the type takes.
pub(crate) fn null_width(ty: &DataType) -> usize {
    match ty {
        DataType::Struct(fields) => fields
            .iter()
            .map(|field| null_width(field.data_type()))
            .fold(1, usize::saturating_add),
        DataType::FixedSizeBinary(width) => OFFSET + width.as_usize(),
        DataType::FixedSizeList(item, length) => {
            null_width(item.data_type()).saturating_mul(length.as_usize().max(1))
        }
        other => fixed_width(other).unwrap_or(OFFSET),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{
        DictionaryArray, Int32Array, Int64Array, ListViewArray, RunArray, StringArray,
    };

    use super::*;
    use crate::types;

    #[test]
    fn a_slice_counts_only_its_own_values() {
        let texts = StringArray::from(vec!["a", "bcd", "efghi"]);
        assert_eq!(of_array(&texts.slice(1, 1)), OFFSET + 3);
        assert_eq!(widest(&texts.slice(0, 2)), OFFSET + 3);
    }

    #[test]
    fn a_shared_value_counts_at_each_use() {
        let text = Arc::new(StringArray::from(vec!["x".repeat(96)]));
        let dictionary =
            DictionaryArray::new(Int32Array::from(vec![Some(0), None, Some(0)]), text.clone());
        assert_eq!(of_array(&dictionary), 100 + OFFSET + 100);

        let runs = RunArray::try_new(&Int32Array::from(vec![7]), &*text).unwrap();
        assert_eq!(of_array(&runs), 700);

        let item = types::field("item", DataType::Int64);
        let numbers = Arc::new(Int64Array::from(vec![1, 2, 3]));
        let views = ListViewArray::new(item, vec![0, 0].into(), vec![3, 3].into(), numbers, None);
        assert_eq!(of_array(&views), 2 * (OFFSET + 24));
    }

    #[test]
    fn counting_stops_beyond_the_bound() {
        let runs = RunArray::try_new(
            &Int64Array::from(vec![1 << 60]),
            &StringArray::from(vec!["abcdef"]),
        )
        .unwrap();
        assert_eq!(measure(&runs, 0..runs.len(), 1000), 1010);
    }
}
