//! An aggregate in a subquery whose arguments all come from an enclosing query.
//!
//! In `HAVING EXISTS (SELECT ... WHERE b.k = min(a.k))`, the `min` is over the groups of `a`. The
//! subquery is given a column in its place, and the enclosing aggregation then computes that.
//!
//! This holds only where the subquery could have no aggregate of its own, as in WHERE. In its select
//! list, `sum(x)` is over its own rows even if `x` is the parameter of a SQL function.

use std::collections::{HashMap, HashSet};

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use super::relation::has_columns_of;
use super::{Resolver, subquery};
use crate::builtins::Typed;
use crate::{Error, Result, class};

#[derive(Default)]
pub(super) struct OuterAggregates {
    /// By the name of its column, each call over the enclosing query's columns.
    calls: HashMap<String, Expr>,
    /// The columns that no aggregation has computed yet.
    owed: HashSet<String>,
}

impl OuterAggregates {
    /// Those in the expression's subqueries that are over the plan's rows, with their columns.
    pub(super) fn over(&self, plan: &LogicalPlan, expr: &Expr) -> Vec<(String, Expr)> {
        let mut found = Vec::new();
        if self.calls.is_empty() {
            return found;
        }
        // The visitor never fails.
        let _ = expr.apply(|node| {
            for name in subquery::outer_columns(node) {
                let call = self.calls.get(name);
                let call = call.filter(|call| has_columns_of(plan, call));
                found.extend(call.map(|call| (name.clone(), call.clone())));
            }
            Ok(TreeNodeRecursion::Continue)
        });
        found
    }

    pub(super) fn mark_computed(&mut self, column: &str) {
        self.owed.remove(column);
    }

    pub(super) fn check_all_computed(&self) -> Result<()> {
        if self.owed.is_empty() {
            return Ok(());
        }
        let message = "A subquery can use an aggregate of the enclosing query only in that query's \
                       select list or HAVING.";
        Err(Error::invalid(
            class::UNSUPPORTED_EXPR_FOR_OPERATOR,
            message,
        ))
    }
}

impl Resolver<'_> {
    /// The value, with a column in place of each aggregate that belongs to an enclosing query.
    pub(super) fn without_outer_aggregates(&mut self, value: Typed) -> Result<Typed> {
        let replaced = value.expr.transform_down(|expr| {
            let is_aggregate = matches!(expr, Expr::AggregateFunction(_));
            if !is_aggregate || !expr.contains_outer() || expr.any_column_refs() {
                return Ok(Transformed::no(expr));
            }
            let ty = expr.get_type(&self.columns)?;
            let (field, _) = self.fresh("aggregate", &ty);
            let name = field.name().clone();
            self.outer_aggregates
                .calls
                .insert(name.clone(), as_own(expr)?);
            self.outer_aggregates.owed.insert(name.clone());
            let reference = Expr::OuterReferenceColumn(field, Column::from_name(name));
            Ok(Transformed::yes(reference))
        });
        Ok(Typed::new(replaced?.data, value.ty))
    }
}

/// The expression as the enclosing query would have written it.
fn as_own(expr: Expr) -> Result<Expr> {
    let own = expr.transform(|expr| match expr {
        Expr::OuterReferenceColumn(_, column) => Ok(Transformed::yes(Expr::Column(column))),
        other => Ok(Transformed::no(other)),
    });
    Ok(own?.data)
}
