//! Turns JSON values into a column of a given type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray, StructArray};
use arrow::datatypes::DataType::{self, Binary, Boolean, List, Map, Struct, Timestamp, Utf8};
use arrow::datatypes::Fields;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::syntax::{exact_number, to_text};
use crate::builtins::machinery::cast;
use crate::builtins::machinery::lists::Lists;
use crate::builtins::machinery::rowwise::Outcome;
use crate::limits::memory;
use crate::text::is_null;
use crate::{Error, Result};

/// Makes a column of JSON values. A value of another type becomes NULL, and clears `fits`.
pub fn convert(values: &[&Value], ty: &DataType, fits: &mut bool) -> Result<ArrayRef> {
    let column = match ty {
        Struct(fields) => structs(values, fields, fits)?,
        List(element) => arrays(values, element.data_type(), fits)?.finish(ty)?,
        Map(entry, _) => maps(values, entry.data_type(), fits)?.finish(ty)?,
        Binary => binaries(values)?,
        _ => scalars(values, ty)?,
    };
    let json_nulls = values.iter().filter(|value| value.is_null()).count();
    *fits &= column.logical_null_count() == json_nulls;
    if ty.is_nested() {
        // Its parts have been counted.
        return Ok(column);
    }
    memory::track(column)
}

fn structs(values: &[&Value], fields: &Fields, fits: &mut bool) -> Result<ArrayRef> {
    let mut columns = Vec::with_capacity(fields.len());
    for field in fields {
        // Indexing gives null for a missing key, and for a value that is no object.
        let members: Vec<_> = values.iter().map(|value| &value[field.name()]).collect();
        columns.push(convert(&members, field.data_type(), fits)?);
    }
    let nulls = Some(values.iter().map(|value| value.is_object()).collect());
    let structs = StructArray::try_new_with_length(fields.clone(), columns, nulls, values.len())?;
    Ok(Arc::new(structs))
}

fn arrays(values: &[&Value], element_type: &DataType, fits: &mut bool) -> Result<Lists> {
    let arrays = values.iter().map(|value| value.as_array());
    let elements: Vec<_> = arrays.clone().flatten().flatten().collect();
    let lengths: Vec<_> = arrays.map(|array| array.map(Vec::len)).collect();
    let converted = convert(&elements, element_type, fits)?;
    let lists = Lists::with_lengths(&lengths, converted.clone());
    Ok(without_misfits(lists, &elements, &converted))
}

fn maps(values: &[&Value], entry_type: &DataType, fits: &mut bool) -> Result<Lists> {
    let Struct(fields) = entry_type else {
        return Err(Error::internal("a map has no entries"));
    };
    let objects = values.iter().map(|value| value.as_object());
    let (keys, members): (Vec<_>, Vec<_>) = objects.clone().flatten().flatten().unzip();
    let lengths: Vec<_> = objects.map(|object| Some(object?.len())).collect();

    let keys: ArrayRef = Arc::new(StringArray::from_iter_values(keys));
    // A key cannot be NULL, so one that does not fit is an error in any mode.
    let keys = cast(&keys, fields[0].data_type(), false)?;
    let converted = convert(&members, fields[1].data_type(), fits)?;
    let entries = StructArray::try_new(fields.clone(), vec![keys, converted.clone()], None)?;
    let lists = Lists::with_lengths(&lengths, Arc::new(entries));
    Ok(without_misfits(lists, &members, &converted))
}

/// As in Spark, an array or a map is NULL as a whole if one of its values did not fit.
fn without_misfits(lists: Lists, written: &[&Value], converted: &ArrayRef) -> Lists {
    let fits = |at: usize| written[at].is_null() || !is_null(converted, at);
    let ranges = lists.ranges();
    let is_whole = ranges.map(|range| range.is_some_and(|mut range| range.all(fits)));
    Lists {
        nulls: Some(is_whole.collect()),
        ..lists
    }
}

fn binaries(values: &[&Value]) -> Result<ArrayRef> {
    let decode = |value: &Value| BASE64_STANDARD.decode(value.as_str()?).ok();
    Vec::<u8>::collect(values.iter().map(|value| Ok(decode(value))))
}

fn scalars(values: &[&Value], ty: &DataType) -> Result<ArrayRef> {
    let texts = String::collect(values.iter().map(|value| Ok(text_to_cast(value, ty))))?;
    cast(&texts, ty, true)
}

fn text_to_cast(value: &Value, ty: &DataType) -> Option<String> {
    if let Timestamp(_, Some(_)) = ty
        && let Some(seconds) = value.as_i64()
    {
        return Some(chrono::DateTime::from_timestamp(seconds, 0)?.to_rfc3339());
    }
    if !is_readable_as(value, ty) {
        return None;
    }
    match exact_number(value) {
        Some(number) if ty.is_numeric() => Some(number.to_owned()),
        _ => to_text(value),
    }
}

/// This is stricter than a cast: the string `"1"` is no INT.
fn is_readable_as(value: &Value, ty: &DataType) -> bool {
    if *ty == Utf8 {
        return true;
    }
    if exact_number(value).is_some() {
        return ty.is_numeric();
    }
    match value {
        Value::Bool(_) => *ty == Boolean,
        Value::Number(_) => ty.is_numeric(),
        // Standard JSON can hold NaN and the infinities only as strings.
        Value::String(text) if ty.is_floating() => {
            text.parse::<f64>().is_ok_and(|number| !number.is_finite())
        }
        Value::String(_) => !ty.is_integer() && *ty != Boolean,
        Value::Null | Value::Array(_) | Value::Object(_) => false,
    }
}
