//! The operators as EXPLAIN shows them.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;

use super::{NodeExec, unguarded};
use crate::plan::Operation;

/// A line for each operator. It is written before they run, after which some would show values that
/// they have seen.
pub(crate) struct Outline(Vec<Line>);

struct Line {
    text: String,
    operator: Arc<dyn ExecutionPlan>,
}

impl Outline {
    /// What is below a barrier is left out, since its constants and counts can come from hidden
    /// rows. DataFusion moves uncorrelated subqueries to the top of the plan, so with
    /// `hides_subqueries` those are left out too.
    pub(crate) fn new(plan: &Arc<dyn ExecutionPlan>, hides_subqueries: bool) -> Self {
        let mut lines = Vec::new();
        let mut unvisited = vec![(plan, 0)];
        while let Some((plan, depth)) = unvisited.pop() {
            let operator = unguarded(plan);
            let display = DisplayableExecutionPlan::new(&**operator);
            let text = display.one_line().to_string();
            lines.push(Line {
                text: format!("{}{}", "  ".repeat(depth), text.trim_end()),
                operator: operator.clone(),
            });

            let mut inputs = operator.children();
            if is_barrier(operator) {
                inputs.clear();
            } else if hides_subqueries && operator.is::<ScalarSubqueryExec>() {
                // The first input is the query itself.
                inputs.truncate(1);
            }
            unvisited.extend(inputs.into_iter().rev().map(|input| (input, depth + 1)));
        }
        Self(lines)
    }

    pub(crate) fn plain(&self) -> String {
        self.0
            .iter()
            .map(|line| format!("{}\n", line.text))
            .collect()
    }

    /// With what each operator has counted.
    pub(crate) fn with_metrics(&self) -> String {
        self.0.iter().map(Line::with_metrics).collect()
    }
}

impl Line {
    fn with_metrics(&self) -> String {
        let by_partition = self.operator.metrics().unwrap_or_default();
        let totals = by_partition
            .aggregate_by_name()
            .sorted_for_display()
            .timestamps_removed();
        format!("{}, metrics=[{totals}]\n", self.text)
    }
}

fn is_barrier(operator: &Arc<dyn ExecutionPlan>) -> bool {
    operator
        .downcast_ref::<NodeExec>()
        .is_some_and(|node| matches!(*node.operation, Operation::Barrier))
}
