//! One run of a common table expression for all its references, so that no function in it is called
//! twice.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use futures::StreamExt;
use futures::lock::Mutex;
use futures::stream::BoxStream;

use crate::Result;
use crate::types::batch;

type Batches = BoxStream<'static, Result<RecordBatch>>;

/// The rows produced so far. They are produced only as the foremost reader needs them.
#[derive(Default)]
pub(crate) struct Replay {
    references: AtomicUsize,
    /// The lock is asynchronous because the foremost reader holds it while it waits for a batch.
    recording: Mutex<Option<Recording>>,
}

struct Recording {
    source: futures::stream::Fuse<Batches>,
    /// A failure is kept too, so that every reader meets it at the same place.
    seen: Vec<Result<RecordBatch>>,
    memory: MemoryReservation,
}

impl Replay {
    pub(crate) fn add_reference(&self) {
        self.references.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.references.load(Ordering::Relaxed) > 1
    }

    /// Every reference has a copy of the plan. Only that of the first reader ever runs.
    pub(crate) fn read(
        self: Arc<Self>,
        source: Batches,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Batches {
        let memory = MemoryConsumer::new("a common table expression that is used twice")
            .register(context.memory_pool());
        let mut own_recording = Some(Recording {
            source: source.fuse(),
            seen: Vec::new(),
            memory,
        });
        Box::pin(async_stream::try_stream! {
            for position in 0.. {
                let Some(rows) = self.batch_at(position, &mut own_recording).await? else {
                    break;
                };
                // Under this reference's names for the columns.
                yield batch(&schema, rows.columns().to_vec(), rows.num_rows())?;
            }
        })
    }

    /// The first reader's recording becomes the shared one, and any other's is dropped unread.
    async fn batch_at(
        &self,
        position: usize,
        own_recording: &mut Option<Recording>,
    ) -> Result<Option<RecordBatch>> {
        let mut shared = self.recording.lock().await;
        if let Some(own) = own_recording.take() {
            shared.get_or_insert(own);
        }
        let Some(recording) = &mut *shared else {
            return Ok(None);
        };
        if position == recording.seen.len()
            && let Some(next) = recording.source.next().await
        {
            let kept = next.and_then(|rows| recording.reserve(rows));
            recording.seen.push(kept);
        }
        recording.seen.get(position).cloned().transpose()
    }
}

impl Recording {
    fn reserve(&mut self, rows: RecordBatch) -> Result<RecordBatch> {
        self.memory.try_grow(rows.get_array_memory_size())?;
        Ok(rows)
    }
}
