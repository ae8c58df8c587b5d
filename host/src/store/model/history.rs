//! What clients did and saw, and the search for a serial order that explains it.

use std::collections::{BTreeSet, HashSet};

/// The table, as the writes whose rows it holds.
pub(super) type Tags = BTreeSet<i64>;

/// Tags with the same remainder by this are a group.
pub(super) const GROUPS: i64 = 7;

#[derive(Debug)]
pub(super) enum Operation {
    /// With what it saw.
    Read(Tags),
    Append(i64),
    /// Replaces the table without reading it.
    Replace(i64),
    /// Replaces the table by its own rows, with this tag in place of the others of its group.
    Rewrite(i64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Done,
    NotDone,
    /// It takes effect at some time after it began, or never.
    Unknown,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub operation: Operation,
    pub began: u64,
    pub ended: u64,
    pub outcome: Outcome,
}

impl Operation {
    /// The table afterwards. `None` for a read that saw something else.
    fn applied_to(&self, table: &Tags) -> Option<Tags> {
        match self {
            Self::Read(seen) => (seen == table).then(|| table.clone()),
            Self::Append(tag) => Some(table.iter().chain([tag]).copied().collect()),
            Self::Replace(tag) => Some(Tags::from([*tag])),
            Self::Rewrite(tag) => {
                let kept = table.iter().filter(|other| *other % GROUPS != tag % GROUPS);
                Some(kept.chain([tag]).copied().collect())
            }
        }
    }
}

/// Whether each statement can be given an instant, between its beginning and its end, so that
/// running them in that order gives every read what it saw.
pub(super) fn has_serial_order(history: &[Entry]) -> bool {
    let effective = (0..history.len()).filter(|n| history[*n].outcome != Outcome::NotDone);
    let start: (BTreeSet<usize>, Tags) = (effective.collect(), Tags::new());
    let mut visited = HashSet::new();
    let mut unvisited = vec![start];
    while let Some((waiting, table)) = unvisited.pop() {
        let required = waiting
            .iter()
            .map(|n| &history[*n])
            .filter(|entry| entry.outcome == Outcome::Done);
        let Some(first_end) = required.map(|entry| entry.ended).min() else {
            return true;
        };
        // A statement can come next unless one that is still waiting had ended before it began.
        for next in waiting.iter().filter(|n| history[**n].began < first_end) {
            let Some(table) = history[*next].operation.applied_to(&table) else {
                continue;
            };
            let mut waiting = waiting.clone();
            waiting.remove(next);
            if visited.insert((waiting.clone(), table.clone())) {
                unvisited.push((waiting, table));
            }
        }
    }
    false
}

fn entry(operation: Operation, began: u64, ended: u64, outcome: Outcome) -> Entry {
    Entry {
        operation,
        began,
        ended,
        outcome,
    }
}

#[test]
fn a_rewrite_that_loses_a_concurrent_append_has_no_serial_order() {
    let history = |seen: &[i64]| {
        [
            entry(Operation::Rewrite(1), 0, 3, Outcome::Done),
            entry(Operation::Append(2), 1, 2, Outcome::Done),
            entry(
                Operation::Read(seen.iter().copied().collect()),
                4,
                5,
                Outcome::Done,
            ),
        ]
    };
    assert!(has_serial_order(&history(&[1, 2])));
    assert!(!has_serial_order(&history(&[1])));
}

#[test]
fn a_write_may_be_seen_only_if_it_may_have_been_done() {
    let is_possible = |outcome, seen: &[i64]| {
        let read = entry(
            Operation::Read(seen.iter().copied().collect()),
            2,
            3,
            Outcome::Done,
        );
        has_serial_order(&[entry(Operation::Append(1), 0, 1, outcome), read])
    };
    assert!(is_possible(Outcome::Unknown, &[1]) && is_possible(Outcome::Unknown, &[]));
    assert!(!is_possible(Outcome::NotDone, &[1]));
    assert!(!is_possible(Outcome::Done, &[]));
}
