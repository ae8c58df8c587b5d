//! Moves a long call off its consumer's task.
//!
//! A call starts inside that task, where it reads no more than it is asked for, and where each
//! chunk is a round trip to the guests' threads. Those trips leave cores idle. So the lanes of a
//! call with many rows move to the guests' threads, and its input is read ahead in a task of its
//! own: SQL never runs where guests and time limits do.

use std::sync::{Arc, Mutex, Weak};

use datafusion::common::runtime::SpawnedTask;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, stream};
use tokio::runtime::Handle;

use super::feed::{Morsel, Morsels};
use super::queue::{AHEAD, queue};
use crate::{Error, Result, lock};

/// Dropping it stops the work.
pub(super) type Work = BoxFuture<'static, Result<()>>;

/// Goes on with the work in a task on `threads`. The result is an error if that task dies.
pub(super) fn move_to(threads: &Handle, work: Work) -> Work {
    // `SpawnedTask` spawns on the current runtime, and aborts its task when it is dropped.
    let _entered = threads.enter();
    SpawnedTask::spawn(work)
        .map(|joined| joined.map_err(Error::internal)?)
        .boxed()
}

/// The switch that makes an input be read ahead. It does not keep the input alive, so a feed that
/// abandons its input really drops it.
pub(super) struct ReadAhead(Weak<Mutex<Morsels>>);

impl ReadAhead {
    /// The switch, and the stream to read in place of `input`.
    pub(super) fn over(input: Morsels) -> (Self, Morsels) {
        // Fused, since the reader's task may poll an input that has already ended.
        let shared = Arc::new(Mutex::new(input.fuse().boxed()));
        let switch = Self(Arc::downgrade(&shared));
        let morsels = stream::poll_fn(move |context| lock(&shared).poll_next_unpin(context));
        (switch, morsels.boxed())
    }

    /// Hands the input to a task on the current runtime, and puts a queue in its place. A lane that
    /// is waiting for input must be polled again afterwards, since the queue does not have its
    /// waker.
    pub(super) fn start(self) {
        let Some(shared) = self.0.upgrade() else {
            return;
        };
        let mut input = lock(&shared);
        let (sender, received) = queue(AHEAD);
        let mut source = std::mem::replace(&mut *input, stream::empty().boxed());
        let reader = SpawnedTask::spawn(async move {
            while let Some(morsel) = source.next().await {
                let has_failed = morsel.is_err();
                let bytes = morsel.as_ref().map_or(0, Morsel::bytes);
                sender.send(morsel, bytes).await;
                if has_failed {
                    return;
                }
            }
        });
        // A reader that died must not pass for the end of the input. The stream also owns the
        // reader from here on, so dropping it stops the reading.
        let death = stream::once(reader).filter_map(async |joined| match joined {
            Ok(()) => None,
            Err(error) => Some(Err(Error::internal(error))),
        });
        *input = received.chain(death).boxed();
    }
}
