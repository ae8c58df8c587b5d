//! LATERAL. The right side was resolved over a single empty row; here the left side takes that
//! row's place.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};

use super::relation::{all_columns, filtered, has, projection};
use super::subquery::ApplyKind;
use super::{Resolver, deferred, subquery};
use crate::Result;
use crate::builtins::machinery::Closure;
use crate::plan::{CallSite, Node, Operation, barrier, outer_references};

impl Resolver<'_> {
    /// With `outer` it is a LEFT join. Running the right side anew for each row is the last resort.
    pub(super) fn lateral(
        &mut self,
        left: LogicalPlan,
        right: LogicalPlan,
        outer: bool,
        condition: Expr,
    ) -> Result<LogicalPlan> {
        if !outer && let Some(grafted) = graft_left_input(&left, &right)? {
            if condition == lit(true) {
                return Ok(grafted);
            }
            return self.filter(grafted, condition);
        }
        if outer && let Some(joined) = self.left_call(&left, &right, condition.clone())? {
            return Ok(joined);
        }
        if !refers_to(&right, &left)? {
            let kind = if outer {
                JoinType::Left
            } else {
                JoinType::Inner
            };
            return self.join_plans(left, right, kind, condition);
        }
        let right = self.filter(right, unbind(condition, &left)?)?;
        let kind = if outer {
            ApplyKind::Left
        } else {
            ApplyKind::Inner
        };
        subquery::apply(left, right, kind)
    }

    /// A LEFT join with one call, perhaps filtered: the call's operator does the join.
    fn left_call(
        &mut self,
        left: &LogicalPlan,
        right: &LogicalPlan,
        condition: Expr,
    ) -> Result<Option<LogicalPlan>> {
        let is_column = |expr: &Expr| matches!(expr, Expr::Column(_));
        match right {
            LogicalPlan::Projection(step) if step.expr.iter().all(is_column) => {
                return self.left_call(left, &step.input, condition);
            }
            LogicalPlan::Filter(step) => {
                let condition = step.predicate.clone().and(condition);
                return self.left_call(left, &step.input, condition);
            }
            _ => {}
        }
        let Some((node, site)) = plain_table_call(right) else {
            return Ok(None);
        };
        let Some(input) = graft_left_input(left, &node.input)? else {
            return Ok(None);
        };
        let needs_operator = deferred::is_needed(&condition)
            || has(&condition, |expr| matches!(expr, Expr::ScalarSubquery(_)));
        if needs_operator {
            return Ok(None);
        }

        let mut site = CallSite {
            outer: true,
            ..site.clone()
        };
        let mut exprs = node.expressions.clone();
        if condition != lit(true) {
            let options = &self.settings.options;
            let (closure, captures) =
                Closure::new(condition, &node.outputs, &self.columns, options)?;
            site.condition = Some(Arc::new(closure));
            exprs.extend(captures);
        }
        let call = Operation::Call(Box::new(site));
        let exprs = bind_all(&exprs, left)?;
        let joined = Node::plan(input, call, exprs, node.outputs.clone(), None)?;
        Ok(Some(joined))
    }
}

/// The plan as a call of a table function that has no TABLE argument and is not joined yet.
fn plain_table_call(plan: &LogicalPlan) -> Option<(&Node, &CallSite)> {
    let node = Node::from_plan(plan)?;
    let site = node.call_site()?;
    let is_plain = site.call.function.returns_table
        && !site.outer
        && is_unit(&node.input)
        && node.passed_columns.is_none();
    is_plain.then_some((node, site))
}

/// Whether the plan is the single row, with at most the results of scalar functions.
fn is_unit(plan: &LogicalPlan) -> bool {
    if let LogicalPlan::EmptyRelation(empty) = plan {
        return empty.produce_one_row;
    }
    let Some(node) = Node::from_plan(plan) else {
        return false;
    };
    let is_scalar = |site: &CallSite| !site.call.function.returns_table;
    node.call_site().is_some_and(is_scalar) && is_unit(&node.input)
}

fn refers_to(right: &LogicalPlan, left: &LogicalPlan) -> Result<bool> {
    Ok(outer_references(right)?
        .iter()
        .any(|(_, name)| left.schema().has_column_with_unqualified_name(name)))
}

pub(super) fn cross(left: LogicalPlan, right: LogicalPlan) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::from(left).cross_join(right)?.build()?)
}

/// Makes the inner join by putting `left` in place of the empty row under `right`. For
/// `FROM notes, LATERAL words(text)`:
///
/// ```text
/// before                          after
/// Udtf: words(outer_ref(text))    Udtf: words(text)
///   EmptyRelation: one row          TableScan: notes
/// ```
///
/// Gives `None` unless `right` works on one row at a time, down to where it stops referring to
/// `left`.
fn graft_left_input(left: &LogicalPlan, right: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    let rebuilt = |input: &LogicalPlan, rebuild: &dyn Fn(LogicalPlan) -> Result<LogicalPlan>| {
        graft_left_input(left, input)?.map(rebuild).transpose()
    };
    match (right, Node::from_plan(right)) {
        (LogicalPlan::EmptyRelation(empty), _) if empty.produce_one_row => Ok(Some(left.clone())),
        (LogicalPlan::Projection(step), _) => rebuilt(&step.input, &|input| {
            let mut exprs = all_columns(left);
            exprs.extend(bind_all(&step.expr, left)?);
            projection(input, exprs)
        }),
        (LogicalPlan::Filter(step), _) => rebuilt(&step.input, &|input| {
            filtered(input, vec![bind(step.predicate.clone(), left)?])
        }),
        (LogicalPlan::Unnest(step), _) => rebuilt(&step.input, &|input| {
            Ok(LogicalPlanBuilder::from(input)
                .unnest_columns_with_options(step.exec_columns.clone(), step.options.clone())?
                .build()?)
        }),
        (_, Some(node)) if is_row_wise(node) => rebuilt(&node.input, &|input| {
            let mut node = node.clone();
            node.input = input;
            node.expressions = bind_all(&node.expressions, left)?;
            Ok(node.into_plan()?)
        }),
        _ if !refers_to(right, left)? => cross(left.clone(), right.clone()).map(Some),
        // The left side ends up inside, where a barrier of its own keeps its expressions to its
        // own rows.
        (_, Some(node)) if matches!(*node.operation, Operation::Barrier) => {
            let guarded = barrier::around(left.clone())?;
            match graft_left_input(&guarded, &node.input)? {
                Some(joined) => Ok(Some(barrier::around(joined)?)),
                None => Ok(None),
            }
        }
        _ => Ok(None),
    }
}

fn is_row_wise(node: &Node) -> bool {
    node.passed_columns.is_none()
        && matches!(*node.operation, Operation::Call(_) | Operation::Apply(_))
}

/// Turns outer references to the plan's columns into plain ones.
pub(super) fn bind(expr: Expr, plan: &LogicalPlan) -> Result<Expr> {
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
            let field = plan.schema().field_with_unqualified_name(&column.name)?;
            let outer = Expr::OuterReferenceColumn(field.clone(), column);
            Ok(Transformed::yes(outer))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(unbound?.data)
}
