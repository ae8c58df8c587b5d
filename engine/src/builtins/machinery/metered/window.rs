//! Window functions that give a row the value of another, and so can repeat one value for all.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::{
    ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs,
};
use datafusion::logical_expr::window_state::WindowAggState;
use datafusion::logical_expr::{
    LimitEffect, PartitionEvaluator, Signature, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;

use crate::limits::{memory, size};

/// A metered window function.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Window(Arc<WindowUDF>);

impl Window {
    /// The function, metered.
    pub fn around(function: Arc<WindowUDF>) -> Arc<WindowUDF> {
        Arc::new(Self(function).into())
    }

    /// The function that [`Self::around`] was given, if that made this one.
    #[cfg(feature = "portable")]
    pub fn inside(function: &WindowUDF) -> Option<&WindowUDF> {
        let metered = function.inner().downcast_ref::<Self>()?;
        Some(&metered.0)
    }
}

impl WindowUDFImpl for Window {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.coerce_types(types)
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.0.field(args)
    }

    fn expressions(&self, args: ExpressionArgs) -> Vec<Arc<dyn PhysicalExpr>> {
        self.0.expressions(args)
    }

    fn limit_effect(&self, args: &[Arc<dyn PhysicalExpr>]) -> LimitEffect {
        self.0.inner().limit_effect(args)
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let ignores_nulls = args.ignore_nulls();
        Ok(Box::new(Metered {
            inner: self.0.partition_evaluator_factory(args)?,
            ignores_nulls,
        }))
    }
}

#[derive(Debug)]
struct Metered {
    inner: Box<dyn PartitionEvaluator>,
    ignores_nulls: bool,
}

impl PartitionEvaluator for Metered {
    fn evaluate(&mut self, values: &[ArrayRef], range: &Range<usize>) -> Result<ScalarValue> {
        let value = self.inner.evaluate(values, range)?;
        super::hold_result(&value)?;
        Ok(value)
    }

    /// This only shifts the values, but under IGNORE NULLS any of them may take the place of each
    /// NULL.
    fn evaluate_all(&mut self, values: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        if self.ignores_nulls
            && let Some(shifted) = values.first()
        {
            memory::hold(size::widest(shifted).saturating_mul(shifted.null_count()))?;
        }
        self.inner.evaluate_all(values, rows)
    }

    fn memoize(&mut self, state: &mut WindowAggState) -> Result<()> {
        self.inner.memoize(state)
    }

    fn get_range(&self, row: usize, rows: usize) -> Result<Range<usize>> {
        self.inner.get_range(row, rows)
    }

    fn is_causal(&self) -> bool {
        self.inner.is_causal()
    }

    fn supports_bounded_execution(&self) -> bool {
        self.inner.supports_bounded_execution()
    }

    fn uses_window_frame(&self) -> bool {
        self.inner.uses_window_frame()
    }
}
