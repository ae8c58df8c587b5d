//! What the engine needs from whatever runs Python. The records mirror `wit/guest.wit`, which
//! documents them.
//!
//! An implementation only carries bytes. The engine checks everything that a guest returns.

pub mod ipc;

use std::time::Duration;

use arrow::buffer::Buffer;
use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::catalog::{Setup, State};
use crate::{Error, ErrorKind, Result, class, text};

/// The sandboxes of one statement.
#[async_trait]
pub trait Sandbox: Send + Sync {
    /// An instance in the function's isolation domain, for the caller alone until it is dropped.
    ///
    /// This must not wait for another lease to end: two functions of one query may each need the
    /// other to go on.
    async fn lease(&self, function: &Source) -> Result<Box<dyn Guest>>;

    /// Compiles a new function without running it. Its `setup` is not known yet, and is not needed.
    async fn check(&self, function: &Source) -> Result<Reply<Traits>>;

    /// Finds the runtime and the wheels for a new function, from its dependencies and the modules
    /// that it imports. `name` is for warnings.
    async fn prepare(
        &self,
        name: &str,
        dependencies: &[String],
        imports: Vec<String>,
    ) -> Result<Setup>;

    /// Tells the user of something that does not stop the statement.
    fn warn(&self, message: &str);

    /// The text without the statement's secrets. It is for a value that an error will quote cut
    /// short, after which a secret in it could no longer be recognized.
    fn mask(&self, text: &str) -> String;

    /// Completes after about this long.
    async fn sleep(&self, duration: Duration);

    /// The bounds on calls.
    fn bounds(&self) -> Bounds;

    /// The threads that run the guests, if they have their own. A task there calls a guest without
    /// changing threads.
    fn threads(&self) -> Option<tokio::runtime::Handle> {
        None
    }
}

/// One leased instance. Its methods do not block the caller's thread.
///
/// The outer error is for a sandbox that crashed or reached a limit. Dropping a guest whose call is
/// still open must close the call, so that `cleanup` runs.
#[async_trait]
#[expect(missing_docs, reason = "documented in the WIT")]
pub trait Guest: Send {
    async fn analyze(&mut self, function: &Source, arguments: Arguments)
    -> Result<Reply<Analysis>>;
    async fn open(&mut self, call: Call) -> Result<Reply<()>>;
    async fn resume(&mut self, input: Option<Input>, budget: Budget) -> Result<Reply<Chunk>>;

    /// What the instance has used so far.
    fn usage(&self) -> Usage;

    /// Marks the instance as one that broke the protocol, and so must not be used again.
    fn discard(&mut self);
}

/// What a guest answered.
pub type Reply<T> = std::result::Result<T, Failure>;

/// How much one use of a function may take.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// Instances at work at once.
    pub computing: usize,
    /// Instances at once while they mostly wait for the network.
    pub waiting: usize,
    /// Bytes in one row of arguments or results.
    pub row_bytes: usize,
}

/// An instance's running totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Time spent waiting for the network.
    pub waited: Duration,
    /// Bytes of linear memory, which never shrinks.
    pub memory: usize,
}

/// A Python function, and where it may run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[expect(missing_docs, reason = "documented in the WIT")]
pub struct Source {
    pub id: String,
    pub name: String,
    pub body: String,
    pub parameters: Vec<String>,
    pub handler: Option<String>,
    pub returns_table: bool,
    pub polymorphic: bool,
    pub pandas_style: bool,
    /// The runtime and the packages.
    pub setup: Setup,
    /// With the session, this names the isolation domain.
    pub owner: String,
    /// Whether each lease must be a fresh instance.
    pub strict_isolation: bool,
    pub secrets: Secrets,
}

#[expect(missing_docs, reason = "documented in the WIT")]
mod records {
    use std::fmt;

    use super::{Buffer, Deserialize, Serialize, Source};

    #[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
    pub struct Secret {
        pub name: String,
        pub value: Option<String>,
    }

    /// Leaves out the value.
    impl fmt::Debug for Secret {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(&self.name)
        }
    }

    #[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
    pub struct Secrets {
        pub secrets: Vec<Secret>,
        pub credentials: Vec<Secret>,
        pub default_credential: Option<String>,
    }

    #[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
    pub struct Argument {
        pub data_type: String,
        pub is_table: bool,
        pub is_constant: bool,
    }

    #[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
    pub struct Arguments {
        pub each: Vec<Argument>,
        pub constants: Vec<u8>,
        pub keywords: Vec<u32>,
    }

    #[derive(Clone)]
    pub struct OrderingColumn {
        pub expression: String,
        pub ascending: bool,
        pub nulls_first: Option<bool>,
    }

    #[derive(Clone)]
    pub struct SelectedColumn {
        pub expression: String,
        pub alias: String,
    }

    #[derive(Clone)]
    pub struct Analysis {
        pub schema: String,
        pub single_partition: bool,
        pub partition_by: Vec<String>,
        pub order_by: Vec<OrderingColumn>,
        pub select: Vec<SelectedColumn>,
        pub state: Vec<u8>,
    }

    #[derive(Clone, Serialize, Deserialize)]
    pub struct Call {
        pub function: Source,
        pub arguments: Arguments,
        pub output: String,
        pub state: Option<Vec<u8>>,
        pub has_partition_keys: bool,
        pub track_rows: bool,
        pub max_row_bytes: u32,
        pub user: String,
        pub task: u32,
    }

    pub struct Input {
        pub rows: Vec<u8>,
        pub partition_starts: Vec<u32>,
        pub last: bool,
    }

    #[derive(Clone, Copy)]
    pub struct Budget {
        pub rows: u32,
        pub bytes: u32,
        pub milliseconds: u32,
    }

    pub struct Chunk {
        pub rows: Buffer,
        pub drained: bool,
        pub skipping: bool,
    }

    pub struct Traits {
        pub may_terminate: bool,
        pub state_change: Option<String>,
        pub imports: Vec<String>,
        pub warnings: Vec<String>,
    }

    pub struct Failure {
        pub class: String,
        pub message: String,
        pub row: Option<u32>,
    }
}

pub use records::*;

/// The most bytes of a guest's message that are kept.
const MAX_MESSAGE: usize = 16 * 1024;

/// How the classes begin that a guest may give its failures.
const GUEST_CLASS_PREFIXES: [&str; 8] = [
    "UDTF_",
    "INVALID_UDTF_",
    "PYTHON_",
    "TABLE_VALUED_FUNCTION_",
    "HANDLER_",
    "DATETIME_",
    "UDF_",
    "RESULT_",
];

/// The most characters of a guest's phrase about state that are kept.
const MAX_STATE_CHANGE: usize = 200;

impl Traits {
    /// What the catalog keeps of `state_change`.
    pub(crate) fn state(&self) -> State {
        let Some(change) = &self.state_change else {
            return State::Unchanged;
        };
        let shortened: String = change.chars().take(MAX_STATE_CHANGE).collect();
        State::Changed(text::printable(&shortened))
    }
}

impl Failure {
    /// The failure as the user sees it.
    pub fn into_error(self, function: &Source) -> Error {
        let (kind, class) = self.classify();
        let hint = if class == class::ROW_SIZE_LIMIT {
            "\nThat limit is set with --max-row."
        } else {
            ""
        };
        let reason = abridged(&self.message);
        let message = format!(
            "Function `{}` failed: {}{hint}",
            function.name,
            reason.trim_end()
        );
        Error::new(kind, class, message)
    }

    /// A guest may name its failure, but not pass it off as one of the host's verdicts.
    fn classify(&self) -> (ErrorKind, &str) {
        let name = self.class.as_str();
        if name == class::MEMORY_LIMIT || name == class::ROW_SIZE_LIMIT {
            return (ErrorKind::Limit, name);
        }
        let is_allowed = GUEST_CLASS_PREFIXES
            .iter()
            .any(|prefix| name.starts_with(prefix));
        let is_plain = |byte: u8| byte.is_ascii_uppercase() || b"_.".contains(&byte);
        if is_allowed && name.len() <= 100 && name.bytes().all(is_plain) {
            (ErrorKind::Python, name)
        } else {
            (ErrorKind::Python, class::PYTHON_EXCEPTION.name())
        }
    }
}

/// The message, or its two ends if it is too long.
fn abridged(message: &str) -> String {
    if message.len() <= MAX_MESSAGE {
        return message.to_owned();
    }
    let head = message.floor_char_boundary(MAX_MESSAGE / 2);
    let tail = message.ceil_char_boundary(message.len() - MAX_MESSAGE / 2);
    format!(
        "{} [... {} bytes left out ...] {}",
        &message[..head],
        tail - head,
        &message[tail..]
    )
}

/// The modules that only the scientific runtime has, with spaces between them.
pub const SCIENCE_MODULES: &str = "numpy pandas scipy sklearn statsmodels patsy sympy mpmath \
    networkx joblib regex yaml PIL lxml bs4 html5lib openpyxl xlsxwriter xlrd pypdf \
    xmltodict jinja2 markupsafe tabulate bz2 lzma";

/// Whether a dependency asks for pyspark, in any version. Every sandbox has woma's own.
pub fn is_pyspark(dependency: &str) -> bool {
    let is_in_name = |c: char| c.is_alphanumeric() || "._-".contains(c);
    let dependency = dependency.trim();
    let rest = dependency.trim_start_matches(is_in_name);
    let name = &dependency[..dependency.len() - rest.len()];
    name.eq_ignore_ascii_case("pyspark") && !rest.contains(['/', '@'])
}

/// Whether a dependency is the path of a wheel, rather than a requirement.
pub fn is_wheel_path(dependency: &str) -> bool {
    dependency.ends_with(".whl")
}

/// The error for a guest whose answer breaks the contract.
pub(crate) fn violation(function: &Source, reason: impl std::fmt::Display) -> Error {
    let message = format!(
        "The sandbox of function `{}` sent a malformed answer and was discarded: {reason}.",
        function.name
    );
    Error::new(ErrorKind::Sandbox, class::SANDBOX_PROTOCOL_ERROR, message)
}
