//! wasmtime's pooling allocator. A new sandbox takes a slot whose pages are mapped already, and
//! have been put back to the snapshot's contents, which saves it some 400 page faults.

use tokio::sync::{Semaphore, SemaphorePermit};
use wasmtime::{Config, Enabled, Engine, PoolingAllocationConfig};

pub(super) type Permit = SemaphorePermit<'static>;

/// The standard guest starts with more than this, so the memory limit is reached before the slots
/// run out.
const LEAST_MEMORY: u64 = 16 << 20;
/// Each slot takes over 4 GiB of address space, of which a process has 128 TiB.
const MOST_SLOTS: u32 = 2048;
/// So only this many engines in one process get a pool.
static POOLS: Semaphore = Semaphore::const_new(4);

/// `None` if the limits, other engines or the system leave no room for a pool. Sandboxes then start
/// more slowly.
pub(super) fn pooled(mut config: Config, total_memory: u64) -> Option<(Engine, Permit)> {
    let slots = u32::try_from(total_memory / LEAST_MEMORY + 16).ok()?;
    if slots > MOST_SLOTS {
        return None;
    }
    let permit = POOLS.try_acquire().ok()?;
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(slots)
        .total_memories(slots)
        .total_stacks(slots)
        .total_gc_heaps(0);
    // The guest is linked from a few dozen modules, which share a few tables.
    pool.total_core_instances(slots * 64)
        .total_tables(slots * 4)
        .table_elements(1 << 15);
    pool.max_core_instance_size(16 << 20)
        .max_component_instance_size(64 << 20);
    // What an unused slot keeps is outside every limit, so it is little.
    pool.max_unused_warm_slots(0).pagemap_scan(Enabled::Auto);
    pool.linear_memory_keep_resident(4 << 20)
        .table_keep_resident(128 << 10)
        .async_stack_keep_resident(64 << 10);
    config.async_stack_zeroing(true).allocation_strategy(pool);
    Some((Engine::new(&config).ok()?, permit))
}
