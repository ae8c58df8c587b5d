//! One line of CSV to and from a struct.

use std::sync::Arc;

use ::csv::{ReaderBuilder, StringRecord};
use arrow::array::{Array, ArrayRef, AsArray, StringArray, StructArray};
use arrow::datatypes::DataType::{Struct, Utf8};

use super::json::{Parsing, check_fit};
use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Builtin, Call, Typed, cast};
use crate::limits::{memory, size};
use crate::{Error, Result, text};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("from_csv", "line, schema[, options]")
        .about(
            "Reads a line of CSV as a struct. A cell that does not fit the schema is NULL, or an \
             error if the option `mode` is FAILFAST.",
        )
        .example("from_csv('1,Ada', 'id INT, name STRING').name", "Ada")
        .can_fail()
        .scalar(from_csv),
    Builtin::named("to_csv", "struct")
        .about("A struct's fields as a line of CSV. NULL gives an empty cell.")
        .example("to_csv(struct(1, 'a,b'))", r#"1,"a,b""#)
        .scalar(to_csv),
];

fn from_csv(call: Call) -> Result<Typed> {
    let parsing = Parsing::new(&call)?;
    let is_flat = match &parsing.schema {
        Struct(fields) => !fields.iter().any(|field| field.data_type().is_nested()),
        _ => false,
    };
    if !is_flat {
        return Err(call.mismatch(1, "a list of columns that are not nested"));
    }
    parsing.kernel(&call, code!("from_csv", read_rows))
}

fn read_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let lines = inputs.array(0)?;
    let Struct(fields) = inputs.returns else {
        return Err(Error::internal("not a struct"));
    };
    // A record keeps where each of its cells ends, and each byte can end one.
    memory::check(size::of_array(&lines).saturating_mul(1 + size_of::<usize>()))?;
    let records = read_records(lines.as_string());

    let has_every_field = |record: &StringRecord| record.len() == fields.len();
    let mut fits = records.iter().flatten().all(has_every_field);
    let mut columns = Vec::new();
    for (n, field) in fields.iter().enumerate() {
        let cells = <&str>::collect(records.iter().map(|record| Ok(cell(record.as_ref(), n))))?;
        let column = memory::track(cast(&cells, field.data_type(), true)?)?;
        fits &= column.null_count() == cells.null_count();
        columns.push(column);
    }
    check_fit(inputs, fits)?;
    let structs = StructArray::try_new(fields.clone(), columns, lines.nulls().cloned())?;
    Ok(Arc::new(structs))
}

/// The first record of each text, if it has one.
fn read_records(lines: &StringArray) -> Vec<Option<StringRecord>> {
    // Each line gets a reader of its own, so the buffer is kept small.
    const BUFFER_BYTES: usize = 256;
    let mut format = ReaderBuilder::new();
    format
        .has_headers(false)
        .escape(Some(b'\\'))
        .buffer_capacity(BUFFER_BYTES);
    let first_record = |line: Option<&str>| {
        let reader = format.from_reader(line?.as_bytes());
        reader.into_records().next()?.ok()
    };
    lines.iter().map(first_record).collect()
}

/// An empty cell is NULL, like a missing one.
fn cell(record: Option<&StringRecord>, n: usize) -> Option<&str> {
    record?.get(n).filter(|cell| !cell.is_empty())
}

fn to_csv(call: Call) -> Result<Typed> {
    if !matches!(call.ty(0), Struct(_)) {
        return Err(call.mismatch(0, "a struct"));
    }
    call.arity(1..=1)?.kernel(Utf8, code!("to_csv", write_rows))
}

fn write_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let structs = inputs.array(0)?;
    let structs = structs.as_struct();
    String::collect((0..inputs.rows).map(|row| {
        if structs.is_null(row) {
            return Ok(None);
        }
        let mut cells = Vec::with_capacity(structs.num_columns());
        for column in structs.columns() {
            let cell = text::cell(column, row)?;
            cells.push(cell.map(quoted_if_needed).unwrap_or_default());
        }
        Ok(Some(cells.join(",")))
    }))
}

/// An empty string is quoted to tell it from NULL.
fn quoted_if_needed(cell: String) -> String {
    if cell.is_empty() || cell.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\\\""))
    } else {
        cell
    }
}
