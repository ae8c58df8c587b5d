//! A channel that is bounded in bytes. It lets one thread run ahead of another, so that neither
//! sleeps at each batch.

use std::sync::Arc;
use std::task::{Poll, ready};

use futures::Stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// Enough to keep the quickest of functions busy for several of the system's time slices. A larger
/// item travels alone.
const MAX_BYTES: usize = 2 << 20;
/// However small they are, no more than this many items wait.
const MAX_ITEMS: usize = 32;

pub(super) struct Sender<T> {
    /// Each item carries its share of `room`, and gives it back when it is received.
    items: mpsc::UnboundedSender<(T, OwnedSemaphorePermit)>,
    /// A permit for each free byte.
    room: Arc<Semaphore>,
}

/// The stream ends when every sender has been dropped.
pub(super) fn queue<T>() -> (Sender<T>, impl Stream<Item = T> + Unpin) {
    let (items, mut receiver) = mpsc::unbounded_channel();
    let received = futures::stream::poll_fn(move |context| {
        let next = ready!(receiver.poll_recv(context));
        Poll::Ready(next.map(|(item, _permit)| item))
    });
    let room = Arc::new(Semaphore::new(MAX_BYTES));
    (Sender { items, room }, received)
}

impl<T> Sender<T> {
    /// Waits for room. Without a receiver the item is dropped: whoever drops that also stops the
    /// senders.
    pub(super) async fn send(&self, item: T, bytes: usize) {
        // The least share bounds the number of items, and the greatest lets any item through.
        let share = bytes.clamp(MAX_BYTES / MAX_ITEMS, MAX_BYTES) as u32;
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
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};

    use super::*;

    #[test]
    fn a_sender_gets_ahead_by_bytes_or_by_items() {
        for (bytes, expected) in [(0, MAX_ITEMS), (MAX_BYTES / 4, 4), (usize::MAX, 1)] {
            let (sender, mut received) = queue();
            let sent = (0..100)
                .take_while(|n| sender.send(*n, bytes).now_or_never().is_some())
                .count();
            assert_eq!(sent, expected);
            assert_eq!(received.next().now_or_never(), Some(Some(0)));
            assert!(sender.send(sent, bytes).now_or_never().is_some());
        }
    }
}
