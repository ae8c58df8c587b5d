//! The arguments of the row on which a function failed, as its error shows them.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Schema};

use super::state::PartitionState;
use crate::redact::MASK;
use crate::sandbox::{Arguments, Sandbox, ipc};
use crate::types::{self, Zone};
use crate::{Error, Result, text};

/// The most characters of one value.
const MAX_LENGTH: usize = 100;
/// The most arguments, and the most columns of a TABLE argument.
const MAX_VALUES: usize = 20;
/// How much of a value is searched for secrets: twice the longest that the store takes.
const MASKED_BYTES: usize = 256 << 10;

/// Such as `id => 7, note => 'text'`. `None` if there are no arguments, if the user may not see
/// them, or if one cannot be written, since the function's own error matters more.
pub(super) fn describe(state: &PartitionState, input: &RecordBatch, row: usize) -> Option<String> {
    let showing = state.showing.as_ref()?;
    let arguments = &state.call.arguments;
    let constants = constants(arguments, &showing.zone).ok()?;
    let mut constants = constants.columns().iter();
    let mut varying = input.columns().iter();

    let mut values = Vec::new();
    for (name, argument) in state.call.function.parameters.iter().zip(&arguments.each) {
        let (column, row) = if argument.is_constant {
            (constants.next()?, 0)
        } else {
            (varying.next()?, row)
        };
        let is_withheld = showing.withheld.contains(&values.len());
        values.push((name, argument.is_table, is_withheld, column, row));
    }
    let sandbox = &*state.sandbox;
    let described = list(values, |(name, is_table, is_withheld, column, row)| {
        let shown = if is_withheld {
            "DEFAULT".to_owned()
        } else if is_table {
            table_row(sandbox, column, row)?
        } else {
            value(sandbox, column, row)?
        };
        Ok(format!("{name} => {shown}"))
    });
    described.ok().filter(|described| !described.is_empty())
}

fn constants(arguments: &Arguments, zone: &Zone) -> Result<RecordBatch> {
    let mut fields = Vec::new();
    for argument in arguments.each.iter().filter(|each| each.is_constant) {
        let data_type = types::json::read(&argument.data_type, zone)?;
        fields.push(types::field("", data_type));
    }
    let message = Buffer::from_slice_ref(&arguments.constants);
    ipc::decode(&message, &Arc::new(Schema::new(fields)), 1).map_err(Error::internal)
}

fn table_row(sandbox: &dyn Sandbox, rows: &dyn Array, row: usize) -> Result<String> {
    let rows = rows.as_struct();
    let columns = rows.fields().iter().zip(rows.columns()).collect();
    let described = list(columns, |(field, column)| {
        Ok(format!(
            "{}: {}",
            field.name(),
            value(sandbox, column, row)?
        ))
    })?;
    Ok(format!("({described})"))
}

fn list<T>(items: Vec<T>, describe: impl Fn(T) -> Result<String>) -> Result<String> {
    let left_out = items.len().saturating_sub(MAX_VALUES);
    let shown = items.into_iter().take(MAX_VALUES);
    let mut texts = shown.map(describe).collect::<Result<Vec<_>>>()?;
    if left_out > 0 {
        texts.push(format!("and {left_out} more"));
    }
    Ok(texts.join(", "))
}

fn value(sandbox: &dyn Sandbox, column: &dyn Array, row: usize) -> Result<String> {
    if text::is_null(column, row) {
        return Ok("NULL".to_owned());
    }
    // A binary value too is masked as text, since a secret would not be recognized in hex.
    let mut whole = String::new();
    text::write_value(&mut whole, column, row)?;
    let masked = sandbox.mask(&whole[..whole.floor_char_boundary(MASKED_BYTES)]);
    if let Some(bytes) = column.as_binary_opt::<i32>()
        && !masked.contains(MASK)
    {
        let bytes = bytes.value(row);
        let start = &bytes[..bytes.len().min(MAX_LENGTH)];
        return Ok(format!("X'{}'", shortened(&hex::encode_upper(start))));
    }
    let shown = shortened(&masked).replace('\n', "\\n");
    if matches!(column.data_type(), DataType::Utf8 | DataType::Binary) {
        return Ok(format!("'{shown}'"));
    }
    Ok(shown)
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_LENGTH) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
