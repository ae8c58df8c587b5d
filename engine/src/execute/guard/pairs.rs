//! The memory that a join takes to try its condition. It copies the columns that the condition
//! reads, for a batch of pairs at a time, before any code of ours is called. The pairs that match
//! are counted later: see `plan::joins`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use datafusion::common::JoinSide;
use datafusion::common::hash_utils::{RandomState, create_hashes};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};

use super::{BATCH_BYTES, Plan};
use crate::builtins::machinery::Additions;
use crate::execute::evaluate;
use crate::limits::{memory, size};
use crate::{Result, lock};

/// Rows up to this size need not be told apart, since a batch of them is small.
const NARROW: usize = 1 << 10;

/// One join that has a condition.
pub(super) struct Pairs {
    left: Input,
    right: Input,
    additions: Additions,
    /// Whether only rows with equal keys are paired, and that is worth following because some may
    /// be large.
    follows_keys: bool,
    built: Mutex<Built>,
}

#[derive(Default)]
struct Input {
    /// Those that the condition reads.
    columns: Vec<usize>,
    keys: Vec<Arc<dyn PhysicalExpr>>,
}

/// The left side, which the join reads first.
#[derive(Default)]
struct Built {
    all: Rows,
    widest_row: usize,
    /// The hash of each row's key and its bytes, until they are needed in `by_key`.
    unindexed: Vec<(u64, usize)>,
    by_key: HashMap<u64, Rows>,
}

#[derive(Clone, Copy, Default)]
struct Rows {
    count: usize,
    bytes: usize,
}

impl Rows {
    fn add(&mut self, count: usize, bytes: usize) {
        self.count = self.count.saturating_add(count);
        self.bytes = self.bytes.saturating_add(bytes);
    }

    /// The bytes of all pairs of these rows and those.
    fn paired_with(self, others: Self) -> usize {
        self.bytes
            .saturating_mul(others.count)
            .saturating_add(others.bytes.saturating_mul(self.count))
    }
}

impl Pairs {
    pub(super) fn in_operator(operator: &Plan) -> Option<Self> {
        let hashed = operator.downcast_ref::<HashJoinExec>();
        let looped = operator.downcast_ref::<NestedLoopJoinExec>();
        let condition = hashed
            .and_then(HashJoinExec::filter)
            .or(looped.and_then(NestedLoopJoinExec::filter))?;
        let mut left = Input::default();
        let mut right = Input::default();
        for column in condition.column_indices() {
            if column.side == JoinSide::Left {
                &mut left
            } else {
                &mut right
            }
            .columns
            .push(column.index);
        }
        (left.keys, right.keys) = hashed
            .map_or(&[][..], HashJoinExec::on)
            .iter()
            .cloned()
            .unzip();
        let may_be_large = condition
            .schema()
            .fields()
            .iter()
            .any(|field| size::fixed_width(field.data_type()).is_none());
        Some(Self {
            follows_keys: may_be_large && !left.keys.is_empty(),
            left,
            right,
            additions: Additions::by_expression(condition.expression()),
            built: Mutex::default(),
        })
    }

    pub(super) fn add_left(&self, batch: &RecordBatch) -> Result<()> {
        let copied = batch.project(&self.left.columns)?;
        let keyed = if self.follows_keys {
            self.left.keyed_rows(batch)?
        } else {
            Vec::new()
        };
        let mut built = lock(&self.built);
        built.all.add(copied.num_rows(), size::of_batch(&copied));
        built.widest_row = built.widest_row.max(size::widest_row(&copied));
        built.unindexed.extend(keyed);
        Ok(())
    }

    /// Fails unless there is room to try these rows of the right side.
    pub(super) fn check_right(&self, batch: &RecordBatch, batch_rows: usize) -> Result<()> {
        let copied = batch.project(&self.right.columns)?;
        let right = Rows {
            count: copied.num_rows(),
            bytes: size::of_batch(&copied),
        };
        let widest_right = size::widest_row(&copied);
        let added_per_pair = self.additions.per_row(&copied);

        let mut built = lock(&self.built);
        let widest_pair = built
            .widest_row
            .saturating_add(widest_right)
            .saturating_add(added_per_pair);
        let full_batch = widest_pair.saturating_mul(batch_rows);
        let added = added_per_pair.saturating_mul(right.count);
        let mut tried = built.all.paired_with(Rows {
            bytes: right.bytes.saturating_add(added),
            ..right
        });
        if self.follows_keys && tried.min(full_batch) > BATCH_BYTES {
            built.index();
            let with_equal_key = |(key, bytes): (u64, usize)| {
                let row = Rows {
                    count: 1,
                    bytes: bytes.saturating_add(added_per_pair),
                };
                built
                    .by_key
                    .get(&key)
                    .map_or(0, |left| left.paired_with(row))
            };
            tried = self
                .right
                .keyed_rows(batch)?
                .into_iter()
                .map(with_equal_key)
                .fold(0, usize::saturating_add);
        }
        drop(built);
        memory::check(tried.min(full_batch))
    }
}

impl Input {
    /// The hash of each row's key, and at least the bytes that the condition reads of it.
    fn keyed_rows(&self, batch: &RecordBatch) -> Result<Vec<(u64, usize)>> {
        let mut hashes = vec![0; batch.num_rows()];
        create_hashes(
            evaluate(&self.keys, batch)?,
            &RandomState::with_seed(0),
            &mut hashes,
        )?;
        let copied = batch.project(&self.columns)?;
        let widest = size::widest_row(&copied);
        let bytes = |row| match widest {
            ..=NARROW => widest,
            _ => copied
                .columns()
                .iter()
                .map(|column| size::of_row(column, row))
                .sum(),
        };
        Ok(hashes
            .into_iter()
            .enumerate()
            .map(|(row, hash)| (hash, bytes(row)))
            .collect())
    }
}

impl Built {
    fn index(&mut self) {
        for (key, bytes) in std::mem::take(&mut self.unindexed) {
            self.by_key.entry(key).or_default().add(1, bytes);
        }
    }
}
