//! How large expressions become when DataFusion copies them into each other. It does so without
//! looking at their size or at the interrupt, and a chain of copies doubles with each link.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Filter, LogicalPlan};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

/// Whether a condition that is pushed through the projections below this filter could become huge.
pub(super) fn pushdown_would_explode_below(filter: &Filter) -> Result<bool> {
    let mut projections = Vec::new();
    let mut below = &*filter.input;
    while let LogicalPlan::Projection(projection) = below {
        projections.push(projection);
        below = &projection.input;
    }
    let mut repeats = Repeats::default();
    for projection in projections.into_iter().rev() {
        for (field, definition) in projection.schema.fields().iter().zip(&projection.expr) {
            repeats.define(field.name(), definition, |expr| {
                expr.try_as_col().map(|column| column.name.as_str())
            })?;
        }
    }
    Ok(repeats.are_too_many())
}

/// The same, for any condition and the projections of the whole plan.
pub(crate) fn pushdown_would_explode_in(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    let mut repeats = Repeats::default();
    Arc::clone(plan).transform_up(|operator| {
        let Some(projection) = operator.downcast_ref::<ProjectionExec>() else {
            return Ok(Transformed::no(operator));
        };
        for defined in projection.expr() {
            repeats.define(&defined.alias, &defined.expr, |expr| {
                expr.downcast_ref::<Column>().map(Column::name)
            })?;
        }
        Ok(Transformed::no(operator))
    })?;
    Ok(repeats.are_too_many())
}

/// For each column, how often it would name the plan's inputs if all the projections below it were
/// spelled out.
#[derive(Default)]
struct Repeats(HashMap<String, usize>);

impl Repeats {
    /// The columns that `definition` uses must have been defined first. `column_name` tells which
    /// expressions are columns, for logical and physical ones alike.
    fn define<E: TreeNode>(
        &mut self,
        name: &str,
        definition: &E,
        column_name: fn(&E) -> Option<&str>,
    ) -> Result<()> {
        let mut repeats = 0_usize;
        definition.apply(|expr| {
            if let Some(used) = column_name(expr) {
                // A column that no projection has defined is one of the inputs.
                let of_column = self.0.get(used).copied().unwrap_or(1);
                repeats = repeats.saturating_add(of_column);
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        let known = self.0.entry(name.to_owned()).or_default();
        *known = repeats.max(*known);
        Ok(())
    }

    fn are_too_many(&self) -> bool {
        const MAX_REPEATS: usize = 2000;
        self.0.values().any(|repeats| *repeats > MAX_REPEATS)
    }
}
