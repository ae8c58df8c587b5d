//! The results of SHOW and DESCRIBE, and the tables of `information_schema`.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;

use crate::{Result, types};

/// A small result. Its columns are strings unless the first row says otherwise.
pub(crate) fn small_table<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [ScalarValue; N]>,
) -> Result<RecordBatch> {
    let rows: Vec<_> = rows.into_iter().collect();
    let column = |n: usize| match rows.is_empty() {
        true => Ok(arrow::array::new_empty_array(&empty_type(names[n]))),
        false => ScalarValue::iter_to_array(rows.iter().map(|row| row[n].clone())),
    };
    let columns = (0..N).map(column).collect::<Result<Vec<_>, _>>()?;
    let fields: Vec<_> = names
        .iter()
        .zip(&columns)
        .map(|(name, column)| types::field(*name, column.data_type().clone()))
        .collect();
    Ok(RecordBatch::try_new(
        Arc::new(Schema::new(fields)),
        columns,
    )?)
}

fn empty_type(column: &str) -> DataType {
    match column {
        "isTemporary" => DataType::Boolean,
        "ordinal_position" => DataType::Int32,
        _ => DataType::Utf8,
    }
}
