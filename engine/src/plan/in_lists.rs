//! Mends what DataFusion gets wrong in IN lists.
//!
//! Its simplifier merges two lists as sets, without regard to NULL. So `a IN (1) AND a IN (2)`
//! becomes false even where `a` is NULL, and the NULL in `a NOT IN (1, NULL)` is lost. It also
//! makes such lists of `a = 1 OR a = 2`. It matches no pattern through an alias, so each list wears
//! one meanwhile.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, lit};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::names;
use super::optimizer::Rule;

/// The resolver's names all have a `#`, so this one is free.
const COVER: &str = "list";

#[derive(Debug)]
pub(super) struct KeepListsApart(pub Rule);

impl OptimizerRule for KeepListsApart {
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
        let covered = rewrite_lists(plan, cover_lists)?;
        let simplified = self.0.rewrite(covered.data, config)?;
        if !covered.transformed {
            return Ok(simplified);
        }
        let uncovered = rewrite_lists(simplified.data, uncover_lists)?;
        Ok(Transformed::yes(uncovered.data))
    }
}

/// DataFusion's `=` takes 0.0 and -0.0 for equal, but its IN does not, even one that it made of
/// equalities. So a list that has either gets both.
pub(super) fn with_both_zeros(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_lists(plan, |expr| expr.transform_up(add_other_zeros))
}

fn add_other_zeros(mut expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::InList(test) = &mut expr else {
        return Ok(Transformed::no(expr));
    };
    let other_zero = |item: &Expr| match item.as_literal()? {
        ScalarValue::Float32(Some(zero)) if *zero == 0.0 => Some(lit(-zero)),
        ScalarValue::Float64(Some(zero)) if *zero == 0.0 => Some(lit(-zero)),
        _ => None,
    };
    let others: Vec<_> = test.list.iter().filter_map(other_zero).collect();
    let is_changed = !others.is_empty();
    test.list.extend(others);
    Ok(Transformed::new_transformed(expr, is_changed))
}

fn rewrite_lists(
    plan: LogicalPlan,
    rewrite: fn(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    names::rewrite_chosen(plan, |expr| Ok(count_lists(expr)? > 0), rewrite)
}

fn cover_lists(expr: Expr) -> Result<Transformed<Expr>> {
    if count_lists(&expr)? < 2 {
        return Ok(Transformed::no(expr));
    }
    expr.transform_up(|parent| {
        let is_chain = is_or(&parent);
        parent.map_children(|child| {
            // A chain of ORs is covered as a whole, and may become one list.
            if matches!(child, Expr::InList(_)) || (is_or(&child) && !is_chain) {
                Ok(Transformed::yes(child.alias(COVER)))
            } else {
                Ok(Transformed::no(child))
            }
        })
    })
}

fn uncover_lists(expr: Expr) -> Result<Transformed<Expr>> {
    expr.transform_up(|expr| match expr {
        Expr::Alias(alias) if alias.name == COVER => Ok(Transformed::yes(*alias.expr)),
        other => Ok(Transformed::no(other)),
    })
}

/// How many nodes are lists, could become lists, or were lists when they were covered.
fn count_lists(expr: &Expr) -> Result<usize> {
    let mut count = 0;
    expr.apply(|node| {
        let is_cover = matches!(node, Expr::Alias(alias) if alias.name == COVER);
        count += usize::from(is_cover || is_or(node) || matches!(node, Expr::InList(_)));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(count)
}

fn is_or(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::BinaryExpr(BinaryExpr {
            op: Operator::Or,
            ..
        })
    )
}
