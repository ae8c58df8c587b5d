//! How much a statement and its sandboxes may use.

use std::time::Duration;

use crate::{Result, invalid_setting};

/// The bounds on statements and sandboxes. Sizes are in bytes.
///
/// ```
/// let mut limits = woma::Limits::default();
/// limits.timeout = Some(std::time::Duration::from_secs(30));
/// limits.memory = 256 << 20;
/// let engine = woma::Engine::builder().limits(limits).build()?;
/// # Ok::<(), woma::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The wall time of a statement, until its last row is read. Default: none.
    pub timeout: Option<Duration>,
    /// The memory of one sandbox. Default: 1 GiB.
    pub memory: u64,
    /// The memory of all sandboxes together. Default: 8 GiB.
    pub total_memory: u64,
    /// The memory of all queries together: their operators, the values that their expressions
    /// build, and tables in memory. Sorts and aggregations spill to disk beyond it. Default: 4 GiB.
    pub query_memory: u64,
    /// The size of one sandbox's `/tmp`. Default: 256 MiB.
    pub tmp_size: u64,
    /// The files and folders that one sandbox may have open. Default: 64.
    pub open_files: usize,
    /// The sockets that one sandbox may have open. Default: 32.
    pub connections: usize,
    /// What the functions of one statement may print. Default: 64 MiB.
    pub printed_output: u64,
    /// One row of a function's arguments or results, and so any one value. Default: 64 MiB.
    pub row_size: u64,
    /// The text of one statement. Default: 16 MiB.
    pub sql_size: u64,
    /// The sandboxes that one call may use while they mostly wait for the network. Default: 16.
    pub network_concurrency: usize,
    /// The sandboxes that are kept between statements, over all sessions. Default: 64.
    pub idle_sandboxes: usize,
    /// How long an unused sandbox is kept. Default: 10 minutes.
    pub idle_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            timeout: None,
            memory: 1 << 30,
            total_memory: 8 << 30,
            query_memory: 4 << 30,
            tmp_size: 256 << 20,
            open_files: 64,
            connections: 32,
            printed_output: 64 << 20,
            row_size: 64 << 20,
            sql_size: 16 << 20,
            network_concurrency: 16,
            idle_sandboxes: 64,
            idle_timeout: Duration::from_secs(600),
        }
    }
}

impl Limits {
    pub(crate) fn check(&self) -> Result<()> {
        if self.timeout == Some(Duration::ZERO) {
            return Err(invalid_setting(
                "The time limit (--timeout) must be more than zero.",
            ));
        }
        if self.row_size > 1 << 30 {
            return Err(invalid_setting(
                "The row size limit (--max-row) can be at most 1 GiB.",
            ));
        }
        if self.network_concurrency == 0 {
            return Err(invalid_setting(
                "The network concurrency (--net-concurrency) must be at least 1.",
            ));
        }
        Ok(())
    }
}

pub(crate) fn as_usize(bytes: u64) -> usize {
    usize::try_from(bytes).unwrap_or(usize::MAX)
}
