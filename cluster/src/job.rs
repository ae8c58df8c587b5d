//! The client's side of a job. Ballista's own client would leave a job running when its statement
//! is stopped.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ballista_core::config::BALLISTA_BROADCAST_JOIN_THRESHOLD_BYTES;
use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobStatusParams, KeyValuePair,
    PartitionLocation, RemoveSessionParams, execute_query_result,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::prelude::SessionConfig;
use futures::{Stream, TryStreamExt};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::transport::{Channel, Endpoint};
use woma::{Error, Result};
use woma_engine::lock;

use crate::MAX_MESSAGE_BYTES;
use crate::address::invalid_scheduler;
use crate::failure::{self, cluster_error};

/// How long the scheduler may take to answer.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// How often a job is begun, if it keeps losing executors.
const MAX_ATTEMPTS: usize = 3;
/// The pauses between questions about a job grow with its age, between these two.
const MIN_POLL_INTERVAL: Duration = Duration::from_millis(2);
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(200);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(3);

/// Where the partitions of a job's result are, in order.
type Locations = Vec<PartitionLocation>;

/// One session's connection to a scheduler.
pub struct SchedulerClient {
    grpc: SchedulerGrpcClient<Channel>,
    /// Executors keep sandboxes apart by this.
    session_id: String,
    /// Jobs are supervised here, not on their statement's threads, so that each is cancelled and
    /// cleaned up however its statement ends.
    runtime: Handle,
    supervisors: Mutex<JoinSet<()>>,
}

fn request_failed(status: tonic::Status) -> Error {
    cluster_error(format_args!(
        "The scheduler refused the job, or was lost: {}",
        status.message()
    ))
}

impl SchedulerClient {
    pub async fn connect(address: &str) -> anyhow::Result<Arc<Self>> {
        let endpoint = Endpoint::from_shared(format!("http://{address}"))
            .map_err(|_| invalid_scheduler(address))?
            .connect_timeout(REQUEST_TIMEOUT)
            .timeout(REQUEST_TIMEOUT);
        let channel = endpoint.connect().await.map_err(|cause| {
            cluster_error(format_args!(
                "Cannot reach a scheduler at {address}: {}.",
                anyhow::Error::from(cause).root_cause()
            ))
        })?;
        Ok(Arc::new(Self {
            grpc: SchedulerGrpcClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES),
            session_id: woma::unstable::unguessable()?,
            runtime: Handle::current(),
            supervisors: Mutex::default(),
        }))
    }

    /// A call needs a client of its own. They all share the connection.
    fn grpc(&self) -> SchedulerGrpcClient<Channel> {
        self.grpc.clone()
    }

    /// The rows of a plan, partition by partition. Dropping them cancels the job, and deletes its
    /// files.
    pub fn run(
        self: Arc<Self>,
        plan: Vec<u8>,
        config: &SessionConfig,
    ) -> impl Stream<Item = Result<RecordBatch>> + use<> {
        let mut settings = config.to_key_value_pairs();
        // Ballista's choice of a broadcast changes a join's partitions under the operators that
        // rely on them.
        settings.push(KeyValuePair {
            key: BALLISTA_BROADCAST_JOIN_THRESHOLD_BYTES.into(),
            value: Some("0".into()),
        });
        let job = ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(plan)),
            settings,
            session_id: self.session_id.clone(),
            operation_id: String::new(),
        };
        async_stream::try_stream! {
            let (_keep_files, locations) = self.run_with_retries(&job).await?;
            for location in locations {
                for await batch in fetch(location) {
                    yield batch?;
                }
            }
        }
    }

    /// The result's files stay for as long as the guard is kept.
    async fn run_with_retries(
        self: &Arc<Self>,
        job: &ExecuteQueryParams,
    ) -> Result<(DropGuard, Locations)> {
        let is_executor_lost = |error: &Error| error.class() == failure::executor_lost().class();
        let mut attempt = 1;
        loop {
            let (guard, outcome) = self.start(job.clone());
            match outcome.await.map_err(cluster_error)? {
                Ok(locations) => return Ok((guard, locations)),
                Err(error) if is_executor_lost(&error) && attempt < MAX_ATTEMPTS => attempt += 1,
                Err(error) => return Err(error),
            }
        }
    }

    /// Dropping the guard abandons the job.
    fn start(
        self: &Arc<Self>,
        job: ExecuteQueryParams,
    ) -> (DropGuard, oneshot::Receiver<Result<Locations>>) {
        let (sender, receiver) = oneshot::channel();
        let abandoned = CancellationToken::new();
        let supervisor = self.clone().supervise(job, sender, abandoned.clone());
        let mut supervisors = lock(&self.supervisors);
        // The set holds a finished task until it is joined.
        while supervisors.try_join_next().is_some() {}
        supervisors.spawn_on(supervisor, &self.runtime);
        (abandoned.drop_guard(), receiver)
    }

    async fn supervise(
        self: Arc<Self>,
        job: ExecuteQueryParams,
        outcome_sender: oneshot::Sender<Result<Locations>>,
        abandoned: CancellationToken,
    ) {
        // This is never cut short, since without its id the job could not be cancelled.
        let job_id = match self.submit(job).await {
            Ok(job_id) => job_id,
            Err(error) => {
                let _ = outcome_sender.send(Err(error));
                return;
            }
        };
        // A scheduler that misses either request below cleans up by itself in time.
        if let Some(outcome) = abandoned.run_until_cancelled(self.wait(&job_id)).await {
            let _ = outcome_sender.send(outcome);
        } else {
            let job_id = job_id.clone();
            let _ = self.grpc().cancel_job(CancelJobParams { job_id }).await;
        }
        abandoned.cancelled().await;
        let request = CleanJobDataParams {
            job_id,
            remove_stage_ids: Vec::new(),
        };
        let _ = self.grpc().clean_job_data(request).await;
    }

    async fn submit(&self, job: ExecuteQueryParams) -> Result<String> {
        let mut request = tonic::Request::new(job);
        ballista_core::version::insert_version_header(request.metadata_mut());
        let response = self.grpc().execute_query(request).await;
        match response.map_err(request_failed)?.into_inner().result {
            Some(execute_query_result::Result::Success(accepted)) => Ok(accepted.job_id),
            refusal => Err(failure::unpack(&format!("{refusal:?}"))),
        }
    }

    async fn status(&self, job_id: &str) -> Result<Option<Status>> {
        let job_id = job_id.to_owned();
        let response = self
            .grpc()
            .get_job_status(GetJobStatusParams { job_id })
            .await;
        let job = response.map_err(request_failed)?.into_inner().status;
        Ok(job.and_then(|job| job.status))
    }

    async fn wait(&self, job_id: &str) -> Result<Locations> {
        let began = std::time::Instant::now();
        loop {
            let pause = (began.elapsed() / 20).clamp(MIN_POLL_INTERVAL, MAX_POLL_INTERVAL);
            tokio::time::sleep(pause).await;
            match self.status(job_id).await? {
                Some(Status::Queued(_) | Status::Running(_)) => {}
                // It is not listed at once, nor at all by a scheduler that was started again.
                None if began.elapsed() < REQUEST_TIMEOUT => {}
                None => return Err(cluster_error("The scheduler no longer knows the job.")),
                Some(Status::Failed(job)) => return Err(failure::unpack(&job.error)),
                Some(Status::Successful(job)) => {
                    let mut locations = job.partition_location;
                    locations.sort_by_key(|at| at.partition_id.as_ref().map(|id| id.partition_id));
                    return Ok(locations);
                }
            }
        }
    }

    /// Waits briefly for the last jobs to be cancelled and cleaned up, and ends the session.
    pub async fn close(&self) {
        let supervisors = std::mem::take(&mut *lock(&self.supervisors));
        let request = RemoveSessionParams {
            session_id: self.session_id.clone(),
        };
        let clean_up = async {
            supervisors.join_all().await;
            self.grpc().remove_session(request).await
        };
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, clean_up).await;
    }
}

/// One partition of a result, from the executor that wrote it.
fn fetch(location: PartitionLocation) -> impl Stream<Item = Result<RecordBatch>> {
    let layout = location.layout();
    let executor = location.executor_meta.unwrap_or_default();
    let address = format!("{}:{}", executor.host, executor.port);
    let open = async move {
        let port = u16::try_from(executor.port)?;
        let partition = location.partition_id.unwrap_or_default().into();
        let mut client = crate::connections::connect(&executor.host, port).await?;
        let batches = client
            .fetch_partition(&executor.id, &partition, location.file_id, layout, false)
            .await?;
        anyhow::Ok(batches.err_into())
    };
    let incomplete = move |cause: anyhow::Error| {
        cluster_error(format_args!(
            "The result could not be read from the executor at {address}, so it is incomplete: \
             {cause}"
        ))
    };
    futures::stream::once(open)
        .try_flatten()
        .map_err(incomplete)
}
