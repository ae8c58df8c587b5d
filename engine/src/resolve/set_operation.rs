//! UNION, INTERSECT, EXCEPT and VALUES.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use datafusion::common::{DFSchema, JoinType, NullEquality};
use datafusion::logical_expr::{Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, Values};
use sqlparser::ast::{self, SetOperator, SetQuantifier};

use super::relation::{Relation, all_columns, has, projection};
use super::scope::{Attribute, Scope};
use super::{Resolver, deferred};
use crate::builtins::Typed;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn set_operation(
        &mut self,
        left: Relation,
        op: SetOperator,
        quantifier: SetQuantifier,
        right: Relation,
    ) -> Result<Relation> {
        let all = match quantifier {
            SetQuantifier::All => true,
            SetQuantifier::Distinct | SetQuantifier::None => false,
            _ => return Err(Error::unsupported(format_args!("{op} BY NAME"))),
        };
        let ours = left.values();
        let theirs = right.values();
        if ours.len() != theirs.len() {
            return Err(Error::invalid(
                class::NUM_COLUMNS_MISMATCH,
                format!(
                    "The sides of {op} have {} and {} columns.",
                    ours.len(),
                    theirs.len()
                ),
            ));
        }
        let mut sides = [Vec::new(), Vec::new()];
        for (attribute, other) in left.visible().zip(theirs) {
            let (pair, _) = Typed::unify(
                vec![attribute.value.clone(), other],
                &format!("The columns `{}` of {op}", attribute.name),
            )?;
            sides
                .iter_mut()
                .zip(pair)
                .for_each(|(side, value)| side.push(Attribute::new(&attribute.name, value)));
        }
        let [ours, theirs] = sides;
        let mut left = self.project_anew(left.plan, ours)?;
        let right = self.project_anew(right.plan, theirs)?.plan;
        let combined = match op {
            SetOperator::Union => {
                LogicalPlanBuilder::from(left.plan.clone()).union(named_like(right, &left.plan)?)?
            }
            _ => {
                // Numbering equal rows makes ALL match them one for one.
                let (ours, theirs) = if all {
                    (self.numbered(left.plan)?, self.numbered(right)?)
                } else {
                    (left.plan, right)
                };
                let kind = if op == SetOperator::Intersect {
                    JoinType::LeftSemi
                } else {
                    JoinType::LeftAnti
                };
                let keys = (ours.schema().columns(), theirs.schema().columns());
                LogicalPlanBuilder::from(ours).join_detailed(
                    theirs,
                    kind,
                    keys,
                    None,
                    NullEquality::NullEqualsNull,
                )?
            }
        };
        left.plan = if all { combined } else { combined.distinct()? }.build()?;
        Ok(left)
    }

    fn numbered(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let number = datafusion::functions_window::expr_fn::row_number()
            .partition_by(all_columns(&plan))
            .build()?;
        let number = self.rename("copy", &mut Typed::new(number, DataType::UInt64));
        Ok(LogicalPlanBuilder::from(plan).window([number])?.build()?)
    }

    pub(super) fn values(&mut self, rows: &[&ast::Expr], scope: &Scope) -> Result<Relation> {
        let mut columns: Vec<Vec<Typed>> = Vec::new();
        for (n, row) in rows.iter().enumerate() {
            let cells = if let ast::Expr::Tuple(cells) = row {
                cells
            } else {
                std::slice::from_ref(*row)
            };
            if n == 0 {
                columns.resize(cells.len(), Vec::new());
            } else if cells.len() != columns.len() {
                let message = format!(
                    "Row {} of VALUES has {} value(s), and the first has {}.",
                    n + 1,
                    cells.len(),
                    columns.len()
                );
                return Err(
                    Error::invalid(class::INLINE_TABLE_NUM_COLUMNS_MISMATCH, message)
                        .at(ast::Spanned::span(*row).start),
                );
            }
            cells
                .iter()
                .zip(&self.inserting)
                .for_each(|(cell, ty)| self.expect(cell, ty));
            for (column, cell) in columns.iter_mut().zip(cells) {
                column.push(self.row_expr(cell, scope, "VALUES")?);
            }
        }
        let mut fields = Vec::new();
        let mut attributes = Vec::new();
        let mut table = vec![Vec::new(); rows.len()];
        for (n, column) in columns.into_iter().enumerate() {
            let name = format!("col{}", n + 1);
            let (cells, ty) =
                Typed::unify(column, &format!("The values in column {} of VALUES", n + 1))?;
            table
                .iter_mut()
                .zip(cells)
                .for_each(|(row, cell)| row.push(cell.expr));
            let (field, value) = self.fresh(&name, &ty);
            fields.push(field);
            attributes.push(Attribute::new(name, value));
        }
        let needs_operator = |cell: &Expr| {
            deferred::is_needed(cell)
                || has(cell, |expr| {
                    matches!(
                        expr,
                        Expr::ScalarSubquery(_) | Expr::OuterReferenceColumn(..)
                    )
                })
        };
        if !table.iter().flatten().any(needs_operator) {
            let schema = Arc::new(DFSchema::try_from(Schema::new(fields))?);
            return Ok(Relation::new(
                LogicalPlan::Values(Values {
                    schema,
                    values: table,
                }),
                attributes,
            ));
        }
        let mut plans = Vec::new();
        for mut row in table {
            let input = self.lower(Relation::unit()?.plan, &mut row)?;
            plans.push(Arc::new(projection(
                input,
                row.into_iter()
                    .zip(&fields)
                    .map(|(cell, field)| cell.alias(field.name()))
                    .collect(),
            )?));
        }
        let plan = match plans.len() {
            1 => Arc::unwrap_or_clone(plans.remove(0)),
            _ => LogicalPlan::Union(datafusion::logical_expr::Union::try_new_with_loose_types(
                plans,
            )?),
        };
        Ok(Relation::new(plan, attributes))
    }
}

fn named_like(plan: LogicalPlan, model: &LogicalPlan) -> Result<LogicalPlan> {
    let exprs = all_columns(&plan)
        .into_iter()
        .zip(model.schema().fields())
        .map(|(column, field)| column.alias(field.name()))
        .collect();
    projection(plan, exprs)
}
