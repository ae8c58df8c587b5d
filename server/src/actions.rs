//! Flight's actions: preparing, cancelling, and the session's options.

use std::collections::BTreeMap;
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

use super::Server;
use super::client::{Client, Statement};
use super::statement::Slot;
use super::status::{internal, malformed, refuse_transaction, unsupported};
use super::upload::quoted;

pub const NAMES: [&str; 7] = [
    "CreatePreparedStatement",
    "ClosePreparedStatement",
    "CancelFlightInfo",
    "CancelQuery",
    "GetSessionOptions",
    "SetSessionOptions",
    "CloseSession",
];

/// The only options that a session has, in the order in which they are set. No limit or policy is
/// among them.
const OPTIONS: [&str; 2] = ["catalog", "schema"];

// arrow-flight lacks the messages about sessions in Flight.proto. These have the fields that woma
// uses.

/// `SetSessionOptionsRequest` and `GetSessionOptionsResult`.
#[derive(Message)]
struct Options {
    #[prost(btree_map = "string, message", tag = "1")]
    options: BTreeMap<String, OptionValue>,
}

#[derive(PartialEq, Message)]
struct OptionValue {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
}

/// `SetSessionOptionsResult`.
#[derive(Message)]
struct OptionErrors {
    #[prost(btree_map = "string, message", tag = "1")]
    errors: BTreeMap<String, Verdict>,
}

/// `SetSessionOptionsResult.Error` and `CloseSessionResult`.
#[derive(PartialEq, Message)]
struct Verdict {
    #[prost(int32, tag = "1")]
    value: i32,
}

const INVALID_NAME: Verdict = Verdict { value: 1 };
const INVALID_VALUE: Verdict = Verdict { value: 2 };
const CLOSED: Verdict = Verdict { value: 1 };

pub fn encoded(schema: &Schema) -> Result<Bytes, Status> {
    Ok(FlightInfo::new()
        .try_with_schema(schema)
        .map_err(internal)?
        .schema)
}

fn unpack<T: ProstMessageExt>(body: &[u8]) -> Result<T, Status> {
    Any::decode(body)
        .map_err(malformed)?
        .unpack()
        .map_err(malformed)?
        .ok_or_else(|| malformed("it is of another type"))
}

/// Returns the body of the action's result, if it has one.
pub(super) async fn perform(
    server: &Arc<Server>,
    client: &Arc<Client>,
    Action { r#type, body }: &Action,
) -> Result<Option<Vec<u8>>, Status> {
    Ok(Some(match r#type.as_str() {
        "CreatePreparedStatement" => prepare(server, client, unpack(body)?)
            .await?
            .as_any()
            .encode_to_vec(),
        "ClosePreparedStatement" => {
            let ActionClosePreparedStatementRequest {
                prepared_statement_handle,
            } = unpack(body)?;
            return client.forget(&prepared_statement_handle).map(|()| None);
        }
        "CancelFlightInfo" => {
            cancel(
                client,
                CancelFlightInfoRequest::decode(&**body)
                    .map_err(malformed)?
                    .info
                    .unwrap_or_default(),
            )?;
            CancelFlightInfoResult::new(CancelStatus::Cancelled).encode_to_vec()
        }
        "CancelQuery" => {
            cancel(
                client,
                FlightInfo::decode(unpack::<ActionCancelQueryRequest>(body)?.info)
                    .map_err(malformed)?,
            )?;
            // Its enumeration has the same numbers.
            ActionCancelQueryResult {
                result: CancelStatus::Cancelled.into(),
            }
            .as_any()
            .encode_to_vec()
        }
        "GetSessionOptions" => {
            let values = woma::unstable::inner(&client.session)
                .context()
                .map(|text| OptionValue { text: Some(text) });
            Options {
                options: OPTIONS.map(str::to_owned).into_iter().zip(values).collect(),
            }
            .encode_to_vec()
        }
        "SetSessionOptions" => set(server, client, Options::decode(&**body).map_err(malformed)?)
            .await?
            .encode_to_vec(),
        "CloseSession" => {
            server.close(client, "closed");
            CLOSED.encode_to_vec()
        }
        "BeginTransaction" | "BeginSavepoint" => {
            return refuse_transaction(&Some(())).map(|()| None);
        }
        other => return Err(unsupported(format_args!("the action `{other}`"))),
    }))
}

async fn prepare(
    server: &Arc<Server>,
    client: &Arc<Client>,
    ActionCreatePreparedStatementRequest {
        query,
        transaction_id,
    }: ActionCreatePreparedStatementRequest,
) -> Result<ActionCreatePreparedStatementResult, Status> {
    refuse_transaction(&transaction_id)?;
    let prepared = Slot::take(server, client)?
        .attend(woma::unstable::prepare(&client.session, &query))
        .await?;
    Ok(ActionCreatePreparedStatementResult {
        dataset_schema: encoded(&prepared.columns)?,
        parameter_schema: encoded(&in_milliseconds(&prepared.parameters))?,
        prepared_statement_handle: client.keep(server, None, Statement::plain(query))?.into(),
    })
}

fn cancel(client: &Client, info: FlightInfo) -> Result<(), Status> {
    let ticket = info
        .endpoint
        .into_iter()
        .find_map(|endpoint| endpoint.ticket)
        .unwrap_or_default();
    client.with_ticket(&ticket.ticket, |result| {
        result.cancel();
        Some(())
    })
}

async fn set(
    server: &Arc<Server>,
    client: &Arc<Client>,
    Options { mut options }: Options,
) -> Result<OptionErrors, Status> {
    let slot = Slot::take(server, client)?;
    let mut errors = BTreeMap::new();
    for (name, value) in OPTIONS
        .iter()
        .filter_map(|name| options.remove_entry(*name))
    {
        match value.text {
            Some(text) => drop(
                slot.update(&Statement::plain(format!("USE {name} {}", quoted(&text))))
                    .await?,
            ),
            None => drop(errors.insert(name, INVALID_VALUE)),
        }
    }
    errors.extend(options.into_keys().map(|name| (name, INVALID_NAME)));
    Ok(OptionErrors { errors })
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
