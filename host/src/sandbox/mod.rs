//! Runs the Python guest under wasmtime.
//!
//! A [`Statement`] leases instances from the [`pool`], which keeps them by isolation domain. Each call into an
//! instance is a task on the guests' own threads, and gives way every few milliseconds, so it can be stopped.

mod bindings;
mod cache;
mod instance;
mod lease;
mod memory;
mod notice;
mod pool;
mod printer;
mod runtime;
mod statement;
mod tmp;

use std::path::PathBuf;
use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::OnceCell;

pub(crate) use self::bindings::woma::guest::network as wit;
pub(crate) use self::notice::{Notice, Notices};
pub(crate) use self::pool::Domains;
pub(crate) use self::statement::Statement;
use crate::Limits;
use crate::network::{Policies, Trust};

/// What all sandboxes of an engine share.
pub(crate) struct Host {
    pub limits: Limits,
    threads: usize,
    policies: Policies,
    trust: Arc<Trust>,
    cache: Option<PathBuf>,
    /// The guests' threads.
    executor: Handle,
    runtime: OnceCell<Arc<runtime::Runtime>>,
    pool: Arc<pool::Pool>,
    memory: Arc<memory::Total>,
}

impl Host {
    pub(crate) fn new(
        limits: Limits,
        threads: usize,
        policies: Policies,
        trust: Trust,
        cache: Option<PathBuf>,
        executor: Handle,
    ) -> Arc<Self> {
        let pool = pool::Pool::new(&limits, &executor);
        let memory = Arc::new(memory::Total::new(limits.total_memory, Arc::downgrade(&pool)));
        Arc::new(Self {
            limits,
            threads,
            policies,
            trust: Arc::new(trust),
            cache,
            executor,
            runtime: OnceCell::new(),
            pool,
            memory,
        })
    }
}
