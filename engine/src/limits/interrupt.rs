//! The flag that tells a statement to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use crate::{Error, ErrorKind, Result, class};

const RUNNING: u8 = 0;
const STOPPED: u8 = 1;
const COMMITTING: u8 = 2;

/// A statement is either stopped or commits, never both. So one that is reported as stopped has
/// changed nothing.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicU8>);

impl Interrupt {
    /// Tells the statement to stop. False if it is too late, because its change is being committed.
    pub fn stop(&self) -> bool {
        self.leave_running(STOPPED)
    }

    /// The point of no return. Fails if the statement has been stopped.
    pub(crate) fn begin_commit(&self) -> Result<()> {
        if self.leave_running(COMMITTING) {
            Ok(())
        } else {
            Err(stopped())
        }
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) == STOPPED {
            Err(stopped())
        } else {
            Ok(())
        }
    }

    /// Whether the statement is now in that state.
    fn leave_running(&self, state: u8) -> bool {
        let order = Ordering::SeqCst;
        match self.0.compare_exchange(RUNNING, state, order, order) {
            Ok(_) => true,
            Err(earlier) => earlier == state,
        }
    }
}

#[cold]
fn stopped() -> Error {
    Error::new(
        ErrorKind::Sandbox,
        class::STATEMENT_CANCELLED,
        "The statement was stopped.",
    )
}

/// Fails once the current statement has been told to stop. It is cheap enough to call for each row.
#[inline]
pub(crate) fn check() -> Result<()> {
    super::ask(|scope| scope.interrupt.check())
}

#[cfg(test)]
mod tests {
    use super::Interrupt;

    #[test]
    fn whichever_comes_first_of_a_stop_and_a_commit_excludes_the_other() {
        let stopped = Interrupt::default();
        assert!(stopped.stop() && stopped.stop());
        assert!(stopped.begin_commit().is_err() && stopped.check().is_err());

        let committing = Interrupt::default();
        committing.begin_commit().unwrap();
        assert!(!committing.stop() && committing.check().is_ok());
    }
}
