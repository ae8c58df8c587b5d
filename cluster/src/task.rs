//! One task on an executor: its sandboxes and its limits.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ballista_core::JobId;
use ballista_core::serde::protobuf::{ShuffleWritePartition, TaskColumnStats};
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::prelude::SessionConfig;
use woma::{Engine, Session, unstable};
use woma_engine::{lock, portable};

use crate::connections::Connections;
use crate::failure;
use crate::step::{self, Mask, Plan};
use crate::watch::{Fault, Watch};

/// Nothing tells an executor that a client has left, so its session goes once it has had no task
/// for this long.
const SESSION_IDLE_TIMEOUT: Duration = Duration::from_secs(600);

/// Each client's session here, which holds its isolation domains.
struct Sessions {
    engine: Engine,
    by_id: Mutex<HashMap<String, CachedSession>>,
}

struct CachedSession {
    session: Arc<Session>,
    last_used: Instant,
}

impl CachedSession {
    fn is_expired(&self) -> bool {
        let has_tasks = Arc::strong_count(&self.session) > 1;
        !has_tasks && self.last_used.elapsed() >= SESSION_IDLE_TIMEOUT
    }
}

impl Sessions {
    /// The session's user does not matter: the client has checked privileges, and each call names
    /// its owner.
    fn get(&self, id: String) -> woma::Result<Arc<Session>> {
        let mut sessions = lock(&self.by_id);
        sessions.retain(|_, cached| !cached.is_expired());
        let session = match sessions.get(&id) {
            Some(cached) => cached.session.clone(),
            None => Arc::new(self.engine.session()?),
        };
        let cached = CachedSession {
            session: session.clone(),
            last_used: Instant::now(),
        };
        sessions.insert(id, cached);
        Ok(session)
    }
}

/// Ballista's way of running a task, within a session of woma's.
pub struct TaskEngine {
    ballista: DefaultExecutionEngine,
    sessions: Arc<Sessions>,
}

impl TaskEngine {
    pub fn new(engine: Engine) -> Self {
        let sessions = Arc::new(Sessions {
            engine,
            by_id: Mutex::default(),
        });
        Self {
            ballista: DefaultExecutionEngine::with_client_pool(Arc::new(Connections::default())),
            sessions,
        }
    }
}

struct Task {
    name: String,
    ballista: Arc<dyn QueryStageExecutor>,
    sessions: Arc<Sessions>,
    secrets: Vec<String>,
    watch: Arc<Watch>,
}

impl ExecutionEngine for TaskEngine {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        outputs: Vec<usize>,
        plan: Plan,
        work_dir: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let name = format!("{job}/{stage}/{task}");
        let (writer, watch) = Watch::install(plan)?;
        let secrets = secrets_to_mask(&writer)?;
        let ballista = self
            .ballista
            .create_query_stage_exec(job, stage, task, outputs, writer, work_dir, config)?;
        Ok(Arc::new(Task {
            name,
            ballista,
            sessions: self.sessions.clone(),
            secrets,
            watch,
        }))
    }
}

fn secrets_to_mask(plan: &Plan) -> Result<Vec<String>> {
    let mut all = Vec::new();
    plan.apply(|node| {
        if let Some(Mask(secrets)) = step::downcast(node) {
            all.extend_from_slice(secrets);
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(all)
}

/// Ballista calls a task `TID job/stage.attempt/task.attempt`.
fn is_first_attempt_of_its_stage(context: &TaskContext) -> bool {
    let name = context.task_id().unwrap_or_default();
    let stage = name.rsplit('/').nth(1);
    stage.is_some_and(|stage| stage.ends_with(".0"))
}

/// For the log, which gets a failure's class but never its message.
fn describe(outcome: &Result<Vec<ShuffleWritePartition>, Fault>) -> String {
    match outcome {
        Ok(files) => {
            let rows: u64 = files.iter().map(|file| file.num_rows).sum();
            format!("wrote {rows} rows")
        }
        Err(Fault::Fetch(_)) => "lost its input".to_owned(),
        Err(Fault::Own(error)) => format!("failed with {}", error.class()),
    }
}

impl Task {
    async fn run(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>, Fault> {
        // When Ballista 55 runs a stage again, it keeps what the first attempt wrote as well, and
        // rows are doubled. Mixing attempts would also be wrong for a function that answers
        // differently each time.
        if !is_first_attempt_of_its_stage(&context) {
            return Err(failure::executor_lost().into());
        }
        let session = self.sessions.get(context.session_id())?;
        let ballista = self.ballista.clone();
        let written = unstable::run(&session, self.secrets.clone(), |sandboxes, interrupt| {
            let config = portable::for_task(context.session_config().clone(), sandboxes, interrupt);
            let context = TaskContext::default()
                .with_session_config(config)
                .with_runtime(unstable::runtime(&self.sessions.engine));
            async move { ballista.execute_query_stage(task, Arc::new(context)).await }
        });
        written.await?.map_err(|wrapped| {
            // The watch has seen any failure below the writer, so without one it was the writer's.
            let fault = lock(&self.watch.fault).take();
            fault.unwrap_or_else(|| {
                let message = format!("An executor could not write its rows: {wrapped}");
                Fault::Own(failure::cluster_error(message))
            })
        })
    }
}

#[async_trait::async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        let _stop_at_the_end = self.watch.stop.drop_guard_ref();
        let began = Instant::now();
        log::info!("Task {} began", self.name);
        let outcome = self.run(task, context).await;
        let seconds = began.elapsed().as_secs_f64();
        log::info!(
            "Task {} {} in {seconds:.3} s",
            self.name,
            describe(&outcome)
        );
        outcome.map_err(|fault| match fault {
            Fault::Fetch(error) => error,
            Fault::Own(error) => failure::pack(&error),
        })
    }

    /// The tasks of a UNION can differ in their number of metrics, and Ballista 55 then drops the
    /// rows of some.
    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        Vec::new()
    }

    fn collect_column_stats(&self) -> Vec<TaskColumnStats> {
        self.ballista.collect_column_stats()
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl fmt::Debug for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
