//! `woma run`.

use std::io::{IsTerminal, Read, stdin};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::options::Options;
use crate::output::{Format, Output};
use crate::report::usage;
use crate::runner::Runner;

#[derive(Args)]
pub struct Arguments {
    /// The script, or - for standard input
    #[arg(conflicts_with = "command")]
    file: Option<PathBuf>,
    /// Run this SQL in place of a file
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Option<String>,
    /// How to write results [default: by the extension of --output, or else table]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write results to this file. It appears only if the whole script succeeds
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// In CSV, put an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
    #[command(flatten)]
    options: Options,
}

impl Arguments {
    /// For SQL that is piped into a bare `woma`.
    pub fn piped(options: Options) -> Self {
        Self {
            file: None,
            command: None,
            format: None,
            output: None,
            escape_formulas: false,
            options,
        }
    }
}

/// `adapt` gets the session before the first statement.
pub fn run(arguments: Arguments, adapt: impl FnOnce(&woma::Session)) -> Result<()> {
    let Arguments {
        file,
        command,
        format,
        output,
        escape_formulas,
        options,
    } = arguments;
    let (name, script) = match (command, file) {
        (Some(sql), _) => ("<command>".to_owned(), sql),
        (_, Some(path)) if path.as_os_str() != "-" => {
            let name = path.display().to_string();
            let bytes = std::fs::read(&path)
                .map_err(|cause| usage(format!("Cannot read {name}: {cause}.")))?;
            (name.clone(), decode(&bytes).context(name)?)
        }
        (_, None) if stdin().is_terminal() => {
            return Err(usage(
                "Name a script, or give its SQL with -c. `woma` alone opens a shell.",
            ));
        }
        _ => {
            let mut bytes = Vec::new();
            stdin().read_to_end(&mut bytes)?;
            (
                "<stdin>".to_owned(),
                decode(&bytes).context("standard input")?,
            )
        }
    };
    let runner = Runner::new(&options)?;
    runner.end_cleanly_on_signals()?;
    let mut output = Output::new(format, output.as_deref(), escape_formulas)?;
    adapt(&runner.session);
    runner.script(Some(&name), &script, &mut output, drop)?;
    output.finish()
}

/// A script as any editor saves it: UTF-8 or UTF-16, with or without a byte-order mark, with any
/// line ends.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, is_malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    match text
        .lines()
        .position(|line| is_malformed && line.contains('\u{fffd}'))
    {
        Some(line) => Err(anyhow!(
            "line {} is not {}. Save the script with the encoding UTF-8.",
            line + 1,
            encoding.name()
        )),
        None => Ok(text),
    }
}
