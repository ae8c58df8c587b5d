//! Expressions.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Operator};
use sqlparser::ast::{self, AccessExpr, BinaryOperator, CastKind, Ident, Spanned, UnaryOperator};

use super::scope::{Scope, unresolved};
use super::{Resolver, literal};
use crate::builtins::arithmetic::Op;
use crate::builtins::machinery::{growth, interval};
use crate::builtins::{Typed, arithmetic, conditional, json, math, string, structure};
use crate::error::refuse;
use crate::{Error, Result, class, parse, types};

impl Resolver<'_> {
    pub(super) fn expr(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Typed> {
        let value = self.unlocated_expr(expr, scope).map_err(|error| {
            if error.position().is_some() {
                error
            } else {
                error.at(expr.span().start)
            }
        })?;
        // Aliases, parameters and some functions repeat their operands, which can double the size
        // at each level.
        let mut size = types::size(&value.ty, 0, 2 * super::MAX_STEPS)?;
        if !matches!(expr, ast::Expr::BinaryOp { .. } | ast::Expr::Nested(_)) {
            size = size.saturating_add(growth::nodes(&value.expr)?);
        }
        self.spend(size / 2)?;
        Ok(value)
    }

    pub(super) fn exprs<'q>(
        &mut self,
        exprs: impl IntoIterator<Item = &'q ast::Expr>,
        scope: &Scope,
    ) -> Result<Vec<Typed>> {
        exprs
            .into_iter()
            .map(|expr| self.expr(expr, scope))
            .collect()
    }

    /// An expression of one row, in a place where aggregates make no sense.
    pub(super) fn row_expr(
        &mut self,
        expr: &ast::Expr,
        scope: &Scope,
        place: &str,
    ) -> Result<Typed> {
        let value = self.expr(expr, scope)?;
        if super::aggregate::is_summary(&value.expr) {
            let class = if place == "WHERE" {
                class::INVALID_WHERE_CONDITION
            } else {
                class::UNSUPPORTED_EXPR_FOR_OPERATOR
            };
            return Err(Error::invalid(
                class,
                format!("An aggregate or window function cannot be used in {place}."),
            )
            .at(expr.span().start));
        }
        Ok(value)
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Expr> {
        self.expr(expr, scope)
            .and_then(|value| self.as_condition(value, expr))
    }

    pub(super) fn as_condition(&self, value: Typed, written: &ast::Expr) -> Result<Expr> {
        self.expect(written, &DataType::Boolean);
        if !matches!(
            value.ty,
            DataType::Boolean | DataType::Null | DataType::Utf8
        ) {
            let message = format!(
                "A condition must be BOOLEAN, not {}.",
                types::shown(&value.ty)
            );
            return Err(Error::invalid(class::FILTER_NOT_BOOLEAN, message).at(written.span().start));
        }
        Ok(value.to(&DataType::Boolean).expr)
    }

    fn unlocated_expr(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Typed> {
        match expr {
            ast::Expr::Identifier(name) => self.column(std::slice::from_ref(name), scope),
            ast::Expr::CompoundIdentifier(parts) => self.column(parts, scope),
            ast::Expr::CompoundFieldAccess { root, access_chain } => {
                self.access_chain(root, access_chain, scope)
            }
            ast::Expr::JsonAccess { value, path } => self.json_path(value, path, scope),
            ast::Expr::Value(value) => self
                .parameters
                .and_then(|bound| bound.value(expr))
                .map_or_else(|| literal::value(&value.value), Ok),
            ast::Expr::Nested(inner) => self.expr(inner, scope),
            ast::Expr::Tuple(items) => {
                let fields = items
                    .iter()
                    .enumerate()
                    .map(|(n, item)| Ok((super::naming::field(item, n), self.expr(item, scope)?)));
                Ok(structure::from_fields(fields.collect::<Result<_>>()?))
            }
            ast::Expr::UnaryOp { op, expr } => self.unary(*op, expr, scope),
            ast::Expr::BinaryOp { left, op, right } => self.binary(left, op, right, scope),
            ast::Expr::Cast {
                kind,
                expr,
                data_type,
                array: false,
                format: None,
            } => self.cast(expr, data_type, *kind == CastKind::TryCast, scope),
            ast::Expr::Case {
                operand,
                conditions,
                else_result,
                case_token: _,
                end_token: _,
            } => {
                let otherwise = else_result.as_deref();
                let Some(operand) = operand else {
                    return self.case(None, conditions, otherwise, scope);
                };
                let operand = self.expr(operand, scope)?;
                let operand = self.once(operand);
                self.repeating(operand, |resolver, operand| {
                    resolver.case(Some(operand), conditions, otherwise, scope)
                })
            }
            ast::Expr::Function(function) => self.function_call(function, scope),
            ast::Expr::Subquery(query) => self.scalar_subquery(query, scope),
            ast::Expr::Lambda(_) => Err(Error::invalid(
                class::INVALID_LAMBDA_FUNCTION_CALL,
                "A lambda can only be an argument of a function such as `transform`.",
            )),
            other => self.predicate(other, scope),
        }
    }

    fn case(
        &mut self,
        operand: Option<Typed>,
        whens: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Typed> {
        let mut branches = Vec::new();
        for ast::CaseWhen { condition, result } in whens {
            let condition = match &operand {
                Some(operand) => {
                    arithmetic::compare(
                        operand.clone(),
                        Operator::Eq,
                        self.expr(condition, scope)?,
                    )?
                    .expr
                }
                None => self.condition(condition, scope)?,
            };
            branches.push((condition, self.expr(result, scope)?));
        }
        conditional::case(
            branches,
            otherwise
                .map(|result| self.expr(result, scope))
                .transpose()?,
        )
    }

    /// As a number, an interval counts its smallest unit. Our types do not keep that unit, so it is
    /// read off the text.
    fn cast(
        &mut self,
        operand: &ast::Expr,
        written: &ast::DataType,
        lenient: bool,
        scope: &Scope,
    ) -> Result<Typed> {
        let value = self.expr(operand, scope)?;
        let ty = self.cast_type(written)?;
        self.expect(operand, &ty);
        if let Some(size) = types::coerce::is_interval(&ty)
            .then(|| interval::coarse_unit(&written.to_string()))
            .flatten()
        {
            refuse(
                !value.ty.is_integer() && !value.ty.is_null(),
                &format!("a cast of {} to {written}", types::shown(&value.ty)),
            )?;
            return arithmetic::binary(
                self.call("*", vec![value.to(&DataType::Int64), Typed::literal(size)]),
                Op::Multiply,
            )?
            .cast(&ty, lenient);
        }
        let counted = ty.is_numeric() && types::coerce::is_interval(&value.ty);
        match counted
            .then(|| interval::coarse_unit(&written_interval(operand)?))
            .flatten()
        {
            Some(size) => self
                .builtin(
                    &math::DIV,
                    vec![value.to(&DataType::Int64), Typed::literal(size)],
                )?
                .cast(&ty, lenient),
            None => value.cast(&ty, lenient),
        }
    }

    pub(super) fn cast_type(&self, written: &ast::DataType) -> Result<DataType> {
        match parse::data_type(&written.to_string())? {
            types::DAYS => Ok(types::DAYS),
            other => types::canonical(&other, &self.settings.zone),
        }
    }

    fn column(&mut self, parts: &[Ident], scope: &Scope) -> Result<Typed> {
        let name = super::scope::dotted(parts).to_lowercase();
        if let Some(value) = self.look_up(parts, scope)? {
            return Ok(value);
        }
        match crate::builtins::find(&name) {
            Some(builtin) if builtin.declared.needs_no_parentheses => {
                self.builtin(builtin, Vec::new())
            }
            _ => Err(unresolved(parts, scope)),
        }
    }

    /// `a.b[0].c`. The names before the first bracket may include a table's.
    fn access_chain(
        &mut self,
        root: &ast::Expr,
        chain: &[AccessExpr],
        scope: &Scope,
    ) -> Result<Typed> {
        let dotted = |access: &AccessExpr| {
            if let AccessExpr::Dot(ast::Expr::Identifier(name)) = access {
                Some(name.clone())
            } else {
                None
            }
        };
        let (mut value, rest) = match root {
            ast::Expr::Identifier(first) => {
                let parts: Vec<_> = std::iter::once(first.clone())
                    .chain(chain.iter().map_while(dotted))
                    .collect();
                (self.column(&parts, scope)?, &chain[parts.len() - 1..])
            }
            other => (self.expr(other, scope)?, chain),
        };
        for access in rest {
            let key = match (access, dotted(access)) {
                (_, Some(name)) => Typed::literal(name.value),
                (AccessExpr::Subscript(ast::Subscript::Index { index }), _) => {
                    self.expr(index, scope)?
                }
                _ => return Err(Error::unsupported(format_args!("`{access}`"))),
            };
            value = structure::subscript(self.call("[]", vec![value, key]))?;
        }
        Ok(value)
    }

    fn json_path(
        &mut self,
        value: &ast::Expr,
        path: &ast::JsonPath,
        scope: &Scope,
    ) -> Result<Typed> {
        let mut text = "$".to_owned();
        for step in &path.path {
            text += &match step {
                ast::JsonPathElem::Dot { key, quoted: _ } => format!(".{key}"),
                ast::JsonPathElem::Bracket { key } | ast::JsonPathElem::ColonBracket { key } => {
                    refuse(
                        !matches!(key, ast::Expr::Value(_) | ast::Expr::Wildcard(_)),
                        "an expression in a JSON path",
                    )?;
                    format!("[{key}]")
                }
            };
        }
        let args = vec![self.expr(value, scope)?, Typed::literal(text)];
        json::colon_path(self.call(":", args))
    }

    fn unary(&mut self, op: UnaryOperator, operand: &ast::Expr, scope: &Scope) -> Result<Typed> {
        if let (
            UnaryOperator::Minus,
            ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::Number(digits, _),
                ..
            }),
        ) = (op, operand)
        {
            return literal::number(&format!("-{digits}"));
        }
        let value = self.expr(operand, scope)?;
        match op {
            UnaryOperator::Not | UnaryOperator::BangNot => {
                Ok(Typed::boolean(match self.as_condition(value, operand)? {
                    // These two forms can become anti joins.
                    Expr::Exists(exists) => Expr::Exists(datafusion::logical_expr::expr::Exists {
                        negated: !exists.negated,
                        ..exists
                    }),
                    Expr::InSubquery(test) => {
                        Expr::InSubquery(datafusion::logical_expr::expr::InSubquery {
                            negated: !test.negated,
                            ..test
                        })
                    }
                    other => !other,
                }))
            }
            UnaryOperator::Minus => self.builtin(&math::NEGATIVE, vec![value]),
            UnaryOperator::Plus => self.builtin(&math::POSITIVE, vec![value]),
            UnaryOperator::BitwiseNot => arithmetic::bitwise(
                self.call("~", vec![value, Typed::literal(-1_i8)]),
                Operator::BitwiseXor,
            ),
            other => Err(Error::unsupported(format_args!("the operator {other}"))),
        }
    }

    fn binary(
        &mut self,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        use BinaryOperator::*;
        if let And | Or = op {
            let left = self.condition(left, scope)?;
            let right = self.condition(right, scope)?;
            return Ok(Typed::boolean(if *op == And {
                left.and(right)
            } else {
                left.or(right)
            }));
        }
        let written = [left, right];
        let left = self.expr(left, scope)?;
        let right = self.expr(right, scope)?;
        written
            .iter()
            .zip([&right, &left])
            .for_each(|(side, other)| self.expect(side, &other.ty));
        let comparison = match op {
            Eq => Operator::Eq,
            NotEq => Operator::NotEq,
            Lt => Operator::Lt,
            LtEq => Operator::LtEq,
            Gt => Operator::Gt,
            GtEq => Operator::GtEq,
            Spaceship => Operator::IsNotDistinctFrom,
            _ => {
                let symbol = op.to_string().to_lowercase();
                let call = self.call(&symbol, vec![left, right]);
                return match op {
                    Plus => arithmetic::binary(call, Op::Add),
                    Minus => arithmetic::binary(call, Op::Subtract),
                    Multiply => arithmetic::binary(call, Op::Multiply),
                    Divide => arithmetic::binary(call, Op::Divide),
                    Modulo => arithmetic::binary(call, Op::Remainder),
                    MyIntegerDivide => arithmetic::binary(call, Op::Quotient),
                    StringConcat => self.builtin(&string::CONCAT, call.args),
                    PGBitwiseShiftLeft => self.builtin(&math::SHIFTLEFT, call.args),
                    PGBitwiseShiftRight => self.builtin(&math::SHIFTRIGHT, call.args),
                    BitwiseAnd => arithmetic::bitwise(call, Operator::BitwiseAnd),
                    BitwiseOr => arithmetic::bitwise(call, Operator::BitwiseOr),
                    BitwiseXor => arithmetic::bitwise(call, Operator::BitwiseXor),
                    other => Err(Error::unsupported(format_args!("the operator {other}"))),
                };
            }
        };
        arithmetic::compare(left, comparison, right)
    }
}

/// The text of an interval literal, or of the type that is cast to.
fn written_interval(expr: &ast::Expr) -> Option<String> {
    match expr {
        ast::Expr::Nested(inner) | ast::Expr::UnaryOp { op: _, expr: inner } => {
            written_interval(inner)
        }
        ast::Expr::Cast { data_type, .. } => Some(data_type.to_string()),
        ast::Expr::Function(call)
            if parse::Form::from_name(&call.name) == Some(parse::Form::Interval) =>
        {
            Some(call.to_string())
        }
        _ => None,
    }
}
