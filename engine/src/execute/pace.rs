//! Decides, from how a function has behaved so far, how large its morsels are and how many
//! instances work on them.
//!
//! A call starts with one row and one instance, so a small or quick input never leaves the domain's
//! first instance.

use std::time::Duration;

use crate::sandbox::Bounds;

/// How long a morsel should take: long enough to hide the crossing, short enough for lanes to
/// finish together.
const MORSEL_TIME: Duration = Duration::from_millis(20);
/// How much work, done and waiting, pays for starting another instance.
const WORTH_SPREADING: Duration = Duration::from_millis(10);
/// A first row that takes this long is slow in itself, not merely importing something.
pub(super) const PATIENCE: Duration = Duration::from_millis(100);
const GROWTH: usize = 8;

pub(super) struct Pace {
    bounds: Bounds,
    batch_size: usize,
    fewest_rows: usize,
    /// The size of the next morsel.
    pub rows: usize,
    /// How many lanes the call should have.
    pub lanes: usize,
    worked: Duration,
    finished_rows: usize,
}

/// What one morsel took.
pub(super) struct Lap {
    pub rows: usize,
    pub outputs: usize,
    pub elapsed: Duration,
    pub waited: Duration,
    /// The lane's first, whose time includes start-up.
    pub first: bool,
    /// Rows that were waiting when it was handed out.
    pub backlog: usize,
}

impl Pace {
    pub(super) fn new(bounds: Bounds, batch_size: usize) -> Self {
        Self {
            bounds,
            batch_size,
            fewest_rows: 1,
            rows: 1,
            lanes: 1,
            worked: Duration::ZERO,
            finished_rows: 0,
        }
    }

    /// For a function that sees its batches, whose result must not depend on timing.
    pub(super) fn in_whole_batches(self) -> Self {
        Self {
            fewest_rows: self.batch_size,
            rows: self.batch_size,
            ..self
        }
    }

    pub(super) fn record(
        &mut self,
        Lap {
            rows,
            outputs,
            elapsed,
            waited,
            first,
            backlog,
        }: Lap,
    ) {
        let mostly_waits = waited > WORTH_SPREADING / 2 && waited > elapsed / 2;
        self.finished_rows += rows;
        if mostly_waits {
            self.lanes = self.lanes.max(self.bounds.waiting);
        }
        if rows == 0 || (first && rows > 1) {
            return;
        }
        let per_row = elapsed.as_secs_f64() / rows as f64;
        // On busy cores even one row takes a turn of every other guest. So morsels grow whatever
        // the clock says, as long as that leaves each lane a share of the rest.
        let fair = if mostly_waits {
            0
        } else {
            self.finished_rows.min(backlog / (2 * self.lanes))
        };
        let in_time = ((MORSEL_TIME.as_secs_f64() / per_row) as usize).max(fair);
        let in_space = 4 * self.batch_size * rows / outputs.max(1);
        self.rows = in_time
            .min(in_space)
            .min(self.rows * GROWTH)
            .clamp(self.fewest_rows, self.batch_size);
        if !first {
            self.worked += elapsed;
            if self.worked.as_secs_f64() + per_row * backlog as f64 > WORTH_SPREADING.as_secs_f64()
            {
                self.spread();
            }
        }
    }

    pub(super) fn spread(&mut self) {
        self.lanes = self.lanes.max(self.bounds.computing);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(laps: &[(usize, u64, u64, usize)]) -> (usize, usize) {
        let mut pace = Pace::new(
            Bounds {
                computing: 4,
                waiting: 16,
                row_bytes: 0,
            },
            8192,
        );
        for (n, &(rows, elapsed, waited, backlog)) in laps.iter().enumerate() {
            let elapsed = Duration::from_micros(elapsed);
            let waited = Duration::from_micros(waited);
            pace.record(Lap {
                rows,
                outputs: rows,
                elapsed,
                waited,
                first: n == 0,
                backlog,
            });
        }
        (pace.rows, pace.lanes)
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
        let laps = [
            (1, 60_000, 0, 99),
            (1, 60_000, 0, 98),
            (2, 60_000, 0, 96),
            (4, 60_000, 0, 92),
        ];
        assert_eq!(after(&laps), (8, 4));
        assert_eq!(after(&[&laps[..], &[(8, 60_000, 0, 16)]].concat()), (2, 4));
    }

    #[test]
    fn waiting_on_the_network_gets_more_lanes_than_cores() {
        assert_eq!(after(&[(1, 52_000, 50_000, 199)]), (1, 16));
    }
}
