//! DoPut: binding parameters, running updates and ingesting tables.

use std::sync::Arc;

use arrow_flight::FlightData;
use arrow_flight::sql::{Command, DoPutPreparedStatementResult, DoPutUpdateResult};
use futures::{StreamExt, stream};
use prost::Message;
use tonic::{Status, Streaming};

use crate::Shared;
use crate::client::Client;
use crate::ingest::ingest;
use crate::service::decode_command;
use crate::statement::{Slot, Statement};
use crate::status::{malformed, refuse_transaction, unsupported};
use crate::upload::{self, Upload};

/// Carries out the command in the first message, and returns its encoded answer.
pub async fn receive(
    server: &Arc<Shared>,
    client: &Arc<Client>,
    mut messages: Streaming<FlightData>,
) -> Result<Vec<u8>, Status> {
    let slot = Slot::acquire(server, client)?;
    let Some(first) = slot.wait_for_client(messages.message()).await?? else {
        return Err(malformed(
            "the upload has no batch, and so does not even name its table. Send a batch of no rows",
        ));
    };
    let Some(descriptor) = &first.flight_descriptor else {
        return Err(malformed("it has no descriptor"));
    };
    let command = decode_command(descriptor)?;
    // The first message may hold the schema too. Nothing more is read until a command that takes
    // rows awaits this.
    let messages = stream::iter([Ok(first)]).chain(messages);
    let max_upload = server.limits.max_upload;
    let upload = slot.wait_for_client(upload::read(messages, max_upload));
    let record_count = match command {
        Command::CommandPreparedStatementQuery(command) => {
            let handle = command.prepared_statement_handle;
            let prepared = client.prepared(&handle)?;
            let statement = bind(&prepared.sql, upload.await??);
            client.store_prepared(Some(&handle), statement, max_upload)?;
            let result = DoPutPreparedStatementResult {
                prepared_statement_handle: Some(handle),
            };
            return Ok(result.encode_to_vec());
        }
        Command::CommandPreparedStatementUpdate(command) => {
            let prepared = client.prepared(&command.prepared_statement_handle)?;
            let statement = bind(&prepared.sql, upload.await??);
            slot.update(&statement).await?
        }
        Command::CommandStatementUpdate(command) => {
            refuse_transaction(&command.transaction_id)?;
            let statement = Statement::without_parameters(command.query);
            slot.update(&statement).await?
        }
        Command::CommandStatementIngest(command) => {
            let table = upload.await??;
            ingest(&slot, client, command, table).await?
        }
        other => return Err(unsupported(format_args!("{} in DoPut", other.type_url()))),
    };
    Ok(DoPutUpdateResult { record_count }.encode_to_vec())
}

/// An upload without columns means that there are no parameters.
fn bind(sql: &str, upload: Upload) -> Statement {
    let has_parameters = !upload.schema.fields().is_empty();
    Statement {
        sql: sql.to_owned(),
        parameters: has_parameters.then_some(upload.batches),
    }
}
