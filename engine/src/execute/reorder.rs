//! Puts what the lanes give back in the order of the input.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;

use super::call::Event;
use crate::Result;

/// Output held back for the sake of order. Beyond this, order gives way to keeping the cores busy.
const MAX_HELD_BYTES: usize = 16 << 20;

/// Holds back the rows of a morsel until those before it are done. Its failure waits too, so which
/// failure is reported, and whether a LIMIT is met before it, does not depend on which lane was
/// quicker.
#[derive(Default)]
pub(super) struct Reorder {
    next: usize,
    held: BTreeMap<usize, (Vec<RecordBatch>, Option<Result<()>>)>,
    bytes: usize,
}

impl Reorder {
    /// Returns what is now due. A failure is the last of it.
    pub(super) fn accept(&mut self, event: Event) -> Vec<Result<RecordBatch>> {
        match event {
            Event::Slow => {}
            Event::Done { morsel, outcome } => {
                self.held.entry(morsel).or_default().1 = Some(outcome)
            }
            Event::Rows { morsel, rows } => {
                self.bytes += rows.get_array_memory_size();
                self.held.entry(morsel).or_default().0.push(rows);
            }
        }
        let mut ready = Vec::new();
        while let Some((rows, outcome)) = self.held.get_mut(&self.next) {
            ready.append(rows);
            match outcome.take() {
                None => break,
                Some(Err(error)) => return ready.into_iter().map(Ok).chain([Err(error)]).collect(),
                Some(Ok(())) => {}
            }
            self.held.remove(&self.next);
            self.next += 1;
        }
        self.bytes -= ready
            .iter()
            .map(RecordBatch::get_array_memory_size)
            .sum::<usize>();
        if self.bytes > MAX_HELD_BYTES {
            self.held
                .values_mut()
                .for_each(|(rows, _)| ready.append(rows));
            self.bytes = 0;
        }
        ready.into_iter().map(Ok).collect()
    }
}
