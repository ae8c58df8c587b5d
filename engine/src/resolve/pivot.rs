//! PIVOT and UNPIVOT.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::utils::{conjunction, disjunction};
use datafusion::logical_expr::{Expr, Operator, lit};
use sqlparser::ast::{self, ExprWithAlias, Ident};

use super::grouping::Grouping;
use super::relation::{OtherColumns, Relation, exprs_mut};
use super::scope::{Attribute, Scope};
use super::{Resolver, naming};
use crate::builtins::{Typed, arithmetic, array, conditional, structure};
use crate::{Error, Result, class};

/// The item's alias, or else the name that `default` makes of it.
fn label(item: &ExprWithAlias, default: impl FnOnce(&ast::Expr) -> String) -> String {
    match &item.alias {
        Some(alias) => alias.value.clone(),
        None => default(&item.expr),
    }
}

/// `a_b` for `(a, b)`.
fn joined_names(expr: &ast::Expr) -> String {
    let names: Vec<_> = members(expr).iter().map(naming::column).collect();
    names.join("_")
}

/// The items of `(a, b)`, or the one item.
fn members(expr: &ast::Expr) -> &[ast::Expr] {
    match expr {
        ast::Expr::Tuple(items) => items,
        ast::Expr::Nested(only) => std::slice::from_ref(only),
        other => std::slice::from_ref(other),
    }
}

/// The columns that none of the values uses.
fn unused_columns(input: &Relation, used: &[Typed]) -> Vec<Attribute> {
    let is_used = |column: &Attribute| {
        used.iter()
            .flat_map(|value| value.expr.column_refs())
            .any(|each| column.value.expr.try_as_col() == Some(each))
    };
    input
        .visible()
        .filter(|column| !is_used(column))
        .cloned()
        .collect()
}

/// Restricts every aggregate in the expression to some rows.
fn only_where(expr: Expr, condition: &Expr) -> Result<Expr> {
    let filtered = expr.transform(|expr| match expr {
        Expr::AggregateFunction(mut call) => {
            let filter = match call.params.filter {
                Some(own) => own.and(condition.clone()),
                None => condition.clone(),
            };
            call.params.filter = Some(Box::new(filter));
            Ok(Transformed::yes(Expr::AggregateFunction(call)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(filtered?.data)
}

impl Resolver<'_> {
    pub(super) fn pivot(
        &mut self,
        input: Relation,
        aggregates: &[ExprWithAlias],
        keys: &[ast::Expr],
        values: &[ExprWithAlias],
        scope: &Scope,
    ) -> Result<Relation> {
        let scope = &scope.naming(&input.attributes);
        let keys = self.exprs(keys, scope)?;
        let measures = self.exprs(aggregates.iter().map(|aggregate| &aggregate.expr), scope)?;
        let mut outputs = unused_columns(&input, &[keys.clone(), measures.clone()].concat());
        let grouping = Grouping::by(outputs.iter().map(|output| output.value.clone()).collect());
        for value in values {
            let matches = self.pivot_condition(&keys, &value.expr, scope)?;
            // A cell without rows is NULL, even where its aggregate would give 0.
            let has_rows = only_where(count(lit(1)), &matches)?.gt(lit(0_i64));
            for (aggregate, measure) in aggregates.iter().zip(&measures) {
                let mut name = label(value, naming::column);
                if measures.len() > 1 {
                    name = format!("{name}_{}", label(aggregate, naming::column));
                }
                let restricted = only_where(measure.expr.clone(), &matches)?;
                let cell = Typed::new(restricted, measure.ty.clone());
                let cell = conditional::case(vec![(has_rows.clone(), cell)], None)?;
                outputs.push(Attribute::new(name, cell));
            }
        }
        let plan = self.aggregate(input.plan, grouping, exprs_mut(&mut outputs).collect())?;
        let plan = self.project(plan, &mut outputs, OtherColumns::Drop)?;
        Ok(Relation::new(plan, outputs))
    }

    /// The condition that the keys have one of the values that IN lists.
    fn pivot_condition(
        &mut self,
        keys: &[Typed],
        value: &ast::Expr,
        scope: &Scope,
    ) -> Result<Expr> {
        let wanted = self.exprs(members(value), scope)?;
        if wanted.len() != keys.len() {
            let message = format!("`{value}` does not have one value for each pivot column.");
            return Err(Error::invalid(
                class::PIVOT_VALUE_DATA_TYPE_MISMATCH,
                message,
            ));
        }
        let mut tests = Vec::new();
        for (key, wanted) in keys.iter().zip(wanted) {
            let is_same = arithmetic::compare(key.clone(), Operator::IsNotDistinctFrom, wanted)?;
            tests.push(is_same.expr);
        }
        Ok(conjunction(tests).unwrap_or(lit(true)))
    }

    /// Makes an array with a struct for each listed column, and explodes it.
    pub(super) fn unpivot(
        &mut self,
        input: Relation,
        values: &ast::Expr,
        name: &Ident,
        columns: &[ExprWithAlias],
        keep_nulls: bool,
    ) -> Result<Relation> {
        let value_names: Vec<_> = members(values).iter().map(naming::column).collect();
        let root = Scope::default();
        let mut rows = Vec::new();
        let mut used = Vec::new();
        for column in columns {
            let cells = self.exprs(members(&column.expr), &root.naming(&input.attributes))?;
            if cells.len() != value_names.len() {
                let message = format!("`{}` does not have one column for each value.", column.expr);
                return Err(Error::invalid(class::UNPIVOT_VALUE_SIZE_MISMATCH, message));
            }
            used.extend(cells.clone());
            let label = Typed::literal(label(column, joined_names));
            let mut fields = vec![(name.value.clone(), label)];
            fields.extend(value_names.iter().cloned().zip(cells));
            rows.push(structure::from_fields(fields));
        }
        let mut outputs = unused_columns(&input, &used);
        let rows = self.builtin(&array::ARRAY, rows)?;
        let (mut plan, row) = self.unnest(input.plan, rows, false)?;
        let added = structure::fields(&row).ok_or_else(|| Error::internal("not a struct"))??;
        let not_null = added[1..]
            .iter()
            .map(|(_, value)| value.expr.clone().is_not_null());
        if !keep_nulls && let Some(has_value) = disjunction(not_null) {
            plan = self.filter(plan, has_value)?;
        }
        for (name, value) in added {
            outputs.push(Attribute::new(name, value));
        }
        let plan = self.project(plan, &mut outputs, OtherColumns::Drop)?;
        Ok(Relation::new(plan, outputs))
    }
}
