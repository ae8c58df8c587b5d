//! The operators as EXPLAIN shows them.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;

use super::{NodeExec, unguarded};
use crate::plan::Operation;

/// A line for each operator. It is written before they run, after which some would show values that
/// they have seen.
pub(crate) struct Outline(Vec<(String, Arc<dyn ExecutionPlan>)>);

impl Outline {
    /// What is below a barrier is left out, since its constants and counts can come from hidden
    /// rows. DataFusion moves uncorrelated subqueries to the top of the plan, so with
    /// `hides_subqueries` those are left out too.
    pub(crate) fn new(plan: &Arc<dyn ExecutionPlan>, hides_subqueries: bool) -> Self {
        let mut lines = Vec::new();
        let mut unvisited = vec![(plan, 0)];
        while let Some((plan, depth)) = unvisited.pop() {
            let operator = unguarded(plan);
            let text = DisplayableExecutionPlan::new(&**operator)
                .one_line()
                .to_string();
            lines.push((
                format!("{}{}", "  ".repeat(depth), text.trim_end()),
                operator.clone(),
            ));

            let mut inputs = operator.children();
            if operator
                .downcast_ref::<NodeExec>()
                .is_some_and(|node| matches!(*node.operation, Operation::Barrier))
            {
                inputs.clear();
            } else if hides_subqueries && operator.is::<ScalarSubqueryExec>() {
                inputs.truncate(1);
            }
            unvisited.extend(inputs.into_iter().rev().map(|input| (input, depth + 1)));
        }
        Self(lines)
    }

    pub(crate) fn plain(&self) -> String {
        self.0.iter().map(|(line, _)| format!("{line}\n")).collect()
    }

    /// With what each operator has counted.
    pub(crate) fn with_metrics(&self) -> String {
        let counted = |(line, operator): &(String, Arc<dyn ExecutionPlan>)| {
            let metrics = operator.metrics().unwrap_or_default();
            format!(
                "{line}, metrics=[{}]\n",
                metrics
                    .aggregate_by_name()
                    .sorted_for_display()
                    .timestamps_removed()
            )
        };
        self.0.iter().map(counted).collect()
    }
}
