//! One line of CSV to and from a struct.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray};
use arrow::datatypes::DataType::*;

use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Typed, cast};
use super::{Table, json};
use crate::limits::{memory, size};
use crate::{Error, Result, text};

pub(super) const FUNCTIONS: Table = &[
    ("from_csv", |c| match json::parsing(&c)? {
        (text, Struct(fields), strict)
            if !fields.iter().any(|field| field.data_type().is_nested()) =>
        {
            c.with(vec![text, Typed::literal(strict)])
                .kernel(Struct(fields), code!(from_csv))
        }
        _ => Err(c.mismatch(1, "a list of columns that are not nested")),
    }),
    ("to_csv", |c| {
        if matches!(c.ty(0), Struct(_)) {
            c.arity(1..=1)?.kernel(Utf8, code!(to_csv))
        } else {
            Err(c.mismatch(0, "a struct"))
        }
    }),
];

fn from_csv(inputs: &Inputs) -> Result<ArrayRef> {
    let (lines, Struct(fields)) = (inputs.array(0)?, inputs.returns) else {
        return Err(Error::internal("not a struct"));
    };
    // A record keeps where each of its cells ends.
    memory::check(size::of_array(&lines).saturating_mul(1 + size_of::<usize>()))?;
    let mut format = ::csv::ReaderBuilder::new();
    format
        .has_headers(false)
        .escape(Some(b'\\'))
        .buffer_capacity(256);
    let records: Vec<_> = lines
        .as_string::<i32>()
        .iter()
        .map(|line| {
            format
                .from_reader(line?.as_bytes())
                .into_records()
                .next()?
                .ok()
        })
        .collect();
    let mut fits = records
        .iter()
        .flatten()
        .all(|record| record.len() == fields.len());
    let mut columns = Vec::new();
    for (n, field) in fields.iter().enumerate() {
        let cells = <&str>::collect(records.iter().map(|record| {
            Ok(record
                .as_ref()
                .and_then(|record| record.get(n))
                .filter(|cell| !cell.is_empty()))
        }))?;
        columns.push(memory::track(cast(&cells, field.data_type(), true)?)?);
        fits &= columns[n].null_count() == cells.null_count();
    }
    if !fits && inputs.compact(1)?.0.as_boolean().value(0) {
        return Err(json::malformed());
    }
    Ok(Arc::new(StructArray::try_new(
        fields.clone(),
        columns,
        lines.nulls().cloned(),
    )?))
}

fn to_csv(inputs: &Inputs) -> Result<ArrayRef> {
    let structs = inputs.array(0)?;
    let quoted = |cell: String| {
        if cell.is_empty() || cell.contains([',', '"', '\n', '\r']) {
            format!("\"{}\"", cell.replace('"', "\\\""))
        } else {
            cell
        }
    };
    let line = |row: usize| {
        let cells = structs
            .as_struct()
            .columns()
            .iter()
            .map(|column| Ok(text::cell(column, row)?.map(quoted).unwrap_or_default()));
        Ok(cells.collect::<Result<Vec<_>>>()?.join(","))
    };
    String::collect(
        (0..inputs.rows).map(|row| structs.is_valid(row).then(|| line(row)).transpose()),
    )
}
