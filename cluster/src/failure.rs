//! An error on its way from a task to the statement's client. Ballista carries only text, and logs
//! it.

use datafusion::error::DataFusionError;
use woma::{Error, ErrorKind};
use woma_engine::class;

/// Comes before the hex digits of a packed error.
const MARK: &str = "woma-failure:";

/// Ballista never retries a task that fails with this.
pub fn pack(error: &Error) -> DataFusionError {
    let parts = (error.kind(), error.class(), error.message());
    let digits = hex::encode(postcard::to_stdvec(&parts).unwrap_or_default());
    DataFusionError::Execution(format!("{} {MARK}{digits}", error.class()))
}

/// The hex digits at the start of the text, and the rest.
fn split_digits(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !c.is_ascii_hexdigit());
    text.split_at(end.unwrap_or(text.len()))
}

fn find_packed(text: &str) -> Option<Error> {
    let (_, after_mark) = text.split_once(MARK)?;
    let (digits, _) = split_digits(after_mark);
    let bytes = hex::decode(digits).ok()?;
    let (kind, class, message): (ErrorKind, String, String) = postcard::from_bytes(&bytes).ok()?;
    Some(Error::new(kind, class, message))
}

/// The error in the scheduler's report of a job that failed.
pub fn unpack(report: &str) -> Error {
    find_packed(report).unwrap_or_else(|| {
        cluster_error(format_args!(
            "The cluster could not finish the statement: {}",
            report.trim_end()
        ))
    })
}

/// The text without any packed error, whose message may hold a query's values.
pub fn redact(text: &str) -> String {
    let mut parts = text.split(MARK);
    let mut redacted = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (_, rest) = split_digits(part);
        redacted.push_str("(the message goes to the client)");
        redacted.push_str(rest);
    }
    redacted
}

pub fn cluster_error(message: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Storage,
        class::CLUSTER_ERROR,
        message.to_string(),
    )
}

/// The client starts a job that fails with this again, from nothing.
pub fn executor_lost() -> Error {
    Error::new(
        ErrorKind::Storage,
        class::EXECUTOR_LOST,
        "Each attempt to run the statement lost an executor with rows on it.",
    )
}
