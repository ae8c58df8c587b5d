//! LATERAL. The right side was resolved over a single empty row; here the left side takes that
//! row's place.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, LogicalPlanBuilder, lit};

use super::relation::{all_columns, has, projection};
use super::{Resolver, deferred, subquery};
use crate::Result;
use crate::builtins::machinery::Closure;
use crate::plan::{CallSite, Node, Operation, barrier, outer_references};

impl Resolver<'_> {
    pub(super) fn lateral(
        &mut self,
        left: LogicalPlan,
        right: LogicalPlan,
        outer: bool,
        condition: Expr,
    ) -> Result<LogicalPlan> {
        if !outer && let Some(pushed) = push(&left, &right)? {
            return if condition == lit(true) {
                Ok(pushed)
            } else {
                self.filter(pushed, condition)
            };
        }
        if outer && let Some(joined) = self.left_call(&left, &right, condition.clone())? {
            return Ok(joined);
        }
        if !refers_to(&right, &left)? {
            return self.join_plans(
                left,
                right,
                if outer {
                    JoinType::Left
                } else {
                    JoinType::Inner
                },
                condition,
            );
        }
        let right = self.filter(right, unbind(condition, &left)?)?;
        subquery::apply(left, right, outer, false)
    }

    /// A LEFT join with one call, perhaps filtered: the call's operator does the join.
    fn left_call(
        &mut self,
        left: &LogicalPlan,
        right: &LogicalPlan,
        condition: Expr,
    ) -> Result<Option<LogicalPlan>> {
        let (node, site) = match (
            right,
            Node::from_plan(right).and_then(|node| Some((node, node.call_site()?))),
        ) {
            (LogicalPlan::Projection(only), _)
                if only.expr.iter().all(|expr| matches!(expr, Expr::Column(_))) =>
            {
                return self.left_call(left, &only.input, condition);
            }
            (LogicalPlan::Filter(filter), _) => {
                return self.left_call(
                    left,
                    &filter.input,
                    filter.predicate.clone().and(condition),
                );
            }
            (_, Some((node, site)))
                if site.call.function.returns_table
                    && !site.outer
                    && is_unit(&node.input)
                    && node.only.is_none() =>
            {
                (node, site)
            }
            _ => return Ok(None),
        };
        let needs_operator = deferred::is_needed(&condition)
            || has(&condition, |expr| matches!(expr, Expr::ScalarSubquery(_)));
        let Some(input) = push(left, &node.input)?.filter(|_| !needs_operator) else {
            return Ok(None);
        };
        let mut site = CallSite {
            outer: true,
            ..site.clone()
        };
        let mut exprs = node.expressions.clone();
        if condition != lit(true) {
            let (closure, captures) = Closure::new(
                condition,
                &node.outputs,
                &self.columns,
                &self.settings.options,
            )?;
            site.condition = Some(Arc::new(closure));
            exprs.extend(captures);
        }
        Ok(Some(Node::plan(
            input,
            Operation::Call(Box::new(site)),
            bind_all(&exprs, left)?,
            node.outputs.clone(),
            None,
        )?))
    }
}

/// Whether the plan is the single row, with at most the results of scalar functions.
fn is_unit(plan: &LogicalPlan) -> bool {
    match (plan, Node::from_plan(plan)) {
        (LogicalPlan::EmptyRelation(empty), _) => empty.produce_one_row,
        (_, Some(node)) => {
            node.call_site()
                .is_some_and(|site| !site.call.function.returns_table)
                && is_unit(&node.input)
        }
        _ => false,
    }
}

fn refers_to(right: &LogicalPlan, left: &LogicalPlan) -> Result<bool> {
    Ok(outer_references(right)?
        .iter()
        .any(|(_, name)| left.schema().has_column_with_unqualified_name(name)))
}

pub(super) fn cross(left: LogicalPlan, right: LogicalPlan) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::from(left).cross_join(right)?.build()?)
}

/// The inner join, if the right side works on one row at a time down to where it stops referring to
/// the left.
fn push(left: &LogicalPlan, right: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    let over = |input: &LogicalPlan, rebuild: &dyn Fn(LogicalPlan) -> Result<LogicalPlan>| {
        push(left, input)?.map(rebuild).transpose()
    };
    let row_wise = |node: &&Node| {
        node.only.is_none() && matches!(*node.operation, Operation::Call(_) | Operation::Apply(_))
    };
    match (right, Node::from_plan(right).filter(row_wise)) {
        (LogicalPlan::EmptyRelation(empty), _) if empty.produce_one_row => Ok(Some(left.clone())),
        (LogicalPlan::Projection(step), _) => over(&step.input, &|input| {
            projection(
                input,
                [all_columns(left), bind_all(&step.expr, left)?].concat(),
            )
        }),
        (LogicalPlan::Filter(step), _) => over(&step.input, &|input| {
            Ok(LogicalPlan::Filter(Filter::try_new(
                bind(step.predicate.clone(), left)?,
                Arc::new(input),
            )?))
        }),
        (LogicalPlan::Unnest(step), _) => over(&step.input, &|input| {
            Ok(LogicalPlanBuilder::from(input)
                .unnest_columns_with_options(step.exec_columns.clone(), step.options.clone())?
                .build()?)
        }),
        (_, Some(node)) => over(&node.input, &|input| {
            let mut node = node.clone();
            (node.input, node.expressions) = (input, bind_all(&node.expressions, left)?);
            Ok(node.into_plan()?)
        }),
        _ if !refers_to(right, left)? => cross(left.clone(), right.clone()).map(Some),
        _ => match Node::from_plan(right)
            .filter(|node| matches!(*node.operation, Operation::Barrier))
        {
            // The left side ends up inside, where a barrier of its own keeps its expressions to its
            // own rows.
            Some(node) => Ok(push(&barrier::around(left.clone())?, &node.input)?
                .map(barrier::around)
                .transpose()?),
            None => Ok(None),
        },
    }
}

/// Turns outer references to the plan's columns into plain ones.
fn bind(expr: Expr, plan: &LogicalPlan) -> Result<Expr> {
    let bound = expr.transform(|expr| match expr {
        Expr::OuterReferenceColumn(_, column) if plan.schema().has_column(&column) => {
            Ok(Transformed::yes(Expr::Column(column)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(bound?.data)
}

fn bind_all(exprs: &[Expr], plan: &LogicalPlan) -> Result<Vec<Expr>> {
    exprs.iter().map(|expr| bind(expr.clone(), plan)).collect()
}

/// The reverse of [`bind`].
pub(super) fn unbind(expr: Expr, plan: &LogicalPlan) -> Result<Expr> {
    let unbound = expr.transform(|expr| match expr {
        Expr::Column(column) if plan.schema().has_column(&column) => {
            Ok(Transformed::yes(Expr::OuterReferenceColumn(
                plan.schema()
                    .field_with_unqualified_name(&column.name)?
                    .clone(),
                column,
            )))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(unbound?.data)
}
