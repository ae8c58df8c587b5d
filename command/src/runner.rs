//! Runs statements and writes their results, for scripts and for the shell.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures::{Stream, StreamExt, TryStreamExt};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use woma::Session;

use crate::options::EngineOptions;
use crate::output::Output;
use crate::progress::Progress;
use crate::report::{Interrupted, ScriptError};
use crate::signals;

/// How long a statement runs before its progress is shown.
const PROGRESS_DELAY: Duration = Duration::from_millis(600);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// A second Ctrl-C within this time ends the process.
const DOUBLE_INTERRUPT: Duration = Duration::from_secs(2);
/// How long a script may take to end after SIGTERM. It may be stuck in a write to a pipe.
const TERMINATION_GRACE: Duration = Duration::from_secs(2);

/// A session whose statements show their progress, and stop at Ctrl-C.
pub struct Runner {
    pub(crate) session: Session,
    progress: Progress,
    /// Changes at each Ctrl-C.
    interrupts: watch::Receiver<()>,
    /// The exit code, once the process has been told to end.
    termination: watch::Sender<Option<u8>>,
    runtime: Runtime,
}

/// How a statement that succeeded went.
pub struct Summary {
    /// The rows of its result. `None` if it is not a query.
    pub rows: Option<u64>,
    /// Its wall time, with the writing of its rows.
    pub elapsed: Duration,
}

impl Runner {
    /// Opens a session as `--user`, and takes over the process's handling of Ctrl-C.
    pub fn new(options: &EngineOptions) -> Result<Self> {
        let progress = Progress::default();
        let session = options.build_engine(&progress)?.session_as(&options.user)?;
        // Statements are awaited on the calling thread. The worker is for signals, which must be
        // handled even while that thread is stuck in a write.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()?;
        let (sender, interrupts) = watch::channel(());
        let signals = runtime.block_on(async { signals::interrupts() })?;
        runtime.spawn(forward_interrupts(signals, sender));
        Ok(Self {
            session,
            progress,
            interrupts,
            termination: watch::Sender::default(),
            runtime,
        })
    }

    /// From now on SIGTERM and SIGHUP fail the script, so that it removes its drafts and temporary
    /// files.
    pub(crate) fn end_cleanly_on_signals(&self) -> Result<()> {
        let mut signals = self.runtime.block_on(async { signals::terminations() })?;
        let termination = self.termination.clone();
        self.runtime.spawn(async move {
            let Some(exit_code) = signals.next().await else {
                return;
            };
            termination.send_replace(Some(exit_code));
            tokio::time::sleep(TERMINATION_GRACE).await;
            std::process::exit(exit_code.into());
        });
        Ok(())
    }

    /// Runs the statements until one fails, and draws the first rows of each result as a table.
    /// `name` is the script's, for errors.
    pub fn run_interactive(
        &self,
        name: Option<&str>,
        script: &str,
        on_success: impl FnMut(Summary),
    ) -> Result<()> {
        self.run(name, script, &mut Output::interactive(), on_success)
    }

    pub(crate) fn run(
        &self,
        name: Option<&str>,
        script: &str,
        output: &mut Output,
        mut on_success: impl FnMut(Summary),
    ) -> Result<()> {
        let mut interrupts = self.interrupts.clone();
        // A Ctrl-C from before this script is not meant for it.
        interrupts.mark_unchanged();
        let mut termination = self.termination.subscribe();
        for statement in woma_engine::parse::split(script) {
            let span = tracing::debug_span!("script_statement", line = statement.start.line);
            let _entered = span.enter();
            let outcome = self.runtime.block_on(async {
                tokio::select! {
                    biased;
                    Ok(()) = interrupts.changed() => Err(Interrupted::BY_CTRL_C.into()),
                    Ok(exit_code) = termination.wait_for(Option::is_some) => {
                        let exit_code = exit_code.unwrap_or(1);
                        Err(Interrupted { exit_code }.into())
                    }
                    outcome = self.run_with_progress(statement.sql, output) => outcome,
                }
            });
            self.progress.clear();
            let summary = outcome.map_err(|error| match error.downcast::<woma::Error>() {
                Ok(own) => ScriptError::new(own, name, script, statement.start).into(),
                Err(other) => other,
            })?;
            on_success(summary);
        }
        Ok(())
    }

    async fn run_with_progress(&self, sql: &str, output: &mut Output) -> Result<Summary> {
        let started = Instant::now();
        let row_count = Cell::new(0);
        let show_progress = async {
            tokio::time::sleep(PROGRESS_DELAY).await;
            loop {
                self.progress.tick(started.elapsed(), row_count.get());
                tokio::time::sleep(PROGRESS_INTERVAL).await;
            }
        };
        let rows = tokio::select! {
            rows = self.write_result(sql, output, &row_count) => rows?,
            never = show_progress => never,
        };
        Ok(Summary {
            rows,
            elapsed: started.elapsed(),
        })
    }

    /// Returns the number of rows, if the statement is a query.
    async fn write_result(
        &self,
        sql: &str,
        output: &mut Output,
        row_count: &Cell<u64>,
    ) -> Result<Option<u64>> {
        let mut rows = self.session.sql(sql).await?;
        if rows.schema().fields().is_empty() {
            rows.batches().await?;
            return Ok(None);
        }
        output.begin(rows.schema())?;
        while let Some(batch) = rows.try_next().await? {
            row_count.update(|count| count + batch.num_rows() as u64);
            output.write(&batch, &self.progress)?;
        }
        output.end(&self.progress)?;
        Ok(Some(row_count.get()))
    }

    /// One column of a query's result, as text, without its NULLs. A failure gives nothing.
    pub fn query_column(&self, sql: &str, column: usize) -> Vec<String> {
        let query = async { self.session.sql(sql).await?.batches().await };
        let mut values = Vec::new();
        for batch in self.runtime.block_on(query).unwrap_or_default() {
            for row in 0..batch.num_rows() {
                if let Ok(Some(text)) = woma_engine::text::cell(batch.column(column), row) {
                    values.push(text);
                }
            }
        }
        values
    }
}

/// Tells the running script of each Ctrl-C. That cannot stop a write to a pipe that nobody reads,
/// so a second one in a row ends the process.
async fn forward_interrupts(
    mut signals: impl Stream<Item = ()> + Unpin,
    sender: watch::Sender<()>,
) {
    let mut previous: Option<Instant> = None;
    while signals.next().await.is_some() {
        let is_repeated = previous.is_some_and(|at| at.elapsed() < DOUBLE_INTERRUPT);
        // The runner always has one receiver, and a script has another while it runs.
        let is_script_running = sender.receiver_count() > 1;
        if is_repeated && is_script_running {
            std::process::exit(Interrupted::BY_CTRL_C.exit_code.into());
        }
        previous = Some(Instant::now());
        sender.send_replace(());
    }
}
