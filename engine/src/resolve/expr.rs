//! Expressions.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Operator};
use sqlparser::ast::{self, AccessExpr, CastKind, Ident, Spanned};

use super::deferred::Deferred;
use super::scope::{Scope, dotted, unresolved};
use super::{MAX_STEPS, Resolver, aggregate, literal, naming};
use crate::builtins::arithmetic::Op;
use crate::builtins::machinery::{growth, interval};
use crate::builtins::{self, Typed, arithmetic, conditional, json, math, structure};
use crate::error::refuse;
use crate::types::{self, coerce};
use crate::{Error, Result, class, parse};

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
        let mut size = types::size(&value.ty, 0, 2 * MAX_STEPS)?;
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
        let value = self.without_outer_aggregates(value)?;
        if aggregate::has_aggregate_or_window(&value.expr) {
            let class = if place == "WHERE" {
                class::INVALID_WHERE_CONDITION
            } else {
                class::UNSUPPORTED_EXPR_FOR_OPERATOR
            };
            let message = format!("An aggregate or window function cannot be used in {place}.");
            return Err(Error::invalid(class, message).at(expr.span().start));
        }
        Ok(value)
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let value = self.expr(expr, scope)?;
        self.as_condition(value, expr)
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
            ast::Expr::Value(value) => match self.parameters.and_then(|bound| bound.value(expr)) {
                Some(parameter) => Ok(parameter),
                None => literal::value(&value.value),
            },
            ast::Expr::Nested(inner) => self.expr(inner, scope),
            ast::Expr::Tuple(items) => self.tuple(items, scope),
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
            } => self.case(
                operand.as_deref(),
                conditions,
                else_result.as_deref(),
                scope,
            ),
            ast::Expr::Function(function) => self.function_call(function, scope),
            ast::Expr::Subquery(query) => self.scalar_subquery(query, scope),
            ast::Expr::Lambda(_) => Err(Error::invalid(
                class::INVALID_LAMBDA_FUNCTION_CALL,
                "A lambda can only be an argument of a function such as `transform`.",
            )),
            other => self.predicate(other, scope),
        }
    }

    fn tuple(&mut self, items: &[ast::Expr], scope: &Scope) -> Result<Typed> {
        let mut fields = Vec::new();
        for (n, item) in items.iter().enumerate() {
            fields.push((naming::field(item, n), self.expr(item, scope)?));
        }
        Ok(structure::from_fields(fields))
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        whens: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Typed> {
        let Some(operand) = operand else {
            return self.case_branches(None, whens, otherwise, scope);
        };
        let operand = self.expr(operand, scope)?;
        let operand = self.once(operand);
        self.repeating(operand, |resolver, operand| {
            resolver.case_branches(Some(operand), whens, otherwise, scope)
        })
    }

    fn case_branches(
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
                    let candidate = self.expr(condition, scope)?;
                    arithmetic::compare(operand.clone(), Operator::Eq, candidate)?.expr
                }
                None => self.condition(condition, scope)?,
            };
            branches.push((condition, self.expr(result, scope)?));
        }
        let otherwise = otherwise.map(|result| self.expr(result, scope));
        conditional::case(branches, otherwise.transpose()?)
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
        if coerce::is_interval(&ty)
            && let Some(unit) = interval::coarse_unit(&written.to_string())
        {
            let is_count = value.ty.is_integer() || value.ty.is_null();
            let what = format!("a cast of {} to {written}", types::shown(&value.ty));
            refuse(!is_count, &what)?;
            let factors = vec![value.to(&DataType::Int64), Typed::literal(unit)];
            let product = arithmetic::binary(self.call("*", factors), Op::Multiply)?;
            return product.cast(&ty, lenient);
        }
        if ty.is_numeric()
            && coerce::is_interval(&value.ty)
            && let Some(text) = written_interval(operand)
            && let Some(unit) = interval::coarse_unit(&text)
        {
            let operands = vec![value.to(&DataType::Int64), Typed::literal(unit)];
            let count = self.builtin(&math::DIV, operands)?;
            return count.cast(&ty, lenient);
        }
        value.cast(&ty, lenient)
    }

    pub(super) fn cast_type(&self, written: &ast::DataType) -> Result<DataType> {
        match parse::data_type(&written.to_string())? {
            types::DAYS => Ok(types::DAYS),
            other => types::canonical(&other, &self.settings.zone),
        }
    }

    fn column(&mut self, parts: &[Ident], scope: &Scope) -> Result<Typed> {
        let name = dotted(parts).to_lowercase();
        if let Some(value) = self.look_up(parts, scope)? {
            return Ok(value);
        }
        // Hive's spelling of `grouping_id()`.
        if name == "grouping__id" {
            return Ok(self.defer(Deferred::Grouping, Vec::new(), DataType::Int64));
        }
        match builtins::find(&name) {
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
        let (mut value, rest) = match root {
            ast::Expr::Identifier(first) => {
                let mut parts = vec![first.clone()];
                parts.extend(chain.iter().map_while(name_after_dot).cloned());
                (self.column(&parts, scope)?, &chain[parts.len() - 1..])
            }
            other => (self.expr(other, scope)?, chain),
        };
        for access in rest {
            let key = match access {
                AccessExpr::Dot(ast::Expr::Identifier(name)) => Typed::literal(name.value.as_str()),
                AccessExpr::Subscript(ast::Subscript::Index { index }) => {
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
                    let is_plain = matches!(key, ast::Expr::Value(_) | ast::Expr::Wildcard(_));
                    refuse(!is_plain, "an expression in a JSON path")?;
                    format!("[{key}]")
                }
            };
        }
        let args = vec![self.expr(value, scope)?, Typed::literal(text)];
        json::colon_path(self.call(":", args))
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

fn name_after_dot(access: &AccessExpr) -> Option<&Ident> {
    match access {
        AccessExpr::Dot(ast::Expr::Identifier(name)) => Some(name),
        _ => None,
    }
}
