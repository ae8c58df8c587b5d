//! Rows that a client sends: parameters, and whole tables.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use arrow_flight::FlightData;
use arrow_flight::decode::{DecodedPayload, FlightDataDecoder};
use arrow_flight::error::FlightError;
use arrow_flight::sql::{CommandStatementIngest, TableExistsOption, TableNotExistOption};
use bytesize::ByteSize;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt};
use tokio::task::block_in_place;
use tonic::{Code, Status};
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::{Schema, SchemaRef};
use woma::arrow::ipc::root_as_message;
use woma::unstable::{inner, unguessable};
use woma_engine::catalog::Kind;

use super::client::{Client, Statement};
use super::statement::Slot;
use super::status::{limit, malformed, refuse_transaction, status, unsupported};

pub struct Upload {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

/// What the batch takes once its dictionaries, runs and views are spelled out. Beyond `most` it may
/// stop counting.
pub fn size(batch: &RecordBatch, most: ByteSize) -> u64 {
    let bytes = woma_engine::limits::size::of_batch_up_to(
        batch,
        usize::try_from(most.0).unwrap_or(usize::MAX),
    );
    // A batch without columns has no bytes, so each row counts as one.
    bytes.max(batch.num_rows()) as u64
}

/// What a message will take once it is read. arrow-ipc would believe the lengths that it declares.
fn weigh(message: &FlightData) -> Result<u64, Status> {
    let header = root_as_message(&message.data_header)
        .map_err(|_| malformed("its Arrow header is damaged"))?;
    let batch = header
        .header_as_record_batch()
        .or_else(|| header.header_as_dictionary_batch()?.data());
    if batch.is_some_and(|batch| batch.compression().is_some()) {
        return Err(unsupported("compressed Arrow batches"));
    }
    let lengths = batch.iter().flat_map(|batch| {
        batch
            .nodes()
            .into_iter()
            .flatten()
            .map(|node| node.length())
    });
    let longest = lengths
        .chain(batch.map(|batch| batch.length()))
        .map(i64::cast_unsigned)
        .max()
        .unwrap_or(0);
    // Buffers may overlap, and each one that is not aligned is copied.
    let buffers = batch
        .iter()
        .flat_map(|batch| batch.buffers().into_iter().flatten());
    let buffered = buffers
        .map(|buffer| buffer.length().cast_unsigned())
        .fold(0, u64::saturating_add);
    let sent = (message.data_header.len() + message.data_body.len()) as u64;
    Ok(longest.max(buffered).max(sent))
}

/// Adds to a total that must stay within the limit.
fn count(total: &mut u64, bytes: u64, most: ByteSize) -> Result<(), Status> {
    *total = total.saturating_add(bytes);
    if *total > most.0 {
        return Err(limit(
            "UPLOAD_LIMIT",
            format_args!("The upload is over the limit of {most} (--max-upload)."),
        ));
    }
    Ok(())
}

pub async fn read(
    messages: impl Stream<Item = Result<FlightData, Status>> + Send + 'static,
    most: ByteSize,
) -> Result<Upload, Status> {
    let mut received = 0;
    let mut check =
        move |message: FlightData| count(&mut received, weigh(&message)?, most).map(|()| message);
    let messages =
        messages.try_filter(|message| std::future::ready(!message.data_header.is_empty()));
    let mut decoded = FlightDataDecoder::new(messages.map(move |message| Ok(check(message?)?)));
    let collect = async {
        let mut upload = Upload {
            schema: Arc::new(Schema::empty()),
            batches: Vec::new(),
        };
        let mut spelled_out = 0;
        while let Some(message) = decoded.try_next().await? {
            match message.payload {
                DecodedPayload::Schema(_) if !upload.batches.is_empty() => {
                    Err(malformed("it has two schemas"))?
                }
                DecodedPayload::Schema(schema) => upload.schema = schema,
                DecodedPayload::RecordBatch(batch) => {
                    count(
                        &mut spelled_out,
                        block_in_place(|| size(&batch, most)),
                        most,
                    )?;
                    upload.batches.push(batch);
                }
                DecodedPayload::None => {}
            }
        }
        Ok(upload)
    };
    match AssertUnwindSafe(collect).catch_unwind().await {
        Ok(Ok(upload)) => Ok(upload),
        Ok(Err(FlightError::Tonic(status))) => Err(*status),
        Ok(Err(other)) => Err(malformed(other)),
        // arrow-ipc panics on some damaged messages.
        Err(_) => Err(malformed("its Arrow data is damaged")),
    }
}

pub fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Puts rows into a table, by one statement that reads them from a temporary table. So grants
/// apply, and it is atomic.
pub async fn ingest(
    slot: &Slot,
    client: &Client,
    command: CommandStatementIngest,
    rows: Upload,
) -> Result<i64, Status> {
    let CommandStatementIngest {
        table_definition_options,
        table,
        schema,
        catalog,
        temporary,
        transaction_id,
        options,
    } = command;
    refuse_transaction(&transaction_id)?;
    options.keys().next().map_or(Ok(()), |option| {
        Err(unsupported(format_args!("the ingest option `{option}`")))
    })?;
    // A bare name would mean a temporary table if there is one, and otherwise one of the catalog.
    let [current_catalog, current_schema] = inner(&client.session).context();
    let parts = match temporary {
        true => [catalog, schema, Some(table)],
        false => [
            catalog.or(Some(current_catalog)),
            schema.or(Some(current_schema)),
            Some(table),
        ],
    };
    let path: Vec<_> = parts
        .into_iter()
        .flatten()
        .map(|part| part.to_lowercase())
        .collect();
    let name = path
        .iter()
        .map(|part| quoted(part))
        .collect::<Vec<_>>()
        .join(".");
    let columns = rows
        .schema
        .fields()
        .iter()
        .map(|field| quoted(field.name()))
        .collect::<Vec<_>>()
        .join(", ");
    if columns.is_empty() {
        return Err(malformed("the table has no columns"));
    }
    let source = format!("upload_{}", unguessable().map_err(status)?);
    let _registered = Registered(client, &source);
    block_in_place(|| {
        client
            .session
            .register(&source, &rows.schema, &rows.batches)
    })
    .map_err(status)?;

    let run = async |sql: String| {
        slot.update(&Statement {
            sql: format!("{sql} SELECT * FROM {source}"),
            parameters: None,
        })
        .await
    };
    let create = |how: &str| {
        format!(
            "CREATE {how} {} TABLE {name} AS",
            if temporary { "TEMPORARY" } else { "" }
        )
    };
    let how = table_definition_options.unwrap_or_default();
    let may_create = how.if_not_exist() == TableNotExistOption::Create;
    match how.if_exists() {
        TableExistsOption::Fail if may_create => run(create("")).await,
        TableExistsOption::Replace if may_create => run(create("OR REPLACE")).await,
        TableExistsOption::Append if temporary && !is_listed(client, &path)? => match may_create {
            true => run(create("")).await,
            false => Err(Status::not_found(format!(
                "[TABLE_OR_VIEW_NOT_FOUND] There is no temporary table {name}."
            ))),
        },
        TableExistsOption::Append => match run(format!("INSERT INTO {name} ({columns})")).await {
            Err(missing) if may_create && missing.code() == Code::NotFound => run(create("")).await,
            outcome => outcome,
        },
        _ => Err(unsupported(
            "an ingest that neither creates the table nor appends to it",
        )),
    }
}

fn is_listed(client: &Client, path: &[String]) -> Result<bool, Status> {
    let objects = block_in_place(|| inner(&client.session).objects()).map_err(status)?;
    Ok(objects
        .iter()
        .any(|object| object.path == path && matches!(object.kind, Kind::Table | Kind::View)))
}

/// Removes the temporary table however the call ends.
struct Registered<'a>(&'a Client, &'a str);

impl Drop for Registered<'_> {
    fn drop(&mut self) {
        inner(&self.0.session).unregister(self.1);
    }
}
