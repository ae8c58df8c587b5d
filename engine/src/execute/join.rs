//! Puts the left-hand columns, which never enter the sandbox, beside a function's output.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{filter_record_batch, take};

use super::call::Run;
use super::worker::Piece;
use crate::Result;
use crate::types::batch;

/// Joins the pieces of one morsel.
pub(super) struct Joiner<'a> {
    run: &'a Run,
    left: &'a RecordBatch,
    /// In a LEFT join, which rows have had output.
    matched: Vec<bool>,
}

impl<'a> Joiner<'a> {
    pub(super) fn new(run: &'a Run, left: &'a RecordBatch) -> Self {
        Self {
            run,
            left,
            matched: vec![false; if run.outer { left.num_rows() } else { 0 }],
        }
    }

    pub(super) fn join(
        &mut self,
        Piece {
            mut outputs,
            mut parents,
            drained,
        }: Piece,
    ) -> Result<RecordBatch> {
        let (passed, captured) = self.left.columns().split_at(self.run.passed);
        if let Some(condition) = &self.run.condition {
            let values = outputs
                .columns()
                .iter()
                .cloned()
                .chain(gather(captured, &parents)?)
                .collect();
            let holds = condition.call(values, outputs.num_rows())?;
            parents = parents
                .into_iter()
                .zip(holds.as_boolean())
                .filter(|(_, holds)| *holds == Some(true))
                .map(|(parent, _)| parent)
                .collect();
            outputs = filter_record_batch(&outputs, holds.as_boolean())?;
        }
        let mut rows = outputs.num_rows();
        let mut right = outputs.columns().to_vec();
        if self.run.outer {
            parents
                .iter()
                .for_each(|parent| self.matched[*parent as usize] = true);
        }
        if drained && self.matched.contains(&false) {
            let unmatched = (0..)
                .zip(&self.matched)
                .filter(|(_, matched)| !**matched)
                .map(|(parent, _)| (parent, None));
            let mut pairs: Vec<(u32, Option<u32>)> = parents
                .into_iter()
                .zip((0..).map(Some))
                .chain(unmatched)
                .collect();
            pairs.sort_by_key(|(parent, _)| *parent);
            let picks: UInt32Array = pairs.iter().map(|(_, output)| *output).collect();
            right = right
                .iter()
                .map(|column| crate::builtins::pick(column, &picks))
                .collect::<Result<_>>()?;
            parents = pairs.into_iter().map(|(parent, _)| parent).collect();
            rows = parents.len();
        }
        batch(
            &self.run.schema,
            gather(passed, &parents)?.into_iter().chain(right).collect(),
            rows,
        )
    }
}

fn gather(columns: &[ArrayRef], parents: &[u32]) -> Result<Vec<ArrayRef>> {
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let first = parents.first().map_or(0, |first| *first as usize);
    if parents.windows(2).all(|pair| pair[1] == pair[0] + 1) {
        return Ok(columns
            .iter()
            .map(|column| column.slice(first, parents.len()))
            .collect());
    }
    let indices = UInt32Array::from(parents.to_vec());
    columns
        .iter()
        .map(|column| Ok(take(column, &indices, None)?))
        .collect()
}
