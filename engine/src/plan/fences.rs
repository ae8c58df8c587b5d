//! Fences, which keep DataFusion's rules for operators from drawing wrong conclusions.
//!
//! Those rules know which columns are constant and how rows are ordered, and move or drop sorts
//! accordingly. A fence passes on its rows and none of that knowledge, and no sort moves across it.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{JoinType, Result};
use datafusion::logical_expr::{LogicalPlan, SkipType};

use super::{Node, Operation};

/// Adds the fences that the node needs.
pub(super) fn add(mut plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match &mut plan {
        // A column that is constant on one side is taken to be so after the join, though the join
        // adds NULLs to it. So ORDER BY, GROUP BY and PARTITION BY would ignore that column.
        LogicalPlan::Join(join) if join.join_type.is_outer() => {
            if join.join_type != JoinType::Left {
                join.left = Arc::new(fenced(LogicalPlan::clone(&join.left))?);
            }
            if join.join_type != JoinType::Right {
                join.right = Arc::new(fenced(LogicalPlan::clone(&join.right))?);
            }
            Ok(Transformed::yes(plan))
        }
        // A later sort by more keys would be moved below the limit, and keep too few rows there to
        // allow for the offset.
        LogicalPlan::Limit(limit) if !matches!(limit.get_skip_type()?, SkipType::Literal(0)) => {
            fenced(plan).map(Transformed::yes)
        }
        _ => Ok(Transformed::no(plan)),
    }
}

fn fenced(plan: LogicalPlan) -> Result<LogicalPlan> {
    Node::plan(plan, Operation::Fence, Vec::new(), Vec::new(), None)
}
