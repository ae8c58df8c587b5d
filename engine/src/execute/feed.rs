//! Cuts a call's input into morsels, and marks where partitions begin.

use std::pin::Pin;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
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
    /// Its place among the partition's morsels.
    pub sequence: usize,
    pub arguments: RecordBatch,
    /// The columns to pass on, then those that the join condition needs.
    pub left: RecordBatch,
    pub partition_starts: Vec<u32>,
    /// No morsel follows.
    pub last: bool,
}

pub(super) struct Layout {
    pub arguments: Vec<Arc<dyn PhysicalExpr>>,
    pub keys: Vec<Arc<dyn PhysicalExpr>>,
    pub passed: Vec<usize>,
    pub captures: Vec<Arc<dyn PhysicalExpr>>,
}

pub(super) type Morsels = BoxStream<'static, Result<Morsel>>;

impl Layout {
    /// Makes one morsel of each batch that has rows.
    pub(super) fn apply(self, input: Batches) -> Morsels {
        let mut last_keys = Vec::new();
        let input = input.try_filter(|batch| future::ready(batch.num_rows() > 0));
        input
            .map(move |batch| self.prepare(&batch?, &mut last_keys))
            .boxed()
    }

    /// `last_keys` are those of the previous batch's last row.
    fn prepare(&self, batch: &RecordBatch, last_keys: &mut Vec<ArrayRef>) -> Result<Morsel> {
        let Layout {
            arguments,
            keys,
            passed,
            captures,
        } = self;
        let rows = batch.num_rows();
        let left = passed
            .iter()
            .map(|n| batch.column(*n).clone())
            .chain(evaluate(captures, batch)?)
            .collect();
        let arguments = unnamed_batch(evaluate(arguments, batch)?, rows)?;
        let keys = evaluate(keys, batch)?;
        let mut partition_starts = Vec::new();
        if !keys.is_empty() {
            let mut continues = true;
            for (before, now) in last_keys.iter().zip(&keys) {
                continues &=
                    arrow::array::make_comparator(before, now, SortOptions::default())?(0, 0)
                        .is_eq();
            }
            partition_starts = partition(&keys)?
                .ranges()
                .iter()
                .skip(continues.into())
                .map(|range| range.start as u32)
                .collect();
            *last_keys = keys.iter().map(|key| key.slice(rows - 1, 1)).collect();
        }
        Ok(Morsel {
            sequence: 0,
            arguments,
            left: unnamed_batch(left, rows)?,
            partition_starts,
            last: false,
        })
    }
}

pub(super) struct Feed {
    input: Peekable<Fuse<Morsels>>,
    /// Whether to wait until it is known if a morsel is the last, so that `terminate` runs with its
    /// rows at hand.
    looks_ahead: bool,
    /// What is left of the current batch.
    rest: Option<Morsel>,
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

    /// The next morsel, of at most `rows` rows.
    pub(super) async fn next(&mut self, rows: usize) -> Result<Option<Morsel>> {
        let whole = match self.rest.take() {
            Some(rest) => rest,
            None => match self.input.try_next().await? {
                Some(whole) => whole,
                None => return Ok(None),
            },
        };
        let available = whole.arguments.num_rows();
        let mut rows = rows.min(available);
        while rows > 1 && size::of_batch(&whole.arguments.slice(0, rows)) > MAX_BYTES {
            rows /= 2;
        }
        let mut morsel = whole.slice(0, rows);
        morsel.sequence = self.issue();
        if rows < available {
            self.rest = Some(whole.slice(rows, available - rows));
        } else if self.looks_ahead {
            morsel.last = Pin::new(&mut self.input).peek().await.is_none();
        } else {
            morsel.last = matches!(Pin::new(&mut self.input).peek().now_or_never(), Some(None));
        }
        Ok(Some(morsel))
    }

    /// A morsel without rows, shaped like another, that ends an instance.
    pub(super) fn closing(&mut self, like: &Morsel) -> Morsel {
        Morsel {
            sequence: self.issue(),
            last: true,
            ..like.slice(0, 0)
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
    pub(super) fn issue(&mut self) -> usize {
        self.issued += 1;
        self.issued - 1
    }
}

impl Morsel {
    pub(super) fn bytes(&self) -> usize {
        size::of_batch(&self.arguments) + size::of_batch(&self.left)
    }

    fn slice(&self, offset: usize, rows: usize) -> Self {
        let inside = self
            .partition_starts
            .iter()
            .filter_map(|start| start.checked_sub(offset as u32));
        Self {
            sequence: self.sequence,
            arguments: self.arguments.slice(offset, rows),
            left: self.left.slice(offset, rows),
            partition_starts: inside
                .take_while(|start| (*start as usize) < rows)
                .collect(),
            last: false,
        }
    }
}
