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

use crate::MAX_MESSAGE;
use crate::failure::{self, of_cluster};

/// How long the scheduler may take to answer.
const PATIENCE: Duration = Duration::from_secs(30);
/// How often a job is begun, if it keeps losing executors.
const ATTEMPTS: usize = 3;
/// The pauses between questions about a job grow with its age, between these.
const POLLING: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(200)];

/// One session's connection to a scheduler.
pub struct Scheduler {
    client: SchedulerGrpcClient<Channel>,
    /// Executors keep sandboxes apart by this.
    session: String,
    /// A job is looked after here, so that it is cancelled and cleaned up however its statement
    /// ends.
    runtime: Handle,
    keepers: Mutex<JoinSet<()>>,
}

fn lost(status: tonic::Status) -> Error {
    of_cluster(format_args!(
        "The scheduler refused the job, or was lost: {}",
        status.message()
    ))
}

impl Scheduler {
    pub async fn connect(address: &str) -> anyhow::Result<Arc<Self>> {
        let endpoint = Endpoint::from_shared(format!("http://{address}")).map_err(|_| {
            woma_cli::report::usage(format!("--scheduler {address} is not HOST:PORT."))
        })?;
        let connected = endpoint
            .connect_timeout(PATIENCE)
            .timeout(PATIENCE)
            .connect()
            .await
            .map_err(|cause| {
                of_cluster(format_args!(
                    "Cannot reach a scheduler at {address}: {}.",
                    anyhow::Error::from(cause).root_cause()
                ))
            })?;
        let client = SchedulerGrpcClient::new(connected).max_decoding_message_size(MAX_MESSAGE);
        let session = woma::unstable::unguessable()?;
        let runtime = Handle::current();
        Ok(Arc::new(Self {
            client,
            session,
            runtime,
            keepers: Mutex::default(),
        }))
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
        let query = Some(Query::PhysicalPlan(plan));
        let session_id = self.session.clone();
        let job = ExecuteQueryParams {
            query,
            settings,
            session_id,
            operation_id: String::new(),
        };

        async_stream::try_stream! {
            let mut attempts = 1..;
            let (_wanted, locations) = loop {
                let (wanted, finished) = self.begin(job.clone());
                match finished.await.map_err(of_cluster)? {
                    Err(error) if error.class() == failure::executor_lost().class() && attempts.next() < Some(ATTEMPTS) => {}
                    outcome => break (wanted, outcome?),
                }
            };
            for location in locations {
                for await batch in fetch(location) {
                    yield batch?;
                }
            }
        }
    }

    /// The job is wanted for as long as the guard is kept.
    fn begin(
        self: &Arc<Self>,
        job: ExecuteQueryParams,
    ) -> (DropGuard, oneshot::Receiver<Result<Vec<PartitionLocation>>>) {
        let (sender, finished) = oneshot::channel();
        let unwanted = CancellationToken::new();
        let mut keepers = lock(&self.keepers);
        while keepers.try_join_next().is_some() {}
        keepers.spawn_on(
            self.clone().keep(job, sender, unwanted.clone()),
            &self.runtime,
        );
        (unwanted.drop_guard(), finished)
    }

    async fn keep(
        self: Arc<Self>,
        job: ExecuteQueryParams,
        finished: oneshot::Sender<Result<Vec<PartitionLocation>>>,
        unwanted: CancellationToken,
    ) {
        let job_id = match self.submit(job).await {
            Ok(job_id) => job_id,
            Err(error) => return drop(finished.send(Err(error))),
        };
        // A scheduler that misses either request cleans up by itself in time.
        match unwanted.run_until_cancelled(self.wait(&job_id)).await {
            Some(outcome) => drop(finished.send(outcome)),
            None => drop(
                self.client
                    .clone()
                    .cancel_job(CancelJobParams {
                        job_id: job_id.clone(),
                    })
                    .await,
            ),
        }
        unwanted.cancelled().await;
        let _ = self
            .client
            .clone()
            .clean_job_data(CleanJobDataParams {
                job_id,
                remove_stage_ids: Vec::new(),
            })
            .await;
    }

    async fn submit(&self, job: ExecuteQueryParams) -> Result<String> {
        let mut request = tonic::Request::new(job);
        ballista_core::version::insert_version_header(request.metadata_mut());
        match self
            .client
            .clone()
            .execute_query(request)
            .await
            .map_err(lost)?
            .into_inner()
            .result
        {
            Some(execute_query_result::Result::Success(accepted)) => Ok(accepted.job_id),
            refusal => Err(failure::unpacked(&format!("{refusal:?}"))),
        }
    }

    async fn wait(&self, job_id: &str) -> Result<Vec<PartitionLocation>> {
        let began = std::time::Instant::now();
        loop {
            tokio::time::sleep((began.elapsed() / 20).clamp(POLLING[0], POLLING[1])).await;
            let answer = self
                .client
                .clone()
                .get_job_status(GetJobStatusParams {
                    job_id: job_id.to_owned(),
                })
                .await;
            match answer
                .map_err(lost)?
                .into_inner()
                .status
                .and_then(|job| job.status)
            {
                Some(Status::Queued(_) | Status::Running(_)) => {}
                // It is not listed at once, nor at all by a scheduler that was started again.
                None if began.elapsed() < PATIENCE => {}
                None => return Err(of_cluster("The scheduler no longer knows the job.")),
                Some(Status::Failed(job)) => return Err(failure::unpacked(&job.error)),
                Some(Status::Successful(mut job)) => {
                    job.partition_location
                        .sort_by_key(|at| at.partition_id.as_ref().map(|id| id.partition_id));
                    return Ok(job.partition_location);
                }
            }
        }
    }

    /// Waits briefly for the last jobs to be cancelled and cleaned up.
    pub async fn leave(&self) {
        let keepers = std::mem::take(&mut *lock(&self.keepers));
        let tidy = async {
            keepers.join_all().await;
            self.client
                .clone()
                .remove_session(RemoveSessionParams {
                    session_id: self.session.clone(),
                })
                .await
        };
        let _ = tokio::time::timeout(Duration::from_secs(3), tidy).await;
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
        anyhow::Ok(
            client
                .fetch_partition(&executor.id, &partition, location.file_id, layout, false)
                .await?
                .err_into(),
        )
    };
    futures::stream::once(open)
        .try_flatten()
        .map_err(move |cause: anyhow::Error| {
            of_cluster(format_args!(
                "The result could not be read from the executor at {address}, so it is incomplete: \
             {cause}"
            ))
        })
}
