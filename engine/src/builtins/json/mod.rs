//! Functions of JSON text.

mod column;
mod infer;
mod path;
pub(super) mod records;
mod syntax;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::{self, List, Map, Struct, Utf8};
use serde_json::Value;

pub use self::column::convert;
pub use self::infer::{inferred, merged};
use self::path::Case;
use self::records::{Options, Parsing};
use self::syntax::{Dialect, footprint, read, to_text};
use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Builtin, Call, Typed};
use crate::limits::interrupt;
use crate::limits::memory::Tally;
use crate::text::{self, JsonStyle};
use crate::{Result, types};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("get_json_object", "json, path")
        .about(
            "The text of the value at a path such as `$.a[0]`, in which `[*]` takes every element. \
             It is NULL if nothing is there, or if the JSON or the path is malformed.",
        )
        .example(r#"get_json_object('{"a": [10, 20]}', '$.a[1]')"#, "20")
        .scalar(get_json_object),
    Builtin::named("json_array_length", "json")
        .about("The number of elements in a JSON array, or NULL for any other text.")
        .example("json_array_length('[1, [2, 3]]')", "2")
        .scalar(json_array_length),
    Builtin::named("json_object_keys", "json")
        .about("An array of a JSON object's keys, or NULL for any other text.")
        .example(r#"json_object_keys('{"a": 1, "b": 2}')"#, "[a, b]")
        .scalar(json_object_keys),
    Builtin::named("from_json", "json, schema[, options]")
        .about(
            "Reads JSON as a struct, an array or a map. What does not fit the schema is NULL, or \
             an error if the option `mode` is FAILFAST. A column `_corrupt_record` gets such a \
             text. The other options are `dateFormat`, `timestampFormat` and `timestampNTZFormat`.",
        )
        .example(r#"from_json('{"a": 1}', 'a INT, b STRING').a"#, "1")
        .can_fail()
        .scalar(from_json),
    Builtin::named("to_json", "value[, options]")
        .about(
            "A struct, an array or a map as JSON. NULL fields are left out, unless the option \
             `ignoreNullFields` is false.",
        )
        .example("to_json(named_struct('a', 1, 'b', NULL))", r#"{"a":1}"#)
        .scalar(to_json),
    Builtin::named("schema_of_json", "json")
        .about("The type of a constant JSON text, written as `from_json` takes it.")
        .example(
            r#"schema_of_json('{"a": [1]}')"#,
            "STRUCT<a: ARRAY<BIGINT>>",
        )
        .scalar(schema_of_json),
];

fn get_json_object(call: Call) -> Result<Typed> {
    rowwise! {
        call, "get_json_object",
        |json: &str, path: &str| -> Option<String> {
            let root = read(json, Dialect::Path)?;
            root.and_then(|root| path::extract(&root, path, Case::Sensitive))
        }
    }
}

/// Databricks' `column:path`, in which names after a dot match in any case.
pub(crate) fn colon_path(call: Call) -> Result<Typed> {
    rowwise! {
        call, "json_colon_path",
        |json: &str, path: &str| -> Option<String> {
            let root = read(json, Dialect::Path)?;
            root.and_then(|root| path::extract(&root, path, Case::Insensitive))
        }
    }
}

/// A field of the top-level object, for `json_tuple`.
pub(super) fn member(call: Call) -> Result<Typed> {
    rowwise! {
        call, "json_member",
        |json: &str, key: &str| -> Option<String> {
            let root = read(json, Dialect::Path)?;
            root.and_then(|root| to_text(root.get(key)?))
        }
    }
}

fn json_array_length(call: Call) -> Result<Typed> {
    rowwise!(call, "json_array_length", |json: &str| -> Option<i32> {
        match read(json, Dialect::Path)? {
            Some(Value::Array(elements)) => Some(elements.len() as i32),
            _ => None,
        }
    })
}

fn json_object_keys(call: Call) -> Result<Typed> {
    rowwise!(
        call,
        "json_object_keys",
        |json: &str| -> Option<Vec<String>> {
            match read(json, Dialect::Path)? {
                Some(Value::Object(members)) => Some(members.keys().cloned().collect()),
                _ => None,
            }
        }
    )
}

fn schema_of_json(call: Call) -> Result<Typed> {
    let json = call.arity(1..=1)?.constant_names(0)?;
    let sample = read(&json, Dialect::Record)?.unwrap_or_default();
    Ok(Typed::literal(infer::schema_text(&inferred(&sample))))
}

fn to_json(call: Call) -> Result<Typed> {
    let options = call.options(1, &["ignoreNullFields"])?;
    let keep_nulls = options
        .iter()
        .any(|(_, ignore)| ignore.eq_ignore_ascii_case("false"));
    let call = call.arity(1..=2)?;
    if !call.ty(0).is_nested() {
        return Err(call.mismatch(0, "a struct, an array or a map"));
    }
    let args = vec![call.args[0].clone(), Typed::literal(keep_nulls)];
    call.with_args(args)
        .kernel(Utf8, code!("to_json", write_rows))
}

fn write_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let values = inputs.array(0)?;
    let (keep_nulls, _) = inputs.compact(1)?;
    let style = JsonStyle::ToJson {
        keep_nulls: keep_nulls.as_boolean().value(0),
    };
    String::collect((0..inputs.rows).map(|row| {
        if values.is_null(row) {
            return Ok(None);
        }
        let mut json = String::new();
        text::write_json(&mut json, &values, row, style)?;
        Ok(Some(json))
    }))
}

fn from_json(call: Call) -> Result<Typed> {
    Parsing::new(&call, &[])?.kernel(&call, code!("from_json", read_rows))
}

fn read_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let options = Options::new(inputs)?;
    let texts = inputs.array(0)?;
    let mut documents = Vec::with_capacity(texts.len());
    let mut each_fits = Vec::with_capacity(texts.len());
    let mut tally = Tally::default();
    for json in texts.as_string::<i32>() {
        let json = json.unwrap_or_default();
        tally.add(footprint(json))?;
        let value = read(json, Dialect::Record)?;
        let document = value.and_then(|value| as_document(value, inputs.returns));
        let document = document.or_else(|| json.trim().is_empty().then_some(Value::Null));
        each_fits.push(document.is_some());
        let mut document = document.unwrap_or_else(|| malformed_document(inputs.returns));
        if options.has_patterns() {
            standardize_times(&mut document, inputs.returns, &options);
        }
        documents.push(document);
    }

    let documents: Vec<_> = documents.iter().collect();
    let mut all_fit = !each_fits.contains(&false);
    let column = convert(&documents, inputs.returns, &mut all_fit)?;
    options.check_fit(all_fit)?;
    if !all_fit && records::keeps_corrupt_records(inputs.returns) {
        for (document, fits) in documents.iter().zip(&mut each_fits) {
            interrupt::check()?;
            convert(&[document], inputs.returns, fits)?;
        }
    }
    records::with_corrupt_records(column, &texts, each_fits)
}

/// Rewrites the dates and timestamps that the options give patterns for.
fn standardize_times(value: &mut Value, ty: &DataType, options: &Options) {
    match (value, ty) {
        (Value::String(text), _) => {
            if let Some(standard) = options.standard_time(text, ty) {
                *text = standard;
            }
        }
        (Value::Array(elements), List(element)) => {
            for each in elements {
                standardize_times(each, element.data_type(), options);
            }
        }
        (Value::Object(members), Struct(fields)) => {
            for field in fields {
                if let Some(member) = members.get_mut(field.name()) {
                    standardize_times(member, field.data_type(), options);
                }
            }
        }
        (Value::Object(members), _) => {
            if let Some((_, value_type)) = types::key_and_value_of(ty) {
                for member in members.values_mut() {
                    standardize_times(member, value_type, options);
                }
            }
        }
        _ => {}
    }
}

/// The value to convert to a type, or `None` if the type is a struct and the value no object.
fn as_document(value: Value, ty: &DataType) -> Option<Value> {
    match ty {
        // One object is accepted in place of an array of them.
        List(element) if value.is_object() && matches!(element.data_type(), Struct(_)) => {
            Some(Value::Array(vec![value]))
        }
        List(_) | Map(..) => Some(value),
        _ => value.is_object().then_some(value),
    }
}

/// A malformed text gives a struct whose fields are NULL, but a NULL array or map.
fn malformed_document(ty: &DataType) -> Value {
    match ty {
        Struct(_) => Value::Object(serde_json::Map::new()),
        _ => Value::Null,
    }
}
