//! The predicates that are spelled with keywords: IS, IN, BETWEEN, LIKE and EXISTS.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Operator};
use sqlparser::ast;

use super::Resolver;
use super::scope::Scope;
use crate::builtins::{Typed, arithmetic, like, regexp};
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn predicate(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Typed> {
        let (test, negated) = match expr {
            ast::Expr::IsNull(value) | ast::Expr::IsUnknown(value) => {
                (self.expr(value, scope)?.expr.is_null(), false)
            }
            ast::Expr::IsNotNull(value) | ast::Expr::IsNotUnknown(value) => {
                (self.expr(value, scope)?.expr.is_not_null(), false)
            }
            ast::Expr::IsTrue(value) => (self.condition(value, scope)?.is_true(), false),
            ast::Expr::IsNotTrue(value) => (self.condition(value, scope)?.is_not_true(), false),
            ast::Expr::IsFalse(value) => (self.condition(value, scope)?.is_false(), false),
            ast::Expr::IsNotFalse(value) => (self.condition(value, scope)?.is_not_false(), false),
            ast::Expr::IsDistinctFrom(a, b) | ast::Expr::IsNotDistinctFrom(a, b) => {
                let same = arithmetic::compare(
                    self.expr(a, scope)?,
                    Operator::IsNotDistinctFrom,
                    self.expr(b, scope)?,
                )?;
                (same.expr, matches!(expr, ast::Expr::IsDistinctFrom(..)))
            }
            ast::Expr::InList {
                expr,
                list,
                negated,
            } => {
                let mut values = arithmetic::comparable(
                    self.exprs(std::iter::once(&**expr).chain(list), scope)?,
                )?;
                list.iter()
                    .for_each(|item| self.expect(item, &values[0].ty));
                (
                    values.remove(0).expr.in_list(
                        values.into_iter().map(|value| value.expr).collect(),
                        *negated,
                    ),
                    false,
                )
            }
            ast::Expr::InSubquery {
                expr,
                subquery,
                negated,
            } => {
                let wanted = self.expr(expr, scope)?;
                return self.in_subquery(wanted, subquery, *negated, scope);
            }
            ast::Expr::Exists { subquery, negated } => {
                return self.exists(subquery, *negated, scope);
            }
            ast::Expr::Between {
                expr,
                negated,
                low,
                high,
            } => {
                let value = self.expr(expr, scope)?;
                let value = self.once(value);
                (
                    self.repeating(value, |resolver, value| {
                        resolver.between(value, low, high, scope)
                    })?
                    .expr,
                    *negated,
                )
            }
            ast::Expr::Like {
                negated,
                any,
                expr: text,
                pattern,
                escape_char,
            }
            | ast::Expr::ILike {
                negated,
                any,
                expr: text,
                pattern,
                escape_char,
            } => {
                let (patterns, any) = quantified(pattern, *any);
                let any_case = matches!(expr, ast::Expr::ILike { .. });
                let text = self.expr(text, scope)?;
                let test_each = |resolver: &mut Self, text: Typed| {
                    let mut tests = Vec::new();
                    for pattern in patterns {
                        let args = vec![text.clone(), resolver.expr(pattern, scope)?];
                        tests.push(resolver.like(
                            args,
                            escape_char.as_ref(),
                            *negated,
                            any_case,
                        )?);
                    }
                    let combined = tests
                        .into_iter()
                        .reduce(if any { Expr::or } else { Expr::and });
                    combined
                        .map(Typed::boolean)
                        .ok_or_else(|| Error::syntax("LIKE has no pattern."))
                };
                (self.repeating(text, test_each)?.expr, false)
            }
            ast::Expr::RLike {
                negated,
                expr,
                pattern,
                regexp: _,
            } => {
                let args = self.exprs([&**expr, pattern], scope)?;
                (self.builtin(&regexp::RLIKE, args)?.expr, *negated)
            }
            other => {
                return Err(Error::unsupported(format_args!(
                    "the expression `{}`",
                    other.to_string().chars().take(80).collect::<String>()
                )));
            }
        };
        Ok(Typed::boolean(if negated { !test } else { test }))
    }

    fn between(
        &mut self,
        value: Typed,
        low: &ast::Expr,
        high: &ast::Expr,
        scope: &Scope,
    ) -> Result<Typed> {
        self.expect(low, &value.ty);
        self.expect(high, &value.ty);
        let above = arithmetic::compare(value.clone(), Operator::GtEq, self.expr(low, scope)?)?;
        let below = arithmetic::compare(value, Operator::LtEq, self.expr(high, scope)?)?;
        Ok(Typed::boolean(above.expr.and(below.expr)))
    }

    fn like(
        &self,
        args: Vec<Typed>,
        escape: Option<&ast::ValueWithSpan>,
        negated: bool,
        any_case: bool,
    ) -> Result<Expr> {
        let [text, mut pattern] = self.call("LIKE", args).all(&DataType::Utf8)?.exactly()?;
        if let Some(escape) = escape {
            let escape = escape
                .value
                .clone()
                .into_string()
                .filter(|escape| escape.chars().count() == 1);
            let escape = escape
                .ok_or_else(|| Error::invalid(class::INVALID_ESC, "ESCAPE takes one character."))?;
            pattern = crate::builtins::with_backslashes(
                self.call("escape", vec![pattern, Typed::literal(escape)]),
            )?;
        }
        Ok(like::expression(text, pattern, negated, any_case))
    }
}

/// The patterns of `LIKE ANY (...)`, `LIKE ALL (...)` or a plain LIKE, and whether one match is
/// enough.
fn quantified(pattern: &ast::Expr, any: bool) -> (Vec<&ast::Expr>, bool) {
    match pattern {
        ast::Expr::Tuple(patterns) if any => (patterns.iter().collect(), true),
        ast::Expr::Function(call)
            if ["all", "some"].contains(&call.name.to_string().to_lowercase().as_str()) =>
        {
            let patterns = super::function::plain_arguments(call)
                .and_then(super::function::expressions)
                .unwrap_or_default();
            (patterns, !call.name.to_string().eq_ignore_ascii_case("all"))
        }
        other => (vec![other], any),
    }
}
