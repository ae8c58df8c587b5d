//! What each kind of operator can make of a batch, and so what the batch must be like when it gets there.

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use datafusion::common::JoinSide;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use futures::{StreamExt, TryStreamExt};

use super::{Plan, cut, stream};
use crate::execute::Batches;
use crate::limits::{Scope, memory, size};
use crate::plan::Additions;
use crate::{Result, lock};

/// The operator above a guard, as far as its memory goes.
#[derive(Clone)]
pub(super) enum Consumer {
    /// Makes nothing larger than its input, or counts it.
    Plain,
    /// Evaluates expressions over each batch.
    Evaluates(Arc<Additions>),
    /// A window. It keeps rows until their frames are complete, and then copies them.
    Buffers(Arc<Additions>),
    /// Puts rows of many batches into one.
    Merges,
    /// Repeats each row for each element of the array in this column.
    Unnests(usize),
    /// The side of a join that is read first, and its columns that are repeated for the rows of the other side.
    Builds(Vec<usize>, Arc<Mutex<Side>>),
    /// The other side of a cross join.
    Crosses(Arc<Mutex<Side>>),
    /// The other side of a join whose condition reads these columns. They are copied for each pair that is tried.
    /// The pairs that match are counted by the condition itself: see `plan::joins`.
    Probes(Vec<usize>, Arc<Mutex<Side>>),
}

/// Some columns of one side of a join.
#[derive(Clone, Copy, Default)]
pub(super) struct Side {
    rows: usize,
    bytes: usize,
    widest_row: usize,
}

impl Consumer {
    /// What the operator is to each of its inputs.
    pub(super) fn of_inputs(operator: &Plan) -> Result<Vec<Self>> {
        let inputs = operator.children();
        let built = Arc::<Mutex<Side>>::default();
        if operator.is::<CrossJoinExec>() {
            let all = (0..inputs[0].schema().fields().len()).collect();
            return Ok(vec![Self::Builds(all, built.clone()), Self::Crosses(built)]);
        }
        let hashed = operator.downcast_ref::<HashJoinExec>().and_then(HashJoinExec::filter);
        let looped = operator.downcast_ref::<NestedLoopJoinExec>().and_then(NestedLoopJoinExec::filter);
        if let Some(condition) = hashed.or(looped) {
            let read_from = |side: JoinSide| {
                let read = condition.column_indices().iter().filter(|column| column.side == side);
                read.map(|column| column.index).collect()
            };
            let builds = Self::Builds(read_from(JoinSide::Left), built.clone());
            return Ok(vec![builds, Self::Probes(read_from(JoinSide::Right), built)]);
        }
        let consumer = if let Some(unnest) = operator.downcast_ref::<UnnestExec>() {
            unnest.list_column_indices().first().map_or(Self::Plain, |list| Self::Unnests(list.index_in_input_schema))
        } else if operator.is::<WindowAggExec>() || operator.is::<BoundedWindowAggExec>() {
            Self::Buffers(Arc::new(Additions::by_operator(&**operator)?))
        } else if operator.is::<RepartitionExec>() || operator.is::<SortPreservingMergeExec>() {
            Self::Merges
        } else {
            Self::Evaluates(Arc::new(Additions::by_operator(&**operator)?))
        };
        Ok(vec![consumer; inputs.len()])
    }

    /// The batches as the consumer may have them. This runs in the consumer's scope, not in the producer's.
    pub(super) fn fit(self, batches: Batches, batch_rows: usize, producer: &Scope) -> Batches {
        match self {
            Self::Plain => cut::by_size(batches, |_| 0),
            Self::Evaluates(additions) => cut::by_size(batches, move |batch| additions.per_row(batch)),
            Self::Buffers(additions) => inspected(batches, move |batch| {
                let added = additions.per_row(batch).saturating_mul(batch.num_rows());
                memory::hold_input(batch.num_rows(), added.saturating_add(2 * size::of_batch(batch)))
            }),
            Self::Merges => stream::merged_by(batches, batch_rows, producer.sibling()),
            Self::Unnests(column) => cut::by_elements(batches, column),
            Self::Builds(columns, built) => inspected(batches, move |batch| {
                lock(&built).extend(Side::of(&batch.project(&columns)?));
                Ok(())
            }),
            Self::Crosses(built) => cut::by_size(batches, move |_| lock(&built).widest_row),
            Self::Probes(columns, built) => inspected(batches, move |batch| {
                let left = *lock(&built);
                let right = Side::of(&batch.project(&columns)?);
                let tried = left.repeated(right.rows, batch_rows).saturating_add(right.repeated(left.rows, batch_rows));
                memory::check(tried)
            }),
        }
    }
}

fn inspected(batches: Batches, inspect: impl Fn(&RecordBatch) -> Result<()> + Send + 'static) -> Batches {
    batches.and_then(move |batch| std::future::ready(inspect(&batch).map(|()| batch))).boxed()
}

impl Side {
    fn of(batch: &RecordBatch) -> Self {
        Self { rows: batch.num_rows(), bytes: size::of_batch(batch), widest_row: size::widest_row(batch) }
    }

    fn extend(&mut self, more: Self) {
        self.rows = self.rows.saturating_add(more.rows);
        self.bytes = self.bytes.saturating_add(more.bytes);
        self.widest_row = self.widest_row.max(more.widest_row);
    }

    /// The most bytes in one batch, if each row may be in it this many times.
    fn repeated(self, times: usize, batch_rows: usize) -> usize {
        self.bytes.saturating_mul(times).min(self.widest_row.saturating_mul(batch_rows))
    }
}
