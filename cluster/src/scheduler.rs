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
use woma_cli::options::duration;
use woma_cli::report::usage;

use crate::codec::Codec;
use crate::executor::HEARTBEAT_SECONDS;
use crate::{MAX_MESSAGE, logging};

#[derive(Args)]
pub struct Arguments {
    /// Where to listen. Port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    listen: String,
    /// The name by which executors reach this machine [default: the address of --listen]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// Give the tasks of an executor to others once it has been silent for this long
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "20s")]
    executor_timeout: Duration,
}

/// The host by which others reach a listener, as it is written before a port.
pub fn advertised(given: Option<String>, listener: std::net::SocketAddr) -> Result<String> {
    let own = Some(listener.ip())
        .filter(|ip| !ip.is_unspecified())
        .map(bracketed);
    given.or(own).ok_or_else(|| {
        usage(format!(
            "Other nodes cannot reach {listener}. Name this machine with --advertise."
        ))
    })
}

pub fn bracketed(ip: std::net::IpAddr) -> String {
    if ip.is_ipv6() {
        format!("[{ip}]")
    } else {
        ip.to_string()
    }
}

pub fn run(
    Arguments {
        listen,
        advertise,
        executor_timeout,
    }: Arguments,
) -> Result<()> {
    let patience = executor_timeout.as_secs();
    if patience < 3 * HEARTBEAT_SECONDS {
        return Err(usage(format!(
            "--executor-timeout must be at least {} seconds.",
            3 * HEARTBEAT_SECONDS
        )));
    }
    logging::start();
    crate::runtime()?.block_on(async {
        let mut terminations = woma_cli::signals::terminations()?;
        let listener = tokio::net::TcpListener::bind(&listen)
            .await
            .with_context(|| format!("Cannot listen on {listen}"))?;
        let address = listener.local_addr()?;
        let config = SchedulerConfig {
            external_host: advertised(advertise, address)?,
            bind_port: address.port(),
            task_distribution: TaskDistributionPolicy::RoundRobin,
            executor_timeout_seconds: patience,
            no_executors_grace_period_seconds: patience,
            expire_dead_executor_interval_seconds: 1,
            // Clients delete a job's files once they have read them. This is for those that died.
            finished_job_data_clean_up_interval_seconds: 3600,
            finished_job_state_clean_up_interval_seconds: 60,
            grpc_server_max_decoding_message_size: MAX_MESSAGE as u32,
            grpc_server_max_encoding_message_size: MAX_MESSAGE as u32,
            grpc_client_max_message_size: MAX_MESSAGE as u32,
            override_physical_codec: Some(Arc::new(Codec::default())),
            ..SchedulerConfig::default()
        };
        config.validate()?;
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        logging::listening(address);
        tokio::select! {
            served = start_grpc_service_with_listener(listener, scheduler) => Ok(served?),
            _ = terminations.next() => Ok(()),
        }
    })
}
