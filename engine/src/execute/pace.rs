//! Decides, from how a function has behaved so far, how large its morsels are and how many
//! instances work on them.
//!
//! A call starts with one row and one instance, so a small or quick input never leaves the domain's
//! first instance.

use std::time::Duration;

use crate::sandbox::Bounds;

/// How long a morsel should take: long enough to hide the cost of entering the sandbox, short
/// enough for lanes to finish together.
const MORSEL_TIME: Duration = Duration::from_millis(20);
/// How much work, done and waiting, pays for starting another instance.
const WORTH_SPREADING: Duration = Duration::from_millis(10);
/// A first row that takes this long is slow in itself, not merely importing something.
pub(super) const SLOW_START: Duration = Duration::from_millis(100);
/// A morsel is at most this many times as large as the one before.
const MAX_GROWTH: usize = 8;

pub(super) struct Pace {
    bounds: Bounds,
    batch_size: usize,
    min_morsel_rows: usize,
    /// The size of the next morsel.
    pub morsel_rows: usize,
    /// How many lanes the call should have. It never falls.
    pub lanes: usize,
    /// The time of all morsels so far, but for each lane's first.
    work_done: Duration,
    finished_rows: usize,
}

/// What one morsel took.
pub(super) struct Measurement {
    pub input_rows: usize,
    pub output_rows: usize,
    pub elapsed: Duration,
    /// The part of `elapsed` that was spent waiting for the network.
    pub network_time: Duration,
    /// Whether it is the lane's first, whose time includes start-up.
    pub is_first: bool,
    /// Rows that were waiting when it was handed out.
    pub backlog: usize,
}

impl Measurement {
    fn mostly_waited(&self) -> bool {
        self.network_time > WORTH_SPREADING / 2 && self.network_time > self.elapsed / 2
    }

    fn seconds_per_row(&self) -> f64 {
        self.elapsed.as_secs_f64() / self.input_rows as f64
    }
}

impl Pace {
    pub(super) fn new(bounds: Bounds, batch_size: usize) -> Self {
        Self {
            bounds,
            batch_size,
            min_morsel_rows: 1,
            morsel_rows: 1,
            lanes: 1,
            work_done: Duration::ZERO,
            finished_rows: 0,
        }
    }

    /// For a function that sees its batches, whose result must not depend on timing.
    pub(super) fn in_whole_batches(self) -> Self {
        Self {
            min_morsel_rows: self.batch_size,
            morsel_rows: self.batch_size,
            ..self
        }
    }

    pub(super) fn record(&mut self, morsel: Measurement) {
        self.finished_rows += morsel.input_rows;
        if morsel.mostly_waited() {
            // A lane that waits uses no core, so the number of cores is not the bound.
            self.lanes = self.lanes.max(self.bounds.waiting);
        }
        // A new lane's start-up must not shrink the morsels that the others have grown.
        if morsel.input_rows == 0 || (morsel.is_first && morsel.input_rows > 1) {
            return;
        }
        self.morsel_rows = self.next_morsel_rows(&morsel);
        if !morsel.is_first {
            self.work_done += morsel.elapsed;
            let seconds_waiting = morsel.seconds_per_row() * morsel.backlog as f64;
            if self.work_done.as_secs_f64() + seconds_waiting > WORTH_SPREADING.as_secs_f64() {
                self.spread();
            }
        }
    }

    fn next_morsel_rows(&self, last: &Measurement) -> usize {
        let by_time = (MORSEL_TIME.as_secs_f64() / last.seconds_per_row()) as usize;
        // On busy cores even one row takes a turn of every other guest. So morsels grow whatever
        // the clock says, as long as that leaves each lane a share of the rest.
        let fair_share = if last.mostly_waited() {
            0
        } else {
            self.finished_rows.min(last.backlog / (2 * self.lanes))
        };
        // A morsel's output may be held until the earlier ones are done, so aim at four batches.
        let by_output = 4 * self.batch_size * last.input_rows / last.output_rows.max(1);
        by_time
            .max(fair_share)
            .min(by_output)
            .min(self.morsel_rows * MAX_GROWTH)
            .clamp(self.min_morsel_rows, self.batch_size)
    }

    /// Asks for as many lanes as may compute at once.
    pub(super) fn spread(&mut self) {
        self.lanes = self.lanes.max(self.bounds.computing);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The morsel size and the lanes after these morsels. Each is its rows, the microseconds that
    /// it took, those of them that it waited, and the backlog.
    fn after(morsels: &[(usize, u64, u64, usize)]) -> (usize, usize) {
        let bounds = Bounds {
            computing: 4,
            waiting: 16,
            row_bytes: 0,
        };
        let mut pace = Pace::new(bounds, 8192);
        for (n, &(rows, elapsed, waited, backlog)) in morsels.iter().enumerate() {
            pace.record(Measurement {
                input_rows: rows,
                output_rows: rows,
                elapsed: Duration::from_micros(elapsed),
                network_time: Duration::from_micros(waited),
                is_first: n == 0,
                backlog,
            });
        }
        (pace.morsel_rows, pace.lanes)
    }

    #[test]
    fn a_slow_import_does_not_spread_a_small_input() {
        assert_eq!(after(&[(1, 60_000, 0, 9), (1, 50, 0, 8)]), (8, 1));
    }

    #[test]
    fn a_large_backlog_is_spread_over_the_cores() {
        assert_eq!(after(&[(1, 900, 0, 8191), (8, 80, 0, 8183)]), (64, 4));
    }

    #[test]
    fn morsels_grow_on_busy_cores_but_leave_work_for_each_lane() {
        let morsels = [
            (1, 60_000, 0, 99),
            (1, 60_000, 0, 98),
            (2, 60_000, 0, 96),
            (4, 60_000, 0, 92),
        ];
        assert_eq!(after(&morsels), (8, 4));
        assert_eq!(
            after(&[&morsels[..], &[(8, 60_000, 0, 16)]].concat()),
            (2, 4)
        );
    }

    #[test]
    fn waiting_on_the_network_gets_more_lanes_than_cores() {
        assert_eq!(after(&[(1, 52_000, 50_000, 199)]), (1, 16));
    }
}
