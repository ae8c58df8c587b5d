//! `woma-cluster executor`. It is Ballista's, with an engine whose limits and policy come from its
//! own command line.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use clap::Args;
use woma_cli::options::Options;
use woma_cli::progress::Progress;
use woma_cli::report::usage;

use crate::codec::Codec;
use crate::scheduler::{advertised, bracketed};
use crate::task::Tasks;
use crate::{MAX_MESSAGE, logging};

pub const HEARTBEAT_SECONDS: u64 = 2;
/// How long a scheduler may take to come up.
const START: Duration = Duration::from_secs(60);

#[derive(Args)]
pub struct Arguments {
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
    options: Options,
}

/// This machine's address on the way to the scheduler, once that is up.
fn reach(scheduler: &str) -> Result<SocketAddr> {
    let deadline = Instant::now() + START;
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

pub fn run(
    Arguments {
        scheduler,
        listen,
        task_port,
        advertise,
        work_dir,
        options,
    }: Arguments,
) -> Result<()> {
    let parts = scheduler
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host.to_owned(), port.parse().ok()?)));
    let (scheduler_host, scheduler_port) =
        parts.ok_or_else(|| usage(format!("--scheduler {scheduler} is not HOST:PORT.")))?;
    logging::start();
    let engine = options.engine(&Progress::default())?;
    let mut folder = tempfile::Builder::new();
    #[cfg(unix)]
    folder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let folder = folder
        .prefix("woma-shuffle-")
        .tempdir_in(work_dir.unwrap_or_else(std::env::temp_dir));
    let folder = folder.context("Cannot make a folder for shuffled rows (--work-dir)")?;

    // Ballista binds by number, so free ports are found by binding them first.
    let listen = listen.unwrap_or(reach(&scheduler)?);
    let bind = |port| {
        TcpListener::bind((listen.ip(), port))
            .with_context(|| format!("Cannot listen on {}", SocketAddr::new(listen.ip(), port)))
    };
    let rows = bind(listen.port())?;
    let tasks = bind(task_port.unwrap_or(0))?;
    let address = rows.local_addr()?;
    let grpc_port = tasks.local_addr()?.port();
    drop((rows, tasks));

    let runtime = crate::runtime()?;
    let _entered = runtime.enter();
    let config = ExecutorProcessConfig {
        bind_host: bracketed(address.ip()),
        external_host: Some(advertised(advertise, address)?),
        port: address.port(),
        grpc_port,
        scheduler_host,
        scheduler_port,
        vcores: options.threads(),
        work_dir: Some(folder.path().to_string_lossy().into_owned()),
        job_data_clean_up_interval_seconds: 3600,
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        grpc_max_decoding_message_size: MAX_MESSAGE as u32,
        grpc_max_encoding_message_size: MAX_MESSAGE as u32,
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_execution_engine: Some(Arc::new(Tasks::new(engine))),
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
