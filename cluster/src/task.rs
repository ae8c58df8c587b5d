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
const FORGET: Duration = Duration::from_secs(600);

/// Each client's session here, which holds its isolation domains, and when it was last used.
struct Sessions(Engine, Mutex<HashMap<String, (Instant, Arc<Session>)>>);

impl Sessions {
    /// The session's user does not matter: the client has checked privileges, and each call names
    /// its owner.
    fn get(&self, id: String) -> woma::Result<Arc<Session>> {
        let mut sessions = lock(&self.1);
        sessions
            .retain(|_, (used, session)| used.elapsed() < FORGET || Arc::strong_count(session) > 1);
        let session = sessions
            .remove(&id)
            .map_or_else(|| self.0.session().map(Arc::new), |(_, known)| Ok(known))?;
        sessions.insert(id, (Instant::now(), session.clone()));
        Ok(session)
    }
}

pub struct Tasks {
    ballista: DefaultExecutionEngine,
    sessions: Arc<Sessions>,
}

impl Tasks {
    pub fn new(engine: Engine) -> Self {
        let sessions = Arc::new(Sessions(engine, Mutex::default()));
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

impl ExecutionEngine for Tasks {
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
        let (writer, watch) = Watch::over(plan)?;
        let mut secrets = Vec::new();
        writer.apply(|node| {
            secrets.extend(
                step::of::<Mask>(node)
                    .into_iter()
                    .flat_map(|mask| mask.0.clone()),
            );
            Ok(TreeNodeRecursion::Continue)
        })?;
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

/// Ballista calls a task `TID job/stage.attempt/task.attempt`.
fn is_first_attempt_of_its_stage(context: &TaskContext) -> bool {
    context.task_id().is_some_and(|name| {
        name.rsplit('/')
            .nth(1)
            .is_some_and(|stage| stage.ends_with(".0"))
    })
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
            let context = TaskContext::default()
                .with_session_config(portable::for_task(
                    context.session_config().clone(),
                    sandboxes,
                    interrupt,
                ))
                .with_runtime(unstable::runtime(&self.sessions.0));
            async move { ballista.execute_query_stage(task, Arc::new(context)).await }
        });
        written.await?.map_err(|wrapped| {
            let unwritten = || {
                failure::of_cluster(format_args!(
                    "An executor could not write its rows: {wrapped}"
                ))
                .into()
            };
            lock(&self.watch.fault).take().unwrap_or_else(unwritten)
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
        let result = match &outcome {
            Ok(files) => format!(
                "wrote {} rows",
                files.iter().map(|file| file.num_rows).sum::<u64>()
            ),
            Err(Fault::Fetch(_)) => "lost its input".to_owned(),
            Err(Fault::Own(error)) => format!("failed with {}", error.class()),
        };
        log::info!(
            "Task {} {result} in {:.3} s",
            self.name,
            began.elapsed().as_secs_f64()
        );
        outcome.map_err(|fault| match fault {
            Fault::Fetch(error) => error,
            Fault::Own(error) => failure::packed(&error),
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
