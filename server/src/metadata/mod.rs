//! Flight SQL's questions about the catalog and the server. The answers hold only what the user may
//! see.

use std::sync::Arc;

use arrow_flight::error::FlightError;
use arrow_flight::sql::metadata::{
    SqlInfoData, SqlInfoDataBuilder, XdbcTypeInfo, XdbcTypeInfoData, XdbcTypeInfoDataBuilder,
};
use arrow_flight::sql::{
    Command, Nullable, Searchable, SqlInfo, SqlNullOrdering, SqlSupportedCaseSensitivity,
    SqlSupportedTransaction, XdbcDataType,
};
use tonic::Status;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::DataType::{self, Int32, UInt8, Utf8};
use woma::arrow::datatypes::{Field, Schema};
use woma_engine::catalog::Kind;
use woma_engine::session::Listed;

use super::client::Client;
use super::status::{internal, status, unsupported};

const PRIMARY_KEYS: [(&str, DataType, bool); 6] = [
    ("catalog_name", Utf8, true),
    ("db_schema_name", Utf8, true),
    ("table_name", Utf8, false),
    ("column_name", Utf8, false),
    ("key_name", Utf8, true),
    ("key_sequence", Int32, false),
];

const FOREIGN_KEYS: [(&str, DataType, bool); 13] = [
    ("pk_catalog_name", Utf8, true),
    ("pk_db_schema_name", Utf8, true),
    ("pk_table_name", Utf8, false),
    ("pk_column_name", Utf8, false),
    ("fk_catalog_name", Utf8, true),
    ("fk_db_schema_name", Utf8, true),
    ("fk_table_name", Utf8, false),
    ("fk_column_name", Utf8, false),
    ("key_sequence", Int32, false),
    ("fk_key_name", Utf8, true),
    ("pk_key_name", Utf8, true),
    ("update_rule", UInt8, false),
    ("delete_rule", UInt8, false),
];

pub fn rows(client: &Client, command: Command) -> Result<RecordBatch, Status> {
    let objects = || {
        tokio::task::block_in_place(|| woma::unstable::inner(&client.session).objects())
            .map_err(status)
    };
    let all = |kind| {
        Ok::<_, Status>(
            objects()?
                .into_iter()
                .filter(move |object| object.kind == kind),
        )
    };
    match command {
        Command::CommandGetCatalogs(question) => {
            let mut rows = question.into_builder();
            all(Kind::Catalog)?.for_each(|catalog| rows.append(&catalog.path[0]));
            rows.build()
        }
        Command::CommandGetDbSchemas(mut question) => {
            lower([
                &mut question.catalog,
                &mut question.db_schema_filter_pattern,
            ]);
            let mut rows = question.into_builder();
            all(Kind::Schema)?.for_each(|schema| rows.append(&schema.path[0], &schema.path[1]));
            rows.build()
        }
        Command::CommandGetTables(mut question) => {
            lower([
                &mut question.catalog,
                &mut question.db_schema_filter_pattern,
                &mut question.table_name_filter_pattern,
            ]);
            let mut rows = question.into_builder();
            let appended = objects()?.iter().try_for_each(
                |Listed {
                     kind,
                     path,
                     columns,
                 }| match (kind, &path[..]) {
                    (_, [catalog, schema, name]) => {
                        rows.append(catalog, schema, name, kind.to_string(), columns)
                    }
                    (Kind::Table | Kind::View, [temporary]) => {
                        rows.append("", "", temporary, kind.to_string(), columns)
                    }
                    _ => Ok(()),
                },
            );
            appended.and_then(|()| rows.build())
        }
        Command::CommandGetTableTypes(question) => {
            let mut rows = question.into_builder();
            [Kind::Table, Kind::View]
                .iter()
                .for_each(|kind| rows.append(kind.to_string()));
            rows.build()
        }
        Command::CommandGetSqlInfo(question) => {
            facts().and_then(|facts| question.into_builder(&facts).build())
        }
        Command::CommandGetXdbcTypeInfo(question) => {
            types().and_then(|types| question.into_builder(&types).build())
        }
        // Tables have no keys.
        Command::CommandGetPrimaryKeys(_) => Ok(empty(PRIMARY_KEYS)),
        Command::CommandGetExportedKeys(_)
        | Command::CommandGetImportedKeys(_)
        | Command::CommandGetCrossReference(_) => Ok(empty(FOREIGN_KEYS)),
        other => return Err(unsupported(other.type_url())),
    }
    .map_err(internal)
}

/// Names are kept in lower case, and match in any.
fn lower<const N: usize>(filters: [&mut Option<String>; N]) {
    filters
        .into_iter()
        .flatten()
        .for_each(|filter| *filter = filter.to_lowercase());
}

fn empty<const N: usize>(columns: [(&str, DataType, bool); N]) -> RecordBatch {
    RecordBatch::new_empty(Arc::new(Schema::new(
        columns
            .map(|(name, ty, nullable)| Field::new(name, ty, nullable))
            .to_vec(),
    )))
}

fn facts() -> Result<SqlInfoData, FlightError> {
    use SqlInfo::*;
    let mut facts = SqlInfoDataBuilder::new();
    let texts = [
        (FlightSqlServerName, "woma"),
        (FlightSqlServerVersion, env!("CARGO_PKG_VERSION")),
        (FlightSqlServerArrowVersion, woma::arrow::ARROW_VERSION),
        (SqlIdentifierQuoteChar, "`"),
        (SqlSearchStringEscape, "\\"),
        (SqlExtraNameCharacters, ""),
        (SqlCatalogTerm, "catalog"),
        (SqlSchemaTerm, "schema"),
        (SqlProcedureTerm, "function"),
    ];
    texts
        .into_iter()
        .for_each(|(fact, text)| facts.append(fact, text));
    let true_ones = [
        FlightSqlServerSql,
        FlightSqlServerCancel,
        FlightSqlServerBulkIngestion,
        SqlDdlCatalog,
        SqlDdlSchema,
        SqlDdlTable,
        SqlCatalogAtStart,
        SqlSupportsColumnAliasing,
        SqlNullPlusNullIsNull,
        SqlSupportsTableCorrelationNames,
        SqlSupportsExpressionsInOrderBy,
        SqlSupportsOrderByUnrelated,
        SqlSupportsLikeEscapeClause,
        SqlSupportsNonNullableColumns,
        SqlCorrelatedSubqueriesSupported,
        SqlBatchUpdatesSupported,
    ];
    true_ones
        .into_iter()
        .for_each(|fact| facts.append(fact, true));
    let false_ones = [
        FlightSqlServerReadOnly,
        FlightSqlServerSubstrait,
        FlightSqlServerIngestTransactionsSupported,
        SqlAllTablesAreSelectable,
        SqlSelectForUpdateSupported,
        SqlStoredProceduresSupported,
        SqlTransactionsSupported,
        SqlSavepointsSupported,
    ];
    false_ones
        .into_iter()
        .for_each(|fact| facts.append(fact, false));
    let any_case = SqlSupportedCaseSensitivity::SqlCaseSensitivityCaseInsensitive as i32;
    let choices = [
        (
            FlightSqlServerTransaction,
            SqlSupportedTransaction::None as i32,
        ),
        (SqlIdentifierCase, any_case),
        (SqlQuotedIdentifierCase, any_case),
        (
            SqlNullOrdering,
            self::SqlNullOrdering::SqlNullsSortedLow as i32,
        ),
    ];
    choices
        .into_iter()
        .for_each(|(fact, choice)| facts.append(fact, choice));
    facts.build()
}

fn types() -> Result<XdbcTypeInfoData, FlightError> {
    use XdbcDataType::*;
    let mut types = XdbcTypeInfoDataBuilder::new();
    for (name, data_type, digits, prefix) in [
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
    ] {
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
    types.build()
}
