//! Stage 3: a resolved plan to an optimized tree of operators.

mod additions;
pub(crate) mod barrier;
mod closure;
mod errors;
pub(crate) mod explain;
pub(crate) mod growth;
mod joins;
mod node;
mod optimizer;
mod physical;
mod rules;
mod short_circuit;

use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;

pub(crate) use self::additions::Additions;
pub use self::closure::Closure;
pub(crate) use self::closure::evaluate;
pub(crate) use self::node::{Apply, Node, Operation, outer_references};
pub use self::node::{CallSite, Instances};
use crate::Result;
use crate::execute::{self, Sandboxes};
use crate::limits::{self, Interrupt};
use crate::sandbox::Sandbox;
use crate::types::Zone;

pub(crate) fn options(zone: &Zone, threads: usize, batch_size: usize) -> ConfigOptions {
    let mut options = SessionConfig::new()
        .with_target_partitions(threads)
        .with_batch_size(batch_size)
        .options()
        .as_ref()
        .clone();
    options.execution.time_zone = Some(zone.to_string());
    options.execution.enable_ansi_mode = true;
    // Rows keep the order of their source, as they do in Spark. The function operator spreads its
    // own work.
    options.optimizer.enable_round_robin_repartition = false;
    options.execution.enable_file_stream_work_stealing = false;
    options.optimizer.repartition_sorts = false;
    // It would move field accesses below our nodes.
    options.optimizer.enable_leaf_expression_pushdown = false;
    options
}

/// Everything that DataFusion needs to plan and run one statement.
pub(crate) fn planner(
    options: &ConfigOptions,
    runtime: Arc<RuntimeEnv>,
    sandbox: Arc<dyn Sandbox>,
    interrupt: Interrupt,
) -> SessionStateBuilder {
    let config = SessionConfig::from(options.clone())
        .with_create_default_catalog_and_schema(false)
        .with_extension(Arc::new(Sandboxes(sandbox)))
        .with_extension(Arc::new(interrupt));
    SessionStateBuilder::new()
        .with_session_id(String::new())
        .with_config(config)
        .with_runtime_env(runtime)
        .with_physical_optimizer_rules(physical::rules())
}

pub(crate) fn optimize(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let plan = rules::before(plan)?;
    let plan = limits::with_small_values(|| optimizer::optimize(plan, state))?;
    Ok(rules::after(plan)?)
}

pub(crate) async fn operators(
    optimized: &LogicalPlan,
    state: &SessionState,
) -> Result<Arc<dyn ExecutionPlan>> {
    Ok(execute::guarded(physical::create(optimized, state).await?)?)
}
