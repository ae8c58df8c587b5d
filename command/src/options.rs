//! The options that describe an engine.
//!
//! clap shows the doc comment of each field as its help.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use woma::{Engine, Limits, NetworkPolicy};

use crate::progress::Progress;
use crate::report::usage_error;

/// The catalog, the threads, the network policy and the limits of an engine.
#[derive(Args)]
pub struct EngineOptions {
    /// Keep the catalog, its tables and its secrets in this folder [default: in memory]
    #[arg(long, value_name = "DIR")]
    pub catalog: Option<PathBuf>,
    /// Act as this principal. It is not authenticated: whoever has the folder has everything in it
    #[arg(long, value_name = "NAME", default_value = "admin")]
    pub user: String,
    /// Threads for queries, and for Python [default: one of each per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Which Python runs functions: `auto` takes the scientific runtime only for those that need it
    #[arg(long, value_enum, env = "WOMA_RUNTIME", default_value = "auto")]
    runtime: Runtime,
    #[command(flatten)]
    network: NetworkOptions,
    #[command(flatten)]
    limits: LimitOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Runtime {
    Auto,
    Science,
}

#[derive(Args)]
#[command(next_help_heading = "Network (closed by default)")]
struct NetworkOptions {
    /// Let functions reach host:port, *.domain:port, CIDR:port, or `web` (ports 80, 443 and 53 of
    /// public addresses). Repeatable
    #[arg(long, value_name = "RULE")]
    allow_net: Vec<String>,
    /// Trust these certificates for TLS, as well as the system's. Repeatable
    #[arg(long, value_name = "PEM")]
    ca_file: Vec<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitOptions {
    /// Wall time of one statement, such as 30s or 2m [default: none, and 5m for a server]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    timeout: Option<Duration>,
    /// Memory of one sandbox
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().memory))]
    memory: ByteSize,
    /// Memory of all sandboxes together
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().total_memory))]
    total_memory: ByteSize,
    /// Memory of all queries and of tables in memory; sorts and aggregations spill to disk beyond
    /// it
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().query_memory))]
    query_memory: ByteSize,
    /// Size of one sandbox's /tmp
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().tmp_size))]
    max_tmp: ByteSize,
    /// Open files of one sandbox
    #[arg(long, value_name = "N", default_value_t = Limits::default().open_files)]
    max_files: usize,
    /// Open connections of one sandbox
    #[arg(long, value_name = "N", default_value_t = Limits::default().connections)]
    max_connections: usize,
    /// What the functions of one statement may print
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().printed_output))]
    max_print: ByteSize,
    /// One row of a function's arguments or results
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().row_size))]
    max_row: ByteSize,
    /// Text of one statement
    #[arg(long, value_name = "SIZE", default_value_t = ByteSize(Limits::default().sql_size))]
    max_sql: ByteSize,
    /// Sandboxes of one call while they mostly wait for the network
    #[arg(long, value_name = "N", default_value_t = Limits::default().network_concurrency)]
    net_concurrency: usize,
}

/// Reads a time such as `30s` or `2m`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration> {
    match text.parse() {
        Ok(seconds) => Ok(Duration::try_from_secs_f64(seconds)?),
        Err(_) => Ok(humantime::parse_duration(text)?),
    }
}

impl NetworkOptions {
    fn policy(&self) -> Result<NetworkPolicy> {
        let mut policy = NetworkPolicy::closed();
        for rule in &self.allow_net {
            policy = policy.allow(rule)?;
        }
        Ok(policy)
    }
}

impl LimitOptions {
    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.timeout = self.timeout;
        limits.memory = self.memory.0;
        limits.total_memory = self.total_memory.0;
        limits.query_memory = self.query_memory.0;
        limits.tmp_size = self.max_tmp.0;
        limits.open_files = self.max_files;
        limits.connections = self.max_connections;
        limits.printed_output = self.max_print.0;
        limits.row_size = self.max_row.0;
        limits.sql_size = self.max_sql.0;
        limits.network_concurrency = self.net_concurrency;
        limits
    }
}

impl EngineOptions {
    /// Sets the time limit unless one was given, and returns it.
    pub fn ensure_timeout(&mut self, default: Duration) -> Duration {
        *self.limits.timeout.get_or_insert(default)
    }

    /// `--threads`, or else the number of cores.
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.unwrap_or_else(cores)
    }

    /// Builds the engine, whose events `progress` will show.
    pub fn build_engine(&self, progress: &Progress) -> Result<Engine> {
        let progress = progress.clone();
        let mut builder = Engine::builder()
            .limits(self.limits.limits())
            .allow_network(self.network.policy()?)
            .always_science(self.runtime == Runtime::Science)
            .on_event(move |event| progress.show(event));
        for path in &self.network.ca_file {
            let pem = std::fs::read(path).map_err(|cause| {
                usage_error(format!("Cannot read {}: {cause}.", path.display()))
            })?;
            builder = builder.trust_certificates(pem);
        }
        if let Some(folder) = &self.catalog {
            builder = builder.catalog(folder);
        }
        if let Some(threads) = self.threads {
            builder = builder.threads(threads);
        }
        Ok(builder.build()?)
    }
}
