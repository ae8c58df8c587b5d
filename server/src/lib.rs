//! Serves a catalog to its users over Arrow Flight SQL. It is the library behind `woma serve`, and
//! has no stable API.
//!
//! Bind a [`Listener`], make a [`Server`], and [`serve`](Server::serve). A call then passes through
//! these modules:
//!
//! ```text
//! listener, connection   accept a connection, and close it if nobody signs in
//! auth                   checks the call's token
//! sessions, client       find or begin its session
//! service                tells which Flight call it is, and hands it to
//!   ├─ statement, ticket     run SQL, and hold its rows until they are fetched
//!   ├─ put, upload, ingest   take in parameters and tables
//!   ├─ metadata              list catalogs, tables and types
//!   └─ actions               prepare, cancel, and set the session's options
//! ```

mod actions;
mod audit;
mod auth;
mod client;
mod connection;
mod ingest;
mod listener;
mod metadata;
mod put;
mod service;
mod session_options;
mod sessions;
mod settings;
mod statement;
mod status;
mod ticket;
mod truncation;
mod upload;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use arrow_flight::flight_service_server::FlightServiceServer;
use futures::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::service::interceptor::InterceptedService;
use woma::Engine;
use woma_engine::class;

use self::audit::AuditLog;
pub use self::listener::{Listener, Transport};
use self::service::Service;
use self::sessions::Sessions;
pub use self::settings::{InvalidSetting, Limits};
use self::statement::Slots;
use self::truncation::RejectTruncated;

const MAX_CALLS_PER_CONNECTION: u32 = 64;
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(60);
/// How long the last answers get to reach their clients when the server stops.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// A Flight SQL server for one engine.
///
/// What its users' functions print goes to standard error. Drop it after the runtime that served
/// it, so that the audit log counts every client that was refused.
pub struct Server(Arc<Shared>);

/// What all calls share.
struct Shared {
    engine: Engine,
    limits: Limits,
    audit: Arc<AuditLog>,
    sessions: Sessions,
    slots: Slots,
    /// Set once nothing new may begin.
    draining: CancellationToken,
}

impl Server {
    /// Opens the audit log, which is appended to if it exists.
    pub fn new(engine: Engine, limits: Limits, audit_log: &Path) -> Result<Self> {
        limits.check()?;
        Ok(Self(Arc::new(Shared {
            engine,
            limits,
            audit: Arc::new(AuditLog::open(audit_log)?),
            sessions: Sessions::default(),
            slots: Slots::default(),
            draining: CancellationToken::new(),
        })))
    }

    /// Serves until it is asked to stop. It needs Tokio's multi-threaded runtime.
    ///
    /// After the first of `stop_requests` nothing new begins, and running statements get
    /// [`Limits::drain_timeout`] to end. A second request stops them at once.
    pub async fn serve(
        &self,
        listener: Listener,
        mut stop_requests: impl Stream<Item = ()> + Unpin,
    ) -> Result<()> {
        let server = &self.0;
        let connections = listener.accept(server.clone())?;
        let max_message = usize::try_from(server.limits.max_message.0).unwrap_or(usize::MAX);
        let flight = FlightServiceServer::new(Service(server.clone()))
            .max_decoding_message_size(max_message);
        // As an interceptor, it refuses a stranger before any of the message is read.
        let authenticated = InterceptedService::new(flight, {
            let server = server.clone();
            move |request| server.authenticate(request)
        });
        let closing = CancellationToken::new();
        let serving = tonic::transport::Server::builder()
            .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
            .http2_keepalive_interval(Some(KEEPALIVE_INTERVAL))
            .serve_with_incoming_shutdown(
                RejectTruncated(authenticated),
                connections,
                closing.cancelled(),
            );
        let until_drained = async {
            stop_requests.next().await;
            server.draining.cancel();
            tokio::select! {
                _ = tokio::time::timeout(server.limits.drain_timeout, server.slots.all_free()) => {}
                _ = stop_requests.next() => {}
            }
            server.close_all_sessions().await;
            closing.cancel();
            tokio::time::sleep(FLUSH_TIMEOUT).await;
        };
        tokio::select! {
            served = serving => served.context("The server failed"),
            () = until_drained => Ok(()),
            never = server.sweep_sessions() => match never {},
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.audit.summarize_refusals();
    }
}

impl Shared {
    /// Fails if no new session or statement may begin.
    fn check_open(&self) -> Result<(), Status> {
        if self.draining.is_cancelled() {
            return Err(Status::unavailable(
                class::SERVER_STOPPING.label("The server is stopping."),
            ));
        }
        self.audit.check_writable()
    }
}
