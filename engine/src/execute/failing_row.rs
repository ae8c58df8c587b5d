//! The arguments of the row on which a function failed, as its error shows them.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Schema};

use super::state::PartitionState;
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
    let zone = state.shown_in.as_ref()?;
    let arguments = &state.call.arguments;
    let constants = constants(arguments, zone).ok()?;
    let mut constants = constants.columns().iter();
    let mut varying = input.columns().iter();

    let mut values = Vec::new();
    for (name, argument) in state.call.function.parameters.iter().zip(&arguments.each) {
        let (column, row) = if argument.is_constant {
            (constants.next()?, 0)
        } else {
            (varying.next()?, row)
        };
        values.push((name, argument.is_table, column, row));
    }
    let sandbox = &*state.sandbox;
    let described = list(values, |(name, is_table, column, row)| {
        let shown = if is_table {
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
    // Binary values too are written as text. In hex, a secret in one would not be recognized.
    let mut whole = String::new();
    text::write_value(&mut whole, column, row)?;
    let masked = sandbox.mask(&whole[..whole.floor_char_boundary(MASKED_BYTES)]);

    let mut characters = masked.chars();
    let mut shown: String = characters.by_ref().take(MAX_LENGTH).collect();
    if characters.next().is_some() {
        shown.push_str("...");
    }
    let shown = shown.replace('\n', "\\n");
    if matches!(column.data_type(), DataType::Utf8 | DataType::Binary) {
        return Ok(format!("'{shown}'"));
    }
    Ok(shown)
}
