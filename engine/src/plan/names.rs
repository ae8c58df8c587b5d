//! Rewrites a node's expressions without changing their names, by which the nodes above know them.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan};

pub(crate) fn rewrite_all(
    plan: LogicalPlan,
    rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    rewrite_chosen(plan, |_| Ok(true), rewrite)
}

/// Spelling out a name is costly, and the expressions that are not chosen are spared that.
pub(super) fn rewrite_chosen(
    plan: LogicalPlan,
    is_chosen: impl Fn(&Expr) -> Result<bool>,
    mut rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&plan);
    plan.map_expressions(|expr| {
        if !is_chosen(&expr)? {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        Ok(rewrite(expr)?.update_data(|expr| name.restore(expr)))
    })
}
