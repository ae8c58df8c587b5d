//! `woma run` and `woma-cluster run`.

use std::io::{IsTerminal, Read, stdin};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::options::EngineOptions;
use crate::output::{Format, Output};
use crate::report::usage_error;
use crate::runner::Runner;

/// Where a script comes from, where its results go, and the engine that runs it.
#[derive(Args)]
pub struct ScriptOptions {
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
    engine: EngineOptions,
}

impl ScriptOptions {
    /// For SQL that is piped into a bare `woma`.
    pub fn piped(engine: EngineOptions) -> Self {
        Self {
            file: None,
            command: None,
            format: None,
            output: None,
            escape_formulas: false,
            engine,
        }
    }
}

struct Script {
    /// What errors call it.
    name: String,
    text: String,
}

impl Script {
    fn load(options: &ScriptOptions) -> Result<Self> {
        if let Some(sql) = &options.command {
            return Ok(Self {
                name: "<command>".to_owned(),
                text: sql.clone(),
            });
        }
        match &options.file {
            Some(path) if path.as_os_str() != "-" => Self::from_file(path),
            None if stdin().is_terminal() => Err(usage_error(
                "Name a script, or give its SQL with -c. `woma` alone opens a shell.",
            )),
            _ => Self::from_stdin(),
        }
    }

    fn from_file(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let bytes = std::fs::read(path)
            .map_err(|cause| usage_error(format!("Cannot read {name}: {cause}.")))?;
        let text = decode_script(&bytes).with_context(|| name.clone())?;
        Ok(Self { name, text })
    }

    fn from_stdin() -> Result<Self> {
        let mut bytes = Vec::new();
        stdin().read_to_end(&mut bytes)?;
        Ok(Self {
            name: "<stdin>".to_owned(),
            text: decode_script(&bytes).context("standard input")?,
        })
    }
}

/// Runs a script until its first failure. `configure` gets the session before the first statement.
pub fn run_script(options: &ScriptOptions, configure: impl FnOnce(&woma::Session)) -> Result<()> {
    let script = Script::load(options)?;
    let runner = Runner::new(&options.engine)?;
    // Before the output's draft exists, so that no signal can leave it behind.
    runner.end_cleanly_on_signals()?;
    let mut output = Output::new(
        options.format,
        options.output.as_deref(),
        options.escape_formulas,
    )?;
    configure(&runner.session);
    runner.run(Some(&script.name), &script.text, &mut output, |_summary| ())?;
    output.finish()
}

/// Reads a script as any editor saves it: UTF-8 or UTF-16, with or without a byte-order mark, with
/// any line ends.
pub fn decode_script(bytes: &[u8]) -> Result<String> {
    // SQL begins with an ASCII character, which in UTF-16 has a zero byte on one side.
    let guess = match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    };
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or((guess, 0));
    let (text, is_malformed) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    // Some Windows tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let is_damaged = |line: &str| line.contains(char::REPLACEMENT_CHARACTER);
    if is_malformed && let Some(index) = text.lines().position(is_damaged) {
        bail!(
            "line {} is not {}. Save the script with the encoding UTF-8.",
            index + 1,
            encoding.name()
        );
    }
    Ok(text)
}
