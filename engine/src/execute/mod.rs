//! Stage 4: an optimized plan to operators and rows, with the operators that woma adds.
//!
//! A call of a Python function, in any shape, is one `UdtfExec`. Each of its partitions runs like
//! this:
//!
//! ```text
//! input ─ feed: cut into morsels ─┬─ lane: reuse ─ worker (one sandbox) ─ join ─┬─ back into order ─ output
//!         pace: how large, and    └─ lane ...                                  ─┘
//!         for how many lanes
//! ```
//!
//! All of that starts in the consumer's task, and `threads` moves it apart once it has many rows.
//!
//! Every operator, ours or DataFusion's, runs under a `guard`, which holds it to the statement's
//! limits.

mod apply;
mod call;
mod explain;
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
mod threads;
mod worker;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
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

fn evaluate(expressions: &[Arc<dyn PhysicalExpr>], input: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions
        .iter()
        .map(|expr| Ok(expr.evaluate(input)?.into_array(input.num_rows())?))
        .collect()
}
