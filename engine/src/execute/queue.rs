//! A channel that is bounded in bytes. It lets one thread run ahead of another, so that neither
//! sleeps at each batch.

use std::sync::Arc;

use futures::Stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// Several of the system's time slices, for the quickest of functions. A larger item travels alone.
const BYTES: usize = 2 << 20;
/// However small they are, no more than this many items wait.
const ITEMS: usize = 32;

pub(super) struct Sender<T> {
    items: mpsc::UnboundedSender<(T, OwnedSemaphorePermit)>,
    room: Arc<Semaphore>,
}

pub(super) fn queue<T>() -> (Sender<T>, impl Stream<Item = T> + Unpin) {
    let (items, mut receiver) = mpsc::unbounded_channel();
    let received = futures::stream::poll_fn(move |context| {
        receiver
            .poll_recv(context)
            .map(|next| next.map(|(item, _its_room)| item))
    });
    (
        Sender {
            items,
            room: Arc::new(Semaphore::new(BYTES)),
        },
        received,
    )
}

impl<T> Sender<T> {
    /// Waits for room. Without a receiver the item is dropped: whoever drops that also stops the
    /// senders.
    pub(super) async fn send(&self, item: T, bytes: usize) {
        if let Ok(room) = self
            .room
            .clone()
            .acquire_many_owned(bytes.clamp(BYTES / ITEMS, BYTES) as u32)
            .await
        {
            let _ = self.items.send((item, room));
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
        for (bytes, expected) in [(0, ITEMS), (BYTES / 4, 4), (usize::MAX, 1)] {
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
