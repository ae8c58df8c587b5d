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
fn slices(start: i64, end: i64, step: i64, most: usize) -> impl Iterator<Item = (i64, u64)> {
    let span = if (end > start) == (step > 0) {
        start.abs_diff(end)
    } else {
        0
    };
    let count = span.div_ceil(step.unsigned_abs());
    let size = count.div_ceil(most as u64).max(MIN_SLICE);
    (0..count.div_ceil(size).max(1))
        .map(move |n| (nth(start, step, n * size), size.min(count - n * size)))
}

/// `None` unless the plan is a call of `range`.
pub fn sliced(plan: &Plan, most: usize) -> Result<Option<Plan>> {
    let bounds = plan.downcast_ref::<LazyMemoryExec>().and_then(|exec| {
        let generator = exec.generators().first()?.read();
        let series = generator
            .as_any()
            .downcast_ref::<GenericSeriesState<i64>>()?;
        Some((*series.start(), *series.end(), *series.step()))
    });
    let Some((start, end, step)) = bounds else {
        return Ok(None);
    };
    let partition = |(first, count): (i64, u64)| {
        let columns: [ArrayRef; 2] = [
            Arc::new(Int64Array::from(vec![first])),
            Arc::new(UInt64Array::from(vec![count])),
        ];
        Ok(vec![RecordBatch::try_from_iter(
            ["first", "count"].into_iter().zip(columns),
        )?])
    };
    let partitions = slices(start, end, step, most)
        .map(partition)
        .collect::<Result<Vec<_>>>()?;
    let table: Plan =
        MemorySourceConfig::try_new_exec(&partitions, partitions[0][0].schema(), None)?;
    Ok(Some(step::over(
        Range {
            step,
            schema: plan.schema(),
        },
        [table],
    )))
}

impl Range {
    fn batch(&self, first: i64, positions: std::ops::Range<u64>) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new()
            .with_row_count(Some((positions.end - positions.start) as usize));
        let column = |_| {
            Arc::new(Int64Array::from_iter_values(
                positions.clone().map(|n| nth(first, self.step, n)),
            )) as _
        };
        let columns = self.schema.fields().iter().map(column).collect();
        Ok(RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns,
            &options,
        )?)
    }
}

impl Step for Range {
    fn name(&self) -> &'static str {
        "RangeExec"
    }

    fn properties(&self, inputs: &[Plan]) -> Arc<PlanProperties> {
        step::plain(self.schema.clone(), step::partitions(&inputs[0]))
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let size = context.session_config().batch_size();
        let schema = self.schema.clone();
        let expand = move |bounds: RecordBatch| {
            let first = bounds.column(0).as_primitive::<Int64Type>().value(0);
            let count = bounds.column(1).as_primitive::<UInt64Type>().value(0);
            let this = self.clone();
            let batch = move |from: u64| {
                this.batch(first, from..count.min(from.saturating_add(size as u64)))
            };
            stream::iter((0..count).step_by(size).map(batch))
        };
        let batches = inputs[0]
            .execute(partition, context)?
            .map_ok(expand)
            .try_flatten();
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(schema, batches))).boxed())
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
            assert!(sliced.eq(whole.take_while(|value| if step > 0 {
                *value < end
            } else {
                *value > end
            })));
        }
        assert_eq!(slices(0, 1000, 1, 3).count(), 3);
    }
}
