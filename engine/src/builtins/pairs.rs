//! The functions by which a join counts its memory. No query can name them: see `plan::joins`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::datatypes::DataType::{Boolean, Int64};
use arrow::datatypes::Int64Type;
use datafusion::logical_expr::Expr;

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs, Kernel};
use crate::Result;
use crate::limits::{memory, size};

/// For each row, the bytes of the values together.
pub(crate) fn row_bytes(values: Vec<Typed>) -> Expr {
    kernel::apply(values, Int64, code!("row_bytes", row_bytes_kernel)).expr
}

fn row_bytes_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let mut totals = vec![0_i64; inputs.rows];
    for column in inputs.arrays()? {
        if let Some(texts) = column.as_string_opt::<i32>() {
            for (total, length) in totals.iter_mut().zip(texts.offsets().lengths()) {
                *total += length as i64;
            }
        } else {
            for (row, total) in totals.iter_mut().enumerate() {
                *total += size::of_row(&column, row) as i64;
            }
        }
    }
    Ok(Arc::new(Int64Array::from(totals)))
}

/// The condition itself, which also counts the bytes of the pairs that meet it against the
/// statement's memory. `widths` are the [`row_bytes`] of the two sides.
pub(crate) fn counted(condition: Expr, widths: Vec<Expr>) -> Expr {
    let mut args = vec![Typed::boolean(condition)];
    args.extend(widths.into_iter().map(|width| Typed::new(width, Int64)));
    let kernel = Kernel::new(code!("counted", counted_kernel), Boolean);
    kernel.volatile(true).apply(args).expr
}

fn counted_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let condition = inputs.array(0)?;
    let values = condition.as_boolean().values();
    let is_match = match condition.nulls() {
        Some(validity) => values & validity.inner(),
        None => values.clone(),
    };
    let mut bytes = 0;
    for n in 1..inputs.values.len() {
        let widths = inputs.array(n)?;
        let widths = widths.as_primitive::<Int64Type>().values();
        for (start, end) in is_match.set_slices() {
            bytes += widths[start..end].iter().sum::<i64>();
        }
    }
    memory::hold(usize::try_from(bytes).unwrap_or(usize::MAX))?;
    Ok(condition)
}
