//! Runs the Python guest under wasmtime.
//!
//! A [`Statement`] leases instances from the [`pool`], which keeps them by isolation domain. Each
//! call into an instance runs on the guests' own threads, and gives way every few milliseconds, so
//! it can be stopped.
//!
//! The `tracing` events here carry only numbers, flags and fixed words. Names, SQL and messages can
//! hold a secret, and stay out.

mod bindings;
mod cache;
mod idle;
mod instance;
mod lease;
mod library;
mod memory;
mod notice;
mod pool;
mod printer;
mod request;
mod runtime;
pub(crate) mod science;
mod slots;
mod statement;
mod time_limit;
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
use crate::packages::Packages;

/// The settings of an engine's sandboxes, besides their limits.
pub(crate) struct HostConfig {
    pub threads: usize,
    pub policies: Policies,
    pub trust: Arc<Trust>,
    pub packages: Packages,
    pub cache: Option<PathBuf>,
    /// Whether every function runs on the scientific runtime.
    pub always_science: bool,
}

/// What all sandboxes of an engine share.
pub(crate) struct Host {
    limits: Limits,
    config: HostConfig,
    /// The guests' threads.
    executor: Handle,
    /// Counts down the statements' time.
    timer: Handle,
    standard: OnceCell<Arc<runtime::Runtime>>,
    science: OnceCell<Arc<runtime::Runtime>>,
    pool: Arc<pool::Pool>,
    memory: Arc<memory::Total>,
}

impl Host {
    pub(crate) fn new(
        limits: Limits,
        config: HostConfig,
        executor: Handle,
        timer: Handle,
    ) -> Arc<Self> {
        let pool = pool::Pool::new(&limits, &executor);
        let memory = Arc::new(memory::Total::new(
            limits.total_memory,
            Arc::downgrade(&pool),
        ));
        Arc::new(Self {
            limits,
            config,
            executor,
            timer,
            standard: OnceCell::new(),
            science: OnceCell::new(),
            pool,
            memory,
        })
    }

    /// A host on the same threads, with other limits and no network.
    fn isolated(&self, limits: Limits) -> Arc<Self> {
        let config = HostConfig {
            threads: 1,
            policies: Policies::default(),
            trust: self.config.trust.clone(),
            packages: Packages::new(None),
            cache: None,
            always_science: false,
        };
        Self::new(limits, config, self.executor.clone(), self.timer.clone())
    }
}
