//! Failures as people read them, and as exit codes.

use std::fmt;
use std::io::Write;
use std::process::ExitCode;

use console::{measure_text_width, style};
use woma::Position;
use woma_engine::text::printable;

/// The most characters of a line that are quoted on each side of a fault.
const CONTEXT: usize = 60;

#[derive(Debug)]
struct Usage(String);

/// A signal, with the exit code for it.
#[derive(Debug)]
pub struct Interrupted(pub u8);

impl Interrupted {
    pub const BY_CTRL_C: Self = Self(130);
}

/// A statement's failure, and where in its script it is.
#[derive(Debug)]
pub struct Located {
    error: woma::Error,
    place: String,
}

pub fn usage(message: impl Into<String>) -> anyhow::Error {
    Usage(message.into()).into()
}

impl Located {
    /// `start` is where the statement begins in the script. Without a `name`, only an exact place
    /// is shown.
    pub fn new(error: woma::Error, name: Option<&str>, script: &str, start: Position) -> Self {
        let exact = error.position().map(|Position { line, column }| Position {
            line: start.line + line - 1,
            column: if line == 1 {
                start.column + column - 1
            } else {
                column
            },
        });
        let Position { line, column } = exact.unwrap_or(start);
        let mut place = name.map_or(String::new(), |name| {
            format!("\n  --> {name}:{line}:{column}")
        });
        if let Some(text) = script.split('\n').nth(line - 1).filter(|_| exact.is_some()) {
            let shown = |text: String| printable(&text.replace(['\t', '\r'], " "));
            let skipped = column.saturating_sub(CONTEXT + 1);
            let before = shown(text.chars().take(column - 1).skip(skipped).collect());
            let after = shown(text.chars().skip(column - 1).take(CONTEXT).collect());
            let gutter = line.to_string().len();
            let indent = measure_text_width(&before);
            place += &format!(
                "\n {line} | {before}{}\n {:gutter$} | {:indent$}{}",
                after.trim_end(),
                "",
                "",
                style("^").red().bold().for_stderr()
            );
        }
        Self { error, place }
    }
}

pub fn print(error: &anyhow::Error) {
    let _ = writeln!(
        std::io::stderr(),
        "{} {error:#}",
        style("error:").red().bold().for_stderr()
    );
}

pub fn exit(error: &anyhow::Error) -> ExitCode {
    // Whoever read the results has all that they wanted.
    if error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|cause| cause.kind() == std::io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    print(error);
    let is_usage = error.is::<Usage>()
        || error
            .downcast_ref::<woma::Error>()
            .is_some_and(|own| own.class() == "INVALID_SETTING");
    ExitCode::from(
        error
            .downcast_ref()
            .map_or(1 + u8::from(is_usage), |Interrupted(code)| *code),
    )
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[STATEMENT_CANCELLED] The statement was interrupted.")
    }
}

impl fmt::Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.error, self.place)
    }
}

impl std::error::Error for Usage {}
impl std::error::Error for Interrupted {}
impl std::error::Error for Located {}
