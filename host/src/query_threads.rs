//! The threads that run SQL.
//!
//! Planning, or one batch of an operator, can compute for long without giving way, and on shared
//! threads every other statement would wait for it. So each statement gets a thread pool to itself,
//! and the system shares out the cores.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Handle, Runtime};

use crate::{Result, internal, lock};

/// Code recurses as deep as a statement or a type nests. This is address space: only what is used
/// takes memory.
const STACK_BYTES: usize = 256 << 20;
/// Beyond this many threads in all, statements share pools.
const MAX_THREADS: usize = 2048;
/// A pool that has had nothing to do for this long ends, unless it is the first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(3);

/// A runtime for code that may recurse deeply.
pub(crate) fn runtime(name: &str, threads: usize, builder: &mut Builder) -> Result<Runtime> {
    builder
        .worker_threads(threads)
        .thread_name(name)
        .thread_stack_size(STACK_BYTES)
        .enable_all();
    // Tokio panics if the system refuses it a thread.
    let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.build()));
    built
        .map_err(|_| internal("the system refused a new thread"))?
        .map_err(internal)
}

pub(crate) struct QueryThreads {
    threads_per_pool: usize,
    pools: Mutex<Vec<ThreadPool>>,
}

struct ThreadPool {
    runtime: Runtime,
    /// Each statement that runs here holds a clone.
    handle: Arc<Handle>,
    last_busy: Instant,
}

impl ThreadPool {
    fn new(threads: usize) -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.thread_keep_alive(IDLE_TIMEOUT);
        let runtime = runtime("woma-query", threads, &mut builder)?;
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
    /// Idle pools are ended from a task on `sweeper`.
    pub(crate) fn new(threads_per_pool: usize, sweeper: &Handle) -> Result<Arc<Self>> {
        let first = ThreadPool::new(threads_per_pool)?;
        let threads = Arc::new(Self {
            threads_per_pool,
            pools: Mutex::new(vec![first]),
        });
        sweeper.spawn(sweep(Arc::downgrade(&threads)));
        Ok(threads)
    }

    /// Threads for one statement, which are its own for as long as it holds the handle.
    pub(crate) fn take(&self) -> Result<Arc<Handle>> {
        let mut pools = lock(&self.pools);
        let has_free_pool = pools.iter().any(ThreadPool::is_free);
        let has_room = (pools.len() + 1) * self.threads_per_pool <= MAX_THREADS;
        // If there can be no new pool, the statement shares one.
        if !has_free_pool
            && has_room
            && let Ok(pool) = ThreadPool::new(self.threads_per_pool)
        {
            pools.push(pool);
        }
        let least_busy = pools
            .iter_mut()
            .min_by_key(|pool| (!pool.is_free(), pool.statements()));
        let pool = least_busy.ok_or_else(|| internal("the engine has been shut down"))?;
        pool.last_busy = Instant::now();
        Ok(pool.handle.clone())
    }

    fn end_idle_pools(&self) {
        let mut pools = lock(&self.pools);
        for pool in pools.iter_mut().filter(|pool| !pool.is_free()) {
            pool.last_busy = Instant::now();
        }
        let after_first = pools.len().min(1)..;
        for pool in pools.extract_if(after_first, |pool| pool.last_busy.elapsed() > IDLE_TIMEOUT) {
            pool.runtime.shutdown_background();
        }
    }

    /// Removes every pool, for the engine to shut down.
    pub(crate) fn take_runtimes(&self) -> Vec<Runtime> {
        lock(&self.pools)
            .drain(..)
            .map(|pool| pool.runtime)
            .collect()
    }
}

/// Ends idle pools, for as long as the engine lives.
async fn sweep(threads: Weak<QueryThreads>) {
    loop {
        match threads.upgrade() {
            Some(threads) => threads.end_idle_pools(),
            None => return,
        }
        tokio::time::sleep(IDLE_TIMEOUT / 2).await;
    }
}
