//! Rewrites before, during and after DataFusion's optimizer.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::{CallSite, Node, Operation, barrier, joins};
use crate::builtins::machinery::short_circuit::short_circuit;
use crate::limits::interrupt;

/// A common table expression with one reference has nothing to share.
pub(super) fn before(plan: LogicalPlan) -> Result<LogicalPlan> {
    let unshared = plan.transform_up_with_subqueries(|plan| {
        Ok(match Node::from_plan(&plan) {
            Some(node) if matches!(&*node.operation, Operation::Share(replay) if !replay.is_shared()) => {
                Transformed::yes(node.input.clone())
            }
            _ => Transformed::no(plan),
        })
    });
    Ok(unshared?.data)
}

pub(super) fn guard(
    rule: Arc<dyn OptimizerRule + Send + Sync>,
) -> Arc<dyn OptimizerRule + Send + Sync> {
    if rule.name() == "push_down_filter" {
        Arc::new(KeepFiltersAboveCalls(rule))
    } else {
        rule
    }
}

/// DataFusion moves any predicate that names none of a node's own columns below it, even
/// `rand() < 0.5`. That would change which rows a function sees, and would cross a barrier.
#[derive(Debug)]
struct KeepFiltersAboveCalls(Arc<dyn OptimizerRule + Send + Sync>);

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
        let plain = || {
            predicates
                .iter()
                .all(|predicate| predicate.any_column_refs() && !predicate.is_volatile())
        };
        match Node::from_plan(below) {
            Some(node)
                if matches!(*node.operation, Operation::Barrier) && !predicates.is_empty() =>
            {
                barrier::push_down(&plan, &predicates, node)
            }
            Some(node) if !(node.is_transparent() && plain()) => Ok(Transformed::no(plan)),
            _ if matches!(below, LogicalPlan::Projection(projection) if swells(&predicates, projection)) => {
                Ok(Transformed::no(plan))
            }
            _ => self.0.rewrite(plan, config),
        }
    }
}

/// A predicate that moves below a projection takes a copy of an expression for each use of a
/// column, so through a chain of them it can double at each step.
fn swells(predicates: &[&Expr], projection: &Projection) -> bool {
    const MAX_COPIED_NODES: usize = 64;
    fn nodes(expr: &Expr) -> Vec<&Expr> {
        let mut found = Vec::new();
        let _ = expr.apply(|node| {
            found.push(node);
            Ok(TreeNodeRecursion::Continue)
        });
        found
    }
    let columns = predicates
        .iter()
        .flat_map(|predicate| nodes(predicate))
        .filter_map(Expr::try_as_col);
    let sources = columns.filter_map(|column| {
        projection
            .expr
            .get(projection.schema.maybe_index_of_column(column)?)
    });
    // A renamed column is two nodes, and adds nothing.
    let copied = |source: &Expr| nodes(source).len().saturating_sub(2);
    sources.map(copied).sum::<usize>() > MAX_COPIED_NODES
}

pub(super) fn after(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(|plan| {
        interrupt::check()?;
        let names = NamePreserver::new(&plan);
        let plan = plan.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(short_circuit(expr)?.update_data(|expr| name.restore(expr)))
        })?;
        let plan = plan.transform_data(pass_only_used_columns)?;
        let plan = plan.transform_data(mark_limited_calls)?;
        plan.transform_data(joins::count_pairs)
    });
    Ok(rewritten?.data)
}

/// A column that is only an argument need not be repeated for each output row.
fn pass_only_used_columns(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Projection(projection) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let Some(node) = Node::from_plan(&projection.input).filter(|node| node.call_site().is_some())
    else {
        return Ok(Transformed::no(plan));
    };
    let mut node = node.clone();
    node.only = Some(
        projection
            .expr
            .iter()
            .flat_map(Expr::column_refs)
            .map(|column| column.name.clone())
            .collect(),
    );
    let input = Arc::new(node.into_plan()?);
    Ok(Transformed::yes(LogicalPlan::Projection(
        Projection::try_new_with_schema(projection.expr.clone(), input, projection.schema.clone())?,
    )))
}

/// Marks the calls below a LIMIT, down to an operator that reads all of its input whatever is asked
/// of it.
fn mark_limited_calls(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(&plan, LogicalPlan::Limit(limit) if limit.fetch.is_some()) {
        return Ok(Transformed::no(plan));
    }
    plan.transform_down(|below| {
        let reads_all = matches!(&below, LogicalPlan::Sort(_))
            || matches!(&below, LogicalPlan::Aggregate(aggregate) if !aggregate.aggr_expr.is_empty());
        if reads_all {
            return Ok(Transformed::new(below, false, TreeNodeRecursion::Jump));
        }
        let Some((node, site)) = Node::from_plan(&below).and_then(|node| Some((node, node.call_site()?))) else {
            return Ok(Transformed::no(below));
        };
        let mut node = node.clone();
        node.operation = Arc::new(Operation::Call(Box::new(CallSite { limited: true, ..site.clone() })));
        node.into_plan().map(Transformed::yes)
    })
    .map(|marked| Transformed::new_transformed(marked.data, marked.transformed))
}
