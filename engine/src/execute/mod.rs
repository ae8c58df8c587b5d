//! Stage 4: an optimized plan to operators and rows, with the operators that woma adds.
//!
//! `planner` picks the operators, and `operator` is what DataFusion sees of ours. Every operator,
//! ours or DataFusion's, runs under a `guard`, which holds it to the statement's limits.
//!
//! # A call, from input rows to output rows
//!
//! A call of a Python function, in any shape, is one `NodeExec` with `Operation::Call`, which
//! EXPLAIN shows as `UdtfExec`. DataFusion runs each partition of it as a stream of its own, which
//! `call` sets up like this:
//!
//! ```text
//!               ┌─ lane: reuse ─ worker ─ join ─┐
//! input ─ feed ─┤                               ├─ queue ─ supervisor: reorder ─ output
//!               └─ lane: ...                   ─┘
//! ```
//!
//! 1. `feed` evaluates the arguments, and cuts the rows into numbered *morsels*.
//! 2. A `lane` takes the next morsel whenever it is free. For a DETERMINISTIC function, `reuse`
//!    takes out the rows whose arguments have been seen before.
//! 3. The lane's `worker` sends the arguments to the instance that it has leased, and validates
//!    the output, which comes back in *pieces*. Each output row has a *parent*: the row of the
//!    morsel that gave it. If the function fails, `failing_row` adds that row to the error.
//! 4. `join` puts the parent's own columns beside each output row.
//! 5. The lane sends the rows through a `queue` to the `supervisor`, where `reorder` holds them
//!    until the earlier morsels are done.
//!
//! After each morsel, `pace` decides how large the next is, and whether the supervisor should add
//! lanes. All of this starts in the consumer's task, and `threads` moves it apart once it has many
//! rows. What the lanes share is in `state`.

mod apply;
mod call;
mod explain;
mod failing_row;
mod feed;
mod guard;
mod join;
mod lane;
mod operator;
mod pace;
mod planner;
mod queue;
mod reorder;
mod reuse;
mod state;
mod supervisor;
mod threads;
mod worker;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::physical_expr::PhysicalExpr;
use futures::stream::BoxStream;

pub(crate) use self::explain::Outline;
pub(crate) use self::guard::{guarded, unguarded};
pub(crate) use self::operator::NodeExec;
pub(crate) use self::planner::{operators, session_state};
use crate::Result;
use crate::sandbox::Sandbox;

/// The statement's sandboxes. Operators find them in the task's configuration, so a plan holds
/// none.
pub(crate) struct Sandboxes(pub Arc<dyn Sandbox>);

type Batches = BoxStream<'static, Result<RecordBatch>>;

/// A column for each expression.
fn evaluate(expressions: &[Arc<dyn PhysicalExpr>], input: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions
        .iter()
        .map(|expr| Ok(expr.evaluate(input)?.into_array(input.num_rows())?))
        .collect()
}
