//! Rows that stay in memory: those of a temporary table, or of a catalog without a folder.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};
use futures::TryStreamExt;
use futures::stream::BoxStream;

use crate::Result;

/// Rows that a statement wrote count against the queries' memory for as long as they are kept.
/// Registered rows are the embedder's, and do not.
#[derive(Clone, Default)]
pub(crate) struct Kept {
    pub batches: Vec<RecordBatch>,
    memory: Vec<Arc<MemoryReservation>>,
}

impl Kept {
    pub(crate) fn registered(batches: Vec<RecordBatch>) -> Self {
        Self {
            batches,
            memory: Vec::new(),
        }
    }

    pub(crate) async fn collect(
        mut rows: BoxStream<'_, Result<RecordBatch>>,
        pool: &Arc<dyn MemoryPool>,
    ) -> Result<Self> {
        let memory = MemoryConsumer::new("a table in memory").register(pool);
        let mut batches = Vec::new();
        while let Some(batch) = rows.try_next().await? {
            memory.try_grow(crate::limits::size::of_batch(&batch))?;
            batches.push(batch);
        }
        Ok(Self {
            batches,
            memory: vec![Arc::new(memory)],
        })
    }

    pub(crate) fn append(&mut self, more: Self) {
        self.batches.extend(more.batches);
        self.memory.extend(more.memory);
    }
}
