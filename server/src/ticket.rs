//! A query's rows, from when a client gets their ticket until it has fetched them.

use std::time::Instant;

use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::SchemaRef;

use crate::statement::Slot;
use crate::status::internal;

pub type Batches = BoxStream<'static, Result<RecordBatch, Status>>;

/// What a ticket stands for. It can be fetched once, and cancelled until it ends.
pub struct PendingResult {
    pub schema: SchemaRef,
    /// The handle of the prepared statement that it came from.
    pub prepared_handle: Option<Vec<u8>>,
    batches: Option<Batches>,
    /// Also set when the rows have been fetched, or have been dropped.
    stop: CancellationToken,
    issued: Instant,
}

impl PendingResult {
    /// The rows pass through a task of their own, so that a client that has stopped reading cannot
    /// keep the slot.
    pub fn new(
        slot: Slot,
        schema: SchemaRef,
        rows: impl Stream<Item = woma::Result<RecordBatch>> + Send + Unpin + 'static,
    ) -> Self {
        let stop = slot.stop.clone();
        // Room for one batch, so that the query runs no further ahead than its reader.
        let (sender, mut receiver) = mpsc::channel(1);
        let forwarding = tokio::spawn(forward(slot, schema.clone(), rows, sender));
        let stop_when_dropped = stop.clone().drop_guard();
        let batches = async_stream::try_stream! {
            let _guard = stop_when_dropped;
            while let Some(batch) = receiver.recv().await {
                yield batch;
            }
            forwarding.await.map_err(internal)??;
        };
        let batches = batches.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Self {
            schema,
            prepared_handle: None,
            batches: Some(batches.boxed()),
            stop,
            issued: Instant::now(),
        }
    }

    pub fn fetch(&mut self) -> Option<(SchemaRef, Batches)> {
        Some((self.schema.clone(), self.batches.take()?))
    }

    pub fn cancel(&self) {
        self.stop.cancel();
    }

    pub fn is_fetched(&self) -> bool {
        self.batches.is_none()
    }

    /// Whether there is nothing left to fetch or to cancel.
    pub fn is_finished(&self) -> bool {
        self.is_fetched() && self.stop.is_cancelled()
    }

    /// The least goes first when tickets must make room.
    pub fn eviction_order(&self) -> impl Ord + use<> {
        (self.is_fetched(), self.issued)
    }
}

/// Holds the slot until the client has taken the last batch, has gone, or has run out of time.
async fn forward(
    slot: Slot,
    schema: SchemaRef,
    mut rows: impl Stream<Item = woma::Result<RecordBatch>> + Unpin,
    sender: mpsc::Sender<RecordBatch>,
) -> Result<(), Status> {
    // An empty batch goes first, so that a draining server waits until even an empty result has
    // been fetched. A statement without columns has nothing to fetch.
    let is_query = !schema.fields().is_empty();
    let mut next = is_query.then(|| RecordBatch::new_empty(schema));
    while let Ok(permit) = slot.wait_for_client(sender.reserve()).await? {
        let Some(batch) = next else { break };
        permit.send(batch);
        next = slot.wait_for_engine(rows.try_next()).await?;
    }
    Ok(())
}
