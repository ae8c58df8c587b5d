//! Runs a correlated query once for each row. This is the slow, general way, for what no join can
//! express.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::take_arrays;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, lit};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;

use super::guard::BATCH_BYTES;
use super::{Batches, NodeExec, evaluate};
use crate::limits::size;
use crate::plan::{self, Apply, Operation};
use crate::types::batch;
use crate::{Error, Result};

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
                let mut count = 0;
                while let Some(right) = results.try_next().await? {
                    count += right.num_rows();
                    if apply.scalar && count > 1 {
                        Err(Error::too_many_rows())?;
                    }
                    let left_bytes = size::of_batch(&left.project(&exec.passed)?.slice(row, 1));
                    let piece_rows = (BATCH_BYTES / left_bytes.max(1)).max(1);
                    for start in (0..right.num_rows()).step_by(piece_rows) {
                        let piece = right.slice(start, piece_rows.min(right.num_rows() - start));
                        yield beside(&exec, &left, row, piece.columns().to_vec(), piece.num_rows())?;
                    }
                }
                if apply.outer && count == 0 {
                    let nulls = results.schema().fields().iter().map(|field| new_null_array(field.data_type(), 1)).collect();
                    yield beside(&exec, &left, row, nulls, 1)?;
                }
            }
        }
    })
}

async fn start(
    apply: &Apply,
    parameters: &[ArrayRef],
    row: usize,
    state: &SessionState,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let bind = |expr: Expr| {
        let Expr::OuterReferenceColumn(_, column) = &expr else {
            return Ok(Transformed::no(expr));
        };
        Ok(
            match apply
                .parameters
                .iter()
                .position(|name| *name == column.name)
            {
                Some(n) => Transformed::yes(lit(ScalarValue::try_from_array(&parameters[n], row)?)),
                None => Transformed::no(expr),
            },
        )
    };
    let bound = apply.query.clone().transform_up_with_subqueries(|plan| {
        let names = NamePreserver::new(&plan);
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(expr.transform(bind)?.update_data(|expr| name.restore(expr)))
        })
    })?;
    Ok(execute_stream(
        crate::execute::operators(&plan::optimize(bound.data, state)?, state).await?,
        context,
    )?)
}

fn beside(
    exec: &NodeExec,
    left: &RecordBatch,
    row: usize,
    right: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let repeated = take_arrays(
        left.project(&exec.passed)?.columns(),
        &UInt32Array::from_value(row as u32, rows),
        None,
    )?;
    batch(&exec.schema(), [repeated, right].concat(), rows)
}
