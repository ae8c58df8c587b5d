//! Which correlated subqueries can be turned into joins.

use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator};

use super::{deferred, subquery};
use crate::Result;
use crate::plan::barrier::is_leakproof;
use crate::plan::outer_references;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// Filters and projections, correlated by any condition.
    Rows,
    /// The same, correlated only by equalities, so that it can be grouped by their columns.
    Grouped,
    /// An aggregate without keys over the latter.
    Summary,
}

/// Whether this whole condition of a filter can become a semi or anti join.
pub(super) fn is_semi_join(condition: &Expr, plan: &LogicalPlan) -> Result<bool> {
    match condition {
        Expr::Exists(Exists {
            subquery: inner, ..
        }) if subquery::is_correlated(inner) => is_joinable(&inner.subquery, plan, Shape::Rows),
        Expr::InSubquery(InSubquery {
            expr: wanted,
            subquery: inner,
            negated,
        }) => {
            let is_plain = !deferred::is_needed(wanted)
                && !wanted.contains_outer()
                && wanted.any_column_refs()
                && !wanted.get_type(plan.schema())?.is_nested();
            if !is_plain || (*negated && subquery::is_correlated(inner)) {
                return Ok(false);
            }
            is_joinable(&inner.subquery, plan, Shape::Rows)
        }
        _ => Ok(false),
    }
}

/// Whether the query has the shape, and refers to `outer` in filters only, and to nothing further
/// out.
pub(super) fn is_joinable(query: &LogicalPlan, outer: &LogicalPlan, shape: Shape) -> Result<bool> {
    let references = outer_references(query)?;
    if references.is_empty() {
        return Ok(shape != Shape::Summary);
    }
    let is_in_outer = |name: &str| outer.schema().has_column_with_unqualified_name(name);
    if !references.iter().all(|(_, name)| is_in_outer(name)) {
        return Ok(false);
    }
    let exprs = query.expressions();
    if exprs.iter().any(subquery::occurs_in) {
        return Ok(false);
    }
    match query {
        LogicalPlan::Filter(filter) if allows_condition(shape, &filter.predicate) => {
            is_joinable(&filter.input, outer, shape)
        }
        _ if exprs.iter().any(Expr::contains_outer) => Ok(false),
        LogicalPlan::Projection(projection) => is_joinable(&projection.input, outer, shape),
        LogicalPlan::Aggregate(aggregate)
            if shape == Shape::Summary && aggregate.group_expr.is_empty() =>
        {
            is_joinable(&aggregate.input, outer, Shape::Grouped)
        }
        _ => Ok(false),
    }
}

fn allows_condition(shape: Shape, condition: &Expr) -> bool {
    match shape {
        Shape::Rows => true,
        Shape::Grouped => can_take_out(condition),
        Shape::Summary => false,
    }
}

/// Whether the parts that are about the outer row can become a join's condition. None of them then
/// guards another, and the query's own side of an equality is computed for all its rows.
fn can_take_out(condition: &Expr) -> bool {
    let mut parts = split_conjunction(condition);
    parts.retain(|part| part.contains_outer());
    let needs_no_guard = parts.len() == 1 || parts.iter().all(|part| is_leakproof(part));
    let can_move = |part: &&Expr| match key_equality(part) {
        Some((own, _)) => is_leakproof(own),
        None => !part.any_column_refs(),
    };
    needs_no_guard && parts.iter().all(can_move) && !parts.iter().any(|part| part.is_volatile())
}

/// The two sides, if it equates something of the query's own with something of the outer row.
pub(super) fn key_equality(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::BinaryExpr(BinaryExpr {
        left,
        op: Operator::Eq,
        right,
    }) = condition
    else {
        return None;
    };
    let fits = |(own, outer): &(&Expr, &Expr)| {
        own.any_column_refs() && !own.contains_outer() && !outer.any_column_refs()
    };
    [(&**left, &**right), (&**right, &**left)]
        .into_iter()
        .find(fits)
}
