//! One lane's conversation with its sandbox. Nothing that the guest sent leaves this file
//! unchecked.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Int32Type, Schema, SchemaRef};
use datafusion::common::instant::Instant;

use super::failing_row;
use super::state::PartitionState;
use crate::limits::size;
use crate::sandbox::{self, Budget, Call, Chunk, Failure, Guest, Input, Usage, ipc};
use crate::{Error, ErrorKind, Result, class, types};

/// The guest hands back its output after the row that brings it to this size.
const CHUNK_BYTES: u32 = 4 << 20;
/// Or after this long, so that a slow function under a LIMIT ends.
const CHUNK_MILLISECONDS: u32 = 100;
/// Roughly what the metadata and padding of the constants' message take.
const IPC_OVERHEAD: usize = 4096;

/// Some of the output for one input.
pub(super) struct Piece {
    pub outputs: RecordBatch,
    /// For each output row, its row in the input. Empty where nobody needs to know.
    pub parents: Vec<u32>,
    /// Whether it is the input's last piece.
    pub is_drained: bool,
}

/// Is given an input with [`Self::set_input`], and then asked for pieces until that is drained.
pub(super) struct Worker {
    state: Arc<PartitionState>,
    /// Leased for the first piece, so a lane that gets no work takes no instance.
    guest: Option<Box<dyn Guest>>,
    /// The columns of a chunk: the outputs, then the parent if rows are tracked.
    chunk_schema: SchemaRef,
    /// It goes to the guest with the next request for a piece.
    unsent_input: Option<Input>,
    /// The arguments of the current input.
    input: RecordBatch,
    is_last_input: bool,
    /// The input row that the next output may belong to, at the earliest.
    next_parent: usize,
    /// The instance's totals when they were last read. They include its earlier leases.
    usage: Usage,
    /// The time that this worker's calls have waited for the network.
    pub network_time: Duration,
    /// Whether the instance wants no more of its partition.
    pub is_skipping: bool,
}

impl Worker {
    pub(super) fn new(state: Arc<PartitionState>) -> Self {
        let outputs = state.function_schema.fields().iter().cloned();
        let tracks_rows = state.call.track_rows;
        let parent = tracks_rows.then(|| types::field("", DataType::Int32));
        let fields: Vec<_> = outputs.chain(parent).collect();
        Self {
            state,
            guest: None,
            chunk_schema: Arc::new(Schema::new(fields)),
            unsent_input: None,
            input: RecordBatch::new_empty(Arc::new(Schema::empty())),
            is_last_input: false,
            next_parent: 0,
            usage: Usage::default(),
            network_time: Duration::ZERO,
            is_skipping: false,
        }
    }

    /// Whether it has an instance whose call has not ended.
    pub(super) fn is_open(&self) -> bool {
        self.guest.is_some()
    }

    /// Sets the input for the next calls of [`Self::next_piece`].
    pub(super) fn set_input(
        &mut self,
        arguments: &RecordBatch,
        partition_starts: Vec<u32>,
        is_last: bool,
    ) -> Result<()> {
        self.check_row_sizes(arguments)?;
        self.unsent_input = Some(Input {
            rows: ipc::encode(arguments)?,
            partition_starts,
            last: is_last,
        });
        self.input = arguments.clone();
        self.is_last_input = is_last;
        self.next_parent = 0;
        self.state.metrics.evaluated_rows.add(arguments.num_rows());
        Ok(())
    }

    /// The constant arguments are sent only once, but count toward each row.
    fn check_row_sizes(&self, arguments: &RecordBatch) -> Result<()> {
        let call = &self.state.call;
        let limit = call.max_row_bytes as usize;
        let constant_bytes = call.arguments.constants.len();
        let is_over =
            |rows: &RecordBatch| size::of_batch(rows) + constant_bytes > limit + IPC_OVERHEAD;
        // If all the rows fit together, none need be measured alone.
        if is_over(arguments)
            && (0..arguments.num_rows()).any(|row| is_over(&arguments.slice(row, 1)))
        {
            let message = format!(
                "A row of arguments for function `{}` is over the limit of {limit} bytes \
                 (--max-row).",
                call.function.name
            );
            return Err(Error::new(ErrorKind::Limit, class::ROW_SIZE_LIMIT, message));
        }
        Ok(())
    }

    /// Runs the function until it has a piece of output, of at most `max_rows` rows.
    pub(super) async fn next_piece(&mut self, max_rows: usize) -> Result<Piece> {
        // The guest is put back only on success, so any failure ends the lease.
        let mut guest = match self.guest.take() {
            Some(guest) => guest,
            None => self.open().await?,
        };
        let budget = Budget {
            rows: u32::try_from(max_rows).unwrap_or(u32::MAX),
            bytes: CHUNK_BYTES,
            milliseconds: CHUNK_MILLISECONDS,
        };
        let started = Instant::now();
        let reply = guest.resume(self.unsent_input.take(), budget).await;
        self.state.metrics.python_time.add_elapsed(started);
        self.record_usage(guest.usage());

        let chunk = reply?.map_err(|failure| self.explain(failure))?;
        let piece = match self.validate(chunk, max_rows) {
            Ok(piece) => piece,
            Err(fault) => {
                guest.discard();
                return Err(sandbox::violation(&self.state.call.function, fault));
            }
        };
        if piece.is_drained && self.is_last_input {
            // The instance is free again before its last rows go on, so that the next function can
            // use it.
            drop(guest);
        } else {
            self.guest = Some(guest);
        }
        Ok(piece)
    }

    async fn open(&mut self) -> Result<Box<dyn Guest>> {
        let call = &self.state.call;
        let mut guest = self.state.sandbox.lease(&call.function).await?;
        self.state.metrics.sandboxes.add(1);
        self.usage = guest.usage();
        let task = self.state.tasks.next();
        let reply = guest
            .open(Call {
                task,
                ..call.clone()
            })
            .await?;
        reply.map_err(|failure| failure.into_error(&call.function))?;
        Ok(guest)
    }

    fn explain(&self, failure: Failure) -> Error {
        // The guest names the row, and may name any.
        let row = failure.row.map(|row| row as usize);
        let row = row.filter(|row| *row < self.input.num_rows());
        let error = failure.into_error(&self.state.call.function);
        match row.and_then(|row| failing_row::describe(&self.state, &self.input, row)) {
            Some(row) => {
                error.map_message(|message| format!("{message}\nThe arguments were: {row}"))
            }
            None => error,
        }
    }

    fn record_usage(&mut self, usage: Usage) {
        self.network_time += usage.waited.saturating_sub(self.usage.waited);
        self.state.metrics.peak_memory.set_max(usage.memory);
        self.usage = usage;
    }

    /// The function can rewrite the runtime in its sandbox, so a chunk may be anything.
    fn validate(&mut self, chunk: Chunk, max_rows: usize) -> Result<Piece, ipc::Fault> {
        let call = &self.state.call;
        // The budget may be passed by one row. And the guest's accounting of a row leaves out
        // padding and metadata.
        let budgeted = CHUNK_BYTES as usize + call.max_row_bytes as usize;
        let limit = budgeted.saturating_add(4 * max_rows + (1 << 20));
        let bytes = chunk.rows.len();
        if bytes > limit {
            return Err(format!("it has {bytes} bytes, over the limit of {limit}"));
        }
        let mut outputs = ipc::decode(&chunk.rows, &self.chunk_schema, max_rows)?;
        let parents = if call.track_rows {
            let column = outputs.remove_column(outputs.num_columns() - 1);
            self.tracked_parents(&column)?
        } else if call.function.returns_table {
            Vec::new()
        } else {
            self.scalar_parents(outputs.num_rows(), chunk.drained)?
        };
        self.is_skipping = chunk.skipping;
        Ok(Piece {
            outputs,
            parents,
            is_drained: chunk.drained,
        })
    }

    /// The parents as the guest named them. The joiner and the cache index by them, and rely on
    /// their order, from one piece to the next too.
    fn tracked_parents(&mut self, column: &ArrayRef) -> Result<Vec<u32>, ipc::Fault> {
        let values = column.as_primitive::<Int32Type>().values();
        let parents: Vec<u32> = values.iter().map(|parent| *parent as u32).collect();
        let allowed = self.next_parent..self.input.num_rows();
        let is_allowed = |parent: &u32| allowed.contains(&(*parent as usize));
        // Once they are known to be sorted, the two ends speak for all.
        let is_valid = column.null_count() == 0
            && parents.is_sorted()
            && parents.first().is_none_or(is_allowed)
            && parents.last().is_none_or(is_allowed);
        if !is_valid {
            return Err("a row index is out of range or out of order".into());
        }
        if let Some(last) = parents.last() {
            self.next_parent = *last as usize;
        }
        Ok(parents)
    }

    /// A scalar function gives exactly one result for each row, in order.
    fn scalar_parents(&mut self, results: usize, is_drained: bool) -> Result<Vec<u32>, ipc::Fault> {
        let start = self.next_parent;
        let end = start + results;
        let rows = self.input.num_rows();
        if end > rows || (is_drained && end < rows) {
            return Err(format!(
                "a scalar function gave {end} results for {rows} rows"
            ));
        }
        self.next_parent = end;
        Ok((start as u32..end as u32).collect())
    }
}
