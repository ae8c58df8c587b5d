//! Picks the operator for each of our nodes.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::config::ConfigOptions;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};
use datafusion::prelude::SessionConfig;

use super::{NodeExec, Sandboxes, guarded};
use crate::limits::{Interrupt, interrupt};
use crate::plan::{Node, growth};
use crate::sandbox::Sandbox;

/// Everything that DataFusion needs to plan and run one statement.
pub(crate) fn session_state(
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
        .with_physical_optimizer_rules(rules())
}

/// The operators for a plan, each under its guard.
pub(crate) async fn operators(
    optimized: &LogicalPlan,
    state: &SessionState,
) -> crate::Result<Arc<dyn ExecutionPlan>> {
    let planner = DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(NodePlanner)]);
    let operators = planner.create_physical_plan(optimized, state).await?;
    Ok(guarded(operators)?)
}

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// DataFusion's rules for operators, each within the statement's limits.
fn rules() -> Vec<Rule> {
    PhysicalOptimizer::new()
        .rules
        .into_iter()
        .map(|rule| Arc::new(BoundedRule(rule)) as Rule)
        .collect()
}

/// A rule that does not start once the statement is stopped, nor where its copies of a condition
/// could become huge, nor where it would give a wrong answer.
#[derive(Debug)]
struct BoundedRule(Rule);

impl PhysicalOptimizerRule for BoundedRule {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        options: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        interrupt::check()?;
        if self.name().starts_with("FilterPushdown") && growth::pushdown_would_explode_in(&plan)? {
            return Ok(plan);
        }
        if self.name() == "aggregate_statistics" && !only_counts_rows(&plan)? {
            return Ok(plan);
        }
        self.0.optimize(plan, options)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

/// Whether statistics may answer the plan's aggregates. They know how many rows and NULLs there
/// are. But they give a filtered column one distinct value even if no row is left, and a file's
/// least and greatest value leave out NaN.
fn only_counts_rows(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    let has_other_aggregate = plan.exists(|operator| {
        let Some(aggregate) = operator.downcast_ref::<AggregateExec>() else {
            return Ok(false);
        };
        let mut calls = aggregate.aggr_expr().iter();
        Ok(calls.any(|call| call.is_distinct() || call.fun().name() != "count"))
    })?;
    Ok(!has_other_aggregate)
}

/// Makes a [`NodeExec`] of each [`Node`].
struct NodePlanner;

#[async_trait]
impl ExtensionPlanner for NodePlanner {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let Some(node) = node.as_any().downcast_ref::<Node>() else {
            return Ok(None);
        };
        let [input] = inputs else {
            return Ok(None);
        };
        let Some(state) = session.as_any().downcast_ref::<SessionState>() else {
            return Ok(None);
        };
        let expressions = node
            .expressions
            .iter()
            .map(|expr| planner.create_physical_expr(expr, node.input.schema(), session, context))
            .collect::<Result<_>>()?;
        let schema = node.schema().inner().clone();
        let exec = NodeExec::new(
            node.operation.clone(),
            schema,
            node.passed(),
            expressions,
            input.clone(),
        );
        Ok(Some(Arc::new(exec.planning_with(state))))
    }
}
