//! `GetSqlInfo`: what the server and its dialect can do.

use arrow_flight::error::FlightError;
use arrow_flight::sql::metadata::SqlInfoDataBuilder;
use arrow_flight::sql::{
    CommandGetSqlInfo, SqlInfo, SqlNullOrdering, SqlSupportedCaseSensitivity,
    SqlSupportedTransaction,
};
use woma::arrow::array::RecordBatch;

const TEXTS: &[(SqlInfo, &str)] = &[
    (SqlInfo::FlightSqlServerName, "woma"),
    (SqlInfo::FlightSqlServerVersion, env!("CARGO_PKG_VERSION")),
    (
        SqlInfo::FlightSqlServerArrowVersion,
        woma::arrow::ARROW_VERSION,
    ),
    (SqlInfo::SqlIdentifierQuoteChar, "`"),
    (SqlInfo::SqlSearchStringEscape, "\\"),
    (SqlInfo::SqlExtraNameCharacters, ""),
    (SqlInfo::SqlCatalogTerm, "catalog"),
    (SqlInfo::SqlSchemaTerm, "schema"),
    (SqlInfo::SqlProcedureTerm, "function"),
];

const TRUE_FLAGS: &[SqlInfo] = &[
    SqlInfo::FlightSqlServerSql,
    SqlInfo::FlightSqlServerCancel,
    SqlInfo::FlightSqlServerBulkIngestion,
    SqlInfo::SqlDdlCatalog,
    SqlInfo::SqlDdlSchema,
    SqlInfo::SqlDdlTable,
    SqlInfo::SqlCatalogAtStart,
    SqlInfo::SqlSupportsColumnAliasing,
    SqlInfo::SqlNullPlusNullIsNull,
    SqlInfo::SqlSupportsTableCorrelationNames,
    SqlInfo::SqlSupportsExpressionsInOrderBy,
    SqlInfo::SqlSupportsOrderByUnrelated,
    SqlInfo::SqlSupportsLikeEscapeClause,
    SqlInfo::SqlSupportsNonNullableColumns,
    SqlInfo::SqlCorrelatedSubqueriesSupported,
    SqlInfo::SqlBatchUpdatesSupported,
];

const FALSE_FLAGS: &[SqlInfo] = &[
    SqlInfo::FlightSqlServerReadOnly,
    SqlInfo::FlightSqlServerSubstrait,
    SqlInfo::FlightSqlServerIngestTransactionsSupported,
    SqlInfo::SqlAllTablesAreSelectable,
    SqlInfo::SqlSelectForUpdateSupported,
    SqlInfo::SqlStoredProceduresSupported,
    SqlInfo::SqlTransactionsSupported,
    SqlInfo::SqlSavepointsSupported,
];

const ANY_CASE: i32 = SqlSupportedCaseSensitivity::SqlCaseSensitivityCaseInsensitive as i32;
const NO_TRANSACTIONS: i32 = SqlSupportedTransaction::None as i32;
const NULLS_LOW: i32 = SqlNullOrdering::SqlNullsSortedLow as i32;

const CHOICES: &[(SqlInfo, i32)] = &[
    (SqlInfo::FlightSqlServerTransaction, NO_TRANSACTIONS),
    (SqlInfo::SqlIdentifierCase, ANY_CASE),
    (SqlInfo::SqlQuotedIdentifierCase, ANY_CASE),
    (SqlInfo::SqlNullOrdering, NULLS_LOW),
];

pub fn answer(request: CommandGetSqlInfo) -> Result<RecordBatch, FlightError> {
    let mut info = SqlInfoDataBuilder::new();
    for &(name, text) in TEXTS {
        info.append(name, text);
    }
    for &name in TRUE_FLAGS {
        info.append(name, true);
    }
    for &name in FALSE_FLAGS {
        info.append(name, false);
    }
    for &(name, choice) in CHOICES {
        info.append(name, choice);
    }
    let info = info.build()?;
    request.into_builder(&info).build()
}
