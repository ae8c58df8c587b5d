//! Flight's actions: preparing, cancelling, and the session's options.

use std::sync::Arc;

use arrow_flight::sql::{
    ActionCancelQueryRequest, ActionCancelQueryResult, ActionClosePreparedStatementRequest,
    ActionCreatePreparedStatementRequest, ActionCreatePreparedStatementResult, Any,
    ProstMessageExt,
};
use arrow_flight::{
    Action, CancelFlightInfoRequest, CancelFlightInfoResult, CancelStatus, FlightInfo,
};
use prost::Message;
use prost::bytes::Bytes;
use tonic::Status;
use woma::arrow::datatypes::{DataType, Field, FieldRef, Schema, TimeUnit};

use crate::Shared;
use crate::client::Client;
use crate::session_options::{self, SESSION_CLOSED, SessionOptions};
use crate::statement::{Slot, Statement};
use crate::status::{internal, malformed, no_transactions, refuse_transaction, unsupported};

pub const NAMES: [&str; 7] = [
    "CreatePreparedStatement",
    "ClosePreparedStatement",
    "CancelFlightInfo",
    "CancelQuery",
    "GetSessionOptions",
    "SetSessionOptions",
    "CloseSession",
];

/// A schema as Flight's messages carry it.
pub fn encode_schema(schema: &Schema) -> Result<Bytes, Status> {
    let info = FlightInfo::new()
        .try_with_schema(schema)
        .map_err(internal)?;
    Ok(info.schema)
}

/// Flight SQL's own actions wrap their messages in an `Any`. Those of plain Flight do not.
fn unpack<T: ProstMessageExt>(body: &[u8]) -> Result<T, Status> {
    let wrapper = Any::decode(body).map_err(malformed)?;
    let message = wrapper.unpack().map_err(malformed)?;
    message.ok_or_else(|| malformed("it is of another type"))
}

/// Returns the body of the action's result, if it has one.
pub async fn perform(
    server: &Arc<Shared>,
    client: &Arc<Client>,
    action: &Action,
) -> Result<Option<Vec<u8>>, Status> {
    let body = &action.body[..];
    let result = match action.r#type.as_str() {
        "CreatePreparedStatement" => {
            let result = prepare(server, client, unpack(body)?).await?;
            result.as_any().encode_to_vec()
        }
        "ClosePreparedStatement" => {
            let request: ActionClosePreparedStatementRequest = unpack(body)?;
            client.close_prepared(&request.prepared_statement_handle)?;
            return Ok(None);
        }
        "CancelFlightInfo" => {
            let request = CancelFlightInfoRequest::decode(body).map_err(malformed)?;
            cancel(client, request.info.unwrap_or_default())?;
            CancelFlightInfoResult::new(CancelStatus::Cancelled).encode_to_vec()
        }
        "CancelQuery" => {
            let request: ActionCancelQueryRequest = unpack(body)?;
            cancel(client, FlightInfo::decode(request.info).map_err(malformed)?)?;
            // Its enumeration has the same numbers as `CancelStatus`.
            let result = ActionCancelQueryResult {
                result: CancelStatus::Cancelled.into(),
            };
            result.as_any().encode_to_vec()
        }
        "GetSessionOptions" => session_options::get(client).encode_to_vec(),
        "SetSessionOptions" => {
            let request = SessionOptions::decode(body).map_err(malformed)?;
            let slot = Slot::acquire(server, client)?;
            session_options::set(&slot, request).await?.encode_to_vec()
        }
        "CloseSession" => {
            server.close_session(client, "closed");
            SESSION_CLOSED.encode_to_vec()
        }
        "BeginTransaction" | "BeginSavepoint" => return Err(no_transactions()),
        other => return Err(unsupported(format_args!("the action `{other}`"))),
    };
    Ok(Some(result))
}

async fn prepare(
    server: &Arc<Shared>,
    client: &Arc<Client>,
    request: ActionCreatePreparedStatementRequest,
) -> Result<ActionCreatePreparedStatementResult, Status> {
    refuse_transaction(&request.transaction_id)?;
    let slot = Slot::acquire(server, client)?;
    let preparing = woma::unstable::prepare(&client.session, &request.query);
    let prepared = slot.wait_for_engine(preparing).await?;
    drop(slot);
    let dataset_schema = encode_schema(&prepared.columns)?;
    let parameter_schema = encode_schema(&in_milliseconds(&prepared.parameters))?;
    let statement = Statement::without_parameters(request.query);
    let handle = client.store_prepared(None, statement, server.limits.max_upload)?;
    Ok(ActionCreatePreparedStatementResult {
        dataset_schema,
        parameter_schema,
        prepared_statement_handle: handle.into(),
    })
}

fn cancel(client: &Client, info: FlightInfo) -> Result<(), Status> {
    let ticket = info
        .endpoint
        .into_iter()
        .find_map(|endpoint| endpoint.ticket);
    client.cancel(&ticket.unwrap_or_default().ticket)
}

/// Arrow's JDBC driver is reported to write a timestamp parameter in milliseconds, whatever unit is
/// declared (apache/arrow-java 838). Other clients send the types of their own values, so they lose
/// nothing by this.
fn in_milliseconds(parameters: &Schema) -> Schema {
    let declared = |field: &FieldRef| match field.data_type() {
        DataType::Timestamp(_, zone) => Field::clone(field)
            .with_data_type(DataType::Timestamp(TimeUnit::Millisecond, zone.clone())),
        _ => Field::clone(field),
    };
    Schema::new(parameters.fields().iter().map(declared).collect::<Vec<_>>())
}
