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

use super::Node;
use crate::execute::NodeExec;
use crate::limits::interrupt;

pub(super) async fn create(plan: &LogicalPlan, state: &SessionState) -> Result<Arc<dyn ExecutionPlan>> {
    DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Planner)]).create_physical_plan(plan, state).await
}

/// DataFusion's rules for operators, with a look at the interrupt before each.
pub(super) fn rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let rules = PhysicalOptimizer::new().rules.into_iter();
    rules.flat_map(|rule| [Arc::new(CheckInterrupt), rule]).collect()
}

#[derive(Debug)]
struct CheckInterrupt;

impl PhysicalOptimizerRule for CheckInterrupt {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        interrupt::check()?;
        Ok(plan)
    }

    fn name(&self) -> &str {
        "check_interrupt"
    }

    fn schema_check(&self) -> bool {
        false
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
        let (Some(node), [input], Some(state)) =
            (node.as_any().downcast_ref::<Node>(), inputs, session.as_any().downcast_ref::<SessionState>())
        else {
            return Ok(None);
        };
        let expressions = node
            .expressions
            .iter()
            .map(|expr| planner.create_physical_expr(expr, node.input.schema(), session, context));
        let (schema, expressions) = (node.schema().inner().clone(), expressions.collect::<Result<_>>()?);
        let exec = NodeExec::new(node.operation.clone(), schema, node.passed(), expressions, input.clone());
        Ok(Some(Arc::new(exec.planning_with(state))))
    }
}
