//! Keeps an operator right when its stage is split into tasks.
//!
//! Ballista runs an operator once for each task of its stage, on that task's partitions alone.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{JoinType, Result};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{CrossJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use woma_engine::portable::{self, Operator, Work};

use crate::step::{self, Gather, Plan};

/// Whether the operator calls a Python function.
pub fn is_call(plan: &Plan) -> bool {
    let operator = Operator::from_plan(plan.as_ref());
    operator.is_some_and(|operator| matches!(operator.work, Work::Call(_)))
}

/// Whether the operator scans rows that are in memory.
pub fn is_in_memory(plan: &Plan) -> bool {
    let scan = plan.downcast_ref::<DataSourceExec>();
    scan.is_some_and(|scan| scan.data_source().is::<MemorySourceConfig>())
}

/// Rewrites an operator so that it gives the same rows when its stage is split into tasks. Its
/// inputs must have been made safe already.
pub fn make_safe(node: Plan) -> Result<Plan> {
    let inputs = match node.children()[..] {
        [input] => vec![safe_input(&node, input)?],
        [left, right] => safe_join_inputs(&node, left, right).into(),
        ref inputs => inputs.iter().copied().cloned().collect(),
    };
    let node = replace_children_if_necessary(node, inputs)?;
    match node.fetch() {
        // The scheduler forgets the limit of rows in memory when it divides them.
        Some(limit) if is_in_memory(&node) => Ok(Arc::new(LocalLimitExec::new(node, limit))),
        _ => Ok(node),
    }
}

fn safe_input(node: &Plan, input: &Plan) -> Result<Plan> {
    if portable::reads_everything(node.as_ref()) && step::partition_count(input) > 1 {
        // Functions below it should still run everywhere. Plain rows stream, so that it can stop
        // reading them.
        if input.exists(|below| Ok(is_call(below)))? {
            return Ok(in_own_stage(input));
        }
        return Ok(step::plan(Gather, [input.clone()]));
    }
    let is_merge = node.is::<CoalescePartitionsExec>() || node.is::<SortPreservingMergeExec>();
    if is_merge && let Some(limit) = node.fetch() {
        // A stage runs to its end before the next begins, so a LIMIT must be in both.
        return Ok(Arc::new(LocalLimitExec::new(input.clone(), limit)));
    }
    Ok(input.clone())
}

fn safe_join_inputs(node: &Plan, left: &Plan, right: &Plan) -> [Plan; 2] {
    let nested_loop = node.downcast_ref::<NestedLoopJoinExec>();
    let pairs_all_rows = nested_loop.is_some() || node.is::<CrossJoinExec>();
    if !pairs_all_rows || step::partition_count(right) <= 1 {
        return [left.clone(), right.clone()];
    }
    if nested_loop.is_some_and(|join| tracks_left_matches(join.join_type())) {
        // Only a task that has seen all of the right side knows which rows of the left have no
        // match.
        [left.clone(), in_own_stage(right)]
    } else {
        // Otherwise each task would compute the left side again, and call its functions again.
        [in_own_stage(left), right.clone()]
    }
}

fn tracks_left_matches(join_type: &JoinType) -> bool {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    matches!(join_type, Left | Full | LeftSemi | LeftAnti | LeftMark)
}

/// All of the input's rows, as one partition. Ballista ends a stage at a merge.
fn in_own_stage(input: &Plan) -> Plan {
    let merge: Plan = Arc::new(CoalescePartitionsExec::new(input.clone()));
    step::plan(Gather, [merge])
}
