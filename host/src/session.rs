//! A session, and the stream of a statement's rows.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tracing::{Instrument, debug};
use woma_engine::session::{Outcome, Output};

use crate::event::Listener;
use crate::sandbox::{Domains, Statement};
use crate::{Engine, Error, Event, Result, internal};

/// One user's connection: temporary objects, settings, and sandboxes that no other session shares.
pub struct Session {
    pub(crate) inner: Arc<woma_engine::session::Session>,
    domains: Arc<Domains>,
    listener: Listener,
    engine: Engine,
}

/// The rows of a statement. Dropping them stops it, and any Python that it runs, at once.
pub struct Rows {
    schema: SchemaRef,
    batches: BoxStream<'static, Result<RecordBatch>>,
    pub(crate) written: u64,
}

impl Session {
    pub(crate) fn new(engine: Engine, user: &str) -> Result<Self> {
        let inner = woma_engine::session::Session::new(engine.0.shared.clone(), user)?;
        Ok(Self {
            inner: Arc::new(inner),
            domains: Domains::new(engine.0.host.clone()),
            listener: engine.0.listener.clone(),
            engine,
        })
    }

    /// Sends this session's events here, in place of the engine's listener.
    #[must_use]
    pub fn on_event(mut self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.listener = Arc::new(listener);
        self
    }

    /// Makes Arrow data a temporary table, in place of any temporary table or view of that name.
    ///
    /// Columns that have one of Spark's types are not copied. Others, such as dictionaries, are
    /// converted.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use woma::arrow::array::{ArrayRef, AsArray, Int32Array, RecordBatch};
    /// use woma::arrow::datatypes::Int64Type;
    ///
    /// # futures::executor::block_on(async {
    /// let column: ArrayRef = Arc::new(Int32Array::from(vec![1, 2, 3]));
    /// let batch = RecordBatch::try_from_iter([("n", column)])?;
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

    /// Runs one statement. A query is planned, and then runs as its rows are read. Any other
    /// statement is complete when this returns. Dropping the future stops the statement.
    pub async fn sql(&self, sql: &str) -> Result<Rows> {
        self.start(sql, None).await
    }

    /// Runs a statement whose markers, `?` or `:name`, stand for values. A value is never read as
    /// SQL.
    ///
    /// The batches have a column for each marker, matched by name if any has a marker's name, and
    /// otherwise by position. They have one row. INSERT takes any number, and inserts for all of
    /// them or for none.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use woma::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
    ///
    /// # futures::executor::block_on(async {
    /// let name: ArrayRef = Arc::new(StringArray::from(vec!["o'brien"]));
    /// let values = RecordBatch::try_from_iter([("name", name)])?;
    /// let session = woma::Engine::builder().build()?.session()?;
    /// let batches = session.sql_with("SELECT upper(:name)", &[values]).await?.batches().await?;
    /// assert_eq!(batches[0].column(0).as_string::<i32>().value(0), "O'BRIEN");
    /// # Ok::<(), Box<dyn std::error::Error>>(()) }).unwrap();
    /// ```
    pub async fn sql_with(&self, sql: &str, parameters: &[RecordBatch]) -> Result<Rows> {
        self.start(sql, Some(parameters.to_vec())).await
    }

    async fn start(&self, sql: &str, parameters: Option<Vec<RecordBatch>>) -> Result<Rows> {
        let (schema_sender, schema_receiver) = oneshot::channel();
        // Room for one batch, so that the query runs no further ahead than its reader.
        let (batch_sender, mut batch_receiver) = mpsc::channel(1);
        let session = self.inner.clone();
        let sql = sql.to_owned();
        let mut running = self.begin(move |statement| async move {
            let audit = |action: &str, object: &str| statement.audit(action, object);
            let request = statement.request(&sql, parameters.as_deref(), &audit);
            let Output {
                schema,
                mut batches,
            } = match session.execute(&request).await? {
                Outcome::Done { written } => return Ok(written),
                Outcome::Rows(output) => output,
            };
            // This fails only if the caller has gone, which the loop finds too.
            let _ = schema_sender.send(schema);
            while let Ok(permit) = batch_sender.reserve().await
                && let Some(batch) = batches.try_next().await?
            {
                permit.send(batch);
            }
            Ok(0)
        })?;

        // No schema comes if the statement is not a query, or fails before it is planned.
        let Ok(schema) = unless_timed_out(&running.statement, schema_receiver).await? else {
            let written = running.outcome().await?;
            let batches = futures::stream::empty().boxed();
            return Ok(Rows {
                schema: Arc::new(Schema::empty()),
                batches,
                written,
            });
        };
        let batches = async_stream::try_stream! {
            let statement = &running.statement;
            while let Some(batch) = unless_timed_out(statement, batch_receiver.recv()).await? {
                yield batch;
            }
            // The channel closes after a failure too.
            running.outcome().await?;
        };
        Ok(Rows {
            schema,
            batches: batches.boxed(),
            written: 0,
        })
    }

    /// Starts the clock, and the work on the engine's threads.
    pub(crate) fn begin<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        work: impl FnOnce(Arc<Statement>) -> F,
    ) -> Result<Running<T>> {
        let threads = self.engine.0.queries.take()?;
        let statement = Statement::begin(
            self.domains.clone(),
            self.inner.redactor(),
            self.listener.clone(),
        );
        // Boxed here, so that the caller's future stays small.
        let work = work(statement.clone()).boxed();
        let finishing = statement.clone();
        let run = async move {
            let outcome = match work.await {
                Ok(value) => Ok(value),
                // Once the time is up, any other error is only a consequence of that.
                Err(error) => finishing.check_time().and(Err(error)),
            };
            finishing.finish().await;
            // Only the kind is logged: an error's class and message can come from a function.
            match &outcome {
                Ok(_) => debug!("statement ended"),
                Err(error) => debug!(kind = ?error.kind(), "statement failed"),
            }
            outcome
        };
        let task = threads.spawn(run.instrument(statement.span.clone()));
        Ok(Running {
            task,
            statement,
            _threads: threads,
            _engine: self.engine.clone(),
        })
    }
}

/// A statement that has begun. Dropping it stops the statement.
pub(crate) struct Running<T> {
    task: tokio::task::JoinHandle<Result<T>>,
    statement: Arc<Statement>,
    _threads: Arc<Handle>,
    _engine: Engine,
}

async fn unless_timed_out<T>(statement: &Statement, future: impl Future<Output = T>) -> Result<T> {
    tokio::select! {
        biased;
        error = statement.timed_out() => Err(error),
        value = future => Ok(value),
    }
}

impl<T> Running<T> {
    pub(crate) async fn outcome(&mut self) -> Result<T> {
        let joined = unless_timed_out(&self.statement, &mut self.task).await?;
        joined.map_err(internal)?
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        if !self.task.is_finished() {
            debug!(parent: &self.statement.span, "statement cancelled");
        }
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
        f.debug_struct("Rows")
            .field("schema", &self.schema)
            .finish_non_exhaustive()
    }
}
