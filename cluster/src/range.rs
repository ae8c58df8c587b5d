//! `range()` in slices. Ballista would give each task the whole of DataFusion's, but it can divide
//! a table of bounds.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Int64Array, RecordBatch, RecordBatchOptions, UInt64Array,
};
use datafusion::arrow::datatypes::{Int64Type, SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::TaskContext;
use datafusion::functions_table::generate_series::GenericSeriesState;
use datafusion::physical_plan::PlanProperties;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};

use crate::step::{self, Batches, Plan, Step};

/// A shorter range is not worth a second task.
const MIN_SLICE: u64 = 256;

/// Each row of its input is the first value of a slice, and how many there are.
pub struct Range {
    pub step: i64,
    /// Has no column if only the number of rows matters.
    pub schema: SchemaRef,
}

/// The value `n` steps on. It is within the range, so whatever wraps on the way there wraps back.
fn nth(first: i64, step: i64, n: u64) -> i64 {
    first.wrapping_add(step.wrapping_mul(n.cast_signed()))
}

/// The first value and the length of each slice.
fn slices(start: i64, end: i64, step: i64, max_slices: usize) -> impl Iterator<Item = (i64, u64)> {
    let span = if (end > start) == (step > 0) {
        start.abs_diff(end)
    } else {
        0
    };
    let count = span.div_ceil(step.unsigned_abs());
    let size = count.div_ceil(max_slices as u64).max(MIN_SLICE);
    // Even an empty range has a slice, since a table needs a partition.
    let slice_count = count.div_ceil(size).max(1);
    (0..slice_count).map(move |n| {
        let offset = n * size;
        (nth(start, step, offset), size.min(count - offset))
    })
}

/// The start, end and step of a call of `range`.
fn range_arguments(plan: &Plan) -> Option<(i64, i64, i64)> {
    let exec = plan.downcast_ref::<LazyMemoryExec>()?;
    let generator = exec.generators().first()?.read();
    let series: &GenericSeriesState<i64> = generator.as_any().downcast_ref()?;
    Some((*series.start(), *series.end(), *series.step()))
}

/// One row of the input of a [`Range`].
fn slice_row(first: i64, count: u64) -> Result<RecordBatch> {
    let first: ArrayRef = Arc::new(Int64Array::from(vec![first]));
    let count: ArrayRef = Arc::new(UInt64Array::from(vec![count]));
    Ok(RecordBatch::try_from_iter([
        ("first", first),
        ("count", count),
    ])?)
}

/// `None` unless the plan is a call of `range`.
pub fn sliced(plan: &Plan, max_slices: usize) -> Result<Option<Plan>> {
    let Some((start, end, step)) = range_arguments(plan) else {
        return Ok(None);
    };
    let mut partitions = Vec::new();
    for (first, count) in slices(start, end, step, max_slices) {
        partitions.push(vec![slice_row(first, count)?]);
    }
    let table: Plan =
        MemorySourceConfig::try_new_exec(&partitions, partitions[0][0].schema(), None)?;
    let schema = plan.schema();
    Ok(Some(step::plan(Range { step, schema }, [table])))
}

impl Range {
    /// The batches of one slice.
    fn expand(
        self: Arc<Self>,
        slice: &RecordBatch,
        batch_size: usize,
    ) -> impl Iterator<Item = Result<RecordBatch>> + use<> {
        let first = slice.column(0).as_primitive::<Int64Type>().value(0);
        let count = slice.column(1).as_primitive::<UInt64Type>().value(0);
        (0..count).step_by(batch_size).map(move |start| {
            let end = count.min(start.saturating_add(batch_size as u64));
            self.batch(first, start..end)
        })
    }

    fn batch(&self, first: i64, positions: std::ops::Range<u64>) -> Result<RecordBatch> {
        let row_count = (positions.end - positions.start) as usize;
        let options = RecordBatchOptions::new().with_row_count(Some(row_count));
        let mut columns: Vec<ArrayRef> = Vec::new();
        for _ in self.schema.fields() {
            let values = positions.clone().map(|n| nth(first, self.step, n));
            columns.push(Arc::new(Int64Array::from_iter_values(values)));
        }
        let schema = self.schema.clone();
        Ok(RecordBatch::try_new_with_options(
            schema, columns, &options,
        )?)
    }
}

impl Step for Range {
    fn name(&self) -> &'static str {
        "RangeExec"
    }

    fn properties(&self, inputs: &[Plan]) -> Arc<PlanProperties> {
        step::unknown_properties(self.schema.clone(), step::partition_count(&inputs[0]))
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let batch_size = context.session_config().batch_size();
        let schema = self.schema.clone();
        let slices = inputs[0].execute(partition, context)?;
        let batches = slices
            .map_ok(move |slice| stream::iter(self.clone().expand(&slice, batch_size)))
            .try_flatten();
        let batches = Box::pin(RecordBatchStreamAdapter::new(schema, batches));
        // The batches are always ready, so without this the task would never give way.
        Ok(make_cooperative(batches).boxed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slices_are_the_range() {
        let extreme = (i64::MIN, i64::MAX, 1 << 54);
        for (start, end, step) in [
            (0, 0, 1),
            (5, 0, 1),
            (0, 5, -1),
            (0, 1000, 1),
            (2000, -7, -3),
            extreme,
        ] {
            let sliced = slices(start, end, step, 3)
                .flat_map(|(first, count)| (0..count).map(move |n| nth(first, step, n)));
            let whole = std::iter::successors(Some(start), |value| value.checked_add(step));
            let is_before_end = |value: &i64| if step > 0 { *value < end } else { *value > end };
            assert!(sliced.eq(whole.take_while(is_before_end)));
        }
        assert_eq!(slices(0, 1000, 1, 3).count(), 3);
    }
}
