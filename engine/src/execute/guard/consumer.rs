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
use crate::builtins::machinery::UnmeteredBytes;
use crate::execute::Batches;
use crate::limits::{Scope, memory, size};

/// The operator above a guard, as far as its memory goes.
#[derive(Clone)]
pub(super) enum Consumer {
    /// Makes nothing larger than its input, or counts it.
    Plain,
    /// Evaluates expressions over each batch.
    Expressions(Arc<UnmeteredBytes>),
    /// A window. It keeps rows until their frames are complete, and then copies them.
    Window(Arc<UnmeteredBytes>),
    /// Puts rows of many batches into one.
    Merge,
    /// Repeats each row for each element of the array in this column.
    Unnest(usize),
    /// The side of a cross join that is read first. Holds the bytes of its widest row.
    CrossJoinLeft(Arc<AtomicUsize>),
    /// The other side, to each of whose rows one of those is added.
    CrossJoinRight(Arc<AtomicUsize>),
    /// The side that is read first, of a join with a condition.
    JoinBuild(Arc<Pairs>),
    /// The other side.
    JoinProbe(Arc<Pairs>),
    /// A scalar subquery. The values of all of them are kept, in this scope.
    Subquery(Arc<OnceLock<Arc<Scope>>>),
    /// The query that uses those values, and so keeps their scope alive.
    SubqueryUser(Arc<OnceLock<Arc<Scope>>>),
}

impl Consumer {
    /// What the operator is to each of its inputs.
    pub(super) fn for_each_input(operator: &Plan) -> Result<Vec<Self>> {
        let inputs = operator.children();
        if operator.is::<CrossJoinExec>() {
            let widest = Arc::<AtomicUsize>::default();
            return Ok(vec![
                Self::CrossJoinLeft(widest.clone()),
                Self::CrossJoinRight(widest),
            ]);
        }
        if let Some(pairs) = Pairs::in_operator(operator).map(Arc::new) {
            return Ok(vec![Self::JoinBuild(pairs.clone()), Self::JoinProbe(pairs)]);
        }
        if operator.is::<ScalarSubqueryExec>() {
            let scope = Arc::<OnceLock<_>>::default();
            let mut consumers = vec![Self::Subquery(scope.clone()); inputs.len()];
            consumers[0] = Self::SubqueryUser(scope);
            return Ok(consumers);
        }
        let consumer = if let Some(unnest) = operator.downcast_ref::<UnnestExec>() {
            match unnest.list_column_indices().first() {
                Some(list) => Self::Unnest(list.index_in_input_schema),
                None => Self::Plain,
            }
        } else if operator.is::<WindowAggExec>() || operator.is::<BoundedWindowAggExec>() {
            Self::Window(Arc::new(UnmeteredBytes::by_operator(&**operator)?))
        } else if operator.is::<RepartitionExec>() || operator.is::<SortPreservingMergeExec>() {
            Self::Merge
        } else {
            Self::Expressions(Arc::new(UnmeteredBytes::by_operator(&**operator)?))
        };
        Ok(vec![consumer; inputs.len()])
    }

    /// The batches as the consumer may have them. This runs in the consumer's scope, not in the
    /// producer's.
    pub(super) fn fit(self, batches: Batches, batch_rows: usize, producer: &Scope) -> Batches {
        match self {
            Self::Plain => cut::by_size(batches, |_| 0),
            Self::Expressions(unmetered) => {
                cut::by_size(batches, move |batch| unmetered.per_row(batch))
            }
            Self::Window(unmetered) => inspected(batches, move |batch| {
                let added = unmetered.per_row(batch).saturating_mul(batch.num_rows());
                let kept_and_copied = 2 * size::of_batch(batch);
                memory::hold_input(batch.num_rows(), added.saturating_add(kept_and_copied))
            }),
            Self::Merge => stream::checked_for_merging(batches, batch_rows, producer.sibling()),
            Self::Unnest(column) => cut::by_elements(batches, column),
            Self::CrossJoinLeft(widest) => inspected(batches, move |batch| {
                widest.fetch_max(size::widest_row(batch), Ordering::Relaxed);
                Ok(())
            }),
            Self::CrossJoinRight(widest) => {
                cut::by_size(batches, move |_| widest.load(Ordering::Relaxed))
            }
            Self::JoinBuild(pairs) => inspected(batches, move |batch| pairs.add_left(batch)),
            Self::JoinProbe(pairs) => {
                inspected(batches, move |batch| pairs.check_right(batch, batch_rows))
            }
            Self::Subquery(scope) => {
                let scope = scope.get_or_init(|| producer.sibling()).clone();
                inspected(batches, move |batch| {
                    scope.enter(|| memory::hold(size::of_batch(batch)))
                })
            }
            Self::SubqueryUser(scope) => cut::by_size(batches, move |_| {
                // Captured only so that the values stay counted while this stream lives.
                let _alive = &scope;
                0
            }),
        }
    }
}

/// The same batches, each of which must first pass `inspect`.
fn inspected(
    batches: Batches,
    inspect: impl Fn(&RecordBatch) -> Result<()> + Send + 'static,
) -> Batches {
    batches
        .and_then(move |batch| std::future::ready(inspect(&batch).map(|()| batch)))
        .boxed()
}
