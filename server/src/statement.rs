//! Running statements for a client: how many at once, and what stops them.

use std::sync::Arc;

use bytesize::ByteSize;
use futures::TryStreamExt;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use woma::Rows;
use woma::arrow::array::RecordBatch;
use woma_engine::class;

use crate::client::Client;
use crate::status::{internal, over_limit, to_status};
use crate::{Limits, Shared, upload};

/// SQL, and the parameters that have been bound to it.
pub struct Statement {
    pub sql: String,
    pub parameters: Option<Vec<RecordBatch>>,
}

impl Statement {
    pub fn without_parameters(sql: String) -> Self {
        Self {
            sql,
            parameters: None,
        }
    }

    /// The bytes that it counts as against `--max-upload`.
    pub fn size(&self) -> u64 {
        let batches = self.parameters.iter().flatten();
        let parameters = batches.map(|batch| upload::expanded_size(batch, ByteSize(u64::MAX)));
        self.sql.len() as u64 + parameters.sum::<u64>()
    }
}

/// A name as SQL reads it, whatever characters it has.
pub fn quote_identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// The client of each statement that is running, or whose rows have not all been fetched.
#[derive(Default)]
pub struct Slots(watch::Sender<Vec<Arc<Client>>>);

impl Slots {
    pub async fn all_free(&self) {
        let _ = self.0.subscribe().wait_for(Vec::is_empty).await;
    }

    pub fn is_busy(&self, client: &Arc<Client>) -> bool {
        let holders = self.0.borrow();
        holders.iter().any(|holder| Arc::ptr_eq(holder, client))
    }

    fn acquire(&self, client: &Arc<Client>, limits: &Limits) -> Result<(), Status> {
        let mut outcome = Ok(());
        self.0.send_modify(|holders| {
            outcome = check_room(holders, &client.credentials.user, limits);
            if outcome.is_ok() {
                holders.push(client.clone());
            }
        });
        outcome
    }

    fn release(&self, client: &Arc<Client>) {
        self.0.send_modify(|holders| {
            let position = holders
                .iter()
                .position(|holder| Arc::ptr_eq(holder, client));
            if let Some(position) = position {
                holders.swap_remove(position);
            }
        });
    }
}

fn check_room(holders: &[Arc<Client>], user: &str, limits: &Limits) -> Result<(), Status> {
    let full = |max: usize, option: &str| {
        over_limit(
            class::STATEMENT_LIMIT,
            format_args!(
                "{max} statements are running, or have rows unread ({option}). Try again later."
            ),
        )
    };
    let own = holders
        .iter()
        .filter(|holder| holder.credentials.user == user);
    if own.count() >= limits.max_user_statements {
        return Err(full(limits.max_user_statements, "--max-user-statements"));
    }
    if holders.len() >= limits.max_statements {
        return Err(full(limits.max_statements, "--max-statements"));
    }
    Ok(())
}

/// A permit to run one statement at a time, which is given back when it is dropped.
pub struct Slot {
    server: Arc<Shared>,
    client: Arc<Client>,
    /// Cancels the statement. The end of the session sets it too.
    pub stop: CancellationToken,
}

impl Slot {
    /// Refuses rather than queues, so that the client can decide what to do.
    pub fn acquire(server: &Arc<Shared>, client: &Arc<Client>) -> Result<Self, Status> {
        server.check_open()?;
        server.slots.acquire(client, &server.limits)?;
        Ok(Self {
            server: server.clone(),
            client: client.clone(),
            stop: client.closed.child_token(),
        })
    }

    /// Fails if the statement is cancelled, its session ends or its client is gone. A missing
    /// privilege goes into the audit log.
    pub async fn wait_for_engine<T>(
        &self,
        work: impl Future<Output = woma::Result<T>>,
    ) -> Result<T, Status> {
        let outcome = tokio::select! {
            biased;
            outcome = self.stop.run_until_cancelled(work) => outcome,
            () = self.client.disconnected() => {
                return Err(stopped(Code::Aborted, "its client had no connection"));
            }
        };
        let outcome = outcome
            .ok_or_else(|| self.why_stopped())?
            .map_err(to_status);
        if let Err(refusal) = &outcome
            && refusal.code() == Code::PermissionDenied
        {
            let audit = &self.server.audit;
            audit.record(&self.client.actor, "denied", refusal.message());
        }
        outcome
    }

    /// Fails if the statement is cancelled, its session ends or its client takes too long.
    pub async fn wait_for_client<T>(&self, work: impl Future<Output = T>) -> Result<T, Status> {
        let timeout = self.server.limits.client_timeout;
        let limited = tokio::time::timeout(timeout, work);
        match self.stop.run_until_cancelled(limited).await {
            Some(Ok(value)) => Ok(value),
            Some(Err(_elapsed)) => Err(Status::deadline_exceeded(class::STATEMENT_TIMEOUT.label(
                format_args!(
                    "The statement waited {} for its client (--timeout).",
                    humantime::format_duration(timeout)
                ),
            ))),
            None => Err(self.why_stopped()),
        }
    }

    fn why_stopped(&self) -> Status {
        if !self.client.closed.is_cancelled() {
            stopped(Code::Cancelled, "it was cancelled")
        } else if self.server.draining.is_cancelled() {
            stopped(Code::Unavailable, "the server is stopping")
        } else {
            stopped(Code::Aborted, "its session has ended")
        }
    }

    /// Plans a query, which then runs as its rows are read. Any other statement is complete when
    /// this returns.
    pub async fn start(&self, statement: &Statement) -> Result<Rows, Status> {
        let session = &self.client.session;
        let sql = &statement.sql;
        match &statement.parameters {
            Some(parameters) => {
                self.wait_for_engine(session.sql_with(sql, parameters))
                    .await
            }
            None => self.wait_for_engine(session.sql(sql)).await,
        }
    }

    /// Runs a statement to its end, and returns how many rows it wrote.
    pub async fn update(&self, statement: &Statement) -> Result<i64, Status> {
        let mut rows = self.start(statement).await?;
        while self.wait_for_engine(rows.try_next()).await?.is_some() {}
        i64::try_from(woma::unstable::written(&rows)).map_err(internal)
    }
}

fn stopped(code: Code, reason: &str) -> Status {
    let message =
        class::STATEMENT_CANCELLED.label(format_args!("The statement was stopped: {reason}."));
    Status::new(code, message)
}

impl Drop for Slot {
    fn drop(&mut self) {
        // Otherwise a session would count as idle for as long as its statement ran.
        self.client.reset_idle_time();
        self.server.slots.release(&self.client);
    }
}
