//! Operands that an expression uses more than once, such as that of BETWEEN.
//!
//! A copy for each use is what the optimizer understands best, but nested, copies double the plan
//! with each level. So a large operand is computed once, and the rest of the expression becomes a
//! lambda of it.

use datafusion::common::tree_node::{Transformed, TreeNode};

use super::{Resolver, lambda};
use crate::Result;
use crate::builtins::Typed;
use crate::builtins::machinery::growth;

/// An operand with more nodes than this is not copied. It is far more than people write, because a
/// lambda hides its expressions from GROUP BY.
const MAX_COPIED: usize = 1000;

impl Resolver<'_> {
    /// `build` makes an expression that evaluates the operand before anything else, and may repeat
    /// it.
    pub(super) fn repeating(
        &mut self,
        operand: Typed,
        build: impl FnOnce(&mut Self, Typed) -> Result<Typed>,
    ) -> Result<Typed> {
        if growth::nodes(&operand.expr)? <= MAX_COPIED {
            return build(self, operand);
        }
        let (parameter, stand_in) = self.fresh("operand", &operand.ty);
        let body = build(self, stand_in.clone())?;
        if lambda::can_be_body(&body.expr) {
            return Ok(self.lambda_of(body, &[parameter])?.applied_to(operand));
        }
        let with_copies = body.expr.transform_up(|expr| {
            if expr == stand_in.expr {
                Ok(Transformed::yes(operand.expr.clone()))
            } else {
                Ok(Transformed::no(expr))
            }
        });
        Ok(Typed::new(with_copies?.data, body.ty))
    }
}
