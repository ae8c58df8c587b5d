//! Cuts a batch into pieces, so that what the next operator makes of each stays small.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, AsArray, ListArray, RecordBatch, UInt64Array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::take_record_batch;
use futures::{StreamExt, TryStreamExt, stream};

use crate::Result;
use crate::execute::Batches;
use crate::limits::{interrupt, memory, size};

/// The size to keep a batch to, where the number of its rows is ours to choose.
pub(in crate::execute) const BATCH_BYTES: usize = 32 << 20;

/// `added_per_row` says how many bytes the consumer adds to each row of a batch.
pub(super) fn by_size(
    batches: Batches,
    added_per_row: impl Fn(&RecordBatch) -> usize + Send + 'static,
) -> Batches {
    let cut = move |batch: RecordBatch| {
        let added_bytes = added_per_row(&batch);
        stream::iter(pieces(batch, added_bytes))
    };
    batches.map_ok(cut).try_flatten().boxed()
}

/// Each piece is made only when the consumer asks for it.
fn pieces(batch: RecordBatch, added_bytes: usize) -> impl Iterator<Item = Result<RecordBatch>> {
    let rows = batch.num_rows();
    let bytes = size::of_batch(&batch);
    let row_bytes = added_bytes.saturating_add(bytes / rows.max(1));
    let piece_rows = (BATCH_BYTES / row_bytes.max(1)).max(1);
    (0..rows).step_by(piece_rows).map(move |start| {
        // No piece can be smaller than a row.
        if added_bytes > BATCH_BYTES {
            memory::check(added_bytes)?;
        }
        let range = start..rows.min(start + piece_rows);
        if range.len() == rows {
            Ok(batch.clone())
        } else if bytes > BATCH_BYTES {
            copy_rows(&batch, range)
        } else {
            Ok(batch.slice(start, range.len()))
        }
    })
}

/// DataFusion would reserve memory for all of a large batch with each slice of it.
fn copy_rows(batch: &RecordBatch, rows: Range<usize>) -> Result<RecordBatch> {
    interrupt::check()?;
    let indices = UInt64Array::from_iter_values(rows.map(|row| row as u64));
    Ok(take_record_batch(batch, &indices)?)
}

/// For a consumer that repeats each row for each element of its array. A long array becomes several
/// rows.
pub(super) fn by_elements(mut batches: Batches, column: usize) -> Batches {
    Box::pin(async_stream::try_stream! {
        while let Some(batch) = batches.try_next().await? {
            let Some(lists) = batch.column(column).as_list_opt::<i32>() else {
                yield batch;
                continue;
            };
            let max_elements = max_elements(&batch, column);
            let offsets = lists.value_offsets();

            let mut start = 0;
            while start < batch.num_rows() {
                let fits = |end: &i32| (end - offsets[start]) as usize <= max_elements;
                let fitting_rows = offsets[start + 1..].partition_point(fits);
                // A NULL has no elements, whatever its offsets say.
                if fitting_rows > 0 || lists.is_null(start) {
                    yield batch.slice(start, fitting_rows.max(1));
                } else {
                    let length = lists.value_length(start) as usize;
                    for first in (0..length).step_by(max_elements) {
                        let elements = first..length.min(first + max_elements);
                        yield with_elements(&batch.slice(start, 1), column, elements)?;
                    }
                }
                start += fitting_rows.max(1);
            }
        }
    })
}

/// How many elements a piece may have, if the other columns are repeated for each.
fn max_elements(batch: &RecordBatch, list_column: usize) -> usize {
    /// The consumer's own index of each element.
    const INDEX_BYTES: usize = 16;
    let mut repeated_bytes = INDEX_BYTES;
    for (position, column) in batch.columns().iter().enumerate() {
        if position != list_column {
            repeated_bytes += size::widest(column);
        }
    }
    (BATCH_BYTES / repeated_bytes).max(1)
}

/// The one row, with only these elements of its array.
fn with_elements(row: &RecordBatch, column: usize, elements: Range<usize>) -> Result<RecordBatch> {
    let (item, offsets, values, _) = row.column(column).as_list::<i32>().clone().into_parts();
    let values = values.slice(offsets[0] as usize + elements.start, elements.len());
    let offsets = OffsetBuffer::from_lengths([elements.len()]);
    let mut columns = row.columns().to_vec();
    columns[column] = Arc::new(ListArray::try_new(item, offsets, values, None)?);
    Ok(RecordBatch::try_new(row.schema(), columns)?)
}
