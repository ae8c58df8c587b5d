//! Picks the operator for each of our nodes.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::execution::SessionState;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use super::{Node, growth};
use crate::execute::NodeExec;
use crate::limits::interrupt;

pub(super) async fn create(
    plan: &LogicalPlan,
    state: &SessionState,
) -> Result<Arc<dyn ExecutionPlan>> {
    DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Planner)])
        .create_physical_plan(plan, state)
        .await
}

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// DataFusion's rules for operators, each within the statement's limits.
pub(super) fn rules() -> Vec<Rule> {
    PhysicalOptimizer::new()
        .rules
        .into_iter()
        .map(|rule| Arc::new(Bounded(rule)) as Rule)
        .collect()
}

#[derive(Debug)]
struct Bounded(Rule);

impl PhysicalOptimizerRule for Bounded {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        options: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        interrupt::check()?;
        if self.name().starts_with("FilterPushdown") && growth::swells_in(&plan)? {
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

struct Planner;

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let (Some(node), [input], Some(state)) = (
            node.as_any().downcast_ref::<Node>(),
            inputs,
            session.as_any().downcast_ref::<SessionState>(),
        ) else {
            return Ok(None);
        };
        let expressions = node
            .expressions
            .iter()
            .map(|expr| planner.create_physical_expr(expr, node.input.schema(), session, context));
        let schema = node.schema().inner().clone();
        let expressions = expressions.collect::<Result<_>>()?;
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
