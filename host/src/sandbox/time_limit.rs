//! A statement's time limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tracing::{Span, debug};
use woma_engine::limits::Interrupt;

pub(super) struct TimeLimit {
    /// Set when the time is up, before the statement is stopped.
    is_reached: Arc<AtomicBool>,
    /// Cancelled when the limit has stopped the statement.
    expired: CancellationToken,
    /// When the count began. `None` while it is paused.
    counting_since: watch::Sender<Option<Instant>>,
}

impl TimeLimit {
    /// Starts the count on `timer`. At the `limit`, it stops the SQL through `interrupt` and the
    /// guests through `stopped`.
    pub(super) fn start(
        limit: Option<Duration>,
        timer: &Handle,
        interrupt: &Interrupt,
        stopped: &CancellationToken,
        span: &Span,
    ) -> Self {
        let is_reached = Arc::<AtomicBool>::default();
        let expired = CancellationToken::new();
        let (counting_since, counting) = watch::channel(Some(Instant::now()));
        if let Some(limit) = limit {
            let is_reached = is_reached.clone();
            let expired = expired.clone();
            let interrupt = interrupt.clone();
            let stopped = stopped.clone();
            let span = span.clone();
            timer.spawn(async move {
                let ran_out = stopped
                    .run_until_cancelled(count_down(limit, counting))
                    .await;
                if ran_out.is_none() {
                    return;
                }
                is_reached.store(true, Ordering::SeqCst);
                // A statement that is committing may finish, so that a timeout means that nothing
                // was changed.
                if interrupt.stop() {
                    expired.cancel();
                }
                stopped.cancel();
                debug!(parent: &span, "time limit reached");
            });
        }
        Self {
            is_reached,
            expired,
            counting_since,
        }
    }

    pub(super) fn is_reached(&self) -> bool {
        self.is_reached.load(Ordering::SeqCst)
    }

    /// Completes if the limit stops the statement.
    pub(super) async fn expired(&self) {
        self.expired.cancelled().await;
    }

    /// Runs `work` with the count paused.
    pub(super) async fn paused<T>(&self, work: impl Future<Output = T>) -> T {
        let since = self.counting_since.send_replace(None);
        let used = since.map(|since| since.elapsed());
        let value = work.await;
        // If it was paused already, whoever did that resumes it.
        if let Some(used) = used {
            self.counting_since
                .send_replace(Some(Instant::now() - used));
        }
        value
    }
}

async fn count_down(limit: Duration, mut counting: watch::Receiver<Option<Instant>>) {
    loop {
        let deadline = counting
            .borrow_and_update()
            .and_then(|since| since.checked_add(limit));
        let sleep = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now));
        tokio::select! {
            () = sleep, if deadline.is_some() => return,
            Ok(()) = counting.changed() => {}
            else => std::future::pending().await,
        }
    }
}
