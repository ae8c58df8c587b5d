//! PIVOT and UNPIVOT.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::{Expr, Operator, lit};
use sqlparser::ast::{self, ExprWithAlias, Ident};

use super::aggregate::Grouping;
use super::relation::Relation;
use super::scope::{Attribute, Scope};
use super::{Resolver, naming};
use crate::builtins::{Typed, arithmetic, array, conditional, structure};
use crate::{Error, Result, class};

fn label(item: &ExprWithAlias, default: impl FnOnce(&ast::Expr) -> String) -> String {
    item.alias
        .as_ref()
        .map_or_else(|| default(&item.expr), |alias| alias.value.clone())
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
fn others(input: &Relation, used: &[Typed]) -> Vec<Attribute> {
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
            call.params.filter = Some(Box::new(
                call.params
                    .filter
                    .map_or(condition.clone(), |own| own.and(condition.clone())),
            ));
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
        let mut outputs = others(&input, &[keys.clone(), measures.clone()].concat());
        let grouping = Grouping::by(outputs.iter().map(|output| output.value.clone()).collect());
        for value in values {
            let wanted = self.exprs(members(&value.expr), scope)?;
            if wanted.len() != keys.len() {
                return Err(Error::invalid(
                    class::PIVOT_VALUE_DATA_TYPE_MISMATCH,
                    format!(
                        "`{}` does not have one value for each pivot column.",
                        value.expr
                    ),
                ));
            }
            let equal = |(key, wanted): (&Typed, Typed)| {
                Ok(arithmetic::compare(key.clone(), Operator::IsNotDistinctFrom, wanted)?.expr)
            };
            let matches = keys
                .iter()
                .zip(wanted)
                .map(equal)
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .reduce(Expr::and)
                .unwrap_or(lit(true));
            let present = only_where(count(lit(1)), &matches)?.gt(lit(0_i64));
            for (aggregate, measure) in aggregates.iter().zip(&measures) {
                let suffix = if measures.len() > 1 {
                    format!("_{}", label(aggregate, naming::column))
                } else {
                    String::new()
                };
                let cell = Typed::new(
                    only_where(measure.expr.clone(), &matches)?,
                    measure.ty.clone(),
                );
                outputs.push(Attribute::new(
                    label(value, naming::column) + &suffix,
                    conditional::case(vec![(present.clone(), cell)], None)?,
                ));
            }
        }
        let plan = self.aggregate(
            input.plan,
            grouping,
            outputs
                .iter_mut()
                .map(|output| &mut output.value.expr)
                .collect(),
        )?;
        Ok(Relation::new(
            self.project(plan, &mut outputs, false)?,
            outputs,
        ))
    }

    pub(super) fn unpivot(
        &mut self,
        input: Relation,
        values: &ast::Expr,
        name: &Ident,
        columns: &[ExprWithAlias],
        keep_nulls: bool,
    ) -> Result<Relation> {
        let names: Vec<_> = std::iter::once(name.value.clone())
            .chain(members(values).iter().map(naming::column))
            .collect();
        let root = Scope::default();
        let mut rows = Vec::new();
        let mut used = Vec::new();
        for column in columns {
            let cells = self.exprs(members(&column.expr), &root.naming(&input.attributes))?;
            if cells.len() + 1 != names.len() {
                return Err(Error::invalid(
                    class::UNPIVOT_VALUE_SIZE_MISMATCH,
                    format!("`{}` does not have one column for each value.", column.expr),
                ));
            }
            used.extend(cells.clone());
            let label = label(column, |expr| {
                members(expr)
                    .iter()
                    .map(naming::column)
                    .collect::<Vec<_>>()
                    .join("_")
            });
            rows.push(structure::from_fields(
                names
                    .iter()
                    .cloned()
                    .zip(std::iter::once(Typed::literal(label)).chain(cells))
                    .collect(),
            ));
        }
        let mut outputs = others(&input, &used);
        let (mut plan, row) = self.unnest(input.plan, self.builtin(&array::ARRAY, rows)?, false)?;
        let added = structure::fields(&row).ok_or_else(|| Error::internal("not a struct"))??;
        if let Some(any) = added[1..]
            .iter()
            .map(|(_, value)| value.expr.clone().is_not_null())
            .reduce(Expr::or)
            .filter(|_| !keep_nulls)
        {
            plan = self.filter(plan, any)?;
        }
        outputs.extend(
            added
                .into_iter()
                .map(|(name, value)| Attribute::new(name, value)),
        );
        Ok(Relation::new(
            self.project(plan, &mut outputs, false)?,
            outputs,
        ))
    }
}
