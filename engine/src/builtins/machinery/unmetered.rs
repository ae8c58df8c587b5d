//! Estimates the bytes per row that DataFusion allocates without calling `memory::check`.
//!
//! Its own expressions may, for example, repeat a constant to make a column of it.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::FieldRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, Column, InListExpr, LikeExpr, Literal,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::kernel::Kernel;
use crate::Result;
use crate::limits::size;

/// The estimate for some expressions. Our own functions call `memory::check`, and are left out.
#[derive(Clone, Debug, Default)]
pub(crate) struct UnmeteredBytes {
    /// The bytes of the constants, and of an operator's own columns.
    fixed: usize,
    /// The constants that have no value until they have run: subqueries, and what is too large to
    /// be put in a plan.
    computed: Vec<Arc<dyn PhysicalExpr>>,
    /// How many of the expressions may copy a column.
    copies: usize,
}

impl UnmeteredBytes {
    pub(crate) fn by_operator(operator: &dyn ExecutionPlan) -> Result<Self> {
        let schema = operator.schema();
        let widths = schema
            .fields()
            .iter()
            .map(|field| size::null_width(field.data_type()));
        let mut unmetered = Self {
            fixed: widths.sum(),
            ..Self::default()
        };
        if let Some(aggregation) = operator.downcast_ref::<AggregateExec>() {
            let keeps_values = |result: &FieldRef| size::fixed_width(result.data_type()).is_none();
            let results = aggregation.aggr_expr().iter().map(|each| each.field());
            unmetered.copies = results.filter(keeps_values).count();
        }
        operator.apply_expressions(&mut |expr| {
            unmetered.add(expr);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(unmetered)
    }

    pub(crate) fn by_expression(expr: &Arc<dyn PhysicalExpr>) -> Self {
        let mut unmetered = Self::default();
        unmetered.add(expr);
        unmetered
    }

    fn add(&mut self, root: &Arc<dyn PhysicalExpr>) {
        if self.add_operands(root) {
            self.add_constant(root);
        }
    }

    /// Returns whether the expression is a constant.
    fn add_operands(&mut self, expr: &Arc<dyn PhysicalExpr>) -> bool {
        self.copies += usize::from(expr.is::<CaseExpr>());
        let mut is_constant = !expr.is::<Column>() && !expr.is_volatile_node();
        for operand in expr.children() {
            if !self.add_operands(operand) {
                is_constant = false;
            } else if repeats_constants(expr) {
                self.add_constant(operand);
            }
        }
        is_constant
    }

    fn add_constant(&mut self, expr: &Arc<dyn PhysicalExpr>) {
        match expr.downcast_ref::<Literal>() {
            Some(literal) => self.fixed += size::of_value(literal.value()),
            None => self.computed.push(expr.clone()),
        }
    }

    /// The bytes for each row of this batch. It evaluates the constants that are not literals.
    pub(crate) fn per_row(&self, batch: &RecordBatch) -> usize {
        let mut bytes = self.fixed;
        for constant in &self.computed {
            let first_row = batch.slice(0, batch.num_rows().min(1));
            let value_bytes = match constant.evaluate(&first_row) {
                Ok(ColumnarValue::Scalar(value)) => size::of_value(&value),
                Ok(ColumnarValue::Array(value)) => size::of_array(&value),
                // It fails again if some row gets to it.
                Err(_) => 0,
            };
            bytes = bytes.saturating_add(value_bytes);
        }
        if self.copies > 0 {
            let columns = batch.columns().iter().map(|column| size::of_array(column));
            let largest_per_row = columns.max().unwrap_or(0) / batch.num_rows().max(1);
            bytes = bytes.saturating_add(self.copies.saturating_mul(largest_per_row));
        }
        bytes
    }
}

/// Whether the expression may make a column of a constant operand without calling `memory::check`.
/// Comparisons never make one.
fn repeats_constants(expr: &Arc<dyn PhysicalExpr>) -> bool {
    let is_metered = expr
        .downcast_ref::<ScalarFunctionExpr>()
        .is_some_and(|call| call.fun().inner().is::<Kernel>());
    !(is_metered || expr.is::<BinaryExpr>() || expr.is::<InListExpr>() || expr.is::<LikeExpr>())
}
