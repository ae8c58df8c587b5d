//! A whole query: WITH, its body, ORDER BY and LIMIT.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, SortExpr};
use sqlparser::ast::{self, SetExpr, Spanned};

use super::cte::Definitions;
use super::relation::Relation;
use super::scope::{Attribute, Frame, Scope};
use super::{Resolver, literal};
use crate::builtins::{Typed, arithmetic};
use crate::error::refuse;
use crate::{Error, Result, class};

/// A key of ORDER BY, before it is a column.
pub(super) struct SortKey {
    pub value: Typed,
    pub options: ast::OrderByOptions,
}

/// Spark sorts NULL as the smallest value.
pub(super) fn sort_expr(SortKey { value, options }: SortKey) -> SortExpr {
    let ascending = options.asc.unwrap_or(true);
    SortExpr::new(
        value.expr,
        ascending,
        options.nulls_first.unwrap_or(ascending),
    )
}

impl Resolver<'_> {
    pub(crate) fn query(&mut self, query: &ast::Query, scope: &Scope) -> Result<Relation> {
        let ast::Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        refuse(fetch.is_some(), "FETCH. Use LIMIT")?;
        refuse(
            !locks.is_empty() || for_clause.is_some(),
            "a FOR clause on a query",
        )?;
        refuse(
            settings.is_some() || format_clause.is_some() || !pipe_operators.is_empty(),
            "SETTINGS, FORMAT or |> after a query",
        )?;
        self.spend(1)?;
        let replays: Vec<_> = with
            .iter()
            .flat_map(|with| &with.cte_tables)
            .map(|_| Default::default())
            .collect();
        let definitions = with
            .as_ref()
            .map(|with| Definitions::new(with, &replays))
            .transpose()?;
        let scope = &definitions.map_or(*scope, |definitions| scope.with(Frame::With(definitions)));
        let relation = match &**body {
            SetExpr::Select(select) => self.select(select, order_by.as_ref(), scope)?,
            other => {
                let relation = self.set_expr(other, scope)?;
                self.order(relation, order_by.as_ref(), scope)?
            }
        };
        limit_clause
            .iter()
            .try_fold(relation, |relation, limit| self.limit(relation, limit))
    }

    pub(super) fn set_expr(&mut self, body: &SetExpr, scope: &Scope) -> Result<Relation> {
        match body {
            SetExpr::Select(select) => self.select(select, None, scope),
            SetExpr::Query(query) => self.query(query, scope),
            SetExpr::SetOperation {
                left,
                op,
                set_quantifier,
                right,
            } => {
                let left = self.set_expr(left, scope)?;
                let right = self.set_expr(right, scope)?;
                self.set_operation(left, *op, *set_quantifier, right)
                    .map_err(|error| error.at(body.span().start))
            }
            _ => {
                Err(Error::unsupported("this kind of statement inside a query")
                    .at(body.span().start))
            }
        }
    }

    fn order(
        &mut self,
        mut relation: Relation,
        order_by: Option<&ast::OrderBy>,
        scope: &Scope,
    ) -> Result<Relation> {
        let Some(order_by) = order_by else {
            return Ok(relation);
        };
        let outputs: Vec<_> = relation.visible().cloned().collect();
        let keys = self.order_by(order_by, &outputs, &scope.naming(&outputs))?;
        (relation.plan, relation.order) = self.sort_columns(relation.plan, keys)?;
        Ok(relation)
    }

    /// Adds a column for each key.
    pub(super) fn sort_columns(
        &mut self,
        plan: LogicalPlan,
        keys: Vec<SortKey>,
    ) -> Result<(LogicalPlan, Vec<SortExpr>)> {
        let mut columns: Vec<_> = keys
            .iter()
            .map(|key| {
                Attribute::new(
                    "key",
                    crate::builtins::machinery::float::key(key.value.clone()),
                )
            })
            .collect();
        let plan = self.project(plan, &mut columns, true)?;
        Ok((
            plan,
            keys.into_iter()
                .zip(columns)
                .map(|(key, column)| {
                    sort_expr(SortKey {
                        value: column.value,
                        ..key
                    })
                })
                .collect(),
        ))
    }

    pub(super) fn order_by(
        &mut self,
        order_by: &ast::OrderBy,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Vec<SortKey>> {
        refuse(order_by.interpolate.is_some(), "INTERPOLATE")?;
        match &order_by.kind {
            ast::OrderByKind::All(options) => Ok(outputs
                .iter()
                .map(|output| SortKey {
                    value: output.value.clone(),
                    options: *options,
                })
                .collect()),
            ast::OrderByKind::Expressions(keys) => self.sort_keys(keys, Some(outputs), scope),
        }
    }

    /// With `outputs`, a number is a position among them.
    pub(super) fn sort_keys(
        &mut self,
        keys: &[ast::OrderByExpr],
        outputs: Option<&[Attribute]>,
        scope: &Scope,
    ) -> Result<Vec<SortKey>> {
        let mut resolved = Vec::new();
        for ast::OrderByExpr {
            expr,
            options,
            with_fill,
        } in keys
        {
            refuse(with_fill.is_some(), "WITH FILL")?;
            let value = match outputs
                .map(|outputs| by_position(expr, outputs, "ORDER"))
                .transpose()?
                .flatten()
            {
                Some(value) => value,
                None => self.expr(expr, scope)?,
            };
            let value = arithmetic::comparable(vec![value])
                .map_err(|error| error.at(expr.span().start))?
                .remove(0);
            resolved.push(SortKey {
                value,
                options: *options,
            });
        }
        Ok(resolved)
    }

    fn limit(&mut self, relation: Relation, clause: &ast::LimitClause) -> Result<Relation> {
        let ast::LimitClause::LimitOffset {
            limit,
            offset,
            limit_by,
        } = clause
        else {
            return Err(Error::unsupported("LIMIT with a comma"));
        };
        refuse(!limit_by.is_empty(), "LIMIT BY")?;
        let fetch = limit
            .as_ref()
            .map(|limit| self.row_count(limit))
            .transpose()?;
        let skip = offset
            .as_ref()
            .map_or(Ok(0), |offset| self.row_count(&offset.value))?;
        let mut relation = relation.sorted()?;
        relation.plan = LogicalPlanBuilder::from(relation.plan)
            .limit(skip, fetch)?
            .build()?;
        Ok(relation)
    }

    /// A constant whole number that is not negative.
    pub(super) fn row_count(&mut self, expr: &ast::Expr) -> Result<usize> {
        self.expect(expr, &DataType::Int32);
        let value = self.expr(expr, &Scope::default())?;
        let count = if value.ty.is_integer() {
            value.to(&DataType::Int64).constant(self.settings)?
        } else {
            None
        };
        let count = count.and_then(|count| {
            u32::try_from(count.as_primitive::<Int64Type>().iter().next()??).ok()
        });
        let invalid = || {
            Error::invalid(
                class::INVALID_LIMIT_LIKE_EXPRESSION,
                format!("`{expr}` is not a constant number of rows."),
            )
            .at(expr.span().start)
        };
        Ok(count.ok_or_else(invalid)? as usize)
    }
}

/// The output that a number in ORDER BY or GROUP BY stands for.
pub(super) fn by_position(
    expr: &ast::Expr,
    outputs: &[Attribute],
    clause: &str,
) -> Result<Option<Typed>> {
    let Some(position) = literal::as_integer(expr) else {
        return Ok(None);
    };
    let output = usize::try_from(position - 1)
        .ok()
        .and_then(|index| outputs.get(index))
        .ok_or_else(|| {
            let message = format!(
                "{clause} BY {position} is outside the select list of {} column(s).",
                outputs.len()
            );
            Error::invalid(&format!("{clause}_BY_POS_OUT_OF_RANGE"), message).at(expr.span().start)
        })?;
    Ok(Some(output.value.clone()))
}
