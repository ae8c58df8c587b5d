//! The results of SHOW and DESCRIBE, and the tables of `information_schema`.

use std::sync::Arc;

use arrow::array::{RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;

use crate::{Result, types};

/// A small result. Its columns are strings unless the first row says otherwise.
pub(crate) fn small_table<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [ScalarValue; N]>,
) -> Result<RecordBatch> {
    let rows: Vec<_> = rows.into_iter().collect();
    let mut fields = Vec::new();
    let mut columns = Vec::new();
    for (n, name) in names.into_iter().enumerate() {
        let column = if rows.is_empty() {
            new_empty_array(&empty_type(name))
        } else {
            ScalarValue::iter_to_array(rows.iter().map(|row| row[n].clone()))?
        };
        fields.push(types::field(name, column.data_type().clone()));
        columns.push(column);
    }
    let schema = Arc::new(Schema::new(fields));
    Ok(RecordBatch::try_new(schema, columns)?)
}

/// The type of a column that has no value to tell it by.
fn empty_type(column: &str) -> DataType {
    match column {
        "isTemporary" => DataType::Boolean,
        "ordinal_position" => DataType::Int32,
        _ => DataType::Utf8,
    }
}
