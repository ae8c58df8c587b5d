//! Flight SQL's questions about the catalog and the server. The answers hold only what the user may
//! see.

mod sql_info;
mod type_info;

use std::sync::Arc;

use arrow_flight::error::FlightError;
use arrow_flight::sql::{
    Command, CommandGetCatalogs, CommandGetDbSchemas, CommandGetTableTypes, CommandGetTables,
};
use tokio::task::block_in_place;
use tonic::Status;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::DataType::{self, Int32, UInt8, Utf8};
use woma::arrow::datatypes::{Field, Schema};
use woma_engine::catalog::Kind;
use woma_engine::session::Listed;

use crate::client::Client;
use crate::status::{internal, to_status, unsupported};

/// A column's name, its type, and whether it is nullable.
type Column = (&'static str, DataType, bool);

const PRIMARY_KEYS: [Column; 6] = [
    ("catalog_name", Utf8, true),
    ("db_schema_name", Utf8, true),
    ("table_name", Utf8, false),
    ("column_name", Utf8, false),
    ("key_name", Utf8, true),
    ("key_sequence", Int32, false),
];

const FOREIGN_KEYS: [Column; 13] = [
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

pub fn answer(client: &Client, command: Command) -> Result<RecordBatch, Status> {
    let session = woma::unstable::inner(&client.session);
    let objects = || block_in_place(|| session.objects()).map_err(to_status);
    let batch = match command {
        Command::CommandGetCatalogs(request) => catalogs(request, &objects()?),
        Command::CommandGetDbSchemas(request) => schemas(request, &objects()?),
        Command::CommandGetTables(request) => tables(request, &objects()?),
        Command::CommandGetTableTypes(request) => table_types(request),
        Command::CommandGetSqlInfo(request) => sql_info::answer(request),
        Command::CommandGetXdbcTypeInfo(request) => type_info::answer(request),
        // Tables have no keys.
        Command::CommandGetPrimaryKeys(_) => Ok(empty_batch(PRIMARY_KEYS)),
        Command::CommandGetExportedKeys(_)
        | Command::CommandGetImportedKeys(_)
        | Command::CommandGetCrossReference(_) => Ok(empty_batch(FOREIGN_KEYS)),
        other => return Err(unsupported(other.type_url())),
    };
    batch.map_err(internal)
}

fn catalogs(request: CommandGetCatalogs, objects: &[Listed]) -> Result<RecordBatch, FlightError> {
    let mut rows = request.into_builder();
    for catalog in objects.iter().filter(|object| object.kind == Kind::Catalog) {
        rows.append(&catalog.path[0]);
    }
    rows.build()
}

fn schemas(
    mut request: CommandGetDbSchemas,
    objects: &[Listed],
) -> Result<RecordBatch, FlightError> {
    fold_case(&mut request.catalog);
    fold_case(&mut request.db_schema_filter_pattern);
    let mut rows = request.into_builder();
    for schema in objects.iter().filter(|object| object.kind == Kind::Schema) {
        rows.append(&schema.path[0], &schema.path[1]);
    }
    rows.build()
}

fn tables(mut request: CommandGetTables, objects: &[Listed]) -> Result<RecordBatch, FlightError> {
    fold_case(&mut request.catalog);
    fold_case(&mut request.db_schema_filter_pattern);
    fold_case(&mut request.table_name_filter_pattern);
    let mut rows = request.into_builder();
    for object in objects {
        let kind = object.kind.to_string();
        match (&object.kind, &object.path[..]) {
            (_, [catalog, schema, name]) => {
                rows.append(catalog, schema, name, kind, &object.columns)?
            }
            (Kind::Table | Kind::View, [temporary]) => {
                rows.append("", "", temporary, kind, &object.columns)?
            }
            _ => {}
        }
    }
    rows.build()
}

fn table_types(request: CommandGetTableTypes) -> Result<RecordBatch, FlightError> {
    let mut rows = request.into_builder();
    rows.append(Kind::Table.to_string());
    rows.append(Kind::View.to_string());
    rows.build()
}

/// Names are kept in lower case, and match in any.
fn fold_case(filter: &mut Option<String>) {
    if let Some(filter) = filter {
        *filter = filter.to_lowercase();
    }
}

fn empty_batch<const N: usize>(columns: [Column; N]) -> RecordBatch {
    let fields = columns.map(|(name, data_type, nullable)| Field::new(name, data_type, nullable));
    RecordBatch::new_empty(Arc::new(Schema::new(fields.to_vec())))
}
