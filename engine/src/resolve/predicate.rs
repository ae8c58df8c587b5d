//! The predicates that are spelled with keywords: IS, IN, BETWEEN, LIKE and EXISTS.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, Operator};
use sqlparser::ast;

use super::scope::Scope;
use super::{Resolver, function};
use crate::builtins::machinery::key;
use crate::builtins::{self, Typed, arithmetic, like, regexp};
use crate::{Error, Result, class};

/// A LIKE or ILIKE, apart from the text that it tests.
struct LikeClause<'q> {
    patterns: Vec<&'q ast::Expr>,
    /// Whether one match is enough.
    any: bool,
    escape: Option<&'q ast::ValueWithSpan>,
    negated: bool,
    ignores_case: bool,
}

impl Resolver<'_> {
    pub(super) fn predicate(&mut self, expr: &ast::Expr, scope: &Scope) -> Result<Typed> {
        use ast::Expr::*;
        let test = match expr {
            IsNull(value) | IsUnknown(value) => self.expr(value, scope)?.expr.is_null(),
            IsNotNull(value) | IsNotUnknown(value) => self.expr(value, scope)?.expr.is_not_null(),
            IsTrue(value) => self.condition(value, scope)?.is_true(),
            IsNotTrue(value) => self.condition(value, scope)?.is_not_true(),
            IsFalse(value) => self.condition(value, scope)?.is_false(),
            IsNotFalse(value) => self.condition(value, scope)?.is_not_false(),
            IsDistinctFrom(left, right) => !self.not_distinct(left, right, scope)?,
            IsNotDistinctFrom(left, right) => self.not_distinct(left, right, scope)?,
            InList {
                expr,
                list,
                negated,
            } => self.in_list(expr, list, *negated, scope)?,
            InSubquery {
                expr,
                subquery,
                negated,
            } => {
                let wanted = self.expr(expr, scope)?;
                return self.in_subquery(wanted, subquery, *negated, scope);
            }
            Exists { subquery, negated } => return self.exists(subquery, *negated, scope),
            Between {
                expr,
                negated,
                low,
                high,
            } => negate_if(*negated, self.between(expr, low, high, scope)?),
            Like {
                negated,
                any,
                expr: text,
                pattern,
                escape_char,
            }
            | ILike {
                negated,
                any,
                expr: text,
                pattern,
                escape_char,
            } => {
                let (patterns, any) = quantified(pattern, *any);
                let like = LikeClause {
                    patterns,
                    any,
                    escape: escape_char.as_ref(),
                    negated: *negated,
                    ignores_case: matches!(expr, ILike { .. }),
                };
                self.like(text, &like, scope)?
            }
            RLike {
                negated,
                expr,
                pattern,
                regexp: _,
            } => {
                let args = self.exprs([&**expr, pattern], scope)?;
                negate_if(*negated, self.builtin(&regexp::RLIKE, args)?.expr)
            }
            other => {
                let start: String = other.to_string().chars().take(80).collect();
                return Err(Error::unsupported(format_args!("the expression `{start}`")));
            }
        };
        Ok(Typed::boolean(test))
    }

    fn not_distinct(&mut self, left: &ast::Expr, right: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let left = self.expr(left, scope)?;
        let right = self.expr(right, scope)?;
        Ok(arithmetic::compare(left, Operator::IsNotDistinctFrom, right)?.expr)
    }

    fn in_list(
        &mut self,
        wanted: &ast::Expr,
        list: &[ast::Expr],
        negated: bool,
        scope: &Scope,
    ) -> Result<Expr> {
        let values = self.exprs(std::iter::once(wanted).chain(list), scope)?;
        let mut values = arithmetic::comparable(values)?;
        let wanted = values.remove(0);
        for item in list {
            self.expect(item, &wanted.ty);
        }
        let candidates = values.into_iter().map(|value| key::of(value).expr);
        Ok(key::of(wanted).expr.in_list(candidates.collect(), negated))
    }

    fn between(
        &mut self,
        value: &ast::Expr,
        low: &ast::Expr,
        high: &ast::Expr,
        scope: &Scope,
    ) -> Result<Expr> {
        let value = self.expr(value, scope)?;
        let value = self.once(value);
        let test = self.repeating(value, |resolver, value| {
            resolver.expect(low, &value.ty);
            resolver.expect(high, &value.ty);
            let low = resolver.expr(low, scope)?;
            let above = arithmetic::compare(value.clone(), Operator::GtEq, low)?;
            let high = resolver.expr(high, scope)?;
            let below = arithmetic::compare(value, Operator::LtEq, high)?;
            Ok(Typed::boolean(above.expr.and(below.expr)))
        })?;
        Ok(test.expr)
    }

    fn like(&mut self, text: &ast::Expr, clause: &LikeClause, scope: &Scope) -> Result<Expr> {
        let text = self.expr(text, scope)?;
        let combine = if clause.any { Expr::or } else { Expr::and };
        let test = self.repeating(text, |resolver, text| {
            let mut tests = Vec::new();
            for pattern in &clause.patterns {
                let pattern = resolver.expr(pattern, scope)?;
                tests.push(resolver.like_one(text.clone(), pattern, clause)?);
            }
            match tests.into_iter().reduce(combine) {
                Some(combined) => Ok(Typed::boolean(combined)),
                None => Err(Error::syntax("LIKE has no pattern.")),
            }
        })?;
        Ok(test.expr)
    }

    fn like_one(&self, text: Typed, pattern: Typed, clause: &LikeClause) -> Result<Expr> {
        let call = self.call("LIKE", vec![text, pattern]);
        let [text, mut pattern] = call.cast_all(&DataType::Utf8)?.exactly()?;
        if let Some(escape) = clause.escape {
            let args = vec![pattern, Typed::literal(escape_character(escape)?)];
            pattern = builtins::with_backslashes(self.call("escape", args))?;
        }
        Ok(like::expression(
            text,
            pattern,
            clause.negated,
            clause.ignores_case,
        ))
    }
}

/// The patterns of `LIKE ANY (...)`, `LIKE ALL (...)` or a plain LIKE, and whether one match is
/// enough.
fn quantified(pattern: &ast::Expr, any: bool) -> (Vec<&ast::Expr>, bool) {
    match pattern {
        ast::Expr::Tuple(patterns) if any => (patterns.iter().collect(), true),
        // The parser reads `ALL (...)` and `SOME (...)` as calls.
        ast::Expr::Function(call) => {
            let name = call.name.to_string().to_lowercase();
            if name != "all" && name != "some" {
                return (vec![pattern], any);
            }
            let patterns = function::plain_arguments(call).and_then(function::expressions);
            (patterns.unwrap_or_default(), name == "some")
        }
        _ => (vec![pattern], any),
    }
}

fn escape_character(escape: &ast::ValueWithSpan) -> Result<String> {
    match escape.value.clone().into_string() {
        Some(text) if text.chars().count() == 1 => Ok(text),
        _ => Err(Error::invalid(
            class::INVALID_ESC,
            "ESCAPE takes one character.",
        )),
    }
}

fn negate_if(negated: bool, test: Expr) -> Expr {
    if negated { !test } else { test }
}
