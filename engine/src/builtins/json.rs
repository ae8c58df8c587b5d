//! Functions of JSON text.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray, StructArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType::{self, *};
use serde_json::Value;

use super::Table;
use super::json_text::{Reader, exact_number, footprint, plain, read, written};
use super::machinery::kernel::Inputs;
use super::machinery::lists::Lists;
use super::machinery::rowwise::Outcome;
use super::machinery::{Call, Typed, cast};
use crate::limits::memory::{self, Tally};
use crate::text::{self, JsonStyle};
use crate::types::{self, coerce};
use crate::{Error, Result, class, parse};

pub(super) const FUNCTIONS: Table = &[
    ("get_json_object", |c| {
        rowwise!(c, |json: &str, path: &str| -> Option<String> {
            read(json, Reader::Path)?.and_then(|root| extract(&root, path, false))
        })
    }),
    ("json_array_length", |c| {
        rowwise!(c, |json: &str| -> Option<i32> {
            read(json, Reader::Path)?.and_then(|value| Some(value.as_array()?.len() as i32))
        })
    }),
    ("json_object_keys", |c| {
        rowwise!(c, |json: &str| -> Option<Vec<String>> {
            read(json, Reader::Path)?
                .and_then(|value| Some(value.as_object()?.keys().cloned().collect()))
        })
    }),
    ("schema_of_json", |c| {
        let sample =
            read(&c.clone().arity(1..=1)?.constant_names(0)?, Reader::Record)?.unwrap_or_default();
        Ok(Typed::literal(spelled(&inferred(&sample))))
    }),
    ("to_json", |c| {
        let keep_nulls = c
            .options(1, &["ignoreNullFields"])?
            .iter()
            .any(|(_, value)| value.eq_ignore_ascii_case("false"));
        let c = c.arity(1..=2)?;
        if !c.ty(0).is_nested() {
            return Err(c.mismatch(0, "a struct, an array or a map"));
        }
        c.with(vec![c.args[0].clone(), Typed::literal(keep_nulls)])
            .kernel(Utf8, code!(to_json))
    }),
    ("from_json", |c| {
        let (text, ty, strict) = parsing(&c)?;
        c.with(vec![text, Typed::literal(strict)])
            .kernel(ty, code!(from_json))
    }),
];

/// The arguments of `from_json` and `from_csv`: the text, the type, and whether the mode is
/// FAILFAST.
pub(super) fn parsing(call: &Call) -> Result<(Typed, DataType, bool)> {
    let text = call
        .clone()
        .arity(2..=3)?
        .pass(0, &Utf8)?
        .args
        .swap_remove(0);
    let ty = types::canonical(
        &parse::schema(&call.constant_names(1)?).map_err(|error| error.within("the schema"))?,
        &call.settings.zone,
    )?;
    let mode = call
        .options(2, &["mode"])?
        .pop()
        .map_or("PERMISSIVE".into(), |(_, mode)| mode.to_uppercase());
    match mode.as_str() {
        _ if !ty.is_nested() => Err(call.mismatch(1, "the schema of a struct, an array or a map")),
        "PERMISSIVE" | "FAILFAST" => Ok((text, ty, mode == "FAILFAST")),
        _ => Err(Error::unsupported(format_args!(
            "the mode {mode} of `{}`",
            call.name
        ))),
    }
}

pub(super) fn malformed() -> Error {
    Error::data(
        class::MALFORMED_RECORD_IN_PARSING,
        "A record does not fit its schema, and the mode is FAILFAST.",
    )
}

/// A field of the top-level object, for `json_tuple`.
pub(super) fn member(call: Call) -> Result<Typed> {
    rowwise!(call, |json: &str, key: &str| -> Option<String> {
        read(json, Reader::Path)?.and_then(|value| plain(value.get(key)?))
    })
}

/// Databricks' `column:path`, in which names after a dot match in any case.
pub(crate) fn colon_path(call: Call) -> Result<Typed> {
    rowwise!(call, |json: &str, path: &str| -> Option<String> {
        read(json, Reader::Path)?.and_then(|root| extract(&root, path, true))
    })
}

fn extract(root: &Value, path: &str, any_case: bool) -> Option<String> {
    let mut path = path.strip_prefix('$')?;
    let mut found = vec![root];
    let mut wildcards = 0;
    while !path.is_empty() {
        let (step, quoted);
        (step, path, quoted) = match (
            path.strip_prefix("['"),
            path.strip_prefix('['),
            path.strip_prefix('.'),
        ) {
            (Some(rest), ..) => rest
                .split_once("']")
                .map(|(name, rest)| (Ok(name), rest, true))?,
            (_, Some(rest), _) => rest
                .split_once(']')
                .map(|(index, rest)| (Err(index), rest, false))?,
            (.., rest) => rest
                .map(|rest| rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len())))
                .map(|(name, rest)| (Ok(name), rest, false))?,
        };
        let matches = |key: &str, name: &str| {
            key == name || (any_case && !quoted && types::same_name(key, name))
        };
        found = match step {
            Err("*") => found
                .iter()
                .filter_map(|value| value.as_array())
                .flatten()
                .collect(),
            Err(index) => index
                .parse::<usize>()
                .ok()
                .map(|index| found.iter().filter_map(|value| value.get(index)).collect())?,
            Ok(name) => found
                .iter()
                .filter_map(|value| {
                    Some(
                        value
                            .as_object()?
                            .iter()
                            .find(|(key, _)| matches(key, name))?
                            .1,
                    )
                })
                .collect(),
        };
        wildcards += usize::from(step == Err("*"));
    }
    match found[..] {
        [] => None,
        [only] if wildcards == 0 => plain(only),
        [only] => Some(written(only)),
        _ => Some(written(&found.into_iter().cloned().collect())),
    }
}

fn to_json(inputs: &Inputs) -> Result<ArrayRef> {
    let values = inputs.array(0)?;
    let style = JsonStyle::ToJson {
        keep_nulls: inputs.compact(1)?.0.as_boolean().value(0),
    };
    String::collect((0..inputs.rows).map(|row| {
        let mut json = String::new();
        values
            .is_valid(row)
            .then(|| text::write_json(&mut json, &values, row, style))
            .transpose()
            .map(|written| written.map(|()| json))
    }))
}

fn from_json(inputs: &Inputs) -> Result<ArrayRef> {
    let texts = inputs.array(0)?;
    let mut fits = true;
    let mut shaped = |json: &str, value: Option<Value>| match (value, inputs.returns) {
        (Some(value @ Value::Object(_)), List(element))
            if matches!(element.data_type(), Struct(_)) =>
        {
            Value::Array(vec![value])
        }
        (Some(value @ Value::Object(_)), _) | (Some(value), List(_) | Map(..)) => value,
        (_, ty) if !json.trim().is_empty() => {
            fits = false;
            if matches!(ty, Struct(_)) {
                Value::Object(Default::default())
            } else {
                Value::Null
            }
        }
        _ => Value::Null,
    };
    let mut documents = Vec::with_capacity(texts.len());
    let mut tally = Tally::default();
    for json in texts
        .as_string::<i32>()
        .iter()
        .map(Option::unwrap_or_default)
    {
        tally.add(footprint(json))?;
        documents.push(shaped(json, read(json, Reader::Record)?));
    }
    let array = convert(
        &documents.iter().collect::<Vec<_>>(),
        inputs.returns,
        &mut fits,
    )?;
    if fits || !inputs.compact(1)?.0.as_boolean().value(0) {
        Ok(array)
    } else {
        Err(malformed())
    }
}

/// Makes a column of JSON values. A value of another type becomes NULL, and clears `fits`.
pub fn convert(values: &[&Value], ty: &DataType, fits: &mut bool) -> Result<ArrayRef> {
    let nested = |lengths: Vec<Option<usize>>, elements: ArrayRef| {
        let offsets = OffsetBuffer::from_lengths(lengths.iter().map(|length| length.unwrap_or(0)));
        Lists {
            offsets,
            nulls: Some(lengths.iter().map(Option::is_some).collect()),
            values: elements,
        }
        .finish(ty)
    };
    let array = match ty {
        Struct(fields) => {
            let column = |field: &Arc<arrow::datatypes::Field>| {
                convert(
                    &values
                        .iter()
                        .map(|value| &value[field.name()])
                        .collect::<Vec<_>>(),
                    field.data_type(),
                    fits,
                )
            };
            let nulls = values.iter().map(|value| value.is_object()).collect();
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                fields.iter().map(column).collect::<Result<_>>()?,
                Some(nulls),
                values.len(),
            )?)
        }
        List(element) => {
            let elements: Vec<_> = values
                .iter()
                .filter_map(|value| value.as_array())
                .flatten()
                .collect();
            nested(
                values
                    .iter()
                    .map(|value| value.as_array().map(Vec::len))
                    .collect(),
                convert(&elements, element.data_type(), fits)?,
            )?
        }
        Map(entry, _) => {
            let Struct(pair) = entry.data_type() else {
                return Err(Error::internal("a map has no entries"));
            };
            let (keys, elements): (Vec<_>, Vec<_>) = values
                .iter()
                .filter_map(|value| value.as_object())
                .flatten()
                .unzip();
            let keys = cast(
                &(Arc::new(StringArray::from_iter_values(keys)) as ArrayRef),
                pair[0].data_type(),
                false,
            )?;
            let entries = StructArray::try_new(
                pair.clone(),
                vec![keys, convert(&elements, pair[1].data_type(), fits)?],
                None,
            )?;
            nested(
                values
                    .iter()
                    .map(|value| value.as_object().map(serde_json::Map::len))
                    .collect(),
                Arc::new(entries),
            )?
        }
        Binary => {
            use base64::prelude::{BASE64_STANDARD, Engine};
            Vec::<u8>::collect(values.iter().map(|value| {
                Ok(value
                    .as_str()
                    .and_then(|text| BASE64_STANDARD.decode(text).ok()))
            }))?
        }
        _ => {
            let accepts = |value: &Value| match value {
                _ if *ty == Utf8 => true,
                _ if exact_number(value).is_some() => ty.is_numeric(),
                Value::Bool(_) => *ty == Boolean,
                Value::Number(_) => ty.is_numeric(),
                Value::String(text) if ty.is_floating() => {
                    text.parse::<f64>().is_ok_and(|number| !number.is_finite())
                }
                Value::String(_) => !ty.is_integer() && *ty != Boolean,
                _ => false,
            };
            let text = |value: &Value| match (value.as_i64(), ty) {
                (Some(seconds), Timestamp(_, Some(_))) => {
                    Some(chrono::DateTime::from_timestamp(seconds, 0)?.to_rfc3339())
                }
                _ => plain(value).filter(|_| accepts(value)),
            };
            cast(
                &String::collect(values.iter().map(|value| Ok(text(value))))?,
                ty,
                true,
            )?
        }
    };
    *fits &= array.logical_null_count() == values.iter().filter(|value| value.is_null()).count();
    // A nested value is counted in its parts.
    if ty.is_nested() {
        Ok(array)
    } else {
        memory::track(array)
    }
}

/// The type that Spark infers for a JSON value. It is `void` where only nulls were seen.
pub fn inferred(value: &Value) -> DataType {
    match value {
        Value::Null => Null,
        Value::Bool(_) => Boolean,
        Value::Number(number) if number.is_i64() => Int64,
        Value::Number(number) if number.is_u64() => Decimal128(20, 0),
        Value::Number(_) => Float64,
        Value::String(_) => {
            match exact_number(value).map(|number| number.trim_start_matches('-')) {
                Some(whole)
                    if whole.len() <= 38 && whole.bytes().all(|byte| byte.is_ascii_digit()) =>
                {
                    Decimal128(whole.len() as u8, 0)
                }
                Some(_) => Float64,
                None => Utf8,
            }
        }
        Value::Array(items) => types::array(
            items
                .iter()
                .fold(Null, |so_far, item| merged(&so_far, &inferred(item))),
        ),
        Value::Object(members) => types::structure(
            members
                .iter()
                .map(|(name, member)| (name, inferred(member)))
                .collect::<BTreeMap<_, _>>(),
        ),
    }
}

/// The type that holds the JSON values of two inferred types. What does not agree is kept as text.
pub fn merged(a: &DataType, b: &DataType) -> DataType {
    match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (List(a), List(b)) => types::array(merged(a.data_type(), b.data_type())),
        (Struct(a), Struct(b)) => {
            let mut fields = BTreeMap::new();
            for field in a.iter().chain(b) {
                let so_far = fields.entry(field.name()).or_insert(Null);
                *so_far = merged(so_far, field.data_type());
            }
            types::structure(fields)
        }
        _ => coerce::common(a, b)
            .filter(|_| a.is_numeric() && b.is_numeric())
            .unwrap_or(Utf8),
    }
}

fn spelled(ty: &DataType) -> String {
    match ty {
        Null => "STRING".into(),
        List(element) => format!("ARRAY<{}>", spelled(element.data_type())),
        Struct(fields) => {
            let fields: Vec<_> = fields
                .iter()
                .map(|field| {
                    format!(
                        "{}: {}",
                        types::quote(field.name()),
                        spelled(field.data_type())
                    )
                })
                .collect();
            format!("STRUCT<{}>", fields.join(", "))
        }
        other => types::shown(other),
    }
}
