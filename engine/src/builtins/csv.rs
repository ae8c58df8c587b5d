//! One line of CSV to and from a struct.

use std::sync::Arc;

use ::csv::{ReaderBuilder, StringRecord};
use arrow::array::{Array, ArrayRef, AsArray, StringArray, StructArray};
use arrow::datatypes::DataType::{Struct, Timestamp, Utf8};
use arrow::datatypes::FieldRef;

use super::json::records::{self, Options, Parsing};
use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Builtin, Call, Typed, cast, lists};
use crate::limits::{memory, size};
use crate::text::{self, JsonStyle};
use crate::{Error, Result};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("from_csv", "line, schema[, options]")
        .about(
            "Reads a line of CSV as a struct. A cell that does not fit the schema is NULL, or an \
             error if the option `mode` is FAILFAST. It takes the options of `from_json`, and `sep` \
             or `delimiter`.",
        )
        .example("from_csv('1,Ada', 'id INT, name STRING').name", "Ada")
        .can_fail()
        .scalar(from_csv),
    Builtin::named("to_csv", "struct")
        .about("A struct's fields as a line of CSV. NULL gives an empty cell.")
        .example("to_csv(struct(1, 'a,b'))", r#"1,"a,b""#)
        .scalar(to_csv),
];

const SEPARATOR_OPTIONS: [&str; 2] = ["sep", "delimiter"];

/// Takes the values of [`SEPARATOR_OPTIONS`].
fn separator(options: &[Option<String>]) -> Result<u8> {
    let given = options.iter().flatten().next();
    match given.map(String::as_bytes) {
        None => Ok(b','),
        Some(br"\t") => Ok(b'\t'),
        Some([byte]) => Ok(*byte),
        Some(_) => Err(Error::unsupported(
            "a separator of several bytes, or of none, in `from_csv`",
        )),
    }
}

fn from_csv(call: Call) -> Result<Typed> {
    let parsing = Parsing::new(&call, &SEPARATOR_OPTIONS)?;
    separator(parsing.own_options())?;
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
    let options = Options::new(inputs)?;
    let parsed = read_records(lines.as_string(), separator(&options.own)?);

    let is_in_line = |field: &&FieldRef| !records::is_for_corrupt_records(field);
    let width = fields.iter().filter(is_in_line).count();
    let has_every_field =
        |record: &Option<StringRecord>| record.as_ref().is_none_or(|record| record.len() == width);
    let mut each_fits: Vec<_> = parsed.iter().map(has_every_field).collect();
    let mut columns = Vec::new();
    let mut position = 0;
    for field in fields {
        let ty = field.data_type();
        if !is_in_line(&field) {
            columns.push(lists::nulls(ty, inputs.rows)?);
            continue;
        }
        let cells = String::collect(parsed.iter().map(|record| {
            let text = cell(record.as_ref(), position);
            Ok(text.map(|text| {
                options
                    .standard_time(text, ty)
                    .unwrap_or_else(|| text.to_owned())
            }))
        }))?;
        let column = memory::track(cast(&cells, ty, true)?)?;
        for (row, fits) in each_fits.iter_mut().enumerate() {
            *fits &= cells.is_null(row) || !text::is_null(&column, row);
        }
        columns.push(column);
        position += 1;
    }
    options.check_fit(!each_fits.contains(&false))?;
    let structs = StructArray::try_new(fields.clone(), columns, lines.nulls().cloned())?;
    records::with_corrupt_records(Arc::new(structs), &lines, each_fits)
}

/// The first record of each text, if it has one.
fn read_records(lines: &StringArray, separator: u8) -> Vec<Option<StringRecord>> {
    // Each line gets a reader of its own, so the buffer is kept small.
    const BUFFER_BYTES: usize = 256;
    let mut format = ReaderBuilder::new();
    format
        .has_headers(false)
        .delimiter(separator)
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
            let cell = written_cell(column, row)?;
            cells.push(cell.map(quoted_if_needed).unwrap_or_default());
        }
        Ok(Some(cells.join(",")))
    }))
}

/// A timestamp is written as in JSON, in the form of ISO 8601.
fn written_cell(column: &ArrayRef, row: usize) -> Result<Option<String>> {
    if !matches!(column.data_type(), Timestamp(..)) || column.is_null(row) {
        return text::cell(column, row);
    }
    let mut json = String::new();
    text::write_json(
        &mut json,
        column,
        row,
        JsonStyle::ToJson { keep_nulls: false },
    )?;
    Ok(Some(json.trim_matches('"').to_owned()))
}

/// An empty string is quoted to tell it from NULL.
fn quoted_if_needed(cell: String) -> String {
    if cell.is_empty() || cell.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\\\""))
    } else {
        cell
    }
}
