//! Makes a join answer to the statement's limits from the inside.
//!
//! A join can try pairs of rows for hours without giving a batch, and can fill one batch with
//! thousands of copies of one large value. Its condition is the only code of ours that it calls
//! meanwhile. So the condition is wrapped in a function that looks at the interrupt, and that
//! counts the bytes of the pairs that match before they are copied.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, JoinType, Result};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Projection, ident, lit};

use crate::builtins::{Typed, pairs};
use crate::limits::size;

/// Wraps the condition of a join that needs it. Any other node is left as it is.
pub(super) fn count_pairs(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Join(join) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let gives_pairs = matches!(
        join.join_type,
        JoinType::Inner | JoinType::Left | JoinType::Right | JoinType::Full
    );
    let has_condition = join.filter.is_some();
    if join.join_type == JoinType::Inner && join.on.is_empty() && !has_condition {
        // The guards around a cross join can tell what it will make.
        return Ok(Transformed::no(plan));
    }

    let mut join = join.clone();
    let mut widths = Vec::new();
    if gives_pairs {
        widths.extend(add_widths(&mut join.left, "left_bytes")?);
        widths.extend(add_widths(&mut join.right, "right_bytes")?);
        if widths.is_empty() && !has_condition {
            // Each pair that it tries is a small row of output.
            return Ok(Transformed::no(plan));
        }
    }
    let condition = pairs::counted(join.filter.unwrap_or(lit(true)), widths);
    let counted = Join::try_new(
        join.left,
        join.right,
        join.on,
        Some(condition),
        join.join_type,
        join.join_constraint,
        join.null_equality,
        join.null_aware,
    )?;
    // The join's old columns, without the widths.
    let columns = all_columns(&join.schema);
    let projection = Projection::try_new(columns, Arc::new(LogicalPlan::Join(counted)))?;
    Ok(Transformed::yes(LogicalPlan::Projection(projection)))
}

fn all_columns(schema: &DFSchema) -> Vec<Expr> {
    schema.columns().into_iter().map(Expr::Column).collect()
}

/// Adds a column with the bytes of each row, unless all rows have the same.
fn add_widths(input: &mut Arc<LogicalPlan>, name: &str) -> Result<Option<Expr>> {
    let mut columns = all_columns(input.schema());
    let mut varying = Vec::new();
    for (column, field) in columns.iter().zip(input.schema().fields()) {
        if size::fixed_width(field.data_type()).is_none() {
            varying.push(Typed::new(column.clone(), field.data_type().clone()));
        }
    }
    if varying.is_empty() {
        return Ok(None);
    }
    // The resolver's names all have a `#`, so this one is free.
    columns.push(pairs::row_bytes(varying).alias(name));
    let projection = Projection::try_new(columns, input.clone())?;
    *input = Arc::new(LogicalPlan::Projection(projection));
    Ok(Some(ident(name)))
}
