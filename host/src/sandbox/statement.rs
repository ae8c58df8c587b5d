//! What the sandboxes of one statement share: its time limit, its printed output, and the signal to
//! stop.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use bytesize::ByteSize;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use woma_engine::catalog::Setup;
use woma_engine::limits::Interrupt;
use woma_engine::redact::Redactor;
use woma_engine::sandbox::{Bounds, Guest, Reply, Sandbox, Source, Traits};
use woma_engine::session::Request;

use super::lease::Lease;
use super::runtime::Runtime;
use super::{Domains, Host, science};
use crate::event::Listener;
use crate::limits::as_usize;
use crate::{Error, ErrorKind, Event, Result, internal, lock};

const MAX_WARNINGS: usize = 20;
/// A function that is refused in a loop must not fill the disk that holds the audit log.
const MAX_AUDITED_REFUSALS: u64 = 1000;

pub(crate) struct Statement {
    pub(super) domains: Arc<Domains>,
    pub(crate) redactor: Arc<Redactor>,
    /// Stops the SQL.
    pub(crate) interrupt: Interrupt,
    /// Ends every call into a guest at once.
    pub(super) stopped: CancellationToken,
    /// Each lease holds a receiver until its instance is put back or dropped.
    pub(super) leases: watch::Sender<()>,
    expired: CancellationToken,
    is_out_of_time: Arc<AtomicBool>,
    /// When the time limit began to count. It does not while Python is being compiled.
    counting_since: watch::Sender<Option<Instant>>,
    listener: Listener,
    printed: AtomicU64,
    refusals: AtomicU64,
    warnings: Mutex<HashSet<String>>,
}

impl Statement {
    pub(crate) fn begin(
        domains: Arc<Domains>,
        redactor: Arc<Redactor>,
        listener: Listener,
    ) -> Arc<Self> {
        let stopped = CancellationToken::new();
        let expired = CancellationToken::new();
        let (counting_since, counting) = watch::channel(Some(Instant::now()));
        let interrupt = Interrupt::default();
        let is_out_of_time = Arc::<AtomicBool>::default();
        if let Some(limit) = domains.host.limits.timeout {
            let stopped = stopped.clone();
            let expired = expired.clone();
            let interrupt = interrupt.clone();
            let is_out_of_time = is_out_of_time.clone();
            domains.host.timer.spawn(async move {
                if stopped
                    .run_until_cancelled(count_down(limit, counting))
                    .await
                    .is_some()
                {
                    is_out_of_time.store(true, Ordering::SeqCst);
                    // A statement that is committing is let finish, so that a timeout means that
                    // nothing was changed.
                    if interrupt.stop() {
                        expired.cancel();
                    }
                    stopped.cancel();
                }
            });
        }
        let (leases, printed, refusals, warnings) = Default::default();
        Arc::new(Self {
            domains,
            redactor,
            interrupt,
            stopped,
            leases,
            expired,
            is_out_of_time,
            counting_since,
            listener,
            printed,
            refusals,
            warnings,
        })
    }

    pub(crate) fn sandboxes(self: &Arc<Self>) -> Arc<dyn Sandbox> {
        Arc::new(Sandboxes(self.clone()))
    }

    pub(crate) fn request<'a>(
        self: &Arc<Self>,
        sql: &'a str,
        parameters: Option<&'a [RecordBatch]>,
        audit: &'a (dyn Fn(&str, &str) + Sync),
    ) -> Request<'a> {
        let sandbox = self.sandboxes();
        Request {
            sql,
            parameters,
            sandbox,
            audit,
            interrupt: self.interrupt.clone(),
            redactor: self.redactor.clone(),
        }
    }

    /// Completes if the statement runs out of time.
    pub(crate) async fn timed_out(&self) -> Error {
        self.expired.cancelled().await;
        self.timeout()
    }

    /// Fails once the time is up. That stops the SQL a moment before [`Self::timed_out`] completes.
    pub(crate) fn check_time(&self) -> Result<()> {
        if self.is_out_of_time.load(Ordering::SeqCst) {
            Err(self.timeout())
        } else {
            Ok(())
        }
    }

    fn timeout(&self) -> Error {
        let limit = humantime::format_duration(self.host().limits.timeout.unwrap_or_default());
        Error::new(
            ErrorKind::Timeout,
            "STATEMENT_TIMEOUT",
            format!("The statement was stopped at its time limit of {limit} (--timeout)."),
        )
    }

    /// Waits for the `cleanup` of calls that were left unfinished, as under LIMIT or after a
    /// failure.
    pub(crate) async fn finish(&self) {
        self.leases.closed().await;
        self.stop();
    }

    pub(crate) fn stop(&self) {
        self.interrupt.stop();
        self.stopped.cancel();
        self.domains.trim();
    }

    pub(super) fn host(&self) -> &Arc<Host> {
        &self.domains.host
    }

    pub(super) fn charge_printing(&self, bytes: usize) -> Result<()> {
        let limit = self.host().limits.printed_output;
        if self.printed.fetch_add(bytes as u64, Ordering::Relaxed) + bytes as u64 > limit {
            let message = format!(
                "The statement's functions printed more than the limit of {} (--max-print).",
                ByteSize(limit)
            );
            return Err(Error::new(
                ErrorKind::Limit,
                "PRINTED_OUTPUT_LIMIT",
                message,
            ));
        }
        Ok(())
    }

    pub(super) fn print(&self, bytes: &[u8]) {
        if !bytes.is_empty() {
            (self.listener)(Event::Printed(&self.redactor.printed(bytes)));
        }
    }

    /// Each warning is given once, and only the first few at all.
    pub(super) fn warn(&self, message: &str) {
        let message = self.redactor.logged(message);
        let mut given = lock(&self.warnings);
        if given.len() < MAX_WARNINGS && given.insert(message.clone()) {
            drop(given);
            (self.listener)(Event::Warning(&message));
        }
    }

    pub(crate) fn audit(&self, action: &str, object: &str) {
        (self.listener)(Event::Audit { action, object });
    }

    pub(super) fn audit_refusal(&self, function: &str, target: &str) {
        let object = match self.refusals.fetch_add(1, Ordering::Relaxed) {
            ..MAX_AUDITED_REFUSALS => format!("{target} BY FUNCTION {function}"),
            MAX_AUDITED_REFUSALS => {
                "(this statement's further refusals are not recorded)".to_owned()
            }
            _ => return,
        };
        self.audit("network_refused", &self.redactor.logged(&object));
    }

    /// Runs slow work off the async threads.
    pub(super) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Host) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let host = self.host().clone();
        self.host()
            .executor
            .spawn_blocking(move || work(&host))
            .await
            .map_err(internal)?
    }

    pub(super) async fn runtime(&self, function: &Source) -> Result<Arc<Runtime>> {
        let is_science = function.setup.science;
        let name = function.name.clone();
        let listener = self.listener.clone();
        let cell = if is_science {
            &self.host().science
        } else {
            &self.host().standard
        };
        if let Some(loaded) = cell.get() {
            return Ok(loaded.clone());
        }
        let load = || {
            self.blocking(move |host| {
                let cache = host.given.cache.as_deref();
                if is_science {
                    science::load(cache, &name)
                } else {
                    Runtime::standard(cache, host.limits.total_memory, &listener)
                }
                .map(Arc::new)
            })
        };
        let used = self
            .counting_since
            .send_replace(None)
            .map(|since| since.elapsed());
        let loaded = cell.get_or_try_init(load).await.cloned();
        used.map(|used| {
            self.counting_since
                .send_replace(Some(Instant::now() - used))
        });
        loaded
    }
}

async fn count_down(limit: Duration, mut counting: watch::Receiver<Option<Instant>>) {
    loop {
        let deadline = counting
            .borrow_and_update()
            .and_then(|since| since.checked_add(limit));
        tokio::select! {
            () = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => return,
            Ok(()) = counting.changed() => {}
            else => std::future::pending().await,
        }
    }
}

struct Sandboxes(Arc<Statement>);

#[async_trait]
impl Sandbox for Sandboxes {
    async fn lease(&self, function: &Source) -> Result<Box<dyn Guest>> {
        let mut function = function.clone();
        function.setup.science |= self.0.host().given.always_science;
        Ok(Box::new(Lease::new(self.0.clone(), &function).await?))
    }

    async fn check(&self, function: &Source) -> Result<Reply<Traits>> {
        Lease::new(self.0.clone(), function)
            .await?
            .check(function)
            .await
    }

    async fn prepare(&self, dependencies: &[String], imports: Vec<String>) -> Result<Setup> {
        let dependencies = dependencies.to_vec();
        let stopped = self.0.stopped.clone();
        self.0
            .blocking(move |host| {
                host.given
                    .packages
                    .prepare(&dependencies, &imports, &stopped)
            })
            .await
    }

    async fn sleep(&self, duration: Duration) {
        tokio::time::sleep(duration).await;
    }

    fn bounds(&self) -> Bounds {
        let Host { limits, given, .. } = &**self.0.host();
        Bounds {
            computing: given.threads,
            waiting: limits.network_concurrency,
            row_bytes: as_usize(limits.row_size),
        }
    }

    fn threads(&self) -> Option<Handle> {
        Some(self.0.host().executor.clone())
    }
}
