//! The one error type.

pub mod class;
mod conversion;

use std::fmt;

use self::class::Class;

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong, and so whose fault it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "portable", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not a statement.
    Syntax,
    /// The statement or setting is wrong: an unknown name, mismatched types, an object that exists
    /// already.
    Invalid,
    /// The statement may be right for Spark, but woma cannot run it.
    Unsupported,
    /// The user lacks a privilege.
    PermissionDenied,
    /// A value was not acceptable: an overflow, a failed cast, a malformed file.
    Data,
    /// A Python function raised an exception or gave a result that does not fit its columns.
    Python,
    /// A sandbox crashed, exited or broke the protocol, and was thrown away.
    Sandbox,
    /// A limit on memory, size or number was reached.
    Limit,
    /// The statement ran out of time.
    Timeout,
    /// A file or the catalog could not be read or written.
    Storage,
    /// A bug in woma.
    Internal,
}

/// A place in a statement's text. Both numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The line.
    pub line: usize,
    /// The character within the line.
    pub column: usize,
}

/// Why a statement failed. It displays as `[CLASS] message`.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    class: String,
    message: String,
    position: Option<Position>,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// A stable name for the error, such as `ARITHMETIC_OVERFLOW`. It is Spark's error class where
    /// Spark has one.
    pub fn class(&self) -> &str {
        &self.0.class
    }

    /// The explanation for people. It holds no secrets and no control characters but line feeds and
    /// tabs.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the statement the fault is, if it has a place.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    #[doc(hidden)]
    pub fn new(kind: ErrorKind, class: impl Into<String>, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            class: class.into(),
            message: message.into(),
            position: None,
        }))
    }

    #[doc(hidden)]
    pub fn map_message(mut self, change: impl FnOnce(&str) -> String) -> Self {
        self.0.message = change(&self.0.message);
        self
    }

    pub(crate) fn invalid(class: Class, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, class, message)
    }

    pub(crate) fn data(class: Class, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, class, message)
    }

    pub(crate) fn syntax(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Syntax, class::PARSE_SYNTAX_ERROR, message)
    }

    pub(crate) fn unsupported(what: impl fmt::Display) -> Self {
        let message = format!("woma does not support {what}.");
        Self::new(ErrorKind::Unsupported, class::UNSUPPORTED_FEATURE, message)
    }

    pub(crate) fn internal(message: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Internal,
            class::INTERNAL_ERROR,
            message.to_string(),
        )
    }

    /// Sets the position, unless a more exact one is known already.
    pub(crate) fn at(mut self, location: sqlparser::tokenizer::Location) -> Self {
        if self.0.position.is_none() && location.line > 0 {
            self.0.position = Some(Position {
                line: location.line as usize,
                column: location.column as usize,
            });
        }
        self
    }

    /// For a fault in stored text, such as a view's, whose positions mean nothing in the statement.
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.position = None;
        self.map_message(|message| format!("{message}\n  in {place}"))
    }

    /// Suggests the candidates that are spelled most like `name`.
    pub(crate) fn suggesting<S: AsRef<str>>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        let name = name.to_lowercase();
        let length = name.chars().count();
        // A name of one letter is as near to every other short name.
        let tolerance = if length > 1 {
            (length / 3).clamp(1, 4)
        } else {
            0
        };
        let mut near = Vec::new();
        for candidate in candidates {
            let candidate = candidate.as_ref();
            let distance = strsim::osa_distance(&name, &candidate.to_lowercase());
            if distance <= tolerance {
                near.push((distance, format!("`{candidate}`")));
            }
        }
        near.sort();
        near.dedup();
        let near: Vec<String> = near.into_iter().take(3).map(|(_, other)| other).collect();
        if near.is_empty() {
            return self;
        }
        self.map_message(|message| format!("{message} Did you mean {}?", near.join(" or ")))
    }

    pub(crate) fn too_many_rows() -> Self {
        Self::data(
            class::SCALAR_SUBQUERY_TOO_MANY_ROWS,
            "A subquery that is used as a value gave more than one row.",
        )
    }

    pub(crate) fn column_too_large() -> Self {
        let message = "The arrays or strings of one batch would take more than 2 GiB.";
        Self::new(
            ErrorKind::Limit,
            class::COLLECTION_SIZE_LIMIT_EXCEEDED,
            message,
        )
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", self.0.class, self.0.message)
    }
}

impl std::error::Error for Error {}

/// Fails when the statement has a clause that woma would otherwise ignore.
pub(crate) fn refuse(present: bool, what: &str) -> Result<()> {
    if present {
        Err(Error::unsupported(what))
    } else {
        Ok(())
    }
}
