//! woma's errors as gRPC's.

use std::fmt::Display;

use tonic::{Code, Status};
use woma::{Error, ErrorKind};
use woma_engine::class;
use woma_engine::class::Class;

/// A message travels in a header, percent-encoded, and Java's and C's gRPC take 8 KiB of those.
const MAX_MESSAGE_BYTES: usize = 2400;

pub fn to_status(error: Error) -> Status {
    let code = match error.kind() {
        ErrorKind::PermissionDenied => Code::PermissionDenied,
        ErrorKind::Unsupported => Code::Unimplemented,
        ErrorKind::Limit => Code::ResourceExhausted,
        ErrorKind::Timeout => Code::DeadlineExceeded,
        ErrorKind::Python | ErrorKind::Sandbox => Code::Unknown,
        ErrorKind::Invalid if error.class().ends_with("_NOT_FOUND") => Code::NotFound,
        ErrorKind::Invalid if error.class().ends_with("_ALREADY_EXISTS") => Code::AlreadyExists,
        ErrorKind::Syntax | ErrorKind::Invalid | ErrorKind::Data => Code::InvalidArgument,
        _ => Code::Internal,
    };
    let message = match error.position() {
        Some(at) => format!("{error} (line {}, column {})", at.line, at.column),
        None => error.to_string(),
    };
    Status::new(code, shortened(message))
}

/// Cuts out the middle, since the class is at the start and a traceback's exception at the end.
fn shortened(text: String) -> String {
    if text.len() <= MAX_MESSAGE_BYTES {
        return text;
    }
    let head = text.floor_char_boundary(MAX_MESSAGE_BYTES / 2);
    let tail = text.ceil_char_boundary(text.len() - MAX_MESSAGE_BYTES / 2);
    format!(
        "{} [... {} bytes left out ...] {}",
        &text[..head],
        tail - head,
        &text[tail..]
    )
}

pub fn over_limit(class: Class, message: impl Display) -> Status {
    Status::resource_exhausted(class.label(message))
}

pub fn malformed(cause: impl Display) -> Status {
    Status::invalid_argument(shortened(
        class::MALFORMED_MESSAGE.label(format_args!("The message cannot be read: {cause}.")),
    ))
}

pub fn unsupported(what: impl Display) -> Status {
    Status::unimplemented(shortened(
        class::UNSUPPORTED_FEATURE.label(format_args!("woma does not support {what}.")),
    ))
}

pub fn internal(cause: impl Display) -> Status {
    Status::internal(shortened(class::INTERNAL_ERROR.label(cause)))
}

pub fn no_transactions() -> Status {
    unsupported("transactions. Each statement is atomic, so use autocommit")
}

/// Fails if a command belongs to a transaction.
pub fn refuse_transaction<T>(id: &Option<T>) -> Result<(), Status> {
    match id {
        Some(_) => Err(no_transactions()),
        None => Ok(()),
    }
}
