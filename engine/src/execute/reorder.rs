//! Puts what the lanes give back in the order of the input.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;

use crate::Result;

/// Output held back for the sake of order. Beyond this, order gives way to keeping the cores busy.
const MAX_HELD_BYTES: usize = 16 << 20;

/// What wakes the supervisor. `morsel` is a morsel's sequence number.
pub(super) enum Event {
    /// Some of a morsel's output.
    Rows { morsel: usize, rows: RecordBatch },
    /// The morsel has no more. Later morsels wait for this, so each number must get one.
    Done { morsel: usize, outcome: Result<()> },
    /// The call has gone on for a while.
    Slow,
}

/// Holds back the rows of a morsel until those before it are done. Its failure waits too, so which
/// failure is reported, and whether a LIMIT is met before it, does not depend on which lane was
/// quicker.
#[derive(Default)]
pub(super) struct Reorder {
    /// The earliest morsel that is not done. Its rows go on as they come.
    current: usize,
    held: BTreeMap<usize, Held>,
    held_bytes: usize,
}

/// What has come of one morsel, and has not gone on yet.
#[derive(Default)]
struct Held {
    rows: Vec<RecordBatch>,
    /// `None` until it is done.
    outcome: Option<Result<()>>,
}

impl Reorder {
    /// Returns what is now due. A failure is the last of it.
    pub(super) fn accept(&mut self, event: Event) -> Vec<Result<RecordBatch>> {
        self.hold(event);
        let mut due = Vec::new();
        while let Some(held) = self.held.get_mut(&self.current) {
            due.append(&mut held.rows);
            match held.outcome.take() {
                None => break,
                Some(Err(error)) => return due.into_iter().map(Ok).chain([Err(error)]).collect(),
                Some(Ok(())) => {}
            }
            self.held.remove(&self.current);
            self.current += 1;
        }
        let due_bytes: usize = due.iter().map(RecordBatch::get_array_memory_size).sum();
        self.held_bytes -= due_bytes;
        if self.held_bytes > MAX_HELD_BYTES {
            for held in self.held.values_mut() {
                due.append(&mut held.rows);
            }
            self.held_bytes = 0;
        }
        due.into_iter().map(Ok).collect()
    }

    fn hold(&mut self, event: Event) {
        match event {
            Event::Slow => {}
            Event::Done { morsel, outcome } => {
                self.held.entry(morsel).or_default().outcome = Some(outcome);
            }
            Event::Rows { morsel, rows } => {
                self.held_bytes += rows.get_array_memory_size();
                self.held.entry(morsel).or_default().rows.push(rows);
            }
        }
    }
}
