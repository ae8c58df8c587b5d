//! Sets up one partition of a call of a Python function.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use arrow::datatypes::Schema;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;

use super::feed::{Feed, Layout};
use super::pace::Pace;
use super::state::{Metrics, PartitionState, Tasks};
use super::supervisor::{PendingMove, supervise};
use super::threads::ReadAhead;
use super::{Batches, NodeExec, Sandboxes};
use crate::plan::{CallSite, Instances};
use crate::sandbox::{Bounds, Call, Sandbox};
use crate::{Error, Result};

/// The partition's output. No input is read, and no instance leased, until it is polled.
pub(super) fn run(
    exec: &NodeExec,
    site: &CallSite,
    partition: usize,
    input: Batches,
    context: &TaskContext,
) -> Result<Batches> {
    let sandbox = sandbox_in(context)?;
    let schema = exec.schema();
    let passed_columns = exec.passed.len();
    let batch_size = context.session_config().batch_size();
    let bounds = bounds_for(site, &*sandbox);
    let call = call_for(site, passed_columns, bounds);

    let (read_ahead, morsels) = ReadAhead::over(layout_for(exec, site).apply(input));
    // The parent of a row from `terminate` is the last input row, which must then be at hand.
    let looks_ahead = call.track_rows && site.instances == Instances::Single;
    let mut pace = Pace::new(bounds, batch_size);
    if call.function.pandas_style {
        pace = pace.in_whole_batches();
    }
    let state = PartitionState {
        function_schema: Arc::new(Schema::new(&schema.fields()[passed_columns..])),
        is_left_join: site.outer,
        is_under_limit: site.limited,
        condition: site.condition.clone(),
        metrics: Metrics::register(&exec.metrics, partition),
        instances: site.instances,
        is_reusable: site.reusable,
        call_state: exec.call_state.clone(),
        feed: futures::lock::Mutex::new(Feed::new(morsels, looks_ahead)),
        pace: Mutex::new(pace),
        has_failed: AtomicBool::new(false),
        tasks: Tasks::new(partition, exec.properties().partitioning.partition_count()),
        showing: site.showing.clone(),
        sandbox,
        call,
        schema,
        passed_columns,
        batch_size,
    };

    // A lane evaluates the condition of its join, which is SQL, and SQL stays off the guests'
    // threads. And under a LIMIT, to run ahead is to call the function for rows that nobody wants.
    let may_move = site.condition.is_none() && !site.limited;
    let pending_move = match state.sandbox.threads() {
        Some(threads) if may_move => Some(PendingMove {
            threads,
            read_ahead,
        }),
        _ => None,
    };
    Ok(supervise(Arc::new(state), pending_move))
}

fn sandbox_in(context: &TaskContext) -> Result<Arc<dyn Sandbox>> {
    match context.session_config().get_extension::<Sandboxes>() {
        Some(sandboxes) => Ok(sandboxes.0.clone()),
        None => Err(Error::internal("the task has no sandboxes")),
    }
}

/// Rows that must reach one instance, in order, cannot be shared among lanes.
fn bounds_for(site: &CallSite, sandbox: &dyn Sandbox) -> Bounds {
    let mut bounds = sandbox.bounds();
    if site.instances != Instances::Spread {
        bounds.computing = 1;
        bounds.waiting = 1;
    }
    bounds
}

/// The site's call, with what the resolver could not know.
fn call_for(site: &CallSite, passed_columns: usize, bounds: Bounds) -> Call {
    let mut call = site.call.clone();
    let needs_parents = passed_columns > 0 || site.outer || site.reusable;
    // A scalar function gives one row for each, so its parents need not be sent.
    call.track_rows = call.function.returns_table && needs_parents;
    call.max_row_bytes = u32::try_from(bounds.row_bytes).unwrap_or(u32::MAX);
    call
}

fn layout_for(exec: &NodeExec, site: &CallSite) -> Layout {
    let expressions = exec.call_expressions(site);
    Layout {
        arguments: expressions.arguments.to_vec(),
        partition_keys: expressions.partition_keys.to_vec(),
        passed: exec.passed.clone(),
        captures: expressions.captures.to_vec(),
    }
}
