//! The server's limits, and the error for a setting that cannot be used.

use std::fmt;
use std::time::Duration;

use bytesize::ByteSize;

/// What clients may use, besides what the engine's own limits bound.
#[derive(Clone, Debug)]
pub struct Limits {
    /// Sessions at once.
    pub max_sessions: usize,
    /// Sessions of one user at once.
    pub max_user_sessions: usize,
    /// Statements that are running or have rows unfetched.
    pub max_statements: usize,
    /// The same, of one user.
    pub max_user_statements: usize,
    /// One message from a client.
    pub max_message: ByteSize,
    /// One uploaded table, and all of a session's prepared statements with their parameters.
    pub max_upload: ByteSize,
    /// How long a statement waits for its client to send or fetch rows.
    pub client_timeout: Duration,
    /// How long a session lasts without a call.
    pub idle_timeout: Duration,
    /// How long running statements may go on once the server has been asked to stop.
    pub drain_timeout: Duration,
}

impl Limits {
    /// Fails if no client could run anything.
    pub fn check(&self) -> Result<(), InvalidSetting> {
        let counts = [
            self.max_sessions,
            self.max_user_sessions,
            self.max_statements,
            self.max_user_statements,
        ];
        if counts.contains(&0) {
            let message = "The limits on sessions and statements must be at least 1.";
            return Err(InvalidSetting(message.to_owned()));
        }
        Ok(())
    }
}

/// A failure to start that is the fault of a setting, and not of the machine. Its message names the
/// options of `woma serve`.
#[derive(Debug)]
pub struct InvalidSetting(pub(crate) String);

impl fmt::Display for InvalidSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for InvalidSetting {}
