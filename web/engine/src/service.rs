//! The session, and what each message does to it.

use std::sync::Arc;

use arrow::ipc::writer::StreamWriter;
use datafusion::catalog::TableProvider;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::object_store::ObjectStoreExt;
use datafusion::object_store::memory::InMemory;
use datafusion::object_store::path::Path;
use futures::TryStreamExt;
use serde_json::{Value, json};
use tokio::task::JoinHandle;
use woma_engine::catalog::{ADMIN, Catalog, MemoryStore};
use woma_engine::limits::Interrupt;
use woma_engine::session::{Environment, Outcome, Output, Request, Session, Shared};
use woma_engine::types::{self, Zone};
use woma_engine::{Error, ErrorKind, Result, class, parse};

use crate::guests::Guests;
use crate::link::{self, Message};
use crate::{internal, render};

/// For queries and tables. There is no disk to spill to.
const QUERY_MEMORY: usize = 768 << 20;
const RESULT_BYTES: usize = 256 << 20;
const SQL_BYTES: usize = 16 << 20;
const BATCH_ROWS: usize = 8192;

pub struct Service {
    /// DataFusion reads Parquet from an object store, not through WASI.
    parquet: Arc<InMemory>,
    session: Arc<Session>,
    guests: Guests,
    statement: Option<JoinHandle<()>>,
}

impl Service {
    pub fn new() -> Result<Self> {
        let parquet = Arc::new(InMemory::new());
        Ok(Self {
            session: session(&parquet, &[])?,
            parquet,
            guests: Guests::default(),
            statement: None,
        })
    }

    pub async fn handle(&mut self, message: Message, bytes: Vec<u8>) {
        match message {
            Message::Reset { users } => link::answer(self.reset(&users)),
            Message::File { name } => link::answer(self.keep(&name, bytes).await),
            Message::Split { script } => link::answer(Ok(split(&script))),
            Message::Render { format } => {
                link::answer(render::render(&bytes, format).map(|out| link::bytes(&out)))
            }
            Message::Execute { sql, max_rows } => {
                let session = self.session.clone();
                let guests = self.guests.clone();
                let statement =
                    async move { link::answer(execute(&session, &sql, max_rows, guests).await) };
                self.statement = Some(tokio::spawn(statement));
            }
            Message::Cancel => {
                if let Some(statement) = self.statement.take() {
                    statement.abort();
                }
            }
            Message::Reply { call, outcome } => self.guests.deliver(call, outcome, bytes),
        }
    }

    fn reset(&mut self, users: &[String]) -> Result<Value> {
        self.session = session(&self.parquet, users)?;
        Ok(Value::Null)
    }

    async fn keep(&self, name: &str, content: Vec<u8>) -> Result<Value> {
        let path = Path::parse(name).map_err(internal)?;
        self.parquet
            .put(&path, content.into())
            .await
            .map_err(internal)?;
        Ok(Value::Null)
    }
}

fn session(parquet: &Arc<InMemory>, users: &[String]) -> Result<Arc<Session>> {
    let mut catalog = Catalog::initial();
    // They have no token, since nobody logs in.
    for user in users {
        catalog
            .principals
            .insert(user.to_lowercase(), String::new());
    }
    let runtime = runtime(parquet)?;
    let shared = Shared {
        store: Arc::new(MemoryStore::new(catalog, runtime.memory_pool.clone())),
        environment: Arc::new(Files),
        runtime,
        threads: 1,
        batch_size: BATCH_ROWS,
        max_sql_bytes: SQL_BYTES,
    };
    Session::new(Arc::new(shared), ADMIN).map(Arc::new)
}

fn runtime(parquet: &Arc<InMemory>) -> Result<Arc<RuntimeEnv>> {
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(QUERY_MEMORY, 1.0)
        .with_disk_manager_builder(
            DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled),
        )
        .build_arc()?;
    runtime.register_object_store(
        &url::Url::parse("file://").map_err(internal)?,
        parquet.clone(),
    );
    Ok(runtime)
}

fn split(script: &str) -> Value {
    let piece = |piece: &parse::Piece| {
        let start = piece.start;
        json!({ "sql": piece.sql, "line": start.line, "column": start.column })
    };
    parse::split(script).iter().map(piece).collect()
}

/// The rows as an Arrow stream, or null for a statement that has none.
async fn execute(
    session: &Session,
    sql: &str,
    max_rows: Option<usize>,
    guests: Guests,
) -> Result<Value> {
    let request = Request {
        sql,
        parameters: None,
        sandbox: Arc::new(guests),
        audit: &|_, _| {},
        // There is one thread, so nothing could set it while a statement computes.
        interrupt: Interrupt::default(),
        redactor: session.redactor(),
    };
    let Outcome::Rows(Output {
        schema,
        mut batches,
    }) = session.execute(&request).await?
    else {
        return Ok(Value::Null);
    };
    let mut stream = StreamWriter::try_new(Vec::new(), &schema)?;
    let limit = max_rows.unwrap_or(usize::MAX);
    let mut rows = 0;
    let mut truncated = false;
    while !truncated && let Some(batch) = batches.try_next().await? {
        let kept = batch.num_rows().min(limit - rows);
        stream.write(&batch.slice(0, kept))?;
        rows += kept;
        truncated = kept < batch.num_rows();
        if stream.get_ref().len() > RESULT_BYTES {
            let message = format!(
                "The result is over the limit of {} MiB. Add a LIMIT.",
                RESULT_BYTES >> 20
            );
            return Err(Error::new(
                ErrorKind::Limit,
                class::RESULT_SIZE_LIMIT,
                message,
            ));
        }
        tokio::task::yield_now().await;
    }
    // This ends the calls that are still open, which sends messages, so it comes before any bytes
    // are attached.
    drop(batches);
    let columns = schema.fields().iter().map(|field| {
        let ty = field.data_type();
        json!({ "name": field.name(), "type": types::name(ty), "numeric": ty.is_numeric() })
    });
    Ok(json!({
        "columns": columns.collect::<Value>(),
        "rowCount": rows,
        "truncated": truncated,
        "ipc": link::bytes(&stream.into_inner()?),
    }))
}

struct Files;

impl Environment for Files {
    fn secret(&self, _scope: &str, _key: &str) -> Result<Option<String>> {
        Ok(None)
    }

    fn read_files(
        &self,
        options: Vec<(String, String)>,
        zone: &Zone,
    ) -> Result<Arc<dyn TableProvider>> {
        woma_files::table(options, zone)
    }
}
