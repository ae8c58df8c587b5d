//! `GetXdbcTypeInfo`: woma's scalar types, as JDBC and ODBC describe them.

use arrow_flight::error::FlightError;
use arrow_flight::sql::XdbcDataType::{self, *};
use arrow_flight::sql::metadata::{XdbcTypeInfo, XdbcTypeInfoDataBuilder};
use arrow_flight::sql::{CommandGetXdbcTypeInfo, Nullable, Searchable};
use woma::arrow::array::RecordBatch;

/// Each type's name and code, its decimal digits if it is a number, and how a quoted literal of it
/// begins.
const TYPES: &[(&str, XdbcDataType, Option<i32>, Option<&str>)] = &[
    ("BOOLEAN", XdbcBit, None, None),
    ("TINYINT", XdbcTinyint, Some(3), None),
    ("SMALLINT", XdbcSmallint, Some(5), None),
    ("INT", XdbcInteger, Some(10), None),
    ("BIGINT", XdbcBigint, Some(19), None),
    ("FLOAT", XdbcReal, Some(7), None),
    ("DOUBLE", XdbcDouble, Some(15), None),
    ("DECIMAL", XdbcDecimal, Some(38), None),
    ("STRING", XdbcVarchar, None, Some("'")),
    ("BINARY", XdbcVarbinary, None, Some("X'")),
    ("DATE", XdbcDate, None, Some("DATE '")),
    ("TIMESTAMP", XdbcTimestamp, None, Some("TIMESTAMP '")),
    (
        "TIMESTAMP_NTZ",
        XdbcTimestamp,
        None,
        Some("TIMESTAMP_NTZ '"),
    ),
];

pub fn answer(request: CommandGetXdbcTypeInfo) -> Result<RecordBatch, FlightError> {
    let mut types = XdbcTypeInfoDataBuilder::new();
    for &(name, data_type, digits, prefix) in TYPES {
        let is_decimal = data_type == XdbcDecimal;
        types.append(XdbcTypeInfo {
            type_name: name.to_owned(),
            data_type,
            sql_data_type: data_type,
            column_size: digits,
            num_prec_radix: digits.map(|_| 10),
            literal_prefix: prefix.map(str::to_owned),
            literal_suffix: prefix.map(|_| "'".to_owned()),
            create_params: is_decimal.then(|| vec!["precision".to_owned(), "scale".to_owned()]),
            minimum_scale: is_decimal.then_some(0),
            maximum_scale: digits.filter(|_| is_decimal),
            nullable: Nullable::NullabilityNullable,
            case_sensitive: data_type == XdbcVarchar,
            searchable: Searchable::Full,
            ..XdbcTypeInfo::default()
        });
    }
    let types = types.build()?;
    request.into_builder(&types).build()
}
