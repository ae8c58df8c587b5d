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

use super::feed::Morsels;
use super::queue::queue;
use crate::{Error, Result, lock};

/// Dropping it stops the work.
pub(super) type Work = BoxFuture<'static, Result<()>>;

pub(super) fn move_to(threads: &Handle, work: Work) -> Work {
    let _there = threads.enter();
    SpawnedTask::spawn(work)
        .map(|joined| joined.map_err(Error::internal)?)
        .boxed()
}

/// The switch that makes an input be read ahead.
pub(super) struct ReadAhead(Weak<Mutex<Morsels>>);

impl ReadAhead {
    pub(super) fn over(input: Morsels) -> (Self, Morsels) {
        let shared = Arc::new(Mutex::new(input.fuse().boxed()));
        (
            Self(Arc::downgrade(&shared)),
            stream::poll_fn(move |context| lock(&shared).poll_next_unpin(context)).boxed(),
        )
    }

    /// A reader that is waiting must be polled again afterwards.
    pub(super) fn start(self) {
        let Some(shared) = self.0.upgrade() else {
            return;
        };
        let mut input = lock(&shared);
        let (sender, received) = queue();
        let mut source = std::mem::replace(&mut *input, stream::empty().boxed());
        let reader = SpawnedTask::spawn(async move {
            while let Some(morsel) = source.next().await {
                let bytes = morsel.as_ref().map(|morsel| morsel.bytes()).ok();
                sender.send(morsel, bytes.unwrap_or(0)).await;
                if bytes.is_none() {
                    return;
                }
            }
        });
        // A reader that died must not pass for the end of the input.
        let death = stream::once(reader)
            .filter_map(async |joined| Some(Err(Error::internal(joined.err()?))));
        *input = received.chain(death).boxed();
    }
}
