//! The functions by which a join counts its memory. No query can name them: see `plan::joins`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::logical_expr::Expr;

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs};
use crate::Result;
use crate::limits::{memory, size};

/// The bytes of the values together.
pub(crate) fn row_bytes(values: Vec<Typed>) -> Expr {
    kernel::apply("row_bytes", values, DataType::Int64, code!(measure)).expr
}

/// The condition itself. `widths` are the [`row_bytes`] of the two sides.
pub(crate) fn counted(condition: Expr, widths: Vec<Expr>) -> Expr {
    let widths = widths
        .into_iter()
        .map(|width| Typed::new(width, DataType::Int64));
    let args = std::iter::once(Typed::boolean(condition))
        .chain(widths)
        .collect();
    kernel::volatile("counted", args, DataType::Boolean, code!(count)).expr
}

fn measure(inputs: &Inputs) -> Result<ArrayRef> {
    let mut bytes = vec![0_i64; inputs.rows];
    for column in inputs.arrays()? {
        match column.as_string_opt::<i32>() {
            Some(texts) => bytes
                .iter_mut()
                .zip(texts.offsets().lengths())
                .for_each(|(sum, more)| *sum += more as i64),
            None => bytes
                .iter_mut()
                .enumerate()
                .for_each(|(row, sum)| *sum += size::of_row(&column, row) as i64),
        }
    }
    Ok(Arc::new(Int64Array::from(bytes)))
}

fn count(inputs: &Inputs) -> Result<ArrayRef> {
    let verdicts = inputs.array(0)?;
    let holds = verdicts.as_boolean();
    let matching = holds.nulls().map_or(holds.values().clone(), |known| {
        holds.values() & known.inner()
    });
    let mut bytes = 0;
    for n in 1..inputs.values.len() {
        let widths = inputs.array(n)?;
        let widths = widths.as_primitive::<Int64Type>().values();
        bytes += matching
            .set_slices()
            .map(|(start, end)| widths[start..end].iter().sum::<i64>())
            .sum::<i64>();
    }
    memory::hold(usize::try_from(bytes).unwrap_or(usize::MAX))?;
    Ok(verdicts)
}
