//! Runs a correlated query once for each row. This is the slow, general way, for what no join can
//! express.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::take_arrays;
use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;

use super::guard::BATCH_BYTES;
use super::{Batches, NodeExec, evaluate, operators};
use crate::limits::size;
use crate::plan::names;
use crate::plan::{self, Apply, Operation};
use crate::{Error, Result, types};

pub(super) fn run(
    exec: NodeExec,
    state: Arc<SessionState>,
    mut input: Batches,
    context: Arc<TaskContext>,
) -> Batches {
    Box::pin(async_stream::try_stream! {
        let Operation::Apply(apply) = &*exec.operation else { return };
        while let Some(left) = input.try_next().await? {
            let parameters = evaluate(&exec.expressions, &left)?;
            for row in 0..left.num_rows() {
                let mut results = start(apply, &parameters, row, &state, context.clone()).await?;
                let mut result_rows = 0;
                while let Some(right) = results.try_next().await? {
                    result_rows += right.num_rows();
                    if apply.scalar && result_rows > 1 {
                        Err(Error::too_many_rows())?;
                    }
                    // The left row is copied for each result, so a wide one calls for small pieces.
                    let left_bytes = size::of_batch(&left.project(&exec.passed)?.slice(row, 1));
                    let piece_rows = (BATCH_BYTES / left_bytes.max(1)).max(1);
                    for offset in (0..right.num_rows()).step_by(piece_rows) {
                        let rows = piece_rows.min(right.num_rows() - offset);
                        let piece = right.slice(offset, rows);
                        yield join_row(&exec, &left, row, piece.columns().to_vec(), rows)?;
                    }
                }
                if apply.outer && result_rows == 0 {
                    let nulls = null_row(&results.schema());
                    yield join_row(&exec, &left, row, nulls, 1)?;
                }
            }
        }
    })
}

/// Plans the query for one row of parameters, and starts it.
async fn start(
    apply: &Apply,
    parameters: &[ArrayRef],
    row: usize,
    state: &SessionState,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let bound = bind(apply, parameters, row)?;
    let optimized = plan::optimize(bound, state)?;
    let operators = operators(&optimized, state).await?;
    Ok(execute_stream(operators, context)?)
}

/// The query, with the row's values in place of its outer references.
fn bind(apply: &Apply, parameters: &[ArrayRef], row: usize) -> Result<LogicalPlan> {
    let bind_reference = |expr: Expr| {
        let Expr::OuterReferenceColumn(_, column) = &expr else {
            return Ok(Transformed::no(expr));
        };
        // Any other reference is from a subquery to a column of the query itself.
        let Some(position) = apply
            .parameters
            .iter()
            .position(|name| *name == column.name)
        else {
            return Ok(Transformed::no(expr));
        };
        let value = ScalarValue::try_from_array(&parameters[position], row)?;
        Ok(Transformed::yes(lit(value)))
    };
    let bound = apply.query.clone().transform_up_with_subqueries(|plan| {
        names::rewrite_all(plan, |expr| expr.transform(bind_reference))
    })?;
    Ok(bound.data)
}

fn null_row(schema: &Schema) -> Vec<ArrayRef> {
    let fields = schema.fields().iter();
    fields
        .map(|field| new_null_array(field.data_type(), 1))
        .collect()
}

/// Repeats one row of `left` beside the `rows` rows of `right`.
fn join_row(
    exec: &NodeExec,
    left: &RecordBatch,
    row: usize,
    right: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let passed = left.project(&exec.passed)?;
    let indices = UInt32Array::from_value(row as u32, rows);
    let repeated = take_arrays(passed.columns(), &indices, None)?;
    types::batch(&exec.schema(), [repeated, right].concat(), rows)
}
