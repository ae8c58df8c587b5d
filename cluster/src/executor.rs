//! `woma-cluster executor`. It is Ballista's, with an engine whose limits and policy come from its
//! own command line.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use clap::Args;
use tempfile::TempDir;
use woma_command::{EngineOptions, Progress};

use crate::address::{advertised_host, invalid_scheduler, url_host};
use crate::codec::Codec;
use crate::task::TaskEngine;
use crate::{MAX_MESSAGE_BYTES, logging};

pub const HEARTBEAT_SECONDS: u64 = 2;
/// How long a scheduler may take to come up.
const SCHEDULER_START_TIMEOUT: Duration = Duration::from_secs(60);

// The client has parsed the SQL and checked its user's privileges. 0.1.0 accepted both options.
#[derive(Args)]
#[command(mut_arg("user", |arg| arg.hide(true)))]
#[command(mut_arg("max_sql", |arg| arg.hide(true)))]
pub struct ExecutorOptions {
    /// The scheduler's address
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: String,
    /// Where other nodes and clients fetch rows [default: a free port of the address that leads to
    /// the scheduler]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Where the scheduler sends tasks, on the same address [default: a free port]
    #[arg(long, value_name = "PORT")]
    task_port: Option<u16>,
    /// The name by which others reach this machine [default: the address of --listen]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// Keep shuffled rows in a private folder inside this one [default: the system's temporary
    /// folder]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    engine: EngineOptions,
}

/// This machine's address on the way to the scheduler, once that is up.
fn wait_for_scheduler(scheduler: &str) -> Result<SocketAddr> {
    let deadline = Instant::now() + SCHEDULER_START_TIMEOUT;
    loop {
        match TcpStream::connect(scheduler) {
            Ok(connection) => return Ok(SocketAddr::new(connection.local_addr()?.ip(), 0)),
            Err(_) if Instant::now() < deadline => std::thread::sleep(Duration::from_millis(250)),
            Err(cause) => {
                return Err(cause).context(format!("Cannot reach a scheduler at {scheduler}"));
            }
        }
    }
}

fn split_host_port(address: &str) -> Option<(String, u16)> {
    let (host, port) = address.rsplit_once(':')?;
    Some((host.to_owned(), port.parse().ok()?))
}

/// Only its owner can read it, since shuffled rows may hold secrets.
fn shuffle_folder(work_dir: Option<PathBuf>) -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder
        .prefix("woma-shuffle-")
        .tempdir_in(work_dir.unwrap_or_else(std::env::temp_dir))
        .context("Cannot make a folder for shuffled rows (--work-dir)")
}

/// The address for fetching rows, and the port for tasks. Ballista binds by number, so free ports
/// are found by binding them here, and letting them go.
fn choose_ports(listen: SocketAddr, task_port: Option<u16>) -> Result<(SocketAddr, u16)> {
    let bind = |port| {
        let address = SocketAddr::new(listen.ip(), port);
        TcpListener::bind(address).with_context(|| format!("Cannot listen on {address}"))
    };
    let rows = bind(listen.port())?;
    let tasks = bind(task_port.unwrap_or(0))?;
    Ok((rows.local_addr()?, tasks.local_addr()?.port()))
}

pub fn run(options: ExecutorOptions) -> Result<()> {
    let Some((scheduler_host, scheduler_port)) = split_host_port(&options.scheduler) else {
        return Err(invalid_scheduler(&options.scheduler));
    };
    logging::start();
    let engine = options.engine.build_engine(&Progress::default())?;
    let folder = shuffle_folder(options.work_dir)?;
    // Even with --listen, so that the nodes can be started in any order.
    let own_address = wait_for_scheduler(&options.scheduler)?;
    let listen = options.listen.unwrap_or(own_address);
    let (address, grpc_port) = choose_ports(listen, options.task_port)?;

    let runtime = crate::runtime()?;
    let _entered = runtime.enter();
    let config = ExecutorProcessConfig {
        bind_host: url_host(address.ip()),
        external_host: Some(advertised_host(options.advertise, address)?),
        port: address.port(),
        grpc_port,
        scheduler_host,
        scheduler_port,
        vcores: options.engine.threads(),
        work_dir: Some(folder.path().to_string_lossy().into_owned()),
        job_data_clean_up_interval_seconds: 3600,
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_max_encoding_message_size: MAX_MESSAGE_BYTES as u32,
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_execution_engine: Some(Arc::new(TaskEngine::new(engine))),
        ..ExecutorProcessConfig::default()
    };
    let health = config.health.clone();
    runtime.spawn(async move {
        while !health.is_ready() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        logging::listening(address);
    });
    Ok(runtime.block_on(start_executor_process(Arc::new(config)))?)
}
