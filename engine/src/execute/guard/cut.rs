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

/// `added` says how many bytes the consumer adds to each row of a batch.
pub(super) fn by_size(
    batches: Batches,
    added: impl Fn(&RecordBatch) -> usize + Send + 'static,
) -> Batches {
    let cut = move |batch: RecordBatch| {
        let rows = batch.num_rows();
        let bytes = size::of_batch(&batch);
        let added_bytes = added(&batch);
        let row_bytes = added_bytes.saturating_add(bytes / rows.max(1));
        let piece_rows = (BATCH_BYTES / row_bytes.max(1)).max(1);
        let piece = move |start: usize| match start..rows.min(start + piece_rows) {
            all if all.len() == rows => Ok(batch.clone()),
            some if bytes > BATCH_BYTES => copied(&batch, some),
            some => Ok(batch.slice(some.start, some.len())),
        };
        // No piece can be smaller than a row.
        let fitting = move |start| {
            if added_bytes > BATCH_BYTES {
                memory::check(added_bytes)?;
            }
            piece(start)
        };
        stream::iter((0..rows).step_by(piece_rows).map(fitting))
    };
    batches.map_ok(cut).try_flatten().boxed()
}

/// DataFusion would reserve memory for all of a large batch with each slice of it.
fn copied(batch: &RecordBatch, rows: Range<usize>) -> Result<RecordBatch> {
    interrupt::check()?;
    Ok(take_record_batch(
        batch,
        &UInt64Array::from_iter_values(rows.map(|row| row as u64)),
    )?)
}

/// For a consumer that repeats each row for each element of its array. A long array becomes several
/// rows.
pub(super) fn by_elements(mut batches: Batches, column: usize) -> Batches {
    /// The consumer's own index of each element.
    const INDEX_BYTES: usize = 16;
    Box::pin(async_stream::try_stream! {
        while let Some(batch) = batches.try_next().await? {
            let Some(lists) = batch.column(column).as_list_opt::<i32>() else {
                yield batch;
                continue;
            };
            let others = batch.columns().iter().enumerate().filter(|(n, _)| *n != column);
            let repeated_bytes = INDEX_BYTES + others.map(|(_, other)| size::widest(other)).sum::<usize>();
            let most = (BATCH_BYTES / repeated_bytes).max(1);
            let offsets = lists.value_offsets();

            let mut start = 0;
            while start < batch.num_rows() {
                let fitting = offsets[start + 1..].partition_point(|end| (end - offsets[start]) as usize <= most);
                if fitting > 0 || lists.is_null(start) {
                    yield batch.slice(start, fitting.max(1));
                } else {
                    let elements = lists.value_length(start) as usize;
                    for first in (0..elements).step_by(most) {
                        yield with_elements(&batch.slice(start, 1), column, first..elements.min(first + most))?;
                    }
                }
                start += fitting.max(1);
            }
        }
    })
}

/// The one row, with only these elements of its array.
fn with_elements(row: &RecordBatch, column: usize, elements: Range<usize>) -> Result<RecordBatch> {
    let (item, offsets, values, _) = row.column(column).as_list::<i32>().clone().into_parts();
    let values = values.slice(offsets[0] as usize + elements.start, elements.len());
    let mut columns = row.columns().to_vec();
    columns[column] = Arc::new(ListArray::try_new(
        item,
        OffsetBuffer::from_lengths([elements.len()]),
        values,
        None,
    )?);
    Ok(RecordBatch::try_new(row.schema(), columns)?)
}
