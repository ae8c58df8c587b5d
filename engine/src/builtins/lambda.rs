//! The kernels behind functions that take a lambda. Their last arguments are the columns that it
//! captures.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array, UInt32Array};
use arrow::compute::interleave;
use arrow::datatypes::{DataType, Int32Type};

use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, pick_each};
use super::machinery::rowwise::Outcome;
use super::machinery::{Closure, Typed, pick};
use crate::limits::memory;
use crate::{Error, Result, class, types};

/// A compiled lambda.
pub(crate) struct Lambda {
    pub closure: Closure,
    pub captures: Vec<Typed>,
    pub returns: DataType,
    pub is_volatile: bool,
}

impl Lambda {
    fn over(self, name: &str, args: Vec<Typed>, returns: DataType, run: kernel::Run) -> Typed {
        kernel::with_closure(
            name,
            [args, self.captures].concat(),
            returns,
            run,
            self.closure,
            self.is_volatile,
        )
    }

    /// For a lambda of one value: its result.
    pub(crate) fn applied_to(self, value: Typed) -> Typed {
        let ty = self.returns.clone();
        self.over(
            "with",
            vec![value],
            ty,
            code!(|inputs| inputs.closure()?.call(inputs.arrays()?, inputs.rows)),
        )
    }

    /// For a lambda of an element and its position: the array of its results.
    pub(crate) fn transform(self, array: Typed) -> Typed {
        let ty = types::array(self.returns.clone());
        self.over(
            "transform",
            vec![array],
            ty,
            code!(|inputs| {
                each_element(inputs)
                    .and_then(|(lists, results)| lists.with_values(results, inputs.returns))
            }),
        )
    }

    /// For the same: the elements for which it is true.
    pub(crate) fn filter(self, array: Typed) -> Typed {
        let ty = array.ty.clone();
        self.over(
            "filter",
            vec![array],
            ty,
            code!(|inputs| {
                let (lists, results) = each_element(inputs)?;
                let holds = |at: &usize| results.is_valid(*at) && results.as_boolean().value(*at);
                lists
                    .select(|_, range| Ok(Some(range.filter(holds))))?
                    .finish(inputs.returns)
            }),
        )
    }

    /// For the same: `exists` or `forall`, in three-valued logic.
    pub(crate) fn quantify(self, name: &str, array: Typed) -> Typed {
        self.over(
            name,
            vec![array],
            DataType::Boolean,
            code!(|inputs| {
                let (lists, results) = each_element(inputs)?;
                let decisive = inputs.name == "exists";
                let verdict = |range: std::ops::Range<usize>| {
                    let results = results.as_boolean().slice(range.start, range.len());
                    if results.iter().any(|result| result == Some(decisive)) {
                        Some(decisive)
                    } else {
                        (results.null_count() == 0).then_some(!decisive)
                    }
                };
                bool::collect(lists.ranges().map(|range| Ok(range.and_then(verdict))))
            }),
        )
    }

    /// For a lambda of an accumulator and an element: the last accumulator.
    pub(crate) fn fold(self, array: Typed, start: Typed) -> Typed {
        let ty = start.ty.clone();
        self.over("aggregate", vec![array, start], ty, code!(fold))
    }

    /// For a lambda that compares two elements: the sorted array.
    pub(crate) fn sort(self, array: Typed) -> Typed {
        let ty = array.ty.clone();
        self.over("array_sort", vec![array], ty, code!(sort))
    }
}

fn each_element(inputs: &Inputs) -> Result<(Lists, ArrayRef)> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]).compacted()?;
    let positions =
        Int32Array::from_iter_values(lists.offsets.lengths().flat_map(|length| 0..length as i32));
    let values = [
        vec![lists.values.clone(), Arc::new(positions)],
        pick_each(&arrays[1..], &lists.owners())?,
    ]
    .concat();
    let results = inputs.closure()?.call(values, lists.values.len())?;
    Ok((lists, results))
}

/// Step `n` takes element `n` of every array that has one.
fn fold(inputs: &Inputs) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]);
    let mut totals = arrays[1].clone();
    for step in 0.. {
        let pending = lists
            .ranges()
            .zip(0..)
            .filter_map(|(range, row)| Some((row, range?.nth(step)? as u32)));
        let (rows, elements): (Vec<u32>, Vec<u32>) = pending.unzip();
        if rows.is_empty() {
            break;
        }
        let mut picks: Vec<_> = (0..inputs.rows).map(|row| (0, row)).collect();
        rows.iter()
            .enumerate()
            .for_each(|(n, row)| picks[*row as usize] = (1, n));
        let rows = UInt32Array::from(rows);
        let values = [
            vec![
                pick(&totals, &rows)?,
                pick(&lists.values, &elements.into())?,
            ],
            pick_each(&arrays[2..], &rows)?,
        ]
        .concat();
        totals = memory::track(interleave(
            &[&totals, &inputs.closure()?.call(values, rows.len())?],
            &picks,
        )?)?;
    }
    pick(
        &totals,
        &lists
            .ranges()
            .zip(0..)
            .map(|(range, row)| range.map(|_| row))
            .collect(),
    )
}

/// A binary insertion sort, since the standard one may panic on a comparison that is no order.
fn sort(inputs: &Inputs) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]);
    let sorted = lists.select(|row, range| {
        let mut order: Vec<usize> = Vec::with_capacity(range.len());
        for next in range {
            let mut low = 0;
            let mut high = order.len();
            while low < high {
                let middle = low.midpoint(high);
                let pair = [next, order[middle]].map(|at| lists.values.slice(at, 1));
                let verdict = inputs.closure()?.call(
                    pair.into_iter()
                        .chain(arrays[1..].iter().map(|captured| captured.slice(row, 1)))
                        .collect(),
                    1,
                )?;
                match verdict.as_primitive::<Int32Type>().iter().flatten().next() {
                    Some(..0) => high = middle,
                    Some(_) => low = middle + 1,
                    None => {
                        return Err(Error::data(
                            class::COMPARATOR_RETURNS_NULL,
                            "The comparison of `array_sort` gave NULL.",
                        ));
                    }
                }
            }
            order.insert(low, next);
        }
        Ok(Some(order))
    });
    sorted?.finish(inputs.returns)
}
