//! Types as text, for people and for the catalog.

use arrow::datatypes::{DataType, FieldRef};

use super::{DAYS, YEAR_MONTH, key_and_value_of};

/// The name that `typeof` gives, such as `array<int>`.
pub fn name(data_type: &DataType) -> String {
    spell(data_type, &str::to_owned)
}

/// The type as SQL that parses back to it.
pub(crate) fn ddl(data_type: &DataType) -> String {
    spell(data_type, &quote)
}

/// The name in an error message.
pub(crate) fn shown(data_type: &DataType) -> String {
    name(data_type).to_uppercase()
}

/// An identifier in backquotes, if it needs them.
pub(crate) fn quote(name: &str) -> String {
    let plain = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if plain {
        name.to_owned()
    } else {
        format!("`{}`", name.replace('`', "``"))
    }
}

fn spell(data_type: &DataType, identifier: &dyn Fn(&str) -> String) -> String {
    use DataType::*;
    if let Some((key, value)) = key_and_value_of(data_type) {
        let key = spell(key, identifier);
        let value = spell(value, identifier);
        return format!("map<{key},{value}>");
    }
    let name = match data_type {
        Null => "void",
        Boolean => "boolean",
        Int8 => "tinyint",
        Int16 => "smallint",
        Int32 => "int",
        Int64 => "bigint",
        Float32 => "float",
        Float64 => "double",
        Utf8 => "string",
        Binary => "binary",
        Date32 => "date",
        Timestamp(_, Some(_)) => "timestamp",
        Timestamp(_, None) => "timestamp_ntz",
        Time64(_) => "time(6)",
        &DAYS => "interval day",
        Duration(_) => "interval day to second",
        &YEAR_MONTH => "interval year to month",
        Interval(_) => "interval",
        Decimal128(precision, scale) => return format!("decimal({precision},{scale})"),
        List(item) => return format!("array<{}>", spell(item.data_type(), identifier)),
        Struct(fields) => {
            let spelled = |each: &FieldRef| {
                let name = identifier(each.name());
                format!("{name}:{}", spell(each.data_type(), identifier))
            };
            let fields: Vec<_> = fields.iter().map(spelled).collect();
            return format!("struct<{}>", fields.join(","));
        }
        other => return other.to_string(),
    };
    name.to_owned()
}
