//! Stage 3: a resolved plan to an optimized one, with the nodes and rules that woma adds.

pub(crate) mod barrier;
mod fences;
mod filters;
pub(crate) mod growth;
mod in_lists;
mod joins;
pub(crate) mod names;
mod node;
mod optimizer;
mod replay;
mod rules;

use datafusion::config::ConfigOptions;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionConfig;

pub(crate) use self::node::{Apply, Node, Operation, outer_references};
pub use self::node::{CallSite, Instances, Showing};
pub(crate) use self::replay::Replay;
use crate::types::Zone;
use crate::{Result, limits};

/// DataFusion's settings for one statement.
pub(crate) fn options(zone: &Zone, threads: usize, batch_size: usize) -> ConfigOptions {
    let config = SessionConfig::new()
        .with_target_partitions(threads)
        .with_batch_size(batch_size);
    let mut options = ConfigOptions::clone(config.options());
    options.execution.time_zone = Some(zone.to_string());
    options.execution.enable_ansi_mode = true;
    // Rows keep the order of their source, as they do in Spark. The function operator spreads its
    // own work.
    options.optimizer.enable_round_robin_repartition = false;
    options.execution.enable_file_stream_work_stealing = false;
    options.optimizer.repartition_sorts = false;
    // It would move field accesses below our nodes.
    options.optimizer.enable_leaf_expression_pushdown = false;
    // It gives a DISTINCT under a LIMIT a bound, which fails the query if a later rule finds that
    // the rows are in order.
    options.optimizer.enable_distinct_aggregation_soft_limit = false;
    // It fails a query where two of DataFusion's own stages disagree on what can be NULL.
    options.execution.skip_physical_aggregate_schema_check = true;
    options
}

/// Runs DataFusion's optimizer, with our own rewrites before and after it.
pub(crate) fn optimize(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let plan = rules::before_optimizer(plan)?;
    let plan = limits::with_small_values(|| optimizer::optimize(plan, state))?;
    Ok(rules::after_optimizer(plan)?)
}
