//! Running statements for a client: how many at once, what stops them, and their rows until they
//! are fetched.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use woma::Rows;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::SchemaRef;

use super::Server;
use super::client::{Client, Statement};
use super::status::{internal, limit, status};

pub type Batches = BoxStream<'static, Result<RecordBatch, Status>>;

/// The client of each statement that is running, or whose rows have not all been fetched.
#[derive(Default)]
pub struct Slots(watch::Sender<Vec<Arc<Client>>>);

/// Leave to run one statement at a time.
pub struct Slot {
    server: Arc<Server>,
    client: Arc<Client>,
    stop: CancellationToken,
}

/// A result that a ticket stands for. It can be fetched once, and cancelled until it ends.
pub struct Ticketed {
    pub schema: SchemaRef,
    /// The handle of the prepared statement that it came from.
    pub origin: Option<Vec<u8>>,
    batches: Option<Batches>,
    /// Also set when the rows have been fetched, or have been dropped.
    stop: CancellationToken,
    issued: Instant,
}

impl Slots {
    pub async fn all_free(&self) {
        let _ = self.0.subscribe().wait_for(Vec::is_empty).await;
    }

    pub fn is_busy(&self, client: &Arc<Client>) -> bool {
        self.0
            .borrow()
            .iter()
            .any(|holder| Arc::ptr_eq(holder, client))
    }
}

impl Slot {
    /// Refuses rather than queues, so that the client can decide what to do.
    pub(super) fn take(server: &Arc<Server>, client: &Arc<Client>) -> Result<Self, Status> {
        server.is_open()?;
        let mut full = None;
        server.slots.0.send_modify(|holders| {
            let own = holders
                .iter()
                .filter(|holder| holder.credentials.user == client.credentials.user)
                .count();
            let counts = [
                (
                    own,
                    server.caps.max_user_statements,
                    "--max-user-statements",
                ),
                (
                    holders.len(),
                    server.caps.max_statements,
                    "--max-statements",
                ),
            ];
            full = counts.into_iter().find(|(count, most, _)| count >= most);
            holders.extend(full.is_none().then(|| client.clone()));
        });
        match full {
            Some((_, most, option)) => Err(limit(
                "STATEMENT_LIMIT",
                format_args!(
                    "{most} statements are running, or have rows unread ({option}). Try again \
                     later."
                ),
            )),
            None => Ok(Self {
                server: server.clone(),
                client: client.clone(),
                stop: client.closed.child_token(),
            }),
        }
    }

    /// Waits for the engine, unless the statement is cancelled, its session ends or its client is
    /// gone.
    pub async fn attend<T>(
        &self,
        work: impl Future<Output = woma::Result<T>>,
    ) -> Result<T, Status> {
        let outcome = tokio::select! {
            biased;
            outcome = self.stop.run_until_cancelled(work) => outcome.ok_or_else(|| self.stopped())?.map_err(status),
            () = self.client.lost() => {
                Err(Status::aborted("[STATEMENT_CANCELLED] The statement was stopped: its client had no \
                     connection."))
            }
        };
        outcome.inspect_err(|refusal| {
            if refusal.code() == Code::PermissionDenied {
                self.server
                    .audit
                    .record(&self.client.actor, "denied", refusal.message());
            }
        })
    }

    /// Waits for the client, for no longer than a statement may take.
    pub async fn wait<T>(&self, work: impl Future<Output = T>) -> Result<T, Status> {
        let limited = tokio::time::timeout(self.server.timeout, work);
        self.stop
            .run_until_cancelled(limited)
            .await
            .ok_or_else(|| self.stopped())?
            .map_err(|_| late(self.server.timeout))
    }

    fn stopped(&self) -> Status {
        let (code, reason) = match (
            self.client.closed.is_cancelled(),
            self.server.draining.is_cancelled(),
        ) {
            (false, _) => (Code::Cancelled, "it was cancelled"),
            (true, false) => (Code::Aborted, "its session has ended"),
            (true, true) => (Code::Unavailable, "the server is stopping"),
        };
        Status::new(
            code,
            format!("[STATEMENT_CANCELLED] The statement was stopped: {reason}."),
        )
    }

    async fn start(&self, Statement { sql, parameters }: &Statement) -> Result<Rows, Status> {
        match parameters {
            Some(parameters) => {
                self.attend(self.client.session.sql_with(sql, parameters))
                    .await
            }
            None => self.attend(self.client.session.sql(sql)).await,
        }
    }

    /// Runs a statement to its end, and returns how many rows it wrote.
    pub async fn update(&self, statement: &Statement) -> Result<i64, Status> {
        let mut rows = self.start(statement).await?;
        while self.attend(rows.try_next()).await?.is_some() {}
        i64::try_from(woma::unstable::written(&rows)).map_err(internal)
    }

    /// Plans a query, which then runs as its rows are fetched. Any other statement is complete when
    /// this returns.
    pub async fn query(self, statement: &Statement) -> Result<Ticketed, Status> {
        let rows = self.start(statement).await?;
        Ok(self.offer(rows.schema().clone(), rows))
    }

    /// The rows pass through a task of their own, so that a client that has stopped reading cannot
    /// keep the slot.
    pub fn offer(
        self,
        schema: SchemaRef,
        mut rows: impl futures::Stream<Item = woma::Result<RecordBatch>> + Send + Unpin + 'static,
    ) -> Ticketed {
        let (sender, mut receiver) = mpsc::channel(1);
        let stop = self.stop.clone();
        // An empty batch goes first, so that a draining server waits until even an empty result has
        // been fetched.
        let mut next =
            Some(RecordBatch::new_empty(schema.clone())).filter(|_| !schema.fields().is_empty());
        let pump = tokio::spawn(async move {
            while let Ok(room) = self.wait(sender.reserve()).await? {
                let Some(batch) = next else { break };
                room.send(batch);
                next = self.attend(rows.try_next()).await?;
            }
            Ok::<_, Status>(())
        });
        let stop_when_dropped = stop.clone().drop_guard();
        let batches = async_stream::try_stream! {
            let _guard = stop_when_dropped;
            while let Some(batch) = receiver.recv().await {
                yield batch;
            }
            pump.await.map_err(internal)??;
        };
        let batches = batches
            .try_filter(|batch| std::future::ready(batch.num_rows() > 0))
            .boxed();
        Ticketed {
            schema,
            origin: None,
            batches: Some(batches),
            stop,
            issued: Instant::now(),
        }
    }
}

fn late(limit: Duration) -> Status {
    let limit = humantime::format_duration(limit);
    Status::deadline_exceeded(format!(
        "[STATEMENT_TIMEOUT] The statement waited {limit} for its client (--timeout)."
    ))
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.client.touch();
        self.server.slots.0.send_modify(|holders| {
            holders
                .iter()
                .position(|holder| Arc::ptr_eq(holder, &self.client))
                .map(|n| holders.swap_remove(n));
        });
    }
}

impl Ticketed {
    pub fn fetch(&mut self) -> Option<(SchemaRef, Batches)> {
        Some((self.schema.clone(), self.batches.take()?))
    }

    pub fn cancel(&self) {
        self.stop.cancel();
    }

    pub fn is_fetched(&self) -> bool {
        self.batches.is_none()
    }

    pub fn is_spent(&self) -> bool {
        self.is_fetched() && self.stop.is_cancelled()
    }

    /// The least goes first when tickets must make room.
    pub fn age_rank(&self) -> impl Ord + use<> {
        (self.is_fetched(), self.issued)
    }
}
