//! The steps that a guard puts on an operator's stream.

use std::sync::Arc;
use std::task::{Poll, ready};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use futures::{StreamExt, TryStreamExt};

use crate::Result;
use crate::execute::Batches;
use crate::limits::{Scope, interrupt, memory, size};

/// Polls the operator inside its scope, unless the statement has been stopped.
pub(super) fn in_scope(mut output: Batches, scope: Arc<Scope>) -> Batches {
    let mut has_ended = false;
    let batches = futures::stream::poll_fn(move |context| {
        if has_ended {
            return Poll::Ready(None);
        }
        let poll = scope.enter(|| match interrupt::check() {
            Ok(()) => output.poll_next_unpin(context),
            Err(stopped) => Poll::Ready(Some(Err(stopped))),
        });
        let next = ready!(poll);
        // A failure ends the stream too, or a stopped statement would give errors without end.
        has_ended = !matches!(next, Some(Ok(_)));
        match &next {
            Some(Ok(batch)) => scope.ledger().hand_over(batch.num_rows()),
            _ => scope.ledger().close(),
        }
        Poll::Ready(next)
    });
    batches.boxed()
}

/// Joins small batches, until they have half of `batch_rows` or are no longer small.
pub(super) fn coalesced(mut input: Batches, batch_rows: usize) -> Batches {
    const ENOUGH_BYTES: usize = 1 << 20;
    Box::pin(async_stream::try_stream! {
        let mut waiting = Vec::new();
        let mut rows = 0;
        let mut bytes = 0;
        while let Some(batch) = input.try_next().await? {
            if rows + batch.num_rows() > batch_rows && !waiting.is_empty() {
                yield concatenate(&mut waiting)?;
                rows = 0;
                bytes = 0;
            }
            rows += batch.num_rows();
            bytes += size::of_batch(&batch);
            waiting.push(batch);
            if rows > batch_rows / 2 || bytes >= ENOUGH_BYTES {
                yield concatenate(&mut waiting)?;
                rows = 0;
                bytes = 0;
            }
        }
        if !waiting.is_empty() {
            yield concatenate(&mut waiting)?;
        }
    })
}

/// Takes the batches, of which there is at least one.
fn concatenate(waiting: &mut Vec<RecordBatch>) -> Result<RecordBatch> {
    let batches = std::mem::take(waiting);
    Ok(concat_batches(batches[0].schema_ref(), &batches)?)
}

/// For an operator that puts up to `batch_rows` of its input's rows into one batch. Fails if that
/// would be far too large.
///
/// Such an operator may read its input in a task of its own, outside its scope. So the room is kept
/// in `scope`.
pub(super) fn checked_for_merging(input: Batches, batch_rows: usize, scope: Arc<Scope>) -> Batches {
    /// Up to here a batch is let through even under a small limit, since the operator can spill all
    /// else.
    const TOLERATED_BYTES: u64 = 64 << 20;
    let mut rows = 0_u64;
    let mut bytes = 0_u64;
    let mut check = move |batch: RecordBatch| {
        rows += batch.num_rows() as u64;
        bytes += size::of_batch(&batch) as u64;
        let average_row_bytes = bytes / rows.max(1);
        let merged_bytes = bytes.min(average_row_bytes.saturating_mul(batch_rows as u64));
        if merged_bytes > TOLERATED_BYTES {
            let merged_bytes = usize::try_from(merged_bytes).unwrap_or(usize::MAX);
            scope.enter(|| memory::check(merged_bytes))?;
        }
        Ok(batch)
    };
    input.map(move |batch| check(batch?)).boxed()
}
