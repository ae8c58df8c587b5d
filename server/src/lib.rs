//! `woma serve`: Arrow Flight SQL.
//!
//! ```text
//! link: a connection ─ sessions: who is calling ─ service: which call ─┬─ statement: runs SQL, and holds its rows
//!                                                                      ├─ upload: parameters and tables coming in
//!                                                                      ├─ metadata: catalogs, tables, types
//!                                                                      └─ actions: prepare, cancel, session options
//! ```

mod actions;
mod audit;
mod client;
mod link;
mod metadata;
mod service;
mod sessions;
mod statement;
mod status;
mod upload;
mod whole;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use arrow_flight::flight_service_server::FlightServiceServer;
use bytesize::ByteSize;
use clap::Args;
use futures::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::service::interceptor::InterceptedService;
use woma::Engine;

use self::audit::Audit;
use self::sessions::Sessions;
use self::statement::Slots;
use self::whole::WholeRequests;
use crate::options::{Options, duration};
use crate::progress::Progress;
use crate::report::usage;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(300);
/// How long the last answers get to reach their clients.
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(Args)]
pub struct Arguments {
    /// Where to listen. Port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:32010")]
    listen: String,
    /// Serve TLS with this certificate chain
    #[arg(long, value_name = "PEM", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "PEM", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback without TLS, so that tokens and rows cross the network in the clear
    #[arg(long, conflicts_with = "tls_cert")]
    allow_plaintext: bool,
    /// Append the audit log to this file [default: audit.jsonl in the catalog's folder]
    #[arg(long, value_name = "FILE")]
    audit_log: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    caps: Caps,
}

#[derive(Args)]
#[command(next_help_heading = "Limits of the server")]
struct Caps {
    /// Sessions at once
    #[arg(long, value_name = "N", default_value_t = 256)]
    max_sessions: usize,
    /// Sessions of one user at once
    #[arg(long, value_name = "N", default_value_t = 64)]
    max_user_sessions: usize,
    /// Statements at once
    #[arg(long, value_name = "N", default_value_t = 128)]
    max_statements: usize,
    /// Statements of one user at once
    #[arg(long, value_name = "N", default_value_t = 64)]
    max_user_statements: usize,
    /// One message from a client
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize::mib(32))]
    max_message: ByteSize,
    /// One uploaded table, and all of a session's prepared statements with their parameters
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize::mib(256))]
    max_upload: ByteSize,
    /// End a session that has been idle for this long
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30m")]
    idle_timeout: Duration,
    /// After SIGTERM, let running statements go on for this long
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30s")]
    drain: Duration,
}

/// What all calls share.
struct Server {
    engine: Engine,
    caps: Caps,
    /// The time limit of a statement, which is also how long its client may leave its rows unread.
    timeout: Duration,
    audit: Arc<Audit>,
    sessions: Sessions,
    slots: Slots,
    /// Set once nothing new may begin.
    draining: CancellationToken,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments {
        listen,
        tls_cert,
        tls_key,
        allow_plaintext,
        audit_log,
        mut options,
        caps,
    } = arguments;
    let Some(catalog) = options.catalog.clone() else {
        return Err(usage(
            "The server needs a catalog with users. Name it with --catalog DIR, as for `woma \
             user add`.",
        ));
    };
    if !options.user.eq_ignore_ascii_case("admin") {
        return Err(usage(
            "The server takes no --user: each client signs in as its own.",
        ));
    }
    if [
        caps.max_sessions,
        caps.max_user_sessions,
        caps.max_statements,
        caps.max_user_statements,
    ]
    .contains(&0)
    {
        return Err(usage(
            "The limits on sessions and statements must be at least 1.",
        ));
    }
    let tls = tls_cert
        .zip(tls_key)
        .map(|(chain, key)| link::tls(&chain, &key))
        .transpose()?;
    let listener = link::bind(&listen, tls.is_some() || allow_plaintext)?;
    let timeout = options.time_limit_or(DEFAULT_TIMEOUT);
    let engine = options.engine(&Progress::default())?;
    let audit = Arc::new(Audit::open(
        &audit_log.unwrap_or_else(|| catalog.join("audit.jsonl")),
    )?);
    let (sessions, slots, draining) = Default::default();
    let server = Arc::new(Server {
        engine,
        caps,
        timeout,
        audit,
        sessions,
        slots,
        draining,
    });
    let served = tokio::runtime::Runtime::new()?.block_on(serve(server.clone(), listener, tls));
    server.audit.sum_up_refusals();
    served
}

async fn serve(
    server: Arc<Server>,
    listener: std::net::TcpListener,
    tls: Option<tokio_rustls::TlsAcceptor>,
) -> Result<()> {
    let mut terminations = crate::signals::terminations()?;
    let url = format!(
        "{}://{}",
        if tls.is_some() { "grpc+tls" } else { "grpc" },
        listener.local_addr()?
    );
    let links = link::accept(server.clone(), listener, tls)?;
    let flight = FlightServiceServer::new(service::Service(server.clone()))
        .max_decoding_message_size(
            usize::try_from(server.caps.max_message.0).unwrap_or(usize::MAX),
        );
    // A stranger is turned away before any of the message is read.
    let guarded = InterceptedService::new(flight, {
        let server = server.clone();
        move |request| server.identify(request)
    });
    let closing = CancellationToken::new();
    let serving = tonic::transport::Server::builder()
        .max_concurrent_streams(64)
        .http2_keepalive_interval(Some(Duration::from_secs(60)))
        .serve_with_incoming_shutdown(WholeRequests(guarded), links, closing.cancelled());
    let until_drained = async {
        terminations.next().await;
        eprintln!("Stopping once the running statements have ended. A second signal stops them.");
        server.draining.cancel();
        tokio::select! {
            _ = tokio::time::timeout(server.caps.drain, server.slots.all_free()) => {}
            _ = terminations.next() => {}
        }
        server.close_all().await;
        closing.cancel();
        tokio::time::sleep(FAREWELL).await;
    };
    eprintln!("Listening on {url}");
    tokio::select! {
        served = serving => served.context("The server failed"),
        () = until_drained => Ok(()),
        never = server.reclaim() => match never {},
    }
}
