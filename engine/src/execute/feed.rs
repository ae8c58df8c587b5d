//! Cuts a call's input into morsels, and marks where the partitions of a PARTITION BY begin.
//!
//! [`Layout`] evaluates all the SQL, a batch at a time, and [`Feed`] only slices the result. So the
//! lanes, which share the feed, can move to threads where no SQL may run.

use std::pin::Pin;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, make_comparator};
use arrow::compute::{SortOptions, partition};
use datafusion::physical_expr::PhysicalExpr;
use futures::stream::{BoxStream, Fuse, Peekable};
use futures::{FutureExt, StreamExt, TryStreamExt, future};

use super::{Batches, evaluate};
use crate::Result;
use crate::limits::size;
use crate::types::unnamed_batch;

/// A morsel's arguments are cut to this size, down to one row.
const MAX_BYTES: usize = 4 << 20;

/// Consecutive input rows, which one instance evaluates.
pub(super) struct Morsel {
    /// Its place among the morsels of its feed.
    pub sequence: usize,
    /// Those that are not constant. No other column goes to the sandbox.
    pub arguments: RecordBatch,
    /// The columns to pass on, then those that the join condition needs.
    pub left: RecordBatch,
    /// The rows whose partition keys differ from those of the row before.
    pub partition_starts: Vec<u32>,
    /// Whether it is known that no morsel follows.
    pub is_last: bool,
}

pub(super) type Morsels = BoxStream<'static, Result<Morsel>>;

impl Morsel {
    pub(super) fn bytes(&self) -> usize {
        size::of_batch(&self.arguments) + size::of_batch(&self.left)
    }

    fn slice(&self, offset: usize, rows: usize) -> Self {
        let partition_starts = self
            .partition_starts
            .iter()
            .filter_map(|start| start.checked_sub(offset as u32))
            .take_while(|start| (*start as usize) < rows)
            .collect();
        Self {
            sequence: self.sequence,
            arguments: self.arguments.slice(offset, rows),
            left: self.left.slice(offset, rows),
            partition_starts,
            is_last: false,
        }
    }
}

/// How a morsel's columns are made from the input's.
pub(super) struct Layout {
    pub arguments: Vec<Arc<dyn PhysicalExpr>>,
    /// The input is sorted by these, so the rows of a partition are together.
    pub partition_keys: Vec<Arc<dyn PhysicalExpr>>,
    /// The positions of the columns to pass on.
    pub passed: Vec<usize>,
    /// What the join condition reads of the input.
    pub captures: Vec<Arc<dyn PhysicalExpr>>,
}

impl Layout {
    /// Makes one morsel of each batch that has rows.
    pub(super) fn apply(self, input: Batches) -> Morsels {
        let mut last_keys = Vec::new();
        input
            .try_filter(|batch| future::ready(batch.num_rows() > 0))
            .map(move |batch| self.to_morsel(&batch?, &mut last_keys))
            .boxed()
    }

    /// `last_keys` are those of the previous batch's last row.
    fn to_morsel(&self, batch: &RecordBatch, last_keys: &mut Vec<ArrayRef>) -> Result<Morsel> {
        let rows = batch.num_rows();
        let passed = self.passed.iter().map(|n| batch.column(*n).clone());
        let left = passed.chain(evaluate(&self.captures, batch)?).collect();
        let arguments = unnamed_batch(evaluate(&self.arguments, batch)?, rows)?;
        let keys = evaluate(&self.partition_keys, batch)?;
        let mut partition_starts = Vec::new();
        if !keys.is_empty() {
            partition_starts = find_partition_starts(&keys, last_keys)?;
            *last_keys = keys.iter().map(|key| key.slice(rows - 1, 1)).collect();
        }
        Ok(Morsel {
            sequence: 0,
            arguments,
            left: unnamed_batch(left, rows)?,
            partition_starts,
            is_last: false,
        })
    }
}

/// The first row is a start only if its keys differ from `last_keys`. The first batch has no such
/// keys, and needs no mark: the first row of a call begins a partition anyway.
fn find_partition_starts(keys: &[ArrayRef], last_keys: &[ArrayRef]) -> Result<Vec<u32>> {
    let mut continues = true;
    for (last_key, key) in last_keys.iter().zip(keys) {
        let compare = make_comparator(last_key, key, SortOptions::default())?;
        continues &= compare(0, 0).is_eq();
    }
    let ranges = partition(keys)?.ranges();
    let new_ranges = ranges.iter().skip(usize::from(continues));
    Ok(new_ranges.map(|range| range.start as u32).collect())
}

/// Hands out morsels of the size that is asked for, and numbers them.
pub(super) struct Feed {
    input: Peekable<Fuse<Morsels>>,
    /// Whether to wait until it is known if a morsel is the last, so that `terminate` runs with its
    /// rows at hand.
    looks_ahead: bool,
    /// What is left of the current batch.
    rest: Option<Morsel>,
    /// How many sequence numbers have been taken.
    issued: usize,
}

impl Feed {
    pub(super) fn new(input: Morsels, looks_ahead: bool) -> Self {
        Self {
            input: input.fuse().peekable(),
            looks_ahead,
            rest: None,
            issued: 0,
        }
    }

    /// The next morsel, of at most `max_rows` rows. It never spans two batches.
    pub(super) async fn next(&mut self, max_rows: usize) -> Result<Option<Morsel>> {
        let whole = match self.rest.take() {
            Some(rest) => rest,
            None => match self.input.try_next().await? {
                Some(whole) => whole,
                None => return Ok(None),
            },
        };
        let available = whole.arguments.num_rows();
        let mut rows = max_rows.min(available);
        while rows > 1 && size::of_batch(&whole.arguments.slice(0, rows)) > MAX_BYTES {
            rows /= 2;
        }
        let mut morsel = whole.slice(0, rows);
        morsel.sequence = self.next_sequence();
        if rows < available {
            self.rest = Some(whole.slice(rows, available - rows));
        } else if self.looks_ahead {
            morsel.is_last = Pin::new(&mut self.input).peek().await.is_none();
        } else {
            // To know the end now saves a closing morsel, which is not worth waiting for.
            let following = Pin::new(&mut self.input).peek().now_or_never();
            morsel.is_last = matches!(following, Some(None));
        }
        Ok(Some(morsel))
    }

    /// A morsel without rows, with the columns of `template`, that ends an instance's call.
    pub(super) fn closing_morsel(&mut self, template: &Morsel) -> Morsel {
        Morsel {
            sequence: self.next_sequence(),
            is_last: true,
            ..template.slice(0, 0)
        }
    }

    /// Drops the rest of the input unread.
    pub(super) fn abandon(&mut self) {
        self.input = futures::stream::empty().boxed().fuse().peekable();
        self.rest = None;
    }

    /// How many rows are ready to be handed out.
    pub(super) fn backlog(&self) -> usize {
        self.rest
            .as_ref()
            .map_or(0, |rest| rest.arguments.num_rows())
    }

    /// Takes the next place in the order of morsels.
    pub(super) fn next_sequence(&mut self) -> usize {
        let sequence = self.issued;
        self.issued += 1;
        sequence
    }
}
