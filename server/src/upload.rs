//! Reading the rows that a client sends, within `--max-upload`.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use arrow_flight::FlightData;
use arrow_flight::decode::{DecodedPayload, FlightDataDecoder};
use arrow_flight::error::FlightError;
use bytesize::ByteSize;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt};
use tokio::task::block_in_place;
use tonic::Status;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::{Schema, SchemaRef};
use woma::arrow::ipc::root_as_message;
use woma_engine::class;

use crate::status::{malformed, over_limit, unsupported};

pub struct Upload {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

/// A total of bytes that must stay within the limit.
struct Budget {
    used: u64,
    max: ByteSize,
}

impl Budget {
    fn new(max: ByteSize) -> Self {
        Self { used: 0, max }
    }

    fn charge(&mut self, bytes: u64) -> Result<(), Status> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.max.0 {
            return Err(over_limit(
                class::UPLOAD_LIMIT,
                format_args!(
                    "The upload is over the limit of {} (--max-upload).",
                    self.max
                ),
            ));
        }
        Ok(())
    }
}

/// What the batch takes once its dictionaries, runs and views are expanded. Beyond `max` it may
/// stop counting.
pub fn expanded_size(batch: &RecordBatch, max: ByteSize) -> u64 {
    let max = usize::try_from(max.0).unwrap_or(usize::MAX);
    let bytes = woma_engine::limits::size::of_batch_up_to(batch, max);
    // A batch without columns has no bytes, so each row counts as one.
    bytes.max(batch.num_rows()) as u64
}

/// What a message will take once it is read. arrow-ipc would believe the lengths that it declares.
fn declared_size(message: &FlightData) -> Result<u64, Status> {
    let sent = (message.data_header.len() + message.data_body.len()) as u64;
    let header = root_as_message(&message.data_header)
        .map_err(|_| malformed("its Arrow header is damaged"))?;
    let batch = header
        .header_as_record_batch()
        .or_else(|| header.header_as_dictionary_batch()?.data());
    let Some(batch) = batch else {
        return Ok(sent);
    };
    if batch.compression().is_some() {
        return Err(unsupported("compressed Arrow batches"));
    }
    // As unsigned numbers, negative lengths are over any limit.
    let mut longest_array = batch.length().cast_unsigned();
    for node in batch.nodes().into_iter().flatten() {
        longest_array = longest_array.max(node.length().cast_unsigned());
    }
    // Buffers may overlap, and each one that is not aligned is copied.
    let mut buffered = 0_u64;
    for buffer in batch.buffers().into_iter().flatten() {
        buffered = buffered.saturating_add(buffer.length().cast_unsigned());
    }
    Ok(longest_array.max(buffered).max(sent))
}

/// `max` bounds the messages before they are decoded, and again the batches afterwards.
pub async fn read(
    messages: impl Stream<Item = Result<FlightData, Status>> + Send + 'static,
    max: ByteSize,
) -> Result<Upload, Status> {
    // A message without a header has only the command.
    let messages =
        messages.try_filter(|message| std::future::ready(!message.data_header.is_empty()));
    let mut budget = Budget::new(max);
    let checked = messages.map(move |message| {
        let message = message?;
        budget.charge(declared_size(&message)?)?;
        Ok(message)
    });
    let decoding = decode(FlightDataDecoder::new(checked), max);
    match AssertUnwindSafe(decoding).catch_unwind().await {
        Ok(Ok(upload)) => Ok(upload),
        Ok(Err(FlightError::Tonic(status))) => Err(*status),
        Ok(Err(other)) => Err(malformed(other)),
        // arrow-ipc panics on some damaged messages.
        Err(_) => Err(malformed("its Arrow data is damaged")),
    }
}

async fn decode(mut decoder: FlightDataDecoder, max: ByteSize) -> Result<Upload, FlightError> {
    let mut upload = Upload {
        schema: Arc::new(Schema::empty()),
        batches: Vec::new(),
    };
    let mut budget = Budget::new(max);
    while let Some(message) = decoder.try_next().await? {
        match message.payload {
            DecodedPayload::Schema(_) if !upload.batches.is_empty() => {
                return Err(malformed("it has two schemas").into());
            }
            DecodedPayload::Schema(schema) => upload.schema = schema,
            DecodedPayload::RecordBatch(batch) => {
                budget.charge(block_in_place(|| expanded_size(&batch, max)))?;
                upload.batches.push(batch);
            }
            DecodedPayload::None => {}
        }
    }
    Ok(upload)
}
