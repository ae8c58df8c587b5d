//! What the sandboxes of one statement share: its time limit, its printed output, and the signal to
//! stop.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use bytesize::ByteSize;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tracing::{Span, debug, debug_span};
use woma_engine::catalog::Setup;
use woma_engine::class;
use woma_engine::limits::Interrupt;
use woma_engine::redact::Redactor;
use woma_engine::sandbox::{Bounds, Guest, Reply, Sandbox, Source, Traits};
use woma_engine::session::Request;

use super::lease::Lease;
use super::runtime::Runtime;
use super::time_limit::TimeLimit;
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
    pub(crate) span: Span,
    time_limit: TimeLimit,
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
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let span = debug_span!("statement", id, session = domains.session);
        debug!(parent: &span, "statement began");

        let host = &domains.host;
        let interrupt = Interrupt::default();
        let stopped = CancellationToken::new();
        let time_limit = TimeLimit::start(
            host.limits.timeout,
            &host.timer,
            &interrupt,
            &stopped,
            &span,
        );
        Arc::new(Self {
            domains,
            redactor,
            interrupt,
            stopped,
            leases: watch::Sender::default(),
            span,
            time_limit,
            listener,
            printed: AtomicU64::new(0),
            refusals: AtomicU64::new(0),
            warnings: Mutex::default(),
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
        self.time_limit.expired().await;
        self.timeout()
    }

    /// Fails once the time is up. That stops the SQL a moment before [`Self::timed_out`] completes.
    pub(crate) fn check_time(&self) -> Result<()> {
        if self.time_limit.is_reached() {
            Err(self.timeout())
        } else {
            Ok(())
        }
    }

    fn timeout(&self) -> Error {
        let limit = humantime::format_duration(self.host().limits.timeout.unwrap_or_default());
        Error::new(
            ErrorKind::Timeout,
            class::STATEMENT_TIMEOUT,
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
        let printed_before = self.printed.fetch_add(bytes as u64, Ordering::Relaxed);
        if printed_before + bytes as u64 > limit {
            let message = format!(
                "The statement's functions printed more than the limit of {} (--max-print).",
                ByteSize(limit)
            );
            return Err(Error::new(
                ErrorKind::Limit,
                class::PRINTED_OUTPUT_LIMIT,
                message,
            ));
        }
        Ok(())
    }

    pub(super) fn print(&self, bytes: &[u8]) {
        if !bytes.is_empty() {
            (self.listener)(Event::Printed(&self.redactor.mask_printed(bytes)));
        }
    }

    /// Each warning is given once, and only the first few at all.
    pub(super) fn warn(&self, message: &str) {
        let message = self.redactor.mask_logged(message);
        let mut warnings = lock(&self.warnings);
        let is_new = warnings.len() < MAX_WARNINGS && warnings.insert(message.clone());
        // The listener is the embedder's code, and must not run under our lock.
        drop(warnings);
        if is_new {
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
        self.audit("network_refused", &self.redactor.mask_logged(&object));
    }

    /// Runs slow work off the async threads.
    pub(super) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Host) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let host = self.host().clone();
        let task = self.host().executor.spawn_blocking(move || work(&host));
        task.await.map_err(internal)?
    }

    /// The runtime that the function needs. The first statement to ask for one loads it.
    pub(super) async fn runtime(&self, function: &Source) -> Result<Arc<Runtime>> {
        let cell = if function.setup.science {
            &self.host().science
        } else {
            &self.host().standard
        };
        if let Some(loaded) = cell.get() {
            return Ok(loaded.clone());
        }
        // Loading may mean compiling for seconds, which is no fault of this statement's.
        let loading = cell.get_or_try_init(|| self.load_runtime(function));
        self.time_limit.paused(loading).await.cloned()
    }

    async fn load_runtime(&self, function: &Source) -> Result<Arc<Runtime>> {
        let is_science = function.setup.science;
        let name = function.name.clone();
        let listener = self.listener.clone();
        let span = debug_span!(parent: &self.span, "load_runtime", science = is_science);
        let load = move |host: &Host| {
            let _entered = span.enter();
            let cache = host.config.cache.as_deref();
            let runtime = if is_science {
                science::load(cache, &name)?
            } else {
                Runtime::standard(cache, host.limits.total_memory, &listener)?
            };
            debug!("runtime loaded");
            Ok(Arc::new(runtime))
        };
        self.blocking(load).await
    }
}

/// A statement as the engine sees it: the source of its sandboxes.
struct Sandboxes(Arc<Statement>);

#[async_trait]
impl Sandbox for Sandboxes {
    async fn lease(&self, function: &Source) -> Result<Box<dyn Guest>> {
        let mut function = function.clone();
        function.setup.science |= self.0.host().config.always_science;
        Ok(Box::new(Lease::new(self.0.clone(), &function).await?))
    }

    async fn check(&self, function: &Source) -> Result<Reply<Traits>> {
        let mut lease = Lease::new(self.0.clone(), function).await?;
        lease.check(function).await
    }

    async fn prepare(
        &self,
        name: &str,
        dependencies: &[String],
        imports: Vec<String>,
    ) -> Result<Setup> {
        let dependencies = dependencies.to_vec();
        let stopped = self.0.stopped.clone();
        let prepare = move |host: &Host| {
            host.config
                .packages
                .prepare(&dependencies, &imports, &stopped)
        };
        let prepared = self.0.blocking(prepare).await?;
        for warning in &prepared.warnings {
            self.0.warn(&format!("In function `{name}`: {warning}"));
        }
        Ok(prepared.setup)
    }

    fn warn(&self, message: &str) {
        self.0.warn(message);
    }

    fn mask(&self, text: &str) -> String {
        self.0.redactor.mask_logged(text)
    }

    async fn sleep(&self, duration: Duration) {
        tokio::time::sleep(duration).await;
    }

    fn bounds(&self) -> Bounds {
        let host = self.0.host();
        Bounds {
            computing: host.config.threads,
            waiting: host.limits.network_concurrency,
            row_bytes: as_usize(host.limits.row_size),
        }
    }

    fn threads(&self) -> Option<Handle> {
        Some(self.0.host().executor.clone())
    }
}
