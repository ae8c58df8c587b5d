//! Flight's calls, and the Flight SQL commands inside them.

use std::sync::Arc;

use arrow_flight::encode::FlightDataEncoderBuilder;
use arrow_flight::flight_service_server::FlightService;
use arrow_flight::sql::{
    Any, Command, CommandStatementQuery, CommandStatementUpdate, DoPutPreparedStatementResult,
    DoPutUpdateResult,
};
use arrow_flight::{
    Action, ActionType, Criteria, Empty, FlightData, FlightDescriptor, FlightEndpoint, FlightInfo,
    HandshakeRequest, HandshakeResponse, PollInfo, PutResult, SchemaResult, Ticket,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};
use woma::arrow::array::RecordBatch;

use super::client::{Client, Statement};
use super::statement::Slot;
use super::status::{internal, malformed, refuse_transaction, unsupported};
use super::{Server, actions, metadata, upload};

pub struct Service(pub(super) Arc<Server>);

type Answer<T> = Result<Response<T>, Status>;
type Many<T> = BoxStream<'static, Result<T, Status>>;

fn listing<T: Send + 'static>(
    items: impl IntoIterator<Item = T, IntoIter: Send + 'static>,
) -> Response<Many<T>> {
    Response::new(stream::iter(items).map(Ok).boxed())
}

fn command(descriptor: &FlightDescriptor) -> Result<Command, Status> {
    Command::try_from(Any::decode(&*descriptor.cmd).map_err(malformed)?).map_err(malformed)
}

/// Cuts a batch into messages that clients accept. arrow-flight would go by the rows' average size.
fn pieces(batch: RecordBatch) -> Vec<RecordBatch> {
    const MESSAGE_BYTES: usize = 2 << 20;
    let rows = batch.num_rows();
    let half = batch.num_rows() / 2;
    if half == 0 || woma_engine::limits::size::of_batch(&batch) <= MESSAGE_BYTES {
        return vec![batch];
    }
    [batch.slice(0, half), batch.slice(half, rows - half)]
        .into_iter()
        .flat_map(pieces)
        .collect()
}

/// The SQL that a command asks to run as a query, if that is what it does.
fn query(client: &Client, command: &Command) -> Result<Option<Arc<Statement>>, Status> {
    Ok(match command {
        Command::CommandStatementQuery(CommandStatementQuery {
            query,
            transaction_id,
        }) => {
            refuse_transaction(transaction_id)?;
            Some(Statement::plain(query.clone()))
        }
        Command::CommandPreparedStatementQuery(query) => {
            Some(client.prepared(&query.prepared_statement_handle)?)
        }
        _ => None,
    })
}

#[tonic::async_trait]
impl FlightService for Service {
    type HandshakeStream = Many<HandshakeResponse>;
    type ListFlightsStream = Many<FlightInfo>;
    type DoGetStream = Many<FlightData>;
    type DoPutStream = Many<PutResult>;
    type DoExchangeStream = Many<FlightData>;
    type DoActionStream = Many<arrow_flight::Result>;
    type ListActionsStream = Many<ActionType>;

    async fn handshake(
        &self,
        request: Request<Streaming<HandshakeRequest>>,
    ) -> Answer<Self::HandshakeStream> {
        let bearer = self.0.handshake(&request)?.bearer.clone();
        let header = format!("Bearer {bearer}").parse().map_err(internal)?;
        let mut response = listing([HandshakeResponse {
            protocol_version: 0,
            payload: bearer.into(),
        }]);
        response.metadata_mut().insert("authorization", header);
        Ok(response)
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Answer<FlightInfo> {
        let client = self.0.client(&request)?;
        let command = command(request.get_ref())?;
        let slot = Slot::take(&self.0, &client)?;
        let result = match query(&client, &command)? {
            Some(statement) => {
                let mut result = slot.query(&statement).await?;
                if let Command::CommandPreparedStatementQuery(query) = command {
                    result.origin = Some(query.prepared_statement_handle.into());
                }
                result
            }
            None => {
                let rows = metadata::rows(&client, command)?;
                slot.offer(rows.schema(), stream::iter([Ok(rows)]))
            }
        };
        let info = FlightInfo::new()
            .try_with_schema(&result.schema)
            .map_err(internal)?;
        let endpoint = FlightEndpoint::new().with_ticket(Ticket::new(client.issue(result)?));
        Ok(Response::new(
            info.with_endpoint(endpoint)
                .with_ordered(true)
                .with_descriptor(request.into_inner()),
        ))
    }

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Answer<SchemaResult> {
        let client = self.0.client(&request)?;
        let command = command(request.get_ref())?;
        let slot = Slot::take(&self.0, &client)?;
        let schema = match query(&client, &command)? {
            Some(statement) => {
                slot.attend(woma::unstable::prepare(&client.session, &statement.sql))
                    .await?
                    .columns
            }
            None => metadata::rows(&client, command)?.schema(),
        };
        Ok(Response::new(SchemaResult {
            schema: actions::encoded(&schema)?,
        }))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Answer<Self::DoGetStream> {
        let (schema, batches) = self
            .0
            .client(&request)?
            .with_ticket(&request.get_ref().ticket, |result| result.fetch())?;
        let pieces = batches
            .map_ok(|batch| stream::iter(pieces(batch)).map(Ok::<_, Status>))
            .try_flatten();
        let encoder = FlightDataEncoderBuilder::new()
            .with_schema(schema)
            .with_max_flight_data_size(usize::MAX);
        let messages = encoder.build(pieces.err_into());
        Ok(Response::new(messages.err_into().boxed()))
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Answer<Self::DoPutStream> {
        let server = &self.0;
        let client = self.0.client(&request)?;
        let mut messages = request.into_inner();
        let slot = Slot::take(server, &client)?;
        let first = slot.wait(messages.message()).await??.ok_or_else(|| {
            malformed(
                "the upload has no batch, and so does not even name its table. Send a batch of \
                 no rows",
            )
        })?;
        let command = command(
            first
                .flight_descriptor
                .as_ref()
                .ok_or_else(|| malformed("it has no descriptor"))?,
        )?;
        let rows = slot.wait(upload::read(
            stream::iter([Ok(first)]).chain(messages),
            server.caps.max_upload,
        ));
        let bound = |sql: &str, rows: upload::Upload| {
            let parameters = Some(rows.batches).filter(|_| !rows.schema.fields().is_empty());
            Arc::new(Statement {
                sql: sql.to_owned(),
                parameters,
            })
        };
        let record_count = match command {
            Command::CommandPreparedStatementQuery(query) => {
                let handle = query.prepared_statement_handle;
                client.keep(
                    server,
                    Some(&handle),
                    bound(&client.prepared(&handle)?.sql, rows.await??),
                )?;
                let result = DoPutPreparedStatementResult {
                    prepared_statement_handle: Some(handle),
                };
                return Ok(listing([PutResult {
                    app_metadata: result.encode_to_vec().into(),
                }]));
            }
            Command::CommandPreparedStatementUpdate(update) => {
                slot.update(&bound(
                    &client.prepared(&update.prepared_statement_handle)?.sql,
                    rows.await??,
                ))
                .await?
            }
            Command::CommandStatementUpdate(CommandStatementUpdate {
                query,
                transaction_id,
            }) => {
                refuse_transaction(&transaction_id)?;
                slot.update(&Statement::plain(query)).await?
            }
            Command::CommandStatementIngest(ingest) => {
                upload::ingest(&slot, &client, ingest, rows.await??).await?
            }
            other => return Err(unsupported(format_args!("{} in DoPut", other.type_url()))),
        };
        Ok(listing([PutResult {
            app_metadata: DoPutUpdateResult { record_count }.encode_to_vec().into(),
        }]))
    }

    async fn do_action(&self, request: Request<Action>) -> Answer<Self::DoActionStream> {
        let body = actions::perform(&self.0, &self.0.client(&request)?, request.get_ref()).await?;
        Ok(listing(body.map(arrow_flight::Result::new)))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Answer<Self::ListActionsStream> {
        Ok(listing(actions::NAMES.map(|name| ActionType {
            r#type: name.to_owned(),
            description: String::new(),
        })))
    }

    async fn list_flights(&self, _: Request<Criteria>) -> Answer<Self::ListFlightsStream> {
        Err(unsupported("ListFlights"))
    }

    async fn poll_flight_info(&self, _: Request<FlightDescriptor>) -> Answer<PollInfo> {
        Err(unsupported("PollFlightInfo"))
    }

    async fn do_exchange(
        &self,
        _: Request<Streaming<FlightData>>,
    ) -> Answer<Self::DoExchangeStream> {
        Err(unsupported("DoExchange"))
    }
}
