//! An error on its way from a task to the statement's client. Ballista carries only text, and logs
//! it.

use datafusion::error::DataFusionError;
use woma::{Error, ErrorKind};

const MARK: &str = "woma-failure:";

/// Ballista never retries a task that fails with this.
pub fn packed(error: &Error) -> DataFusionError {
    let bytes =
        postcard::to_stdvec(&(error.kind(), error.class(), error.message())).unwrap_or_default();
    DataFusionError::Execution(format!("{} {MARK}{}", error.class(), hex::encode(bytes)))
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|c: char| !c.is_ascii_hexdigit())
            .unwrap_or(text.len()),
    )
}

/// The error in the scheduler's account of a job that failed.
pub fn unpacked(account: &str) -> Error {
    let own = account
        .split_once(MARK)
        .and_then(|(_, rest)| hex::decode(split_digits(rest).0).ok());
    match own.and_then(|bytes| postcard::from_bytes::<(ErrorKind, String, String)>(&bytes).ok()) {
        Some((kind, class, message)) => Error::new(kind, class, message),
        None => of_cluster(format_args!(
            "The cluster could not finish the statement: {}",
            account.trim_end()
        )),
    }
}

/// The text without any packed error.
pub fn hidden(text: &str) -> String {
    let mut parts = text.split(MARK);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |shown, part| {
        format!(
            "{shown}(the message goes to the client){}",
            split_digits(part).1
        )
    })
}

pub fn of_cluster(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, "CLUSTER_ERROR", message.to_string())
}

/// The client starts a job that fails with this again, from nothing.
pub fn executor_lost() -> Error {
    Error::new(
        ErrorKind::Storage,
        "EXECUTOR_LOST",
        "Each attempt to run the statement lost an executor with rows on it.",
    )
}
