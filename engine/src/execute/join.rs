//! Puts the left-hand columns, which never enter the sandbox, beside a function's output.

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{filter_record_batch, take};

use super::state::PartitionState;
use super::worker::Piece;
use crate::builtins::machinery::Closure;
use crate::builtins::pick;
use crate::{Result, types};

/// Joins the pieces of one morsel.
pub(super) struct Joiner<'a> {
    state: &'a PartitionState,
    /// The columns to pass on, then those that the condition captures.
    left: &'a RecordBatch,
    /// In a LEFT join, which rows have had output. Otherwise empty.
    matched: Vec<bool>,
}

/// A row of a LEFT join's result.
struct Pair {
    parent: u32,
    /// Its row in the piece, or `None` for NULLs.
    output: Option<u32>,
}

impl<'a> Joiner<'a> {
    pub(super) fn new(state: &'a PartitionState, left: &'a RecordBatch) -> Self {
        let tracked_rows = if state.is_left_join {
            left.num_rows()
        } else {
            0
        };
        Self {
            state,
            left,
            matched: vec![false; tracked_rows],
        }
    }

    pub(super) fn join(&mut self, mut piece: Piece) -> Result<RecordBatch> {
        let (passed, captured) = self.left.columns().split_at(self.state.passed_columns);
        if let Some(condition) = &self.state.condition {
            piece = keep_matching(piece, condition, captured)?;
        }
        let mut parents = piece.parents;
        let mut rows = piece.outputs.num_rows();
        let mut right = piece.outputs.columns().to_vec();
        if self.state.is_left_join {
            for parent in &parents {
                self.matched[*parent as usize] = true;
            }
        }
        // The rows without output go with the last piece, when it is certain which they are.
        if piece.is_drained && self.matched.contains(&false) {
            let pairs = self.with_unmatched(parents);
            let positions: UInt32Array = pairs.iter().map(|pair| pair.output).collect();
            let padded = right.iter().map(|column| pick(column, &positions));
            right = padded.collect::<Result<_>>()?;
            parents = pairs.into_iter().map(|pair| pair.parent).collect();
            rows = parents.len();
        }
        let left = gather(passed, &parents)?;
        let columns = left.into_iter().chain(right).collect();
        types::batch(&self.state.schema, columns, rows)
    }

    /// A piece's rows, and one for each left row that has had none, in the order of the left rows.
    fn with_unmatched(&self, parents: Vec<u32>) -> Vec<Pair> {
        let outputs = parents.into_iter().zip(0..).map(|(parent, output)| Pair {
            parent,
            output: Some(output),
        });
        let unmatched = (0..)
            .zip(&self.matched)
            .filter(|(_, matched)| !**matched)
            .map(|(parent, _)| Pair {
                parent,
                output: None,
            });
        let mut pairs: Vec<Pair> = outputs.chain(unmatched).collect();
        // The sort is stable, so the outputs of one row keep their order.
        pairs.sort_by_key(|pair| pair.parent);
        pairs
    }
}

/// The rows of the piece for which the ON clause is true.
fn keep_matching(piece: Piece, condition: &Closure, captured: &[ArrayRef]) -> Result<Piece> {
    let outputs = piece.outputs.columns().iter().cloned();
    let values = outputs.chain(gather(captured, &piece.parents)?).collect();
    let holds = condition.call(values, piece.outputs.num_rows())?;
    let holds = holds.as_boolean();
    let parents = piece
        .parents
        .into_iter()
        .zip(holds)
        .filter(|(_, holds)| *holds == Some(true))
        .map(|(parent, _)| parent)
        .collect();
    Ok(Piece {
        outputs: filter_record_batch(&piece.outputs, holds)?,
        parents,
        is_drained: piece.is_drained,
    })
}

/// The value of each column at each parent.
fn gather(columns: &[ArrayRef], parents: &[u32]) -> Result<Vec<ArrayRef>> {
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    // With one output for each row, as from any scalar function, nothing need be copied.
    let are_consecutive = parents.windows(2).all(|pair| pair[1] == pair[0] + 1);
    if are_consecutive {
        let first = parents.first().map_or(0, |first| *first as usize);
        let slices = columns
            .iter()
            .map(|column| column.slice(first, parents.len()));
        return Ok(slices.collect());
    }
    let indices = UInt32Array::from(parents.to_vec());
    columns
        .iter()
        .map(|column| Ok(take(column, &indices, None)?))
        .collect()
}
