//! The threads that run SQL.
//!
//! Planning, or one batch of an operator, can compute for long without giving way, and on shared
//! threads every other statement would wait for it. So each statement gets a crew of threads to
//! itself, and the system shares out the cores.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Handle, Runtime};

use crate::{Result, internal, lock};

/// Code recurses as deep as a statement or a type nests. This is address space: only what is used
/// takes memory.
const STACK: usize = 256 << 20;
/// Beyond this many threads in all, statements share crews.
const MAX_THREADS: usize = 2048;
/// A crew that has had nothing to do for this long ends, unless it is the first.
const IDLE: Duration = Duration::from_secs(3);

/// A runtime for code that may recurse deeply.
pub(crate) fn runtime(name: &str, threads: usize, builder: &mut Builder) -> Result<Runtime> {
    builder
        .worker_threads(threads)
        .thread_name(name)
        .thread_stack_size(STACK)
        .enable_all();
    // Tokio panics if the system has no thread to give.
    let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.build()));
    built
        .map_err(|_| internal("the system refused a new thread"))?
        .map_err(internal)
}

pub(crate) struct QueryThreads {
    /// Of each crew.
    threads: usize,
    crews: Mutex<Vec<Crew>>,
}

struct Crew {
    runtime: Runtime,
    /// Each statement that runs here holds a clone.
    handle: Arc<Handle>,
    last_busy: Instant,
}

impl Crew {
    fn new(threads: usize) -> Result<Self> {
        let runtime = runtime(
            "woma-query",
            threads,
            Builder::new_multi_thread().thread_keep_alive(IDLE),
        )?;
        Ok(Self {
            handle: Arc::new(runtime.handle().clone()),
            runtime,
            last_busy: Instant::now(),
        })
    }

    fn statements(&self) -> usize {
        Arc::strong_count(&self.handle) - 1
    }

    /// The tasks of a statement that was stopped take a moment to notice.
    fn is_free(&self) -> bool {
        self.statements() == 0 && self.runtime.metrics().num_alive_tasks() == 0
    }
}

impl QueryThreads {
    /// Spare crews are ended from a task on `sweeper`.
    pub(crate) fn new(threads: usize, sweeper: &Handle) -> Result<Arc<Self>> {
        let all = Arc::new(Self {
            threads,
            crews: Mutex::new(vec![Crew::new(threads)?]),
        });
        let swept = Arc::downgrade(&all);
        sweeper.spawn(async move {
            while swept.upgrade().map(|all| all.end_idle_crews()).is_some() {
                tokio::time::sleep(IDLE / 2).await;
            }
        });
        Ok(all)
    }

    /// Threads for one statement, which are its own for as long as it holds the handle.
    pub(crate) fn take(&self) -> Result<Arc<Handle>> {
        let mut crews = lock(&self.crews);
        if !crews.iter().any(Crew::is_free) && (crews.len() + 1) * self.threads <= MAX_THREADS {
            // If there can be no more, the statement shares a crew.
            crews.extend(Crew::new(self.threads));
        }
        let least_busy = crews
            .iter_mut()
            .min_by_key(|crew| (!crew.is_free(), crew.statements()));
        let crew = least_busy.ok_or_else(|| internal("the engine has been shut down"))?;
        crew.last_busy = Instant::now();
        Ok(crew.handle.clone())
    }

    fn end_idle_crews(&self) {
        let mut crews = lock(&self.crews);
        crews
            .iter_mut()
            .filter(|crew| !crew.is_free())
            .for_each(|crew| crew.last_busy = Instant::now());
        let spare = crews.len().min(1)..;
        for crew in crews.extract_if(spare, |crew| crew.last_busy.elapsed() > IDLE) {
            crew.runtime.shutdown_background();
        }
    }

    /// Takes the runtimes, for the engine to shut down.
    pub(crate) fn disband(&self) -> Vec<Runtime> {
        lock(&self.crews)
            .drain(..)
            .map(|crew| crew.runtime)
            .collect()
    }
}
