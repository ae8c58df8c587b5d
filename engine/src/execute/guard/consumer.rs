//! What each kind of operator can make of a batch, and so what the batch must be like when it gets
//! there.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use datafusion::physical_plan::joins::CrossJoinExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use futures::{StreamExt, TryStreamExt};

use super::pairs::Pairs;
use super::{Plan, cut, stream};
use crate::Result;
use crate::builtins::machinery::Additions;
use crate::execute::Batches;
use crate::limits::{Scope, memory, size};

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
    /// The side of a cross join that is read first. Holds the bytes of its widest row.
    CrossesFrom(Arc<AtomicUsize>),
    /// The other side, to each of whose rows one of those is added.
    CrossesTo(Arc<AtomicUsize>),
    /// The side that is read first, of a join with a condition.
    Builds(Arc<Pairs>),
    /// The other side.
    Probes(Arc<Pairs>),
    /// A scalar subquery. The values of all of them are kept, in this scope.
    Keeps(Arc<OnceLock<Arc<Scope>>>),
    /// The query that uses those values, and so keeps their scope alive.
    Uses(Arc<OnceLock<Arc<Scope>>>),
}

impl Consumer {
    /// What the operator is to each of its inputs.
    pub(super) fn of_inputs(operator: &Plan) -> Result<Vec<Self>> {
        let inputs = operator.children();
        if operator.is::<CrossJoinExec>() {
            let widest = Arc::<AtomicUsize>::default();
            return Ok(vec![
                Self::CrossesFrom(widest.clone()),
                Self::CrossesTo(widest),
            ]);
        }
        if let Some(pairs) = Pairs::in_operator(operator).map(Arc::new) {
            return Ok(vec![Self::Builds(pairs.clone()), Self::Probes(pairs)]);
        }
        if operator.is::<ScalarSubqueryExec>() {
            let scope = Arc::<OnceLock<_>>::default();
            let mut consumers = vec![Self::Keeps(scope.clone()); inputs.len()];
            consumers[0] = Self::Uses(scope);
            return Ok(consumers);
        }
        let consumer = if let Some(unnest) = operator.downcast_ref::<UnnestExec>() {
            unnest
                .list_column_indices()
                .first()
                .map_or(Self::Plain, |list| {
                    Self::Unnests(list.index_in_input_schema)
                })
        } else if operator.is::<WindowAggExec>() || operator.is::<BoundedWindowAggExec>() {
            Self::Buffers(Arc::new(Additions::by_operator(&**operator)?))
        } else if operator.is::<RepartitionExec>() || operator.is::<SortPreservingMergeExec>() {
            Self::Merges
        } else {
            Self::Evaluates(Arc::new(Additions::by_operator(&**operator)?))
        };
        Ok(vec![consumer; inputs.len()])
    }

    /// The batches as the consumer may have them. This runs in the consumer's scope, not in the
    /// producer's.
    pub(super) fn fit(self, batches: Batches, batch_rows: usize, producer: &Scope) -> Batches {
        match self {
            Self::Plain => cut::by_size(batches, |_| 0),
            Self::Evaluates(additions) => {
                cut::by_size(batches, move |batch| additions.per_row(batch))
            }
            Self::Buffers(additions) => inspected(batches, move |batch| {
                let added = additions.per_row(batch).saturating_mul(batch.num_rows());
                memory::hold_input(
                    batch.num_rows(),
                    added.saturating_add(2 * size::of_batch(batch)),
                )
            }),
            Self::Merges => stream::merged_by(batches, batch_rows, producer.sibling()),
            Self::Unnests(column) => cut::by_elements(batches, column),
            Self::CrossesFrom(widest) => inspected(batches, move |batch| {
                widest.fetch_max(size::widest_row(batch), Ordering::Relaxed);
                Ok(())
            }),
            Self::CrossesTo(widest) => {
                cut::by_size(batches, move |_| widest.load(Ordering::Relaxed))
            }
            Self::Builds(pairs) => inspected(batches, move |batch| pairs.add_left(batch)),
            Self::Probes(pairs) => {
                inspected(batches, move |batch| pairs.check_right(batch, batch_rows))
            }
            Self::Keeps(scope) => {
                let scope = scope.get_or_init(|| producer.sibling()).clone();
                inspected(batches, move |batch| {
                    scope.enter(|| memory::hold(size::of_batch(batch)))
                })
            }
            Self::Uses(scope) => cut::by_size(batches, move |_| {
                let _alive = &scope;
                0
            }),
        }
    }
}

fn inspected(
    batches: Batches,
    inspect: impl Fn(&RecordBatch) -> Result<()> + Send + 'static,
) -> Batches {
    batches
        .and_then(move |batch| std::future::ready(inspect(&batch).map(|()| batch)))
        .boxed()
}
