//! Types in Spark's JSON form, in which they cross to and from the guest.

use arrow::datatypes::{DataType, FieldRef};
use serde_json::{Value, json};

use super::{DAY_TIME, TIME, TIMESTAMP_NTZ, YEAR_MONTH, Zone};
use crate::{Error, Result, class};

pub(crate) fn write(data_type: &DataType) -> Value {
    if let Some((key, value)) = super::key_and_value_of(data_type) {
        return json!({
            "type": "map",
            "keyType": write(key),
            "valueType": write(value),
            "valueContainsNull": true,
        });
    }
    match data_type {
        DataType::List(item) => {
            json!({"type": "array", "elementType": write(item.data_type()), "containsNull": true})
        }
        DataType::Struct(fields) => {
            let fields: Vec<_> = fields.iter().map(write_field).collect();
            json!({"type": "struct", "fields": fields})
        }
        DataType::Int8 => "byte".into(),
        DataType::Int16 => "short".into(),
        DataType::Int32 => "integer".into(),
        DataType::Int64 => "long".into(),
        other => super::name(other).into(),
    }
}

fn write_field(field: &FieldRef) -> Value {
    json!({
        "name": field.name(),
        "type": write(field.data_type()),
        "nullable": true,
        "metadata": {},
    })
}

/// Reads a type that a guest wrote.
pub(crate) fn read(text: &str, zone: &Zone) -> Result<DataType> {
    // serde_json bounds its own recursion, at a depth that no allowed type reaches.
    let value = serde_json::from_str(text).map_err(|error| malformed(&error.to_string()))?;
    nested(&value, zone, 0)
}

fn nested(value: &Value, zone: &Zone, depth: usize) -> Result<DataType> {
    super::check_depth(depth)?;
    let inner = |value: &Value| nested(value, zone, depth + 1);
    if let Some(name) = value.as_str() {
        return atomic(name, zone);
    }
    match (value["type"].as_str(), value["fields"].as_array()) {
        (Some("array"), _) => Ok(super::array(inner(&value["elementType"])?)),
        (Some("map"), _) => Ok(super::map(
            inner(&value["keyType"])?,
            inner(&value["valueType"])?,
        )),
        (Some("struct"), Some(fields)) => {
            let field = |each: &Value| {
                let name = each["name"]
                    .as_str()
                    .ok_or_else(|| malformed("a field has no name"))?;
                Ok(super::field(name, inner(&each["type"])?))
            };
            let fields = fields.iter().map(field).collect::<Result<_>>()?;
            Ok(DataType::Struct(fields))
        }
        _ => Err(malformed(
            "it is not an atomic type, an array, a map or a struct",
        )),
    }
}

fn atomic(name: &str, zone: &Zone) -> Result<DataType> {
    let (base, parameters) = name.split_once('(').unwrap_or((name, ""));
    Ok(match base.split(' ').collect::<Vec<_>>()[..] {
        ["void"] => DataType::Null,
        ["boolean"] => DataType::Boolean,
        ["byte"] => DataType::Int8,
        ["short"] => DataType::Int16,
        ["integer"] => DataType::Int32,
        ["long"] => DataType::Int64,
        ["float"] => DataType::Float32,
        ["double"] => DataType::Float64,
        ["string" | "char" | "varchar"] => DataType::Utf8,
        ["binary"] => DataType::Binary,
        ["date"] => DataType::Date32,
        ["timestamp"] => super::timestamp(zone),
        ["timestamp_ntz"] => TIMESTAMP_NTZ,
        ["time"] => TIME,
        ["interval", "year" | "month", ..] => YEAR_MONTH,
        ["interval", _, ..] => DAY_TIME,
        ["decimal"] => {
            let Some((precision, scale)) = precision_and_scale(parameters) else {
                return Err(malformed("a decimal has no precision and scale"));
            };
            super::decimal(precision, scale)?
        }
        _ => {
            let name: String = name.chars().take(40).collect();
            return Err(Error::unsupported(format_args!("the type `{name}`")));
        }
    })
}

/// Reads what follows `decimal(`.
fn precision_and_scale(parameters: &str) -> Option<(i64, i64)> {
    let (precision, scale) = parameters.trim_end_matches(')').split_once(',')?;
    Some((precision.trim().parse().ok()?, scale.trim().parse().ok()?))
}

fn malformed(reason: &str) -> Error {
    let message = format!("The schema is malformed: {reason}.");
    Error::invalid(class::INVALID_SCHEMA, message)
}
