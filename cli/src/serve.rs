//! `woma serve`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use clap::Args;
use futures::StreamExt;
use woma_command::{EngineOptions, Progress, parse_duration, usage_error};
use woma_server::{InvalidSetting, Limits, Listener, Server, Transport};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Args)]
#[command(mut_arg("catalog", |arg| arg.help("The folder of the catalog to serve (required)")))]
#[command(mut_arg("user", |arg| arg.hide(true)))]
pub struct ServeOptions {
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
    engine: EngineOptions,
    #[command(flatten)]
    limits: ServerLimitOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Limits of the server")]
struct ServerLimitOptions {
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
    #[arg(long, value_name = "TIME", value_parser = parse_duration, default_value = "30m")]
    idle_timeout: Duration,
    /// After SIGTERM, let running statements go on for this long
    #[arg(long, value_name = "TIME", value_parser = parse_duration, default_value = "30s")]
    drain: Duration,
}

impl ServeOptions {
    fn transport(&self) -> Transport<'_> {
        match (&self.tls_cert, &self.tls_key) {
            (Some(certificates), Some(key)) => Transport::Tls { certificates, key },
            _ if self.allow_plaintext => Transport::Plaintext,
            _ => Transport::LoopbackOnly,
        }
    }
}

impl ServerLimitOptions {
    fn limits(&self, client_timeout: Duration) -> Limits {
        Limits {
            max_sessions: self.max_sessions,
            max_user_sessions: self.max_user_sessions,
            max_statements: self.max_statements,
            max_user_statements: self.max_user_statements,
            max_message: self.max_message,
            max_upload: self.max_upload,
            client_timeout,
            idle_timeout: self.idle_timeout,
            drain_timeout: self.drain,
        }
    }
}

pub fn run(options: ServeOptions) -> Result<()> {
    start(options).map_err(|error| match error.downcast::<InvalidSetting>() {
        Ok(invalid) => usage_error(invalid.to_string()),
        Err(other) => other,
    })
}

fn start(mut options: ServeOptions) -> Result<()> {
    let Some(catalog) = options.engine.catalog.clone() else {
        return Err(usage_error(
            "The server needs a catalog with users. Name it with --catalog DIR, as for `woma \
             user add`.",
        ));
    };
    if !options.engine.user.eq_ignore_ascii_case("admin") {
        return Err(usage_error(
            "The server takes no --user: each client signs in as its own.",
        ));
    }
    let timeout = options.engine.ensure_timeout(DEFAULT_TIMEOUT);
    let limits = options.limits.limits(timeout);
    // Building the engine makes the catalog's folder, so wrong usage is looked for first.
    limits.check()?;
    let listener = Listener::bind(&options.listen, options.transport())?;
    let engine = options.engine.build_engine(&Progress::default())?;
    let audit_log = options
        .audit_log
        .unwrap_or_else(|| catalog.join("audit.jsonl"));
    let server = Server::new(engine, limits, &audit_log)?;
    let runtime = tokio::runtime::Runtime::new()?;
    runtime.block_on(serve_until_stopped(&server, listener))
}

async fn serve_until_stopped(server: &Server, listener: Listener) -> Result<()> {
    // Whoever reads "Listening" may send a signal at once, so the handlers are set before it.
    let signals = woma_command::stop_requests()?;
    let stop_requests = signals.enumerate().map(|(earlier, ())| {
        if earlier == 0 {
            eprintln!(
                "Stopping once the running statements have ended. A second signal stops them."
            );
        }
    });
    eprintln!("Listening on {}", listener.url()?);
    server.serve(listener, stop_requests).await
}
