//! Failures as people read them, and as exit codes.

use std::fmt;
use std::io::Write;
use std::process::ExitCode;

use console::{measure_text_width, style};
use woma::Position;
use woma_engine::class;
use woma_engine::text::printable;

/// The most characters of a line that are quoted on each side of an error's position.
const CONTEXT_CHARS: usize = 60;

const EXIT_FAILURE: u8 = 1;
const EXIT_USAGE: u8 = 2;

#[derive(Debug)]
struct UsageError(String);

/// A signal stopped the script.
#[derive(Debug)]
pub struct Interrupted {
    pub exit_code: u8,
}

impl Interrupted {
    pub const BY_CTRL_C: Self = Self { exit_code: 130 };
}

/// A statement's failure, and where in its script it is.
#[derive(Debug)]
pub struct ScriptError {
    error: woma::Error,
    location: String,
}

/// An error in how the command was called, for which [`exit_code`] gives 2.
pub fn usage_error(message: impl Into<String>) -> anyhow::Error {
    UsageError(message.into()).into()
}

impl ScriptError {
    /// `start` is where the statement begins in the script. The line is quoted only if the error
    /// has a position of its own.
    pub fn new(error: woma::Error, name: Option<&str>, script: &str, start: Position) -> Self {
        let exact = error.position().map(|at| position_in_script(at, start));
        let Position { line, column } = exact.unwrap_or(start);
        let mut location = String::new();
        if let Some(name) = name {
            location += &format!("\n  --> {name}:{line}:{column}");
        }
        if exact.is_some()
            && let Some(text) = script.split('\n').nth(line - 1)
        {
            location += &excerpt(text, line, column);
        }
        Self { error, location }
    }
}

fn position_in_script(in_statement: Position, start: Position) -> Position {
    // Only a statement's first line can begin in the middle of one of the script's.
    let column = match in_statement.line {
        1 => start.column + in_statement.column - 1,
        _ => in_statement.column,
    };
    Position {
        line: start.line + in_statement.line - 1,
        column,
    }
}

/// The text around the column, with the line's number before it and a caret below.
fn excerpt(text: &str, line: usize, column: usize) -> String {
    let escape = |text: String| printable(&text.replace(['\t', '\r'], " "));
    let skipped = column.saturating_sub(CONTEXT_CHARS + 1);
    let before = escape(text.chars().take(column - 1).skip(skipped).collect());
    let after = escape(text.chars().skip(column - 1).take(CONTEXT_CHARS).collect());
    let after = after.trim_end();
    let gutter = " ".repeat(line.to_string().len());
    let indent = " ".repeat(measure_text_width(&before));
    let caret = style("^").red().bold().for_stderr();
    format!("\n {line} | {before}{after}\n {gutter} | {indent}{caret}")
}

/// Writes the error and its causes to standard error.
pub fn print_error(error: &anyhow::Error) {
    let label = style("error:").red().bold().for_stderr();
    let _ = writeln!(std::io::stderr(), "{label} {error:#}");
}

/// Prints a command's failure, if there is one, and gives the code that docs/cli.md promises.
pub fn exit_code(outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    // Whoever read the results has all that they wanted.
    if is_broken_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    print_error(&error);
    let code = match error.downcast_ref::<Interrupted>() {
        Some(interrupted) => interrupted.exit_code,
        None if is_usage_error(&error) => EXIT_USAGE,
        None => EXIT_FAILURE,
    };
    ExitCode::from(code)
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<std::io::Error>();
    cause.is_some_and(|cause| cause.kind() == std::io::ErrorKind::BrokenPipe)
}

fn is_usage_error(error: &anyhow::Error) -> bool {
    let own = error.downcast_ref::<woma::Error>();
    error.is::<UsageError>() || own.is_some_and(|own| own.class() == class::INVALID_SETTING)
}

impl fmt::Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&class::STATEMENT_CANCELLED.label("The statement was interrupted."))
    }
}

impl fmt::Display for ScriptError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.error, self.location)
    }
}

impl std::error::Error for UsageError {}
impl std::error::Error for Interrupted {}
impl std::error::Error for ScriptError {}
