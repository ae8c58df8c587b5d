//! Rewrites before and after DataFusion's optimizer.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};

use super::barrier::is_leakproof;
use super::{Node, Operation, fences, in_lists, joins, names};
use crate::builtins::machinery::short_circuit::short_circuit;
use crate::limits::interrupt;

pub(super) fn before_optimizer(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(remove_needless_share)?;
    Ok(rewritten.data)
}

pub(super) fn after_optimizer(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(|plan| {
        interrupt::check()?;
        short_circuit_node(plan)?
            .transform_data(pass_only_used_columns)?
            .transform_data(mark_limited_calls)?
            .transform_data(in_lists::with_both_zeros)?
            .transform_data(fences::add)?
            .transform_data(joins::count_pairs)
    })?;
    Ok(rewritten.data)
}

/// A common table expression with one reference has nothing to share.
fn remove_needless_share(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let Some(node) = Node::from_plan(&plan)
        && let Operation::Share(replay) = &*node.operation
        && !replay.is_shared()
    {
        return Ok(Transformed::yes(node.input.clone()));
    }
    Ok(Transformed::no(plan))
}

/// A scan skips files and row groups by the plain comparisons in the filter above it, but cannot
/// see into a CASE. So where short-circuiting puts them in one, they are repeated in front of it.
fn short_circuit_node(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let comparisons = comparisons_above_scan(&plan);
    let mut rewritten = short_circuit_expressions(plan)?;
    if rewritten.transformed
        && let LogicalPlan::Filter(filter) = &mut rewritten.data
        && let Some(comparisons) = comparisons
    {
        filter.predicate = comparisons.and(std::mem::take(&mut filter.predicate));
    }
    Ok(rewritten)
}

/// For a filter directly above a scan, those of its conditions that cannot fail.
fn comparisons_above_scan(plan: &LogicalPlan) -> Option<Expr> {
    let LogicalPlan::Filter(filter) = plan else {
        return None;
    };
    if !matches!(*filter.input, LogicalPlan::TableScan(_)) {
        return None;
    }
    let conditions = split_conjunction(&filter.predicate).into_iter();
    conjunction(conditions.filter(|each| is_leakproof(each)).cloned())
}

fn short_circuit_expressions(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    names::rewrite_all(plan, short_circuit)
}

/// A column that is only an argument need not be repeated for each output row.
fn pass_only_used_columns(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Projection(projection) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let mut call = match Node::from_plan(&projection.input) {
        Some(node) if node.call_site().is_some() => node.clone(),
        _ => return Ok(Transformed::no(plan)),
    };
    let used = projection.expr.iter().flat_map(Expr::column_refs);
    call.passed_columns = Some(used.map(|column| column.name.clone()).collect());
    let input = Arc::new(call.into_plan()?);
    let projection =
        Projection::try_new_with_schema(projection.expr.clone(), input, projection.schema.clone())?;
    Ok(Transformed::yes(LogicalPlan::Projection(projection)))
}

/// Marks the calls below a LIMIT, down to an operator that reads all of its input whatever is asked
/// of it.
fn mark_limited_calls(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(&plan, LogicalPlan::Limit(limit) if limit.fetch.is_some()) {
        return Ok(Transformed::no(plan));
    }
    let marked = plan.transform_down(|below| {
        if reads_all_input(&below) {
            return Ok(Transformed::new(below, false, TreeNodeRecursion::Jump));
        }
        mark_limited(below)
    })?;
    // A jump in this walk must not steer the caller's.
    Ok(Transformed::new_transformed(
        marked.data,
        marked.transformed,
    ))
}

fn reads_all_input(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Sort(_) => true,
        LogicalPlan::Aggregate(aggregate) => !aggregate.aggr_expr.is_empty(),
        _ => false,
    }
}

fn mark_limited(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let Some(node) = Node::from_plan(&plan) else {
        return Ok(Transformed::no(plan));
    };
    let Some(site) = node.call_site() else {
        return Ok(Transformed::no(plan));
    };
    let mut site = site.clone();
    site.limited = true;
    let mut node = node.clone();
    node.operation = Arc::new(Operation::Call(Box::new(site)));
    node.into_plan().map(Transformed::yes)
}
