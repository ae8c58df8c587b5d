//! Operands that an expression uses more than once, such as that of BETWEEN.
//!
//! A copy for each use is what the optimizer understands best, but nested, copies double the plan with each level. So
//! a large operand is computed once, and the rest of the expression becomes a lambda of it.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::functions::core::coalesce::CoalesceFunc;
use datafusion::logical_expr::Expr;

use super::{Resolver, lambda};
use crate::Result;
use crate::functions::Typed;

/// An operand with more nodes than this is not copied.
const MAX_COPIED: usize = 300;

impl Resolver<'_> {
    /// `build` makes an expression that evaluates the operand before anything else, and may repeat it.
    pub(super) fn repeating(
        &mut self,
        operand: Typed,
        build: impl FnOnce(&mut Self, Typed) -> Result<Typed>,
    ) -> Result<Typed> {
        if size(&operand.expr)? <= MAX_COPIED {
            return build(self, operand);
        }
        let (parameter, stand_in) = self.fresh("operand", &operand.ty);
        let body = build(self, stand_in.clone())?;
        if lambda::can_be_body(&body.expr) {
            return Ok(self.lambda_of(body, &[parameter])?.applied_to(operand));
        }
        let with_copies = body.expr.transform_up(|expr| {
            Ok(if expr == stand_in.expr { Transformed::yes(operand.expr.clone()) } else { Transformed::no(expr) })
        });
        Ok(Typed::new(with_copies?.data, body.ty))
    }
}

/// The nodes that the expression has once the optimizer has turned each `coalesce` into a CASE.
pub(super) fn size(expr: &Expr) -> Result<usize> {
    let mut nodes = 0_usize;
    let mut unvisited = vec![(expr, 1_usize)];
    while let Some((expr, copies)) = unvisited.pop() {
        nodes = nodes.saturating_add(copies);
        let mut tested = match expr {
            Expr::ScalarFunction(call) if call.func.inner().is::<CoalesceFunc>() => call.args.len() - 1,
            _ => 0,
        };
        expr.apply_children(|child| {
            unvisited.push((child, if tested > 0 { copies.saturating_mul(2) } else { copies }));
            tested = tested.saturating_sub(1);
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(nodes)
}
