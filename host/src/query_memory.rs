//! The pool behind `--query-memory`.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::common::resources_err;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use woma_engine::limits::WORKING_MEMORY;

/// How many spilled files a sort merges at once.
const FAN_IN: usize = 16;

pub(crate) fn runtime(limit: usize) -> Result<Arc<RuntimeEnv>> {
    let pool = Arc::new(Pool {
        fair: FairSpillPool::new(limit),
        limit,
        unspillable: AtomicUsize::new(0),
    });
    RuntimeEnvBuilder::new()
        .with_memory_pool(pool)
        .with_max_spill_merge_fan_in(FAN_IN)
        .build_arc()
}

/// DataFusion's fair pool, with two changes.
///
/// **A sort always finishes.** In the fair pool, one sort's merge takes all free memory, and the
/// sort beside it fails. So merges are not counted: one holds only what its sort has just released,
/// or a few batches of each of [`FAN_IN`] files. And a sort that has spilled all it had may always
/// take one more batch.
///
/// **What can be spilled makes room for expressions.** In the fair pool, a sort keeps all memory
/// until it needs more itself, so no expression beside it could have any. So [`WORKING_MEMORY`] is
/// weighed only against what cannot be spilled. The sort's share shrinks by it, and it soon spills.
#[derive(Debug)]
struct Pool {
    fair: FairSpillPool,
    limit: usize,
    unspillable: AtomicUsize,
}

impl Pool {
    /// Counts `additional` bytes as unspillable, unless that would pass the limit.
    fn try_add_unspillable(&self, additional: usize) -> bool {
        let add = |held: usize| {
            held.checked_add(additional)
                .filter(|total| *total <= self.limit)
        };
        self.unspillable
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, add)
            .is_ok()
    }
}

fn unspillable_part(reservation: &MemoryReservation, bytes: usize) -> usize {
    if reservation.consumer().can_spill() {
        0
    } else {
        bytes
    }
}

fn is_merge(reservation: &MemoryReservation) -> bool {
    reservation
        .consumer()
        .name()
        .starts_with("ExternalSorterMerge[")
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        if !is_merge(reservation) {
            self.fair.grow(reservation, additional);
            self.unspillable
                .fetch_add(unspillable_part(reservation, additional), Ordering::Relaxed);
        }
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        if !is_merge(reservation) {
            self.fair.shrink(reservation, shrink);
            self.unspillable
                .fetch_sub(unspillable_part(reservation, shrink), Ordering::Relaxed);
        }
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let is_empty_sort =
            reservation.size() == 0 && reservation.consumer().name().starts_with("ExternalSorter[");
        if is_merge(reservation) || is_empty_sort {
            self.grow(reservation, additional);
            return Ok(());
        }
        if reservation.consumer().name() == WORKING_MEMORY {
            if !self.try_add_unspillable(additional) {
                return resources_err!("{additional} bytes more for {WORKING_MEMORY} do not fit");
            }
            self.fair.grow(reservation, additional);
            return Ok(());
        }
        self.fair.try_grow(reservation, additional)?;
        self.unspillable
            .fetch_add(unspillable_part(reservation, additional), Ordering::Relaxed);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fair.fmt(f)
    }
}
