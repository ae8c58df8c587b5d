//! How large an expression becomes in the optimizer.

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::core::coalesce::CoalesceFunc;
use datafusion::logical_expr::Expr;

/// The nodes that the expression has once the optimizer has turned each `coalesce` into a CASE.
pub(crate) fn nodes(expr: &Expr) -> Result<usize> {
    let mut nodes = 0_usize;
    let mut unvisited = vec![(expr, 1_usize)];
    while let Some((expr, copies)) = unvisited.pop() {
        nodes = nodes.saturating_add(copies);
        // The CASE has each argument but the last twice: to test it, and as the result.
        let mut tested = match expr {
            Expr::ScalarFunction(call) if call.func.inner().is::<CoalesceFunc>() => {
                call.args.len() - 1
            }
            _ => 0,
        };
        expr.apply_children(|child| {
            let uses = if tested > 0 { 2 } else { 1 };
            unvisited.push((child, copies.saturating_mul(uses)));
            tested = tested.saturating_sub(1);
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(nodes)
}
