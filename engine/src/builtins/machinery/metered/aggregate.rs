//! Aggregates over a window, where each row gets a result as large as its frame.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, WindowFrame, WindowFrameBound,
    WindowFrameUnits,
};
use serde::{Deserialize, Serialize};

use crate::limits::{memory, size};

/// How often DataFusion asks an aggregate for its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Evaluation {
    /// For each row.
    PerRow,
    /// Once, for all the rows that it was given.
    PerPartition,
    /// Once, also for the rows that FILTER kept from it.
    PerFilteredPartition,
}

impl Evaluation {
    pub(in crate::builtins) fn for_frame(
        frame: &WindowFrame,
        is_ordered: bool,
        is_filtered: bool,
    ) -> Self {
        let is_an_end = |bound: &WindowFrameBound| match bound {
            WindowFrameBound::CurrentRow => frame.units == WindowFrameUnits::Range && !is_ordered,
            other => other.is_unbounded(),
        };
        let is_whole_partition = is_an_end(&frame.start_bound) && is_an_end(&frame.end_bound);
        if !is_whole_partition {
            Self::PerRow
        } else if is_filtered {
            Self::PerFilteredPartition
        } else {
            Self::PerPartition
        }
    }
}

/// A metered aggregate.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Aggregate {
    function: Arc<AggregateUDF>,
    evaluation: Evaluation,
}

impl Aggregate {
    /// The function, metered.
    pub fn around(function: Arc<AggregateUDF>, evaluation: Evaluation) -> Arc<AggregateUDF> {
        let metered = Self {
            function,
            evaluation,
        };
        Arc::new(metered.into())
    }

    /// What [`Self::around`] was given, if that made this function.
    #[cfg(feature = "portable")]
    pub fn inside(function: &AggregateUDF) -> Option<(&AggregateUDF, Evaluation)> {
        let metered = function.inner().downcast_ref::<Self>()?;
        Some((&metered.function, metered.evaluation))
    }

    fn metered(&self, inner: Box<dyn Accumulator>) -> Box<dyn Accumulator> {
        Box::new(Metered {
            inner,
            evaluation: self.evaluation,
            rows: 0,
        })
    }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(types)
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        self.function.return_field(fields)
    }

    fn is_nullable(&self) -> bool {
        self.function.is_nullable()
    }

    fn default_value(&self, ty: &DataType) -> Result<ScalarValue> {
        self.function.default_value(ty)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.function.state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(self.metered(self.function.accumulator(args)?))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(self.metered(self.function.create_sliding_accumulator(args)?))
    }
}

#[derive(Debug)]
struct Metered {
    inner: Box<dyn Accumulator>,
    evaluation: Evaluation,
    /// How many it has been given since its last result.
    rows: usize,
}

impl Accumulator for Metered {
    fn update_batch(&mut self, entering: &[ArrayRef]) -> Result<()> {
        self.rows += entering.first().map_or(0, |column| column.len());
        self.inner.update_batch(entering)
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let value = self.inner.evaluate()?;
        let new_rows = std::mem::take(&mut self.rows);
        let for_all_new_rows = size::of_value(&value).saturating_mul(new_rows);
        match self.evaluation {
            // Rows that enter a frame together get results of about one size, so this fails before
            // most are made.
            Evaluation::PerRow => {
                memory::check(for_all_new_rows)?;
                super::hold_result(&value)?;
            }
            Evaluation::PerPartition => memory::hold(for_all_new_rows)?,
            Evaluation::PerFilteredPartition => {
                memory::check_for_each_input_row(size::of_value(&value))?
            }
        }
        Ok(value)
    }

    fn supports_retract_batch(&self) -> bool {
        self.inner.supports_retract_batch()
    }

    fn retract_batch(&mut self, leaving: &[ArrayRef]) -> Result<()> {
        self.inner.retract_batch(leaving)
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.inner.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.inner.merge_batch(states)
    }
}
