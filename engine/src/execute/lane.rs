//! One instance's share of a call: it takes a morsel, evaluates it, sends on the rows, and repeats.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take_arrays;
use datafusion::common::instant::Instant;

use super::feed::Morsel;
use super::guard::BATCH_BYTES;
use super::join::Joiner;
use super::pace::Measurement;
use super::queue::Sender;
use super::reorder::Event;
use super::reuse::Lookup;
use super::state::PartitionState;
use super::worker::{Piece, Worker};
use crate::limits::size;
use crate::plan::Instances;
use crate::{Result, lock, types};

/// An output of more pieces than this is not kept for reuse.
const MAX_KEPT_PIECES: usize = 8;

/// A function counts as quick once fewer than this many of its morsels fill a batch. Morsels grow
/// that large only when a row takes little time.
const QUICK_MORSELS_PER_BATCH: usize = 8;

/// Takes morsels and evaluates them on one instance.
pub(super) struct Lane {
    state: Arc<PartitionState>,
    worker: Worker,
    events: Sender<Event>,
    /// The current morsel's number, under which a failure is reported.
    sequence: usize,
    /// The rows that the current morsel has given.
    output_rows: usize,
    /// How long the current morsel's rows have waited for room in the queue.
    stalled: Duration,
}

impl Lane {
    pub(super) fn new(state: &Arc<PartitionState>, events: Sender<Event>) -> Self {
        state.call_state.lanes.fetch_add(1, Ordering::Relaxed);
        Self {
            state: state.clone(),
            worker: Worker::new(state.clone()),
            events,
            sequence: 0,
            output_rows: 0,
            stalled: Duration::ZERO,
        }
    }

    /// A failure is sent as the outcome of its morsel, so that it keeps its place among the rows.
    pub(super) async fn work(mut self) {
        if let Err(error) = self.drain_feed().await {
            self.state.has_failed.store(true, Ordering::Relaxed);
            let failed = Event::Done {
                morsel: self.sequence,
                outcome: Err(error),
            };
            self.send(failed).await;
        }
    }

    async fn drain_feed(&mut self) -> Result<()> {
        let state = self.state.clone();
        let mut previous: Option<Morsel> = None;
        loop {
            let mut feed = state.feed.lock().await;
            if self.skips_all_input() || state.has_failed.load(Ordering::Relaxed) {
                feed.abandon();
            }
            let max_rows = lock(&state.pace).morsel_rows;
            let next = match feed.next(max_rows).await {
                Ok(next) => next,
                Err(error) => {
                    // The input's failure comes after every morsel that was handed out before it.
                    self.sequence = feed.next_sequence();
                    return Err(error);
                }
            };
            let morsel = match (next, &previous) {
                (Some(morsel), _) => morsel,
                // This instance was not given the last morsel, and has yet to be told of the end.
                (None, Some(previous)) if self.worker.is_open() => feed.closing_morsel(previous),
                (None, _) => return Ok(()),
            };
            self.sequence = morsel.sequence;
            let backlog = feed.backlog();
            // The other lanes take their morsels while this one is evaluated.
            drop(feed);

            let started = Instant::now();
            let network_time_before = self.worker.network_time;
            self.output_rows = 0;
            self.stalled = Duration::ZERO;
            self.evaluate(&morsel).await?;
            let measurement = Measurement {
                input_rows: morsel.arguments.num_rows(),
                output_rows: self.output_rows,
                // A slow consumer must not pass for a slow function.
                elapsed: started.elapsed().saturating_sub(self.stalled),
                network_time: self.worker.network_time - network_time_before,
                is_first: previous.is_none(),
                backlog,
            };
            // Before the event, on which the supervisor looks at the pace.
            lock(&state.pace).record(measurement);
            let done = Event::Done {
                morsel: morsel.sequence,
                outcome: Ok(()),
            };
            self.send(done).await;
            previous = Some(morsel);
        }
    }

    /// Whether the rest of the input can go unread: the instance wants no more of its partition,
    /// there is no other, and no output needs the input's rows.
    fn skips_all_input(&self) -> bool {
        self.worker.is_skipping
            && self.state.instances == Instances::Single
            && !self.state.call.track_rows
    }

    async fn evaluate(&mut self, morsel: &Morsel) -> Result<()> {
        let state = self.state.clone();
        let mut joiner = Joiner::new(&state, &morsel.left);
        // All rows of a piece may be beside the widest row on the left.
        let widest_left = size::widest_row(&morsel.left).max(1);
        let max_rows = (BATCH_BYTES / widest_left).clamp(1, state.batch_size);

        let has_rows = morsel.arguments.num_rows() > 0;
        // No later morsel of the partition could reuse such a morsel's output.
        let is_whole_input = morsel.sequence == 0 && morsel.is_last;
        if state.is_reusable && has_rows && !is_whole_input {
            let morsel_rows = lock(&state.pace).morsel_rows;
            let is_quick = morsel_rows * QUICK_MORSELS_PER_BATCH > state.batch_size;
            let lookup = lock(&state.call_state.cache).look_up(&morsel.arguments, is_quick)?;
            if let Some(lookup) = lookup {
                return self
                    .evaluate_misses(morsel, lookup, &mut joiner, max_rows)
                    .await;
            }
        }

        let partition_starts = morsel.partition_starts.clone();
        self.worker
            .set_input(&morsel.arguments, partition_starts, morsel.is_last)?;
        loop {
            let piece = self.worker.next_piece(max_rows).await?;
            let is_drained = piece.is_drained;
            self.emit(morsel, &mut joiner, piece).await?;
            if is_drained {
                return Ok(());
            }
        }
    }

    /// Evaluates only the rows that the cache could not answer. Their whole output is collected
    /// first, since any row of the morsel may repeat a part of it.
    async fn evaluate_misses(
        &mut self,
        morsel: &Morsel,
        lookup: Lookup,
        joiner: &mut Joiner<'_>,
        max_rows: usize,
    ) -> Result<()> {
        let mut pieces: Vec<Piece> = Vec::new();
        if !lookup.misses.is_empty() {
            self.set_input_to_rows(morsel, &lookup.misses)?;
            while !pieces.last().is_some_and(|piece| piece.is_drained) {
                if pieces.len() == MAX_KEPT_PIECES {
                    return self
                        .stop_reusing(morsel, lookup.misses, pieces, joiner, max_rows)
                        .await;
                }
                pieces.push(self.worker.next_piece(max_rows).await?);
            }
        }
        let reused_rows = morsel.arguments.num_rows() - lookup.misses.len();
        self.state.metrics.reused_rows.add(reused_rows);

        let schema = &self.state.function_schema;
        let mut assembly = lock(&self.state.call_state.cache).complete(lookup, &pieces, schema)?;
        loop {
            let piece = assembly.next_piece(max_rows)?;
            let is_drained = piece.is_drained;
            self.emit(morsel, joiner, piece).await?;
            if is_drained {
                return Ok(());
            }
        }
    }

    /// The output for `sent_rows` is large, and may be endless. Streams the pieces so far and the
    /// rest of it, then evaluates the morsel's rows that were left out.
    async fn stop_reusing(
        &mut self,
        morsel: &Morsel,
        mut sent_rows: Vec<u32>,
        pieces: Vec<Piece>,
        joiner: &mut Joiner<'_>,
        max_rows: usize,
    ) -> Result<()> {
        lock(&self.state.call_state.cache).give_up();
        let all_rows = 0..morsel.arguments.num_rows() as u32;
        let left_out = all_rows.filter(|row| sent_rows.binary_search(row).is_err());
        let mut unsent_rows: Option<Vec<u32>> = Some(left_out.collect());
        let mut collected = pieces.into_iter();
        loop {
            let mut piece = match collected.next() {
                Some(piece) => piece,
                None => self.worker.next_piece(max_rows).await?,
            };
            // The instance numbers the rows that it was sent, and the joiner those of the morsel.
            for parent in &mut piece.parents {
                *parent = sent_rows[*parent as usize];
            }
            if piece.is_drained
                && let Some(rows) = unsent_rows.take()
            {
                self.set_input_to_rows(morsel, &rows)?;
                sent_rows = rows;
                piece.is_drained = false;
            }
            let is_drained = piece.is_drained;
            self.emit(morsel, joiner, piece).await?;
            if is_drained {
                return Ok(());
            }
        }
    }

    /// Makes some of the morsel's rows the worker's input. It is never marked as the last, since
    /// the morsel's other rows may have to follow. A reusable call has no partitions to mark.
    fn set_input_to_rows(&mut self, morsel: &Morsel, rows: &[u32]) -> Result<()> {
        let arguments = take_rows(&morsel.arguments, rows)?;
        self.worker.set_input(&arguments, Vec::new(), false)
    }

    /// Joins a piece with the morsel's own columns, and sends the rows on.
    async fn emit(&mut self, morsel: &Morsel, joiner: &mut Joiner<'_>, piece: Piece) -> Result<()> {
        let rows = joiner.join(piece)?;
        self.output_rows += rows.num_rows();
        if rows.num_rows() > 0 {
            let event = Event::Rows {
                morsel: morsel.sequence,
                rows,
            };
            self.send(event).await;
        }
        Ok(())
    }

    /// Waits while the queue is full, which is how a slow consumer holds back the function.
    async fn send(&mut self, event: Event) {
        let bytes = match &event {
            Event::Rows { rows, .. } => size::of_batch(rows),
            Event::Done { .. } | Event::Slow => 0,
        };
        let started = Instant::now();
        self.events.send(event, bytes).await;
        self.stalled += started.elapsed();
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.state.call_state.lanes.fetch_sub(1, Ordering::Relaxed);
    }
}

fn take_rows(batch: &RecordBatch, rows: &[u32]) -> Result<RecordBatch> {
    let columns = take_arrays(batch.columns(), &UInt32Array::from(rows.to_vec()), None)?;
    types::batch(batch.schema_ref(), columns, rows.len())
}
