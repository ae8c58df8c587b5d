//! Flight's calls, and the Flight SQL commands inside them.

use std::sync::Arc;

use arrow_flight::encode::FlightDataEncoderBuilder;
use arrow_flight::flight_service_server::FlightService;
use arrow_flight::sql::{Any, Command};
use arrow_flight::{
    Action, ActionType, Criteria, Empty, FlightData, FlightDescriptor, FlightEndpoint, FlightInfo,
    HandshakeRequest, HandshakeResponse, PollInfo, PutResult, SchemaResult, Ticket,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};
use woma::arrow::array::RecordBatch;

use crate::client::Client;
use crate::statement::{Slot, Statement};
use crate::status::{internal, malformed, refuse_transaction, unsupported};
use crate::ticket::PendingResult;
use crate::{Shared, actions, metadata, put};

/// The most bytes of rows in a message to a client, unless one row is larger. gRPC clients accept
/// 4 MiB by default.
const MAX_MESSAGE_BYTES: usize = 2 << 20;

pub struct Service(pub Arc<Shared>);

type Reply<T> = Result<Response<T>, Status>;
type MessageStream<T> = BoxStream<'static, Result<T, Status>>;

fn stream_response<T: Send + 'static>(
    items: impl IntoIterator<Item = T, IntoIter: Send + 'static>,
) -> Response<MessageStream<T>> {
    Response::new(stream::iter(items).map(Ok).boxed())
}

pub fn decode_command(descriptor: &FlightDescriptor) -> Result<Command, Status> {
    let message = Any::decode(&*descriptor.cmd).map_err(malformed)?;
    Command::try_from(message).map_err(malformed)
}

/// Cuts a batch into messages that clients accept. arrow-flight would go by the rows' average size.
fn split_batch(batch: RecordBatch) -> Vec<RecordBatch> {
    let rows = batch.num_rows();
    if rows < 2 || woma_engine::limits::size::of_batch(&batch) <= MAX_MESSAGE_BYTES {
        return vec![batch];
    }
    let half = rows / 2;
    let mut pieces = split_batch(batch.slice(0, half));
    pieces.extend(split_batch(batch.slice(half, rows - half)));
    pieces
}

/// The SQL that a command asks to run as a query. `None` for any other, such as one for metadata.
fn requested_query(client: &Client, command: &Command) -> Result<Option<Arc<Statement>>, Status> {
    match command {
        Command::CommandStatementQuery(command) => {
            refuse_transaction(&command.transaction_id)?;
            let statement = Statement::without_parameters(command.query.clone());
            Ok(Some(Arc::new(statement)))
        }
        Command::CommandPreparedStatementQuery(command) => client
            .prepared(&command.prepared_statement_handle)
            .map(Some),
        _ => Ok(None),
    }
}

async fn start_result(
    slot: Slot,
    client: &Client,
    command: Command,
) -> Result<PendingResult, Status> {
    let Some(statement) = requested_query(client, &command)? else {
        let batch = metadata::answer(client, command)?;
        return Ok(PendingResult::new(
            slot,
            batch.schema(),
            stream::iter([Ok(batch)]),
        ));
    };
    let rows = slot.start(&statement).await?;
    let mut result = PendingResult::new(slot, rows.schema().clone(), rows);
    if let Command::CommandPreparedStatementQuery(command) = command {
        result.prepared_handle = Some(command.prepared_statement_handle.into());
    }
    Ok(result)
}

#[tonic::async_trait]
impl FlightService for Service {
    type HandshakeStream = MessageStream<HandshakeResponse>;
    type ListFlightsStream = MessageStream<FlightInfo>;
    type DoGetStream = MessageStream<FlightData>;
    type DoPutStream = MessageStream<PutResult>;
    type DoExchangeStream = MessageStream<FlightData>;
    type DoActionStream = MessageStream<arrow_flight::Result>;
    type ListActionsStream = MessageStream<ActionType>;

    async fn handshake(
        &self,
        request: Request<Streaming<HandshakeRequest>>,
    ) -> Reply<Self::HandshakeStream> {
        let bearer = self.0.handshake(&request)?.bearer.clone();
        let header = format!("Bearer {bearer}").parse().map_err(internal)?;
        let mut response = stream_response([HandshakeResponse {
            protocol_version: 0,
            payload: bearer.into(),
        }]);
        response.metadata_mut().insert("authorization", header);
        Ok(response)
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Reply<FlightInfo> {
        let client = self.0.client(&request)?;
        let command = decode_command(request.get_ref())?;
        let slot = Slot::acquire(&self.0, &client)?;
        let result = start_result(slot, &client, command).await?;
        let info = FlightInfo::new()
            .try_with_schema(&result.schema)
            .map_err(internal)?;
        let ticket = Ticket::new(client.issue_ticket(result)?);
        let info = info
            .with_endpoint(FlightEndpoint::new().with_ticket(ticket))
            .with_ordered(true)
            .with_descriptor(request.into_inner());
        Ok(Response::new(info))
    }

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Reply<SchemaResult> {
        let client = self.0.client(&request)?;
        let command = decode_command(request.get_ref())?;
        let slot = Slot::acquire(&self.0, &client)?;
        let schema = match requested_query(&client, &command)? {
            Some(statement) => {
                let preparing = woma::unstable::prepare(&client.session, &statement.sql);
                slot.wait_for_engine(preparing).await?.columns
            }
            None => metadata::answer(&client, command)?.schema(),
        };
        let schema = actions::encode_schema(&schema)?;
        Ok(Response::new(SchemaResult { schema }))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Reply<Self::DoGetStream> {
        let client = self.0.client(&request)?;
        let (schema, batches) = client.fetch(&request.get_ref().ticket)?;
        let pieces = batches
            .map_ok(|batch| stream::iter(split_batch(batch)).map(Ok::<_, Status>))
            .try_flatten();
        let encoder = FlightDataEncoderBuilder::new()
            .with_schema(schema)
            .with_max_flight_data_size(usize::MAX);
        let messages = encoder.build(pieces.err_into());
        Ok(Response::new(messages.err_into().boxed()))
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Reply<Self::DoPutStream> {
        let client = self.0.client(&request)?;
        let answer = put::receive(&self.0, &client, request.into_inner()).await?;
        Ok(stream_response([PutResult {
            app_metadata: answer.into(),
        }]))
    }

    async fn do_action(&self, request: Request<Action>) -> Reply<Self::DoActionStream> {
        let client = self.0.client(&request)?;
        let body = actions::perform(&self.0, &client, request.get_ref()).await?;
        Ok(stream_response(body.map(arrow_flight::Result::new)))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Reply<Self::ListActionsStream> {
        let types = actions::NAMES.map(|name| ActionType {
            r#type: name.to_owned(),
            description: String::new(),
        });
        Ok(stream_response(types))
    }

    async fn list_flights(&self, _: Request<Criteria>) -> Reply<Self::ListFlightsStream> {
        Err(unsupported("ListFlights"))
    }

    async fn poll_flight_info(&self, _: Request<FlightDescriptor>) -> Reply<PollInfo> {
        Err(unsupported("PollFlightInfo"))
    }

    async fn do_exchange(
        &self,
        _: Request<Streaming<FlightData>>,
    ) -> Reply<Self::DoExchangeStream> {
        Err(unsupported("DoExchange"))
    }
}
