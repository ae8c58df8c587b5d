//! Holds back DataFusion's rule that moves filters down, wherever a move would do harm.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::optimizer::Rule;
use super::{Node, Operation, barrier};

/// DataFusion moves any predicate that names none of a node's own columns below it, even
/// `rand() < 0.5`. That would change which rows a function sees, and would cross a barrier.
#[derive(Debug)]
pub(super) struct KeepFiltersAboveCalls(pub Rule);

impl OptimizerRule for KeepFiltersAboveCalls {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let mut below = &plan;
        let mut predicates = Vec::new();
        while let LogicalPlan::Filter(filter) = below {
            // The lower filter's conditions come first, since they may guard the others.
            predicates.splice(..0, split_conjunction(&filter.predicate));
            below = &filter.input;
        }
        if let Some(node) = Node::from_plan(below) {
            if matches!(*node.operation, Operation::Barrier) && !predicates.is_empty() {
                return barrier::push_down(&plan, &predicates, node);
            }
            let may_pass = node.is_transparent() && predicates.iter().copied().all(depends_on_row);
            if !may_pass {
                return Ok(Transformed::no(plan));
            }
        }
        // DataFusion takes a predicate without columns for one on the keys. Without keys there is a
        // row of totals whatever the input, and a volatile predicate would choose rows, not groups.
        if let LogicalPlan::Aggregate(aggregate) = below
            && (aggregate.group_expr.is_empty() || predicates.iter().any(|each| each.is_volatile()))
        {
            return Ok(Transformed::no(plan));
        }
        if let LogicalPlan::Projection(projection) = below
            && swells(&predicates, projection)
        {
            return Ok(Transformed::no(plan));
        }
        self.0.rewrite(plan, config)
    }
}

/// Whether the predicate reads the row's columns, and nothing that can change between two tries.
fn depends_on_row(predicate: &Expr) -> bool {
    predicate.any_column_refs() && !predicate.is_volatile()
}

/// A predicate that moves below a projection takes a copy of an expression for each use of a
/// column, so through a chain of them it can double at each step.
fn swells(predicates: &[&Expr], projection: &Projection) -> bool {
    const MAX_COPIED_NODES: usize = 64;
    let columns = predicates
        .iter()
        .flat_map(|predicate| nodes(predicate))
        .filter_map(Expr::try_as_col);
    let definitions = columns.filter_map(|column| {
        let position = projection.schema.maybe_index_of_column(column)?;
        projection.expr.get(position)
    });
    // A renamed column is two nodes, and adds nothing.
    let added_nodes = |definition: &Expr| nodes(definition).len().saturating_sub(2);
    definitions.map(added_nodes).sum::<usize>() > MAX_COPIED_NODES
}

/// The expression and all those inside it.
fn nodes(expr: &Expr) -> Vec<&Expr> {
    let mut found = Vec::new();
    // The visitor never fails.
    let _ = expr.apply(|node| {
        found.push(node);
        Ok(TreeNodeRecursion::Continue)
    });
    found
}
