//! One lane's conversation with its sandbox. Nothing that the guest sent leaves this file
//! unchecked.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Int32Type, Schema, SchemaRef};
use datafusion::common::instant::Instant;

use super::call::Run;
use crate::limits::size;
use crate::sandbox::{self, Budget, Chunk, Guest, Input, Usage, ipc};
use crate::{Error, ErrorKind, Result, class, types};

const CHUNK_BYTES: u32 = 4 << 20;
const CHUNK_MILLISECONDS: u32 = 100;
/// Roughly what the metadata and padding of the constants' message take.
const IPC_OVERHEAD: usize = 4096;

/// Some of the output for one input.
pub(super) struct Piece {
    pub outputs: RecordBatch,
    /// For each output row, its row in the input. Empty where nobody needs to know.
    pub parents: Vec<u32>,
    /// Whether it is the input's last.
    pub drained: bool,
}

pub(super) struct Worker {
    run: Arc<Run>,
    guest: Option<Box<dyn Guest>>,
    /// The outputs, then the row index if it is tracked.
    wire: SchemaRef,
    input: Option<Input>,
    input_rows: usize,
    closes: bool,
    /// The input row that the next output may belong to, at the earliest.
    next_parent: usize,
    usage: Usage,
    /// The time that this worker's calls have waited for the network.
    pub waited: Duration,
    /// Whether the instance wants no more of its partition.
    pub skipping: bool,
}

impl Worker {
    pub(super) fn new(run: Arc<Run>) -> Self {
        let index = run
            .call
            .track_rows
            .then(|| types::field("", DataType::Int32));
        let wire = Arc::new(Schema::new(
            run.outputs
                .fields()
                .iter()
                .cloned()
                .chain(index)
                .collect::<Vec<_>>(),
        ));
        let (usage, waited) = Default::default();
        Self {
            run,
            guest: None,
            wire,
            input: None,
            input_rows: 0,
            closes: false,
            next_parent: 0,
            usage,
            waited,
            skipping: false,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.guest.is_some()
    }

    /// Sets the input for the next calls of [`Self::pull`].
    pub(super) fn give(
        &mut self,
        arguments: &RecordBatch,
        partition_starts: Vec<u32>,
        last: bool,
    ) -> Result<()> {
        let limit = self.run.call.max_row_bytes as usize;
        let is_over = |rows: &RecordBatch| {
            size::of_batch(rows) + self.run.call.arguments.constants.len() > limit + IPC_OVERHEAD
        };
        if is_over(arguments)
            && (0..arguments.num_rows()).any(|row| is_over(&arguments.slice(row, 1)))
        {
            let message = format!(
                "A row of arguments for function `{}` is over the limit of {limit} bytes \
                 (--max-row).",
                self.run.call.function.name
            );
            return Err(Error::new(ErrorKind::Limit, class::ROW_SIZE_LIMIT, message));
        }
        self.input = Some(Input {
            rows: ipc::encode(arguments)?,
            partition_starts,
            last,
        });
        (self.input_rows, self.closes, self.next_parent) = (arguments.num_rows(), last, 0);
        self.run.metrics.evaluated_rows.add(arguments.num_rows());
        Ok(())
    }

    /// The next piece of output, of at most `rows` rows.
    pub(super) async fn pull(&mut self, rows: usize) -> Result<Piece> {
        let mut guest = match self.guest.take() {
            Some(guest) => guest,
            None => self.open().await?,
        };
        let budget = Budget {
            rows: u32::try_from(rows).unwrap_or(u32::MAX),
            bytes: CHUNK_BYTES,
            milliseconds: CHUNK_MILLISECONDS,
        };
        let started = Instant::now();
        let reply = guest.resume(self.input.take(), budget).await;
        self.run.metrics.python_time.add_elapsed(started);
        let before = std::mem::replace(&mut self.usage, guest.usage());
        self.waited += self.usage.waited.saturating_sub(before.waited);
        self.run.metrics.peak_memory.set_max(self.usage.memory);
        let chunk = reply?.map_err(|failure| failure.into_error(&self.run.call.function))?;
        let piece = self.check(chunk, rows).map_err(|fault| {
            guest.discard();
            sandbox::violation(&self.run.call.function, fault)
        })?;
        // The instance is free again before its last rows go on, so that the next function can use
        // it.
        self.guest = (!(piece.drained && self.closes)).then_some(guest);
        Ok(piece)
    }

    async fn open(&mut self) -> Result<Box<dyn Guest>> {
        let Run {
            sandbox,
            call,
            metrics,
            ..
        } = &*self.run;
        let mut guest = sandbox.lease(&call.function).await?;
        metrics.sandboxes.add(1);
        self.usage = guest.usage();
        guest
            .open(call.clone())
            .await?
            .map_err(|failure| failure.into_error(&call.function))?;
        Ok(guest)
    }

    fn check(
        &mut self,
        Chunk {
            rows: message,
            drained,
            skipping,
        }: Chunk,
        max_rows: usize,
    ) -> Result<Piece, ipc::Fault> {
        let call = &self.run.call;
        // The guest's accounting of a row leaves out padding and metadata.
        let limit = (CHUNK_BYTES as usize + call.max_row_bytes as usize)
            .saturating_add(4 * max_rows + (1 << 20));
        if message.len() > limit {
            return Err(format!(
                "it has {} bytes, over the limit of {limit}",
                message.len()
            ));
        }
        let mut outputs = ipc::decode(&message, &self.wire, max_rows)?;
        let mut parents = Vec::new();
        if call.track_rows {
            let index = outputs.remove_column(outputs.num_columns() - 1);
            parents = index
                .as_primitive::<Int32Type>()
                .values()
                .iter()
                .map(|parent| *parent as u32)
                .collect();
            let in_range =
                |parent: &u32| (self.next_parent..self.input_rows).contains(&(*parent as usize));
            if index.null_count() > 0
                || !parents.is_sorted()
                || !parents
                    .first()
                    .into_iter()
                    .chain(parents.last())
                    .all(in_range)
            {
                return Err("a row index is out of range or out of order".into());
            }
            self.next_parent = parents
                .last()
                .map_or(self.next_parent, |parent| *parent as usize);
        } else if !call.function.returns_table {
            let end = self.next_parent + outputs.num_rows();
            if end > self.input_rows || (drained && end < self.input_rows) {
                return Err(format!(
                    "a scalar function gave {end} results for {} rows",
                    self.input_rows
                ));
            }
            parents = (self.next_parent as u32..end as u32).collect();
            self.next_parent = end;
        }
        self.skipping = skipping;
        Ok(Piece {
            outputs,
            parents,
            drained,
        })
    }
}
