//! `woma-cluster scheduler`. It is Ballista's, able to read woma's plans. It runs no function, and
//! opens no catalog.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use clap::Args;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::StreamExt;
use tokio::net::TcpListener;
use woma_command::{parse_duration, usage_error};

use crate::address::advertised_host;
use crate::codec::Codec;
use crate::executor::HEARTBEAT_SECONDS;
use crate::{MAX_MESSAGE_BYTES, logging};

/// An executor may miss a heartbeat or two without being given up.
const MIN_EXECUTOR_TIMEOUT_SECONDS: u64 = 3 * HEARTBEAT_SECONDS;

#[derive(Args)]
pub struct SchedulerOptions {
    /// Where to listen. Port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    listen: String,
    /// The name by which executors reach this machine [default: the address of --listen]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// Give the tasks of an executor to others once it has been silent for this long
    #[arg(long, value_name = "TIME", value_parser = parse_duration, default_value = "20s")]
    executor_timeout: Duration,
}

pub fn run(options: SchedulerOptions) -> Result<()> {
    if options.executor_timeout.as_secs() < MIN_EXECUTOR_TIMEOUT_SECONDS {
        return Err(usage_error(format!(
            "--executor-timeout must be at least {MIN_EXECUTOR_TIMEOUT_SECONDS} seconds."
        )));
    }
    logging::start();
    crate::runtime()?.block_on(serve(options))
}

async fn serve(options: SchedulerOptions) -> Result<()> {
    let mut stop_requests = woma_command::stop_requests()?;
    let listener = TcpListener::bind(&options.listen)
        .await
        .with_context(|| format!("Cannot listen on {}", options.listen))?;
    let address = listener.local_addr()?;
    let executor_timeout = options.executor_timeout.as_secs();
    let config = SchedulerConfig {
        external_host: advertised_host(options.advertise, address)?,
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: executor_timeout,
        no_executors_grace_period_seconds: executor_timeout,
        expire_dead_executor_interval_seconds: 1,
        // Clients delete a job's files once they have read them. This is for those that died.
        finished_job_data_clean_up_interval_seconds: 3600,
        finished_job_state_clean_up_interval_seconds: 60,
        grpc_server_max_decoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_server_max_encoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_client_max_message_size: MAX_MESSAGE_BYTES as u32,
        override_physical_codec: Some(Arc::new(Codec::default())),
        ..SchedulerConfig::default()
    };
    config.validate()?;
    let cluster = BallistaCluster::new_from_config(&config).await?;
    let scheduler =
        create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config)).await?;
    logging::listening(address);
    tokio::select! {
        served = start_grpc_service_with_listener(listener, scheduler) => Ok(served?),
        _ = stop_requests.next() => Ok(()),
    }
}
