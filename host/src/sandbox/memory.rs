//! The limits on linear memory: of one sandbox, and of all together.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use bytesize::ByteSize;
use wasmtime::ResourceLimiter;
use woma_engine::class;

use super::pool::Pool;
use super::{Notice, Notices};

/// No guest of ours grows a table at run time.
const MAX_TABLE_ELEMENTS: usize = 1 << 20;
/// All that a 32-bit guest can address.
const MAX_BYTES: u64 = 1 << 32;
/// No limit counts this much of a sandbox's snapshot, which sandboxes share. It covers what the
/// runtimes have grown by since the first release, so that a limit that was enough then still is.
const UNCOUNTED_BYTES: usize = 4 << 20;

pub(super) struct Total {
    limit: u64,
    used: AtomicU64,
    pool: Weak<Pool>,
}

impl Total {
    pub(super) fn new(limit: u64, pool: Weak<Pool>) -> Self {
        Self {
            limit,
            used: AtomicU64::new(0),
            pool,
        }
    }

    /// Idle sandboxes make way for one that is working.
    fn reserve(&self, bytes: u64) -> bool {
        while !self.try_add(bytes) {
            let could_fit = bytes <= self.limit;
            if !could_fit || !self.evict_one() {
                return false;
            }
        }
        true
    }

    fn try_add(&self, bytes: u64) -> bool {
        let add = |used: u64| used.checked_add(bytes).filter(|total| *total <= self.limit);
        self.used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, add)
            .is_ok()
    }

    fn evict_one(&self) -> bool {
        self.pool.upgrade().is_some_and(|pool| pool.evict("memory"))
    }
}

/// One sandbox's share.
pub(super) struct Memory {
    pub used: u64,
    limit: u64,
    total: Arc<Total>,
    notices: Notices,
}

impl Memory {
    pub(super) fn new(limit: u64, total: Arc<Total>, notices: Notices) -> Self {
        Self {
            used: 0,
            limit: limit.min(MAX_BYTES),
            total,
            notices,
        }
    }

    pub(super) fn over_limit(&self) -> Notice {
        let limit = ByteSize(self.limit);
        let message = format!("The sandbox reached its memory limit of {limit} (--memory).");
        Notice::limit(class::MEMORY_LIMIT, message)
    }
}

impl ResourceLimiter for Memory {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        let growth = desired.saturating_sub(current.max(UNCOUNTED_BYTES)) as u64;
        let is_over_limit = self.used.saturating_add(growth) > self.limit;
        if is_over_limit || maximum.is_some_and(|maximum| desired > maximum) {
            self.notices.add(self.over_limit());
            return Ok(false);
        }
        if !self.total.reserve(growth) {
            let message = format!(
                "All sandboxes together reached their memory limit of {} (--total-memory).",
                ByteSize(self.total.limit)
            );
            self.notices
                .add(Notice::limit(class::TOTAL_MEMORY_LIMIT, message));
            return Ok(false);
        }
        self.used += growth;
        Ok(true)
    }

    fn table_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(desired <= MAX_TABLE_ELEMENTS)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.total.used.fetch_sub(self.used, Ordering::Relaxed);
    }
}
