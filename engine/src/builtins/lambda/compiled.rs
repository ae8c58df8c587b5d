//! The kernels that call a lambda. Their last arguments are the columns that it captures.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array, UInt32Array};
use arrow::compute::interleave;
use arrow::datatypes::{DataType, Int32Type};

use crate::builtins::machinery::kernel::{Captured, Inputs, Kernel};
use crate::builtins::machinery::lists::{Lists, pick, pick_each};
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Closure, Typed};
use crate::limits::memory;
use crate::{Error, Result, class, types};

/// A compiled lambda.
pub(crate) struct Lambda {
    pub closure: Closure,
    /// What its body uses besides its parameters.
    pub captures: Vec<Typed>,
    pub returns: DataType,
    pub is_volatile: bool,
}

impl Lambda {
    /// For a lambda of one value: its result.
    pub(crate) fn applied_to(self, value: Typed) -> Typed {
        let code = code!("with", |inputs| {
            inputs.closure()?.call(inputs.arrays()?, inputs.rows)
        });
        // `can_fail` does not look into the closure, so the body is taken to be one that can.
        let kernel = Kernel::new(code, self.returns.clone()).failing(true);
        self.called_by(kernel, vec![value])
    }

    /// For a lambda of an element and its position: the array of its results.
    pub(crate) fn transform(self, array: Typed) -> Typed {
        let ty = types::array(self.returns.clone());
        let kernel = Kernel::new(code!("transform", transform_kernel), ty);
        self.called_by(kernel, vec![array])
    }

    /// For a condition on an element and its position: the elements for which it is true.
    pub(crate) fn filter(self, array: Typed) -> Typed {
        let kernel = Kernel::new(code!("filter", filter_kernel), array.ty.clone());
        self.called_by(kernel, vec![array])
    }

    /// For such a condition: whether it holds for some element, in three-valued logic.
    pub(crate) fn exists(self, array: Typed) -> Typed {
        let code = code!("exists", |inputs| quantifier_kernel(inputs, true));
        self.called_by(Kernel::new(code, DataType::Boolean), vec![array])
    }

    /// For such a condition: whether it holds for every element, in three-valued logic.
    pub(crate) fn for_all(self, array: Typed) -> Typed {
        let code = code!("forall", |inputs| quantifier_kernel(inputs, false));
        self.called_by(Kernel::new(code, DataType::Boolean), vec![array])
    }

    /// For a lambda of an accumulator and an element: the last accumulator.
    pub(crate) fn fold(self, array: Typed, start: Typed) -> Typed {
        let kernel = Kernel::new(code!("aggregate", fold_kernel), start.ty.clone());
        self.called_by(kernel, vec![array, start])
    }

    /// For a lambda that compares two elements: the sorted array.
    pub(crate) fn sort(self, array: Typed) -> Typed {
        let kernel = Kernel::new(code!("array_sort", sort_kernel), array.ty.clone());
        self.called_by(kernel.failing(true), vec![array])
    }

    fn called_by(self, kernel: Kernel, mut args: Vec<Typed>) -> Typed {
        args.extend(self.captures);
        kernel
            .capturing(Captured::Closure(self.closure))
            .volatile(self.is_volatile)
            .apply(args)
    }
}

/// Calls the lambda once, on the elements of all rows. Gives the lists, and a result for each of
/// their elements.
fn call_on_elements(inputs: &Inputs) -> Result<(Lists, ArrayRef)> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]).compacted()?;
    let positions = lists.offsets.lengths().flat_map(|length| 0..length as i32);
    let positions = Int32Array::from_iter_values(positions);
    let mut args = vec![lists.values.clone(), Arc::new(positions)];
    args.extend(pick_each(&arrays[1..], &lists.owners())?);
    let results = inputs.closure()?.call(args, lists.values.len())?;
    Ok((lists, results))
}

fn transform_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (lists, results) = call_on_elements(inputs)?;
    lists.with_values(results, inputs.returns)
}

fn filter_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (lists, results) = call_on_elements(inputs)?;
    let holds = |at: &usize| results.is_valid(*at) && results.as_boolean().value(*at);
    let kept = lists.select(|_, range| Ok(Some(range.filter(holds))))?;
    kept.finish(inputs.returns)
}

/// One result that is `decisive` settles the answer: true for `exists`, and false for `forall`.
fn quantifier_kernel(inputs: &Inputs, decisive: bool) -> Result<ArrayRef> {
    let (lists, results) = call_on_elements(inputs)?;
    let answer = |range: Range<usize>| {
        let results = results.as_boolean().slice(range.start, range.len());
        if results.iter().any(|result| result == Some(decisive)) {
            Some(decisive)
        } else if results.null_count() > 0 {
            None
        } else {
            Some(!decisive)
        }
    };
    bool::collect(lists.ranges().map(|range| Ok(range.and_then(answer))))
}

/// Step `n` calls the lambda once, on element `n` of every array that has one.
fn fold_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]);
    let mut totals = arrays[1].clone();
    let captured = &arrays[2..];
    for step in 0.. {
        let (rows, elements) = nth_elements(&lists, step);
        if rows.is_empty() {
            break;
        }
        let mut args = vec![pick(&totals, &rows)?, pick(&lists.values, &elements)?];
        args.extend(pick_each(captured, &rows)?);
        let new_totals = inputs.closure()?.call(args, rows.len())?;
        totals = replace_rows(&totals, &rows, &new_totals)?;
    }
    // A NULL array gives NULL, and not the start.
    let rows = lists.ranges().zip(0..);
    let rows_with_array = rows.map(|(range, row)| range.and(Some(row)));
    pick(&totals, &rows_with_array.collect())
}

/// The rows that have an element `n`, and where those elements are.
fn nth_elements(lists: &Lists, n: usize) -> (UInt32Array, UInt32Array) {
    let mut rows = Vec::new();
    let mut elements = Vec::new();
    for (row, range) in lists.ranges().enumerate() {
        if let Some(element) = range.and_then(|mut range| range.nth(n)) {
            rows.push(row as u32);
            elements.push(element as u32);
        }
    }
    (rows.into(), elements.into())
}

/// The column `old`, with the values of `new` in these rows.
fn replace_rows(old: &ArrayRef, rows: &UInt32Array, new: &ArrayRef) -> Result<ArrayRef> {
    const OLD: usize = 0;
    const NEW: usize = 1;
    let mut picks: Vec<_> = (0..old.len()).map(|row| (OLD, row)).collect();
    for (n, row) in rows.values().iter().enumerate() {
        picks[*row as usize] = (NEW, n);
    }
    memory::track(interleave(&[old, new], &picks)?)
}

/// A binary insertion sort, since the standard one may panic on a comparison that is no order.
fn sort_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let arrays = inputs.arrays()?;
    let lists = Lists::new(&arrays[0]);
    let captured = &arrays[1..];
    let sorted = lists.select(|row, range| {
        let mut order: Vec<usize> = Vec::with_capacity(range.len());
        for next in range {
            let mut low = 0;
            let mut high = order.len();
            while low < high {
                let middle = low.midpoint(high);
                let pair = [next, order[middle]].map(|at| lists.values.slice(at, 1));
                let captured = captured.iter().map(|column| column.slice(row, 1));
                let args = pair.into_iter().chain(captured).collect();
                if comes_first(inputs.closure()?, args)? {
                    high = middle;
                } else {
                    low = middle + 1;
                }
            }
            order.insert(low, next);
        }
        Ok(Some(order))
    })?;
    sorted.finish(inputs.returns)
}

/// Whether the comparator puts its first argument before its second. `args` have one row.
fn comes_first(comparator: &Closure, args: Vec<ArrayRef>) -> Result<bool> {
    let order = comparator.call(args, 1)?;
    let order = order.as_primitive::<Int32Type>();
    if order.is_null(0) {
        let message = "The comparison of `array_sort` gave NULL.";
        return Err(Error::data(class::COMPARATOR_RETURNS_NULL, message));
    }
    Ok(order.value(0) < 0)
}
