//! VALUES.

use std::sync::Arc;

use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, LogicalPlan, Union, Values};
use sqlparser::ast::{self, Spanned};

use super::relation::{Relation, has, projection};
use super::scope::{Attribute, Scope};
use super::{Resolver, deferred};
use crate::builtins::Typed;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn values(&mut self, rows: &[&ast::Expr], scope: &Scope) -> Result<Relation> {
        let columns = self.cells_by_column(rows, scope)?;
        let mut fields = Vec::new();
        let mut attributes = Vec::new();
        let mut table = vec![Vec::new(); rows.len()];
        for (column, number) in columns.into_iter().zip(1_usize..) {
            let subject = format!("The values in column {number} of VALUES");
            let (cells, ty) = Typed::unify(column, &subject)?;
            for (row, cell) in table.iter_mut().zip(cells) {
                row.push(cell.expr);
            }
            let name = format!("col{number}");
            let (field, value) = self.fresh(&name, &ty);
            fields.push(field);
            attributes.push(Attribute::new(name, value));
        }
        let plan = if table.iter().flatten().any(needs_operator) {
            self.union_of_rows(table, &fields)?
        } else {
            LogicalPlan::Values(Values {
                schema: Arc::new(DFSchema::try_from(Schema::new(fields))?),
                values: table,
            })
        };
        Ok(Relation::new(plan, attributes))
    }

    fn cells_by_column(&mut self, rows: &[&ast::Expr], scope: &Scope) -> Result<Vec<Vec<Typed>>> {
        let mut columns: Vec<Vec<Typed>> = Vec::new();
        for (n, &row) in rows.iter().enumerate() {
            let cells = match row {
                ast::Expr::Tuple(cells) => cells.as_slice(),
                only => std::slice::from_ref(only),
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
                let error = Error::invalid(class::INLINE_TABLE_NUM_COLUMNS_MISMATCH, message);
                return Err(error.at(row.span().start));
            }
            for (cell, ty) in cells.iter().zip(&self.insert_types) {
                self.expect(cell, ty);
            }
            for (column, cell) in columns.iter_mut().zip(cells) {
                column.push(self.row_expr(cell, scope, "VALUES")?);
            }
        }
        Ok(columns)
    }

    /// Gives each row a plan of its own, onto which its cells can be lowered.
    fn union_of_rows(&mut self, rows: Vec<Vec<Expr>>, fields: &[FieldRef]) -> Result<LogicalPlan> {
        let mut plans = Vec::new();
        for mut row in rows {
            let input = self.lower(Relation::unit()?.plan, &mut row)?;
            let cells = row.into_iter().zip(fields);
            let exprs = cells.map(|(cell, field)| cell.alias(field.name()));
            plans.push(Arc::new(projection(input, exprs.collect())?));
        }
        if plans.len() == 1 {
            return Ok(Arc::unwrap_or_clone(plans.remove(0)));
        }
        Ok(LogicalPlan::Union(Union::try_new_with_loose_types(plans)?))
    }
}

fn needs_operator(cell: &Expr) -> bool {
    let reads_other_rows = |expr: &Expr| {
        matches!(
            expr,
            Expr::ScalarSubquery(_) | Expr::OuterReferenceColumn(..)
        )
    };
    deferred::is_needed(cell) || has(cell, reads_other_rows)
}
