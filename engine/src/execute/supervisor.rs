//! Drives the lanes of one partition of a call, and is the stream that its consumer polls.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryStreamExt, select_biased};
use tokio::runtime::Handle;

use super::Batches;
use super::lane::Lane;
use super::pace::SLOW_START;
use super::queue::{AHEAD, Sender, queue};
use super::reorder::{Event, Reorder};
use super::state::PartitionState;
use super::threads::{ReadAhead, Work, move_to};
use crate::lock;

/// The events that may wait under a LIMIT: a morsel's rows, and its end. A lane whose guest answers
/// at once keeps going for as long as there is room, so only the queue holds it back.
const EVENTS_UNDER_LIMIT: usize = 2;

/// What it takes to move a call off its consumer's task, should it turn out to be long.
pub(super) struct PendingMove {
    pub threads: Handle,
    pub read_ahead: ReadAhead,
}

/// Polls the lanes, adds more when the pace asks for them, and yields their rows in the order of
/// the input. The stream owns the lanes, so dropping it stops them.
pub(super) fn supervise(
    state: Arc<PartitionState>,
    mut pending_move: Option<PendingMove>,
) -> Batches {
    let max_events = if state.is_under_limit {
        EVENTS_UNDER_LIMIT
    } else {
        AHEAD
    };
    let (sender, events) = queue(max_events);
    Box::pin(async_stream::try_stream! {
        let mut lanes = FuturesUnordered::from_iter([new_lane(&state, sender.clone())]);
        let mut events = events.fuse();
        // For new lanes. It is dropped once a lane has ended, since no work is then left for a new
        // one, and that lets `events` end with the last lane.
        let mut spare_sender = Some(sender);
        let mut slow_start = state.sandbox.sleep(SLOW_START).fuse();
        let mut reorder = Reorder::default();
        let mut moved_to = None;
        loop {
            // Until they have moved, the lanes make progress only while this polls them.
            let event = select_biased! {
                ended = lanes.select_next_some() => match ended {
                    Ok(()) => {
                        spare_sender = None;
                        continue;
                    }
                    // The lane's task died. A function's own failure comes as an event.
                    Err(error) => Err(error),
                },
                event = events.next() => Ok(event),
                () = slow_start => {
                    lock(&state.pace).spread();
                    Ok(Some(Event::Slow))
                }
            };
            let Some(event) = event? else { break };

            let due_move = pending_move.take_if(|_| state.is_long());
            if let Some(PendingMove { threads, read_ahead }) = due_move {
                read_ahead.start();
                // A new task is polled at once, as `start` requires of a lane that awaits input.
                lanes = lanes.into_iter().map(|lane| move_to(&threads, lane)).collect();
                moved_to = Some(threads);
            }
            add_lanes(&state, &mut lanes, spare_sender.as_ref(), moved_to.as_ref());

            for rows in reorder.accept(event) {
                let rows = rows?;
                state.metrics.output_rows.add(rows.num_rows());
                yield rows;
            }
        }
        // A lane that dies on another thread may end `events` before its death is seen.
        lanes.try_collect::<()>().await?;
    })
}

/// Adds lanes until the call has as many as the pace wants, on `threads` if it has moved there.
fn add_lanes(
    state: &Arc<PartitionState>,
    lanes: &mut FuturesUnordered<Work>,
    sender: Option<&Sender<Event>>,
    threads: Option<&Handle>,
) {
    let wanted = lock(&state.pace).lanes;
    let Some(sender) = sender else {
        return;
    };
    // A lane counts itself as it is made.
    while state.call_state.lanes.load(Ordering::Relaxed) < wanted {
        let mut lane = new_lane(state, sender.clone());
        if let Some(threads) = threads {
            lane = move_to(threads, lane);
        }
        lanes.push(lane);
    }
}

fn new_lane(state: &Arc<PartitionState>, events: Sender<Event>) -> Work {
    Lane::new(state, events).work().map(Ok).boxed()
}
