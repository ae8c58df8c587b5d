//! Putting uploaded rows into a table.
//!
//! One SQL statement does it, reading them from a temporary table. So grants apply, and it is
//! atomic.

use arrow_flight::sql::{CommandStatementIngest, TableExistsOption, TableNotExistOption};
use tokio::task::block_in_place;
use tonic::{Code, Status};
use woma::Session;
use woma::unstable::{inner, unguessable};
use woma_engine::catalog::Kind;
use woma_engine::class;

use crate::client::Client;
use crate::statement::{Slot, Statement, quote_identifier};
use crate::status::{malformed, refuse_transaction, to_status, unsupported};
use crate::upload::Upload;

/// Returns how many rows were written.
pub async fn ingest(
    slot: &Slot,
    client: &Client,
    command: CommandStatementIngest,
    upload: Upload,
) -> Result<i64, Status> {
    refuse_transaction(&command.transaction_id)?;
    if let Some(option) = command.options.keys().next() {
        return Err(unsupported(format_args!("the ingest option `{option}`")));
    }
    let session = &client.session;
    let path = target_path(session, &command);
    let name = join_quoted(&path, ".");
    let fields = upload.schema.fields();
    if fields.is_empty() {
        return Err(malformed("the table has no columns"));
    }
    let columns = join_quoted(fields.iter().map(|field| field.name()), ", ");
    let staging = StagingTable::register(session, &upload)?;

    let kind = if command.temporary { "TEMPORARY" } else { "" };
    let create = format!("CREATE {kind} TABLE {name} AS");
    let replace = format!("CREATE OR REPLACE {kind} TABLE {name} AS");
    let insert = format!("INSERT INTO {name} ({columns})");
    let options = command.table_definition_options.unwrap_or_default();
    let may_create = options.if_not_exist() == TableNotExistOption::Create;
    match options.if_exists() {
        TableExistsOption::Fail if may_create => staging.copy(slot, &create).await,
        TableExistsOption::Replace if may_create => staging.copy(slot, &replace).await,
        // INSERT would go on to find a table of that name in the catalog.
        TableExistsOption::Append if command.temporary && !table_exists(session, &path)? => {
            if !may_create {
                return Err(Status::not_found(
                    class::TABLE_OR_VIEW_NOT_FOUND
                        .label(format_args!("There is no temporary table {name}.")),
                ));
            }
            staging.copy(slot, &create).await
        }
        TableExistsOption::Append => match staging.copy(slot, &insert).await {
            Err(missing) if may_create && missing.code() == Code::NotFound => {
                staging.copy(slot, &create).await
            }
            outcome => outcome,
        },
        _ => Err(unsupported(
            "an ingest that neither creates the table nor appends to it",
        )),
    }
}

/// A table of the catalog gets its full name, since a bare one would mean a temporary table if
/// there is one.
fn target_path(session: &Session, command: &CommandStatementIngest) -> Vec<String> {
    let mut catalog = command.catalog.clone();
    let mut schema = command.schema.clone();
    if !command.temporary {
        let [current_catalog, current_schema] = inner(session).context();
        catalog.get_or_insert(current_catalog);
        schema.get_or_insert(current_schema);
    }
    let parts = catalog.iter().chain(&schema).chain([&command.table]);
    parts.map(|part| part.to_lowercase()).collect()
}

fn join_quoted<'a>(names: impl IntoIterator<Item = &'a String>, separator: &str) -> String {
    let quoted: Vec<_> = names
        .into_iter()
        .map(|name| quote_identifier(name))
        .collect();
    quoted.join(separator)
}

fn table_exists(session: &Session, path: &[String]) -> Result<bool, Status> {
    let objects = block_in_place(|| inner(session).objects()).map_err(to_status)?;
    let exists = objects
        .iter()
        .any(|object| object.path == path && matches!(object.kind, Kind::Table | Kind::View));
    Ok(exists)
}

/// The uploaded rows as a temporary table, which is removed however the call ends.
struct StagingTable<'a> {
    session: &'a Session,
    name: String,
}

impl<'a> StagingTable<'a> {
    fn register(session: &'a Session, upload: &Upload) -> Result<Self, Status> {
        let name = format!("upload_{}", unguessable().map_err(to_status)?);
        let table = Self { session, name };
        block_in_place(|| session.register(&table.name, &upload.schema, &upload.batches))
            .map_err(to_status)?;
        Ok(table)
    }

    /// Runs `head`, a statement that lacks only its query, on these rows.
    async fn copy(&self, slot: &Slot, head: &str) -> Result<i64, Status> {
        let sql = format!("{head} SELECT * FROM {}", self.name);
        slot.update(&Statement::without_parameters(sql)).await
    }
}

impl Drop for StagingTable<'_> {
    fn drop(&mut self) {
        inner(self.session).unregister(&self.name);
    }
}
