//! The memory of sorts, joins and aggregations.

use std::fmt;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};

/// How many spilled files a sort merges at once.
const FAN_IN: usize = 16;

pub(crate) fn runtime(limit: usize) -> Result<Arc<RuntimeEnv>> {
    let pool = Arc::new(SortsFinish(FairSpillPool::new(limit)));
    RuntimeEnvBuilder::new().with_memory_pool(pool).with_max_spill_merge_fan_in(FAN_IN).build_arc()
}

/// DataFusion's fair pool, except that a sort always finishes.
///
/// There, one sort's merge takes all free memory, and the sort beside it fails. Here merges are not counted: one holds
/// only what its sort has just given back, or a few batches of each of [`FAN_IN`] files. And a sort that has spilled
/// all it had may always take one more batch.
#[derive(Debug)]
struct SortsFinish(FairSpillPool);

fn is_merge(reservation: &MemoryReservation) -> bool {
    reservation.consumer().name().starts_with("ExternalSorterMerge[")
}

impl MemoryPool for SortsFinish {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.0.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.0.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        if !is_merge(reservation) {
            self.0.grow(reservation, additional);
        }
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        if !is_merge(reservation) {
            self.0.shrink(reservation, shrink);
        }
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let is_empty_sort = reservation.size() == 0 && reservation.consumer().name().starts_with("ExternalSorter[");
        if is_merge(reservation) || is_empty_sort {
            self.grow(reservation, additional);
            return Ok(());
        }
        self.0.try_grow(reservation, additional)
    }

    fn reserved(&self) -> usize {
        self.0.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.0.memory_limit()
    }
}

impl fmt::Display for SortsFinish {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
