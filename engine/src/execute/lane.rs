//! One instance's share of a call.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use arrow::array::{RecordBatch, UInt32Array};
use datafusion::common::instant::Instant;

use super::call::{Event, Run};
use super::feed::Morsel;
use super::guard::BATCH_BYTES;
use super::join::Joiner;
use super::pace::Lap;
use super::queue::Sender;
use super::reuse::Lookup;
use super::worker::{Piece, Worker};
use crate::limits::size;
use crate::plan::Instances;
use crate::{Result, lock};

/// An output of more pieces than this is not kept for reuse.
const MAX_KEPT_PIECES: usize = 8;

/// Takes morsels and evaluates them on one instance.
pub(super) struct Lane {
    run: Arc<Run>,
    worker: Worker,
    events: Sender<Event>,
    /// For the current morsel: its place, how many rows it gave, and how long the lane waited for
    /// the consumer.
    sequence: usize,
    outputs: usize,
    stalled: std::time::Duration,
}

impl Lane {
    pub(super) fn new(run: &Arc<Run>, events: Sender<Event>) -> Self {
        run.common.lanes.fetch_add(1, Ordering::Relaxed);
        let (sequence, outputs, stalled) = Default::default();
        Self {
            run: run.clone(),
            worker: Worker::new(run.clone()),
            events,
            sequence,
            outputs,
            stalled,
        }
    }

    pub(super) async fn work(mut self) {
        if let Err(error) = self.drain_feed().await {
            self.run.has_failed.store(true, Ordering::Relaxed);
            self.send(Event::Done {
                morsel: self.sequence,
                outcome: Err(error),
            })
            .await;
        }
    }

    async fn drain_feed(&mut self) -> Result<()> {
        let run = self.run.clone();
        let mut previous: Option<Morsel> = None;
        loop {
            let mut feed = run.feed.lock().await;
            let skips_the_rest =
                self.worker.skipping && run.instances == Instances::Single && !run.call.track_rows;
            if skips_the_rest || run.has_failed.load(Ordering::Relaxed) {
                feed.abandon();
            }
            let rows = lock(&run.pace).rows;
            let next = feed
                .next(rows)
                .await
                .inspect_err(|_| self.sequence = feed.issue())?;
            let morsel = match (next, &previous) {
                (Some(morsel), _) => morsel,
                (None, Some(previous)) if self.worker.is_open() => feed.closing(previous),
                (None, _) => return Ok(()),
            };
            self.sequence = morsel.sequence;
            let backlog = feed.backlog();
            drop(feed);

            let started = Instant::now();
            let waited = self.worker.waited;
            (self.outputs, self.stalled) = Default::default();
            self.evaluate(&morsel).await?;
            let elapsed = started.elapsed().saturating_sub(self.stalled);
            let waited = self.worker.waited - waited;
            let rows = morsel.arguments.num_rows();
            let first = previous.is_none();
            lock(&run.pace).record(Lap {
                rows,
                outputs: self.outputs,
                elapsed,
                waited,
                first,
                backlog,
            });
            self.send(Event::Done {
                morsel: morsel.sequence,
                outcome: Ok(()),
            })
            .await;
            previous = Some(morsel);
        }
    }

    async fn evaluate(&mut self, morsel: &Morsel) -> Result<()> {
        let run = self.run.clone();
        let rows = morsel.arguments.num_rows();
        let mut joiner = Joiner::new(&run, &morsel.left);
        // All rows of a piece may be beside the widest row on the left.
        let max_rows =
            (BATCH_BYTES / size::widest_row(&morsel.left).max(1)).clamp(1, run.batch_size);
        let is_whole_input = morsel.sequence == 0 && morsel.last;
        if run.reuses && rows > 0 && !is_whole_input {
            let is_quick = lock(&run.pace).rows * 8 > run.batch_size;
            let lookup = lock(&run.common.cache).look_up(&morsel.arguments, is_quick)?;
            if let Some(lookup) = lookup {
                return self
                    .evaluate_misses(morsel, lookup, &mut joiner, max_rows)
                    .await;
            }
        }
        self.worker.give(
            &morsel.arguments,
            morsel.partition_starts.clone(),
            morsel.last,
        )?;
        loop {
            let piece = self.worker.pull(max_rows).await?;
            if self.emit(morsel, &mut joiner, piece).await? {
                return Ok(());
            }
        }
    }

    async fn evaluate_misses(
        &mut self,
        morsel: &Morsel,
        lookup: Lookup,
        joiner: &mut Joiner<'_>,
        max_rows: usize,
    ) -> Result<()> {
        let mut pieces: Vec<Piece> = Vec::new();
        if !lookup.misses.is_empty() {
            self.worker.give(
                &some_rows(&morsel.arguments, &lookup.misses)?,
                Vec::new(),
                false,
            )?;
            while !pieces.last().is_some_and(|piece| piece.drained) {
                if pieces.len() == MAX_KEPT_PIECES {
                    return self
                        .stop_reusing(morsel, lookup.misses, pieces, joiner, max_rows)
                        .await;
                }
                pieces.push(self.worker.pull(max_rows).await?);
            }
        }
        self.run
            .metrics
            .reused_rows
            .add(morsel.arguments.num_rows() - lookup.misses.len());
        let mut assembly =
            lock(&self.run.common.cache).complete(lookup, &pieces, &self.run.outputs)?;
        while !self.emit(morsel, joiner, assembly.next(max_rows)?).await? {}
        Ok(())
    }

    /// The output is large, and may be endless. Streams the rest of it, then evaluates the rows
    /// that were left out.
    async fn stop_reusing(
        &mut self,
        morsel: &Morsel,
        mut rows: Vec<u32>,
        pieces: Vec<Piece>,
        joiner: &mut Joiner<'_>,
        max_rows: usize,
    ) -> Result<()> {
        lock(&self.run.common.cache).give_up();
        let mut others = Some(
            (0..morsel.arguments.num_rows() as u32)
                .filter(|row| rows.binary_search(row).is_err())
                .collect::<Vec<_>>(),
        );
        let mut kept = pieces.into_iter();
        loop {
            let mut piece = match kept.next() {
                Some(piece) => piece,
                None => self.worker.pull(max_rows).await?,
            };
            piece
                .parents
                .iter_mut()
                .for_each(|parent| *parent = rows[*parent as usize]);
            if let Some(others) = others.take_if(|_| piece.drained) {
                self.worker
                    .give(&some_rows(&morsel.arguments, &others)?, Vec::new(), false)?;
                (rows, piece.drained) = (others, false);
            }
            if self.emit(morsel, joiner, piece).await? {
                return Ok(());
            }
        }
    }

    /// Returns whether that was the morsel's last piece.
    async fn emit(
        &mut self,
        morsel: &Morsel,
        joiner: &mut Joiner<'_>,
        piece: Piece,
    ) -> Result<bool> {
        let drained = piece.drained;
        let rows = joiner.join(piece)?;
        self.outputs += rows.num_rows();
        if rows.num_rows() > 0 {
            self.send(Event::Rows {
                morsel: morsel.sequence,
                rows,
            })
            .await;
        }
        Ok(drained)
    }

    async fn send(&mut self, event: Event) {
        let bytes = if let Event::Rows { rows, .. } = &event {
            size::of_batch(rows)
        } else {
            0
        };
        let started = Instant::now();
        self.events.send(event, bytes).await;
        self.stalled += started.elapsed();
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.run.common.lanes.fetch_sub(1, Ordering::Relaxed);
    }
}

fn some_rows(batch: &RecordBatch, rows: &[u32]) -> Result<RecordBatch> {
    let columns =
        arrow::compute::take_arrays(batch.columns(), &UInt32Array::from(rows.to_vec()), None)?;
    crate::types::batch(batch.schema_ref(), columns, rows.len())
}
