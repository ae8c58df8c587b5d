//! A channel that is bounded in bytes. It lets one thread run ahead of another, so that neither
//! sleeps at each batch.

use std::sync::Arc;
use std::task::{Poll, ready};

use futures::Stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// Enough to keep the quickest of functions busy for several of the system's time slices. A larger
/// item travels alone.
const MAX_BYTES: usize = 2 << 20;
/// The room, in items, for a sender that is meant to run ahead.
pub(super) const AHEAD: usize = 32;

pub(super) struct Sender<T> {
    /// Each item carries its share of `room`, and gives it back when it is received.
    items: mpsc::UnboundedSender<(T, OwnedSemaphorePermit)>,
    /// A permit for each free byte.
    room: Arc<Semaphore>,
    /// What even the smallest item takes of `room`, which bounds the number of items.
    least_share: usize,
}

/// However small they are, no more than `max_items` wait. The stream ends when every sender has
/// been dropped.
pub(super) fn queue<T>(max_items: usize) -> (Sender<T>, impl Stream<Item = T> + Unpin) {
    let (items, mut receiver) = mpsc::unbounded_channel();
    let received = futures::stream::poll_fn(move |context| {
        let next = ready!(receiver.poll_recv(context));
        Poll::Ready(next.map(|(item, _permit)| item))
    });
    let sender = Sender {
        items,
        room: Arc::new(Semaphore::new(MAX_BYTES)),
        least_share: MAX_BYTES / max_items,
    };
    (sender, received)
}

impl<T> Sender<T> {
    /// Waits for room. Without a receiver the item is dropped: whoever drops that also stops the
    /// senders.
    pub(super) async fn send(&self, item: T, bytes: usize) {
        // No share is more than all the room, so any item gets through.
        let share = bytes.clamp(self.least_share, MAX_BYTES) as u32;
        if let Ok(permit) = self.room.clone().acquire_many_owned(share).await {
            let _ = self.items.send((item, permit));
        }
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self {
            items: self.items.clone(),
            room: self.room.clone(),
            least_share: self.least_share,
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};

    use super::*;

    #[test]
    fn a_sender_gets_ahead_by_bytes_or_by_items() {
        for (max_items, bytes, expected) in [
            (AHEAD, 0, AHEAD),
            (AHEAD, MAX_BYTES / 4, 4),
            (AHEAD, usize::MAX, 1),
            (2, 0, 2),
        ] {
            let (sender, mut received) = queue(max_items);
            let sent = (0..100)
                .take_while(|n| sender.send(*n, bytes).now_or_never().is_some())
                .count();
            assert_eq!(sent, expected);
            assert_eq!(received.next().now_or_never(), Some(Some(0)));
            assert!(sender.send(sent, bytes).now_or_never().is_some());
        }
    }
}
