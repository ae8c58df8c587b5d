//! A session, and the stream of a statement's rows.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt};
use tokio::sync::{mpsc, oneshot};
use woma_engine::session::Output;

use crate::event::Listener;
use crate::sandbox::{Domains, Statement};
use crate::{Engine, Error, Event, Result, internal};

/// One user's connection: temporary objects, settings, and sandboxes that no other session shares.
pub struct Session {
    inner: Arc<woma_engine::session::Session>,
    domains: Arc<Domains>,
    listener: Listener,
    engine: Engine,
}

/// The rows of a statement. Dropping them stops it, and any Python that it runs, at once.
pub struct Rows {
    schema: SchemaRef,
    batches: BoxStream<'static, Result<RecordBatch>>,
}

impl Session {
    pub(crate) fn new(engine: Engine, user: &str) -> Result<Self> {
        let inner = Arc::new(woma_engine::session::Session::new(engine.0.shared.clone(), user)?);
        Ok(Self { inner, domains: Domains::new(engine.0.host.clone()), listener: engine.0.listener.clone(), engine })
    }

    /// Sends this session's events here, in place of the engine's listener.
    #[must_use]
    pub fn on_event(self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { listener: Arc::new(listener), ..self }
    }

    /// Makes Arrow data a temporary table, in place of any temporary table or view of that name.
    ///
    /// Columns that have one of Spark's types are not copied. Others, such as dictionaries, are converted.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use woma::arrow::array::{ArrayRef, AsArray, Int32Array, RecordBatch};
    /// use woma::arrow::datatypes::Int64Type;
    ///
    /// # futures::executor::block_on(async {
    /// let batch = RecordBatch::try_from_iter([("n", Arc::new(Int32Array::from(vec![1, 2, 3])) as ArrayRef)])?;
    /// let session = woma::Engine::builder().build()?.session()?;
    /// session.register("numbers", &batch.schema(), &[batch.clone()])?;
    ///
    /// let total = session.sql("SELECT sum(n) FROM numbers").await?.batches().await?;
    /// assert_eq!(total[0].column(0).as_primitive::<Int64Type>().value(0), 6);
    /// # Ok::<(), Box<dyn std::error::Error>>(()) }).unwrap();
    /// ```
    pub fn register(&self, name: &str, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
        self.inner.register(name, schema, batches)
    }

    /// Runs one statement. A query is planned, and then runs as its rows are read. Any other statement is
    /// complete when this returns. Dropping the future stops the statement.
    pub async fn sql(&self, sql: &str) -> Result<Rows> {
        let statement = Statement::begin(self.domains.clone(), self.inner.redactor().clone(), self.listener.clone());
        let ((planned, schema), (sender, mut receiver)) = (oneshot::channel(), mpsc::channel(1));
        let (session, sql, running) = (self.inner.clone(), sql.to_owned(), statement.clone());
        // Boxed here, so that the caller's future stays small.
        let task =
            self.engine.0.queries.spawn(async move { drive(&session, &sql, &running, planned, &sender).await }.boxed());
        let mut running = Running { task, statement, _engine: self.engine.clone() };

        let Ok(schema) = running.unless_timed_out(schema).await? else {
            running.outcome().await?;
            return Ok(Rows { schema: Arc::new(Schema::empty()), batches: futures::stream::empty().boxed() });
        };
        let batches = async_stream::try_stream! {
            while let Some(batch) = running.unless_timed_out(receiver.recv()).await? {
                yield batch;
            }
            running.outcome().await?;
        };
        Ok(Rows { schema, batches: batches.boxed() })
    }
}

/// Runs on the engine's threads. The schema is sent only for a statement that has rows.
async fn drive(
    session: &woma_engine::session::Session,
    sql: &str,
    statement: &Arc<Statement>,
    planned: oneshot::Sender<SchemaRef>,
    sender: &mpsc::Sender<RecordBatch>,
) -> Result<()> {
    let produce = async {
        let Some(Output { schema, mut batches }) = session.execute(sql, statement.sandboxes()).await? else {
            return Ok(());
        };
        let _ = planned.send(schema);
        while let Ok(room) = sender.reserve().await
            && let Some(batch) = batches.try_next().await?
        {
            room.send(batch);
        }
        Ok(())
    };
    let outcome = produce.await;
    statement.finish().await;
    outcome
}

/// A statement that has begun. Dropping it stops the statement.
struct Running {
    task: tokio::task::JoinHandle<Result<()>>,
    statement: Arc<Statement>,
    _engine: Engine,
}

impl Running {
    async fn unless_timed_out<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            error = self.statement.timed_out() => Err(error),
            value = future => Ok(value),
        }
    }

    async fn outcome(&mut self) -> Result<()> {
        tokio::select! {
            biased;
            error = self.statement.timed_out() => Err(error),
            joined = &mut self.task => joined.map_err(internal)?,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.statement.stop();
        self.task.abort();
    }
}

impl Rows {
    /// The columns. A statement that is not a query has none.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// Reads all the rows.
    pub async fn batches(self) -> Result<Vec<RecordBatch>> {
        self.try_collect().await
    }
}

impl Stream for Rows {
    type Item = Result<RecordBatch, Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context)
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("schema", &self.schema).finish_non_exhaustive()
    }
}
