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

use super::{BATCH_BYTES, Plan, may_have_large_values};
use crate::builtins::machinery::UnmeteredBytes;
use crate::execute::evaluate;
use crate::limits::{memory, size};
use crate::{Result, lock};

/// Rows up to this size need not be told apart, since a batch of them is small.
const NARROW_ROW_BYTES: usize = 1 << 10;

/// One join that has a condition.
pub(super) struct Pairs {
    left: Input,
    right: Input,
    unmetered: UnmeteredBytes,
    /// Whether only rows with equal keys are paired, and that is worth following because some may
    /// be large.
    follows_keys: bool,
    build_side: Mutex<BuildSide>,
}

#[derive(Default)]
struct Input {
    /// Those that the condition reads.
    columns: Vec<usize>,
    keys: Vec<Arc<dyn PhysicalExpr>>,
}

/// The left side, which the join reads first.
#[derive(Default)]
struct BuildSide {
    all: Rows,
    widest_row: usize,
    /// The rows that are not in `by_key`, which is filled only when it is needed.
    unindexed: Vec<KeyedRow>,
    by_key: HashMap<u64, Rows>,
}

struct KeyedRow {
    key_hash: u64,
    /// At least the bytes that the condition reads of the row.
    bytes: usize,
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
    /// `None` unless the operator is a join with a condition.
    pub(super) fn in_operator(operator: &Plan) -> Option<Self> {
        let hash_join = operator.downcast_ref::<HashJoinExec>();
        let loop_join = operator.downcast_ref::<NestedLoopJoinExec>();
        let condition = hash_join
            .and_then(HashJoinExec::filter)
            .or(loop_join.and_then(NestedLoopJoinExec::filter))?;
        let mut left = Input::default();
        let mut right = Input::default();
        for column in condition.column_indices() {
            if column.side == JoinSide::Left {
                left.columns.push(column.index);
            } else {
                right.columns.push(column.index);
            }
        }
        if let Some(hash_join) = hash_join {
            (left.keys, right.keys) = hash_join.on().iter().cloned().unzip();
        }
        let may_be_large = may_have_large_values(condition.schema());
        Some(Self {
            follows_keys: may_be_large && !left.keys.is_empty(),
            left,
            right,
            unmetered: UnmeteredBytes::by_expression(condition.expression()),
            build_side: Mutex::default(),
        })
    }

    /// Takes note of more rows of the left side.
    pub(super) fn add_left(&self, batch: &RecordBatch) -> Result<()> {
        let copied = batch.project(&self.left.columns)?;
        let keyed = if self.follows_keys {
            self.left.keyed_rows(batch)?
        } else {
            Vec::new()
        };
        let mut build_side = lock(&self.build_side);
        build_side
            .all
            .add(copied.num_rows(), size::of_batch(&copied));
        build_side.widest_row = build_side.widest_row.max(size::widest_row(&copied));
        build_side.unindexed.extend(keyed);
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
        let added_per_pair = self.unmetered.per_row(&copied);

        let mut build_side = lock(&self.build_side);
        let widest_pair = build_side
            .widest_row
            .saturating_add(widest_right)
            .saturating_add(added_per_pair);
        // However many pairs there are, the join copies only a batch of them at once.
        let full_batch_bytes = widest_pair.saturating_mul(batch_rows);
        let added = added_per_pair.saturating_mul(right.count);
        let mut pair_bytes = build_side.all.paired_with(Rows {
            count: right.count,
            bytes: right.bytes.saturating_add(added),
        });
        // That assumed that every pair is tried. Only if it is a lot are the keys worth hashing.
        if self.follows_keys && pair_bytes.min(full_batch_bytes) > BATCH_BYTES {
            build_side.index();
            let right_rows = self.right.keyed_rows(batch)?;
            pair_bytes = build_side.paired_by_key(right_rows, added_per_pair);
        }
        drop(build_side);
        memory::check(pair_bytes.min(full_batch_bytes))
    }
}

impl Input {
    fn keyed_rows(&self, batch: &RecordBatch) -> Result<Vec<KeyedRow>> {
        let mut hashes = vec![0; batch.num_rows()];
        // The seed is fixed, so that equal keys have equal hashes on both sides.
        let hasher = RandomState::with_seed(0);
        create_hashes(evaluate(&self.keys, batch)?, &hasher, &mut hashes)?;
        let copied = batch.project(&self.columns)?;
        let widest = size::widest_row(&copied);
        let row_bytes = |row| {
            if widest <= NARROW_ROW_BYTES {
                return widest;
            }
            let columns = copied.columns().iter();
            columns.map(|column| size::of_row(column, row)).sum()
        };
        let rows = hashes
            .into_iter()
            .enumerate()
            .map(|(row, key_hash)| KeyedRow {
                key_hash,
                bytes: row_bytes(row),
            });
        Ok(rows.collect())
    }
}

impl BuildSide {
    fn index(&mut self) {
        for row in std::mem::take(&mut self.unindexed) {
            self.by_key
                .entry(row.key_hash)
                .or_default()
                .add(1, row.bytes);
        }
    }

    /// The bytes of the pairs that these rows make with the indexed rows of equal key.
    fn paired_by_key(&self, right_rows: Vec<KeyedRow>, added_per_pair: usize) -> usize {
        let mut bytes = 0_usize;
        for row in right_rows {
            if let Some(left) = self.by_key.get(&row.key_hash) {
                let right = Rows {
                    count: 1,
                    bytes: row.bytes.saturating_add(added_per_pair),
                };
                bytes = bytes.saturating_add(left.paired_with(right));
            }
        }
        bytes
    }
}
