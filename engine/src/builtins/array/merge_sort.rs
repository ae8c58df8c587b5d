//! A stable sort that can be interrupted.

use std::cmp::Ordering;
use std::ops::Range;

use crate::Result;
use crate::limits::{interrupt, memory};

/// The standard sort, which cannot be interrupted, gets this many positions at a time.
const RUN_LENGTH: usize = 1 << 14;

/// The positions, in the order of the values that they stand for.
pub(super) fn positions(
    range: Range<usize>,
    compare: impl Fn(usize, usize) -> Ordering,
) -> Result<Vec<usize>> {
    memory::check(range.len().saturating_mul(2 * size_of::<usize>()))?;
    let mut order: Vec<usize> = range.collect();
    for run in order.chunks_mut(RUN_LENGTH) {
        interrupt::check()?;
        run.sort_by(|a, b| compare(*a, *b));
    }
    let mut run_length = RUN_LENGTH;
    while run_length < order.len() {
        let mut merged = Vec::with_capacity(order.len());
        for pair in order.chunks(2 * run_length) {
            let (left, right) = pair.split_at(run_length.min(pair.len()));
            merge(left, right, &compare, &mut merged)?;
        }
        order = merged;
        run_length *= 2;
    }
    Ok(order)
}

fn merge<'p>(
    mut left: &'p [usize],
    mut right: &'p [usize],
    compare: impl Fn(usize, usize) -> Ordering,
    merged: &mut Vec<usize>,
) -> Result<()> {
    while let ([a, ..], [b, ..]) = (left, right) {
        interrupt::check()?;
        // The left goes first among equals, which makes the sort stable.
        let side = if compare(*a, *b).is_le() {
            &mut left
        } else {
            &mut right
        };
        merged.extend(side.split_off_first());
    }
    merged.extend(left.iter().chain(right));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_runs_come_out_as_the_standard_sort_has_them() {
        let key = |position: usize| position * 7919 % 101;
        let range = 5..5 + 4 * RUN_LENGTH + 17;
        let mut expected: Vec<_> = range.clone().collect();
        expected.sort_by_key(|position| key(*position));
        assert_eq!(
            positions(range, |a, b| key(a).cmp(&key(b))).unwrap(),
            expected
        );
    }
}
