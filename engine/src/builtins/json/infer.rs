//! Infers a type from JSON values.

use std::collections::BTreeMap;

use arrow::datatypes::DataType::{
    self, Boolean, Decimal128, Float64, Int64, List, Null, Struct, Utf8,
};
use serde_json::Value;

use super::syntax::exact_number;
use crate::types::{self, coerce};

/// The type that Spark infers for a JSON value. It is `void` where only nulls were seen.
pub fn inferred(value: &Value) -> DataType {
    match value {
        Value::Null => Null,
        Value::Bool(_) => Boolean,
        Value::Number(number) if number.is_i64() => Int64,
        Value::Number(number) if number.is_u64() => Decimal128(20, 0),
        Value::Number(_) => Float64,
        Value::String(_) => exact_number(value).map_or(Utf8, exact_number_type),
        Value::Array(elements) => {
            let mut element_type = Null;
            for element in elements {
                element_type = merged(&element_type, &inferred(element));
            }
            types::array(element_type)
        }
        Value::Object(members) => {
            // The fields are sorted by name.
            let fields: BTreeMap<_, _> = members
                .iter()
                .map(|(name, member)| (name, inferred(member)))
                .collect();
            types::structure(fields)
        }
    }
}

fn exact_number_type(number: &str) -> DataType {
    let digits = number.trim_start_matches('-');
    let fits_decimal = digits.len() <= usize::from(types::MAX_PRECISION);
    if fits_decimal && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        Decimal128(digits.len() as u8, 0)
    } else {
        Float64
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
        _ if a.is_numeric() && b.is_numeric() => coerce::common(a, b).unwrap_or(Utf8),
        _ => Utf8,
    }
}

/// An inferred type as `schema_of_json` writes it.
pub(super) fn schema_text(ty: &DataType) -> String {
    match ty {
        Null => "STRING".into(),
        List(element) => format!("ARRAY<{}>", schema_text(element.data_type())),
        Struct(fields) => {
            let mut written = Vec::new();
            for field in fields {
                let name = types::quote(field.name());
                written.push(format!("{name}: {}", schema_text(field.data_type())));
            }
            format!("STRUCT<{}>", written.join(", "))
        }
        other => types::shown(other),
    }
}
