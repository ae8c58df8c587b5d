//! `value IN (subquery)` where it cannot be a join, with the subquery's rows as an array.

use std::collections::HashSet;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use arrow::row::Rows;

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, comparable};
use super::machinery::rowwise::Outcome;
use super::structure;
use crate::Result;
use crate::limits::interrupt;
use crate::text::is_null;

pub(crate) fn test(value: Typed, candidates: Typed) -> Typed {
    kernel::apply("in", vec![value, candidates], DataType::Boolean, code!(run))
}

/// Values that are compared field by field, as the rows in `(a, b) IN (...)` are. Any other has one
/// field.
struct Tuples {
    whole: Rows,
    fields: Vec<(ArrayRef, Rows)>,
}

impl Tuples {
    fn new(values: &ArrayRef) -> Result<Self> {
        let fields = match values.as_struct_opt() {
            Some(tuples) => (0..tuples.num_columns())
                .map(|n| super::machinery::lists::child(values, n))
                .collect::<Result<_>>()?,
            None => vec![values.clone()],
        };
        let fields = fields
            .into_iter()
            .map(|field| comparable(&field).map(|keys| (field, keys)));
        Ok(Self {
            whole: comparable(values)?,
            fields: fields.collect::<Result<_>>()?,
        })
    }

    fn has_null(&self, row: usize) -> bool {
        self.fields.iter().any(|(field, _)| is_null(field, row))
    }

    fn might_equal(&self, row: usize, others: &Self, other: usize) -> bool {
        let mut pairs = self.fields.iter().zip(&others.fields);
        pairs.all(|((a, a_keys), (b, b_keys))| {
            is_null(a, row)
                || is_null(b, other)
                || a_keys.row(row).data() == b_keys.row(other).data()
        })
    }
}

fn run(inputs: &Inputs) -> Result<ArrayRef> {
    let (lists, mask) = inputs.compact(1)?;
    let lists = Lists::new(&lists);
    let wanted = Tuples::new(&inputs.array(0)?)?;
    let candidates = Tuples::new(&lists.values)?;
    // An uncorrelated subquery gives every row the same array, which is then indexed only once.
    let mut indexed: Option<(HashSet<&[u8]>, Vec<usize>)> = None;
    bool::collect((0..inputs.rows).map(|row| {
        interrupt::check()?;
        let range = lists.range(row & mask).unwrap_or_default();
        indexed.take_if(|_| mask != 0);
        let (known, partial) = indexed.get_or_insert_with(|| {
            let known = range
                .clone()
                .map(|at| candidates.whole.row(at).data())
                .collect();
            (
                known,
                range
                    .clone()
                    .filter(|at| candidates.has_null(*at))
                    .collect(),
            )
        });
        let might_equal = |at: usize| wanted.might_equal(row, &candidates, at);
        Ok(match wanted.has_null(row) {
            false if known.contains(wanted.whole.row(row).data()) => Some(true),
            false => (!partial.iter().copied().any(might_equal)).then_some(false),
            true => (!range.into_iter().any(might_equal)).then_some(false),
        })
    }))
}
