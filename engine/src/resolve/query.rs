//! A whole query: WITH, its body, ORDER BY and LIMIT.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, SortExpr};
use sqlparser::ast::{self, SetExpr, Spanned};

use super::cte::Definitions;
use super::relation::{OtherColumns, Relation};
use super::scope::{Attribute, Frame, Scope};
use super::{Resolver, literal};
use crate::builtins::machinery::key;
use crate::builtins::{Typed, arithmetic};
use crate::class::Class;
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
    let nulls_first = options.nulls_first.unwrap_or(ascending);
    SortExpr::new(value.expr, ascending, nulls_first)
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
        let has_for = !locks.is_empty() || for_clause.is_some();
        let has_suffix =
            settings.is_some() || format_clause.is_some() || !pipe_operators.is_empty();
        refuse(fetch.is_some(), "FETCH. Use LIMIT")?;
        refuse(has_for, "a FOR clause on a query")?;
        refuse(has_suffix, "SETTINGS, FORMAT or |> after a query")?;
        self.spend(1)?;

        let tables = with.iter().flat_map(|with| &with.cte_tables);
        let replays: Vec<_> = tables.map(|_| Default::default()).collect();
        let scope = &match with {
            Some(with) => scope.with(Frame::With(Definitions::new(with, &replays)?)),
            None => *scope,
        };
        let relation = match &**body {
            SetExpr::Select(select) => self.select(select, order_by.as_ref(), scope)?,
            other => {
                let relation = self.set_expr(other, scope)?;
                self.order(relation, order_by.as_ref(), scope)?
            }
        };
        match limit_clause {
            Some(limit) => self.limit(relation, limit),
            None => Ok(relation),
        }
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
                let error = Error::unsupported("this kind of statement inside a query");
                Err(error.at(body.span().start))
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
        let column = |key: &SortKey| Attribute::new("key", key::of(key.value.clone()));
        let mut columns: Vec<_> = keys.iter().map(column).collect();
        let plan = self.project(plan, &mut columns, OtherColumns::Keep)?;
        let mut order = Vec::new();
        for (mut key, column) in keys.into_iter().zip(columns) {
            key.value = column.value;
            order.push(sort_expr(key));
        }
        Ok((plan, order))
    }

    pub(super) fn order_by(
        &mut self,
        order_by: &ast::OrderBy,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Vec<SortKey>> {
        refuse(order_by.interpolate.is_some(), "INTERPOLATE")?;
        match &order_by.kind {
            ast::OrderByKind::All(options) => {
                let key = |output: &Attribute| SortKey {
                    value: output.value.clone(),
                    options: *options,
                };
                Ok(outputs.iter().map(key).collect())
            }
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
        for key in keys {
            let ast::OrderByExpr {
                expr,
                options,
                with_fill,
            } = key;
            refuse(with_fill.is_some(), "WITH FILL")?;
            let value = if let Some(outputs) = outputs
                && let Some(output) =
                    by_position(expr, outputs, "ORDER", class::ORDER_BY_POS_OUT_OF_RANGE)?
            {
                output
            } else {
                self.expr(expr, scope)?
            };
            let mut comparable =
                arithmetic::comparable(vec![value]).map_err(|error| error.at(expr.span().start))?;
            resolved.push(SortKey {
                value: comparable.remove(0),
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
        let fetch = match limit {
            Some(limit) => Some(self.row_count(limit)?),
            None => None,
        };
        let skip = match offset {
            Some(offset) => self.row_count(&offset.value)?,
            None => 0,
        };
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
        if value.ty.is_integer()
            && let Some(constant) = value.to(&DataType::Int64).constant(self.settings)?
            && let Some(Some(count)) = constant.as_primitive::<Int64Type>().iter().next()
            && let Ok(count) = u32::try_from(count)
        {
            return Ok(count as usize);
        }
        let message = format!("`{expr}` is not a constant number of rows.");
        Err(Error::invalid(class::INVALID_LIMIT_LIKE_EXPRESSION, message).at(expr.span().start))
    }
}

/// The output that a number in ORDER BY or GROUP BY stands for.
pub(super) fn by_position(
    expr: &ast::Expr,
    outputs: &[Attribute],
    clause: &str,
    out_of_range: Class,
) -> Result<Option<Typed>> {
    let Some(position) = literal::as_integer(expr) else {
        return Ok(None);
    };
    if let Ok(index) = usize::try_from(position - 1)
        && let Some(output) = outputs.get(index)
    {
        return Ok(Some(output.value.clone()));
    }
    let count = outputs.len();
    let message =
        format!("{clause} BY {position} is outside the select list of {count} column(s).");
    Err(Error::invalid(out_of_range, message).at(expr.span().start))
}
