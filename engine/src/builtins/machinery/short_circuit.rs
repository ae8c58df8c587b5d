//! Spark skips the right side of AND and OR row by row, and `n != 0 AND 1 / n > x` relies on it. In
//! DataFusion only a CASE does that, and because of NULL it needs one of the sides twice.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator, binary_expr, lit};

use super::{can_fail, growth};
use crate::limits::interrupt;
use crate::{Error, ErrorKind, class};

/// A side with more nodes than this is copied only if the other is larger.
const SMALL: usize = 64;
const MAX_COPIED: usize = 100_000;

pub(crate) fn short_circuit(expr: Expr) -> Result<Transformed<Expr>> {
    expr.transform_up(|expr| match expr {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: op @ (Operator::And | Operator::Or),
            right,
        }) if can_fail(&right) => as_case(*left, op, *right).map(Transformed::yes),
        other => Ok(Transformed::no(other)),
    })
}

fn as_case(left: Expr, op: Operator, right: Expr) -> Result<Expr> {
    interrupt::check()?;
    // The value of the left side that decides alone.
    let decisive = op == Operator::Or;
    let decided = (lit(decisive), lit(decisive));

    let right_nodes = growth::nodes(&right)?;
    if right_nodes > SMALL
        && !left.is_volatile()
        && growth::nodes(&left)? < right_nodes.min(MAX_COPIED)
    {
        let both = binary_expr(left.clone(), op, right);
        return Ok(case(left, [decided], both));
    }
    if right_nodes > MAX_COPIED {
        let message =
            "The statement has too many nested AND and OR around expressions that can fail.";
        return Err(Error::new(ErrorKind::Limit, class::SQL_SIZE_LIMIT, message).into());
    }
    // This evaluates nothing twice: each copy of the right side gets its own rows.
    let after_null = binary_expr(lit(ScalarValue::Boolean(None)), op, right.clone());
    let undecided = (lit(!decisive), right);
    Ok(case(left, [decided, undecided], after_null))
}

/// `CASE operand WHEN ... THEN ... ELSE otherwise END`.
fn case<const N: usize>(operand: Expr, branches: [(Expr, Expr); N], otherwise: Expr) -> Expr {
    let branches = branches.map(|(when, then)| (Box::new(when), Box::new(then)));
    Expr::Case(Case::new(
        Some(Box::new(operand)),
        branches.into(),
        Some(Box::new(otherwise)),
    ))
}
