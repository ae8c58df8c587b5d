//! Makes a join answer to the statement's limits from the inside.
//!
//! A join can try pairs of rows for hours without giving a batch, and can fill one batch with
//! thousands of copies of one large value. Its condition is the only code of ours that it calls
//! meanwhile. So the condition is wrapped in a function that looks at the interrupt, and that
//! counts the bytes of the pairs that match before they are copied.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{JoinType, Result};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Projection, ident, lit};

use crate::builtins::{Typed, pairs};
use crate::limits::size;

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
    let Join {
        left,
        right,
        on,
        filter,
        join_type,
        join_constraint,
        null_equality,
        null_aware,
        schema,
    } = join;
    let condition = Some(pairs::counted(filter.unwrap_or(lit(true)), widths));
    let join = Join::try_new(
        left,
        right,
        on,
        condition,
        join_type,
        join_constraint,
        null_equality,
        null_aware,
    )?;
    let columns = schema.columns().into_iter().map(Expr::Column).collect();
    let projection = Projection::try_new(columns, Arc::new(LogicalPlan::Join(join)))?;
    Ok(Transformed::yes(LogicalPlan::Projection(projection)))
}

/// Adds a column with the bytes of each row, unless all rows have the same.
fn add_widths(input: &mut Arc<LogicalPlan>, name: &str) -> Result<Option<Expr>> {
    let mut columns: Vec<_> = input
        .schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect();
    let types = input
        .schema()
        .fields()
        .iter()
        .map(|field| field.data_type().clone());
    let values = columns
        .iter()
        .cloned()
        .zip(types)
        .map(|(column, ty)| Typed::new(column, ty));
    let varying: Vec<_> = values
        .filter(|value| size::fixed_width(&value.ty).is_none())
        .collect();
    if varying.is_empty() {
        return Ok(None);
    }
    // The resolver's names all have a `#`, so this one is free.
    columns.push(pairs::row_bytes(varying).alias(name));
    *input = Arc::new(LogicalPlan::Projection(Projection::try_new(
        columns,
        input.clone(),
    )?));
    Ok(Some(ident(name)))
}
