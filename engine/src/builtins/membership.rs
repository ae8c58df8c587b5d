//! `value IN (subquery)` where it cannot be a join, with the subquery's rows as an array.

use std::collections::HashSet;
use std::ops::Range;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use arrow::row::Rows;

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, child, comparable};
use super::machinery::rowwise::Outcome;
use crate::Result;
use crate::limits::interrupt;
use crate::text::is_null;

/// Whether the value is among the candidates, in three-valued logic. A NULL array has none.
pub(crate) fn is_among(value: Typed, candidates: Typed) -> Typed {
    let code = code!("in", membership_kernel);
    kernel::apply(vec![value, candidates], DataType::Boolean, code)
}

fn membership_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (lists, mask) = inputs.compact(1)?;
    let lists = Lists::new(&lists);
    let wanted = Tuples::new(&inputs.array(0)?)?;
    let candidates = Tuples::new(&lists.values)?;
    // An uncorrelated subquery gives every row the same array, which is then indexed only once.
    let is_correlated = mask != 0;
    let mut cached = None;
    bool::collect((0..inputs.rows).map(|row| {
        interrupt::check()?;
        if is_correlated {
            cached = None;
        }
        let range = lists.range(row & mask).unwrap_or_default();
        let index = cached.get_or_insert_with(|| Index::new(&candidates, range));
        Ok(index.contains(&wanted, row))
    }))
}

/// A column of values that are compared field by field, as the rows in `(a, b) IN (...)` are. A
/// value that is not a struct has one field.
struct Tuples {
    keys: Rows,
    fields: Vec<Field>,
}

struct Field {
    values: ArrayRef,
    keys: Rows,
}

impl Tuples {
    fn new(values: &ArrayRef) -> Result<Self> {
        let columns = match values.as_struct_opt() {
            Some(structs) => (0..structs.num_columns())
                .map(|n| child(values, n))
                .collect::<Result<_>>()?,
            None => vec![values.clone()],
        };
        let keys = comparable(values)?;
        let mut fields = Vec::new();
        for values in columns {
            let keys = comparable(&values)?;
            fields.push(Field { values, keys });
        }
        Ok(Self { keys, fields })
    }

    fn has_null(&self, row: usize) -> bool {
        self.fields.iter().any(|field| is_null(&field.values, row))
    }

    /// Whether two tuples agree in every field that neither has a NULL in.
    fn might_equal(&self, row: usize, others: &Self, other_row: usize) -> bool {
        let mut fields = self.fields.iter().zip(&others.fields);
        fields.all(|(ours, theirs)| {
            is_null(&ours.values, row)
                || is_null(&theirs.values, other_row)
                || ours.keys.row(row).data() == theirs.keys.row(other_row).data()
        })
    }
}

/// The candidates of one array, ready to be searched.
struct Index<'a> {
    candidates: &'a Tuples,
    range: Range<usize>,
    keys: HashSet<&'a [u8]>,
    /// The positions of those that have a NULL field.
    with_null: Vec<usize>,
}

impl<'a> Index<'a> {
    fn new(candidates: &'a Tuples, range: Range<usize>) -> Self {
        let keys = range.clone().map(|at| candidates.keys.row(at).data());
        let with_null = range.clone().filter(|at| candidates.has_null(*at));
        Self {
            candidates,
            range,
            keys: keys.collect(),
            with_null: with_null.collect(),
        }
    }

    /// `None` if the answer depends on what a NULL stands for.
    fn contains(&self, wanted: &Tuples, row: usize) -> Option<bool> {
        let might_equal = |at: usize| wanted.might_equal(row, self.candidates, at);
        let is_unknown = if wanted.has_null(row) {
            self.range.clone().any(might_equal)
        } else if self.keys.contains(wanted.keys.row(row).data()) {
            return Some(true);
        } else {
            self.with_null.iter().copied().any(might_equal)
        };
        if is_unknown { None } else { Some(false) }
    }
}
