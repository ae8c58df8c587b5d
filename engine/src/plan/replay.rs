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
    recording: Mutex<Option<Recording>>,
}

struct Recording {
    source: futures::stream::Fuse<Batches>,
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
        let mut own = Some(Recording {
            source: source.fuse(),
            seen: Vec::new(),
            memory,
        });
        Box::pin(async_stream::try_stream! {
            for position in 0.. {
                let Some(rows) = self.get(position, &mut own).await? else { break };
                yield batch(&schema, rows.columns().to_vec(), rows.num_rows())?;
            }
        })
    }

    async fn get(
        &self,
        position: usize,
        own: &mut Option<Recording>,
    ) -> Result<Option<RecordBatch>> {
        let mut recording = self.recording.lock().await;
        *recording = recording.take().or(own.take());
        let Some(Recording {
            source,
            seen,
            memory,
        }) = &mut *recording
        else {
            return Ok(None);
        };
        if position == seen.len() {
            let keep = |rows: RecordBatch| {
                Ok(memory
                    .try_grow(rows.get_array_memory_size())
                    .map(|()| rows)?)
            };
            seen.extend(source.next().await.map(|next| next.and_then(keep)));
        }
        seen.get(position).cloned().transpose()
    }
}
