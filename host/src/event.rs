//! What happens beside a statement's result.

use std::io::Write;
use std::sync::Arc;

/// Something to show or log. Its text holds no secrets, and no control characters but line feeds
/// and tabs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// What a function wrote to its standard output or error, usually whole lines.
    Printed(&'a str),
    /// A function ran into the network policy or a limit, and carried on.
    Warning(&'a str),
    /// The standard Python runtime is being compiled for this machine. That happens once, and takes
    /// some seconds.
    Compiling,
    /// It has been compiled, or has failed to.
    Compiled,
    /// The step that installing the scientific runtime has come to.
    Installing(&'a str),
    /// A statement did something that belongs in an audit log.
    #[non_exhaustive]
    Audit {
        /// `create`, `drop`, `insert`, `overwrite`, `grant`, `revoke`, `set_owner`, `call` or
        /// `network_refused`.
        action: &'a str,
        /// What it was done to, such as `FUNCTION main.default.words`.
        object: &'a str,
    },
}

pub(crate) type Listener = Arc<dyn Fn(Event<'_>) + Send + Sync>;

pub(crate) fn to_standard_error() -> Listener {
    Arc::new(|event| {
        // A closed standard error is no reason to fail a statement.
        let _ = match event {
            Event::Printed(text) => write!(std::io::stderr(), "{text}"),
            Event::Warning(text) => writeln!(std::io::stderr(), "warning: {text}"),
            Event::Compiling | Event::Compiled | Event::Installing(_) | Event::Audit { .. } => {
                Ok(())
            }
        };
    })
}
