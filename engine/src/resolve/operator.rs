//! Unary and binary operators.

use datafusion::logical_expr::{Expr, Operator};
use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

use super::scope::Scope;
use super::{Resolver, literal};
use crate::builtins::arithmetic::Op;
use crate::builtins::{Typed, arithmetic, math, string};
use crate::{Error, Result};

impl Resolver<'_> {
    pub(super) fn unary(
        &mut self,
        op: UnaryOperator,
        operand: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        // The sign is a part of the literal, so that -2147483648 is an INT.
        if op == UnaryOperator::Minus
            && let Some(digits) = literal::as_digits(operand)
        {
            return literal::number(&format!("-{digits}"));
        }
        let value = self.expr(operand, scope)?;
        match op {
            UnaryOperator::Not | UnaryOperator::BangNot => {
                let condition = self.as_condition(value, operand)?;
                Ok(Typed::boolean(negate(condition)))
            }
            UnaryOperator::Minus => self.builtin(&math::NEGATIVE, vec![value]),
            UnaryOperator::Plus => self.builtin(&math::POSITIVE, vec![value]),
            UnaryOperator::BitwiseNot => {
                let call = self.call("~", vec![value, Typed::literal(-1_i8)]);
                arithmetic::bitwise(call, Operator::BitwiseXor)
            }
            other => Err(Error::unsupported(format_args!("the operator {other}"))),
        }
    }

    pub(super) fn binary(
        &mut self,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        if let BinaryOperator::And | BinaryOperator::Or = op {
            let left = self.condition(left, scope)?;
            let right = self.condition(right, scope)?;
            let combined = match op {
                BinaryOperator::And => left.and(right),
                _ => left.or(right),
            };
            return Ok(Typed::boolean(combined));
        }
        let left_value = self.expr(left, scope)?;
        let right_value = self.expr(right, scope)?;
        self.expect(left, &right_value.ty);
        self.expect(right, &left_value.ty);
        match comparison(op) {
            Some(comparison) => arithmetic::compare(left_value, comparison, right_value),
            None => self.calculation(op, vec![left_value, right_value]),
        }
    }

    fn calculation(&self, op: &BinaryOperator, operands: Vec<Typed>) -> Result<Typed> {
        use BinaryOperator::*;
        let symbol = op.to_string().to_lowercase();
        let call = self.call(&symbol, operands);
        match op {
            Plus => arithmetic::binary(call, Op::Add),
            Minus => arithmetic::binary(call, Op::Subtract),
            Multiply => arithmetic::binary(call, Op::Multiply),
            Divide => arithmetic::binary(call, Op::Divide),
            Modulo => arithmetic::binary(call, Op::Remainder),
            MyIntegerDivide => arithmetic::binary(call, Op::Quotient),
            StringConcat => self.builtin(&string::CONCAT, call.args),
            PGBitwiseShiftLeft => self.builtin(&math::SHIFTLEFT, call.args),
            PGBitwiseShiftRight => self.builtin(&math::SHIFTRIGHT, call.args),
            Custom(_) if symbol == ">>>" => self.builtin(&math::SHIFTRIGHTUNSIGNED, call.args),
            BitwiseAnd => arithmetic::bitwise(call, Operator::BitwiseAnd),
            BitwiseOr => arithmetic::bitwise(call, Operator::BitwiseOr),
            BitwiseXor => arithmetic::bitwise(call, Operator::BitwiseXor),
            other => Err(Error::unsupported(format_args!("the operator {other}"))),
        }
    }
}

fn comparison(op: &BinaryOperator) -> Option<Operator> {
    match op {
        BinaryOperator::Eq => Some(Operator::Eq),
        BinaryOperator::NotEq => Some(Operator::NotEq),
        BinaryOperator::Lt => Some(Operator::Lt),
        BinaryOperator::LtEq => Some(Operator::LtEq),
        BinaryOperator::Gt => Some(Operator::Gt),
        BinaryOperator::GtEq => Some(Operator::GtEq),
        BinaryOperator::Spaceship => Some(Operator::IsNotDistinctFrom),
        _ => None,
    }
}

/// EXISTS and IN take the negation inside, since in that form they can become anti joins.
fn negate(mut condition: Expr) -> Expr {
    match &mut condition {
        Expr::Exists(exists) => exists.negated = !exists.negated,
        Expr::InSubquery(test) => test.negated = !test.negated,
        _ => return !condition,
    }
    condition
}
