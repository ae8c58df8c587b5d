//! `min` and `max` of arrays and structs. DataFusion's fail on an array with a NULL element, and
//! pass over a struct's NULL field.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array, make_comparator, new_null_array};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};

/// Inside a value, NULL comes before anything else.
const ORDER: SortOptions = SortOptions {
    descending: false,
    nulls_first: true,
};

/// The aggregate that keeps the least value, or the greatest.
pub fn extreme(wanted: Ordering) -> Arc<AggregateUDF> {
    let signature = Signature::any(1, Volatility::Immutable);
    Arc::new(Extreme { wanted, signature }.into())
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extreme {
    wanted: Ordering,
    signature: Signature,
}

impl AggregateUDFImpl for Extreme {
    fn name(&self) -> &str {
        if self.wanted == Ordering::Less {
            "nested_min"
        } else {
            "nested_max"
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Best {
            wanted: self.wanted,
            so_far: new_null_array(args.return_type(), 1),
        }))
    }
}

#[derive(Debug)]
struct Best {
    wanted: Ordering,
    /// One value, which is NULL until there has been another.
    so_far: ArrayRef,
}

impl Accumulator for Best {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let values = &columns[0];
        let compare = make_comparator(values, values, ORDER)?;
        let present = (0..values.len()).filter(|row| values.is_valid(*row));
        let better = |best, row| {
            if compare(row, best) == self.wanted {
                row
            } else {
                best
            }
        };
        let Some(best) = present.reduce(better) else {
            return Ok(());
        };
        let is_new_best = self.so_far.is_null(0) || {
            let compare = make_comparator(values, &self.so_far, ORDER)?;
            compare(best, 0) == self.wanted
        };
        if is_new_best {
            // A copy, since a slice would keep the whole batch alive.
            self.so_far = take(values, &UInt32Array::from(vec![best as u32]), None)?;
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.update_batch(states)
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.so_far, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.evaluate()?])
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.so_far.get_array_memory_size()
    }
}
