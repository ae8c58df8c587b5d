//! Runs statements and writes their results, for scripts and for the shell.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::{StreamExt, TryStreamExt};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use woma::Session;

use crate::options::Options;
use crate::output::Output;
use crate::progress::Progress;
use crate::report::{Interrupted, Located};

/// How long a statement runs before its progress is shown.
const QUIET: Duration = Duration::from_millis(600);

pub struct Runner {
    pub session: Session,
    progress: Progress,
    /// Changes at each Ctrl-C.
    interrupts: watch::Receiver<()>,
    /// The exit code, once the process has been told to end.
    dismissal: watch::Sender<Option<u8>>,
    runtime: Runtime,
}

/// What a statement came to.
pub struct Summary {
    /// `None` if it has no result.
    pub rows: Option<u64>,
    pub elapsed: Duration,
}

impl Runner {
    pub fn new(options: &Options) -> Result<Self> {
        let progress = Progress::default();
        let session = options.engine(&progress)?.session_as(&options.user)?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()?;
        let (interrupt, interrupts) = watch::channel(());
        let mut signals = runtime.block_on(async { crate::signals::interrupts() })?;
        runtime.spawn(async move {
            let mut last: Option<Instant> = None;
            while signals.next().await.is_some() {
                // The first cannot stop a write to a pipe that nobody reads, so a second in a row
                // ends the process.
                if last
                    .replace(Instant::now())
                    .is_some_and(|last| last.elapsed() < Duration::from_secs(2))
                    && interrupt.receiver_count() > 1
                {
                    std::process::exit(Interrupted::BY_CTRL_C.0.into());
                }
                interrupt.send_replace(());
            }
        });
        Ok(Self {
            session,
            progress,
            interrupts,
            dismissal: watch::Sender::default(),
            runtime,
        })
    }

    /// From now on SIGTERM and SIGHUP fail the script, so that it removes its drafts and temporary
    /// files.
    pub fn end_cleanly_on_signals(&self) -> Result<()> {
        /// For a script that is stuck in a write to a pipe.
        const GRACE: Duration = Duration::from_secs(2);
        let mut signals = self
            .runtime
            .block_on(async { crate::signals::dismissals() })?;
        let dismissal = self.dismissal.clone();
        self.runtime.spawn(async move {
            let Some(code) = signals.next().await else {
                return;
            };
            dismissal.send_replace(Some(code));
            tokio::time::sleep(GRACE).await;
            std::process::exit(code.into());
        });
        Ok(())
    }

    /// Runs the statements until one fails. `name` is the script's, for errors.
    pub fn script(
        &self,
        name: Option<&str>,
        script: &str,
        output: &mut Output,
        mut done: impl FnMut(Summary),
    ) -> Result<()> {
        let mut interrupts = self.interrupts.clone();
        interrupts.mark_unchanged();
        let mut dismissal = self.dismissal.subscribe();
        for piece in woma_engine::parse::split(script) {
            let outcome = self.runtime.block_on(async {
                tokio::select! {
                    biased;
                    Ok(()) = interrupts.changed() => Err(Interrupted::BY_CTRL_C.into()),
                    Ok(code) = dismissal.wait_for(Option::is_some) => Err(Interrupted(code.unwrap_or(1)).into()),
                    outcome = self.statement(piece.sql, output) => outcome,
                }
            });
            self.progress.suspend(|| ());
            done(
                outcome.map_err(|error| match error.downcast::<woma::Error>() {
                    Ok(own) => Located::new(own, name, script, piece.start).into(),
                    Err(other) => other,
                })?,
            );
        }
        Ok(())
    }

    async fn statement(&self, sql: &str, output: &mut Output) -> Result<Summary> {
        let started = Instant::now();
        let count = std::cell::Cell::new(0);
        let write = async {
            let mut rows = self.session.sql(sql).await?;
            if rows.schema().fields().is_empty() {
                return Ok(rows.batches().await.map(|_| None)?);
            }
            output.begin(rows.schema())?;
            while let Some(batch) = rows.try_next().await? {
                count.update(|count| count + batch.num_rows() as u64);
                output.write(&batch, &self.progress)?;
            }
            output.end(&self.progress).map(|()| Some(count.get()))
        };
        let show_progress = async {
            tokio::time::sleep(QUIET).await;
            loop {
                self.progress.tick(started.elapsed(), count.get());
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        let rows = tokio::select! {
            rows = write => rows?,
            never = show_progress => never,
        };
        Ok(Summary {
            rows,
            elapsed: started.elapsed(),
        })
    }

    /// One column of a query's result, as text. A failure gives nothing.
    pub fn column(&self, sql: &str, n: usize) -> Vec<String> {
        let batches = self
            .runtime
            .block_on(async { self.session.sql(sql).await?.batches().await })
            .unwrap_or_default();
        batches
            .iter()
            .flat_map(|batch| {
                (0..batch.num_rows())
                    .filter_map(|row| woma_engine::text::cell(batch.column(n), row).ok()?)
            })
            .collect()
    }
}
