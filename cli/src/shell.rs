//! The interactive shell.

use std::path::PathBuf;

use anyhow::{Context, Result};
use console::style;
use indicatif::HumanCount;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use crate::completion::Assistant;
use crate::options::Options;
use crate::output::Output;
use crate::runner::{Runner, Summary};
use crate::{report, script};

const HELP: &str = "\
A statement ends with a semicolon, and may span lines, as may a function's $$ body.

  Tab            complete a name, or indent
  Up, Ctrl-R     earlier statements
  Ctrl-C         stop the running statement, or clear the line
  .read FILE     run a script in this session
  .quit          leave (also Ctrl-D)

SHOW TABLES; SHOW USER FUNCTIONS; and DESCRIBE name; tell what there is.";

pub fn run(options: &Options) -> Result<()> {
    let runner;
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .max_history_size(2000)?
        .build();
    let mut editor = Editor::<Assistant, FileHistory>::with_config(config)?;
    // The editor replaces any handler of Ctrl-C that it finds, so the runner must set its own
    // afterwards.
    runner = Runner::new(options)?;
    editor.set_helper(Some(Assistant::new(&runner)));
    // Without a place for the history, the shell just starts empty each time.
    let history = history_file();
    history.as_ref().map(|path| editor.load_history(path));
    let catalog = options
        .catalog
        .as_ref()
        .map_or("Nothing is kept after you leave.".into(), |folder| {
            format!("The catalog is in {}.", folder.display())
        });
    eprintln!(
        "woma {}. {catalog} Type .help for help.",
        env!("CARGO_PKG_VERSION")
    );
    loop {
        let text = match editor.readline("woma> ") {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            read => read?,
        };
        history.as_ref().map(|path| editor.append_history(path));
        let outcome = match command(&text) {
            Some(("quit" | "exit" | "q", "")) => return Ok(()),
            Some(("help" | "h" | "?", "")) => {
                eprintln!("{HELP}");
                Ok(())
            }
            Some(("read", path)) => {
                read(path).and_then(|script| execute(&runner, Some(path), &script))
            }
            Some((other, _)) => Err(report::usage(format!(
                "There is no command .{other}. Type .help for those there are."
            ))),
            None => execute(&runner, None, &text),
        };
        outcome.unwrap_or_else(|error| report::print(&error));
    }
}

/// The name and argument of a line that is for the shell rather than for the engine.
pub fn command(text: &str) -> Option<(&str, &str)> {
    let text = text.trim().trim_end_matches(';');
    let command = text
        .strip_prefix(['.', '\\'])
        .or(["help", "quit", "exit"].contains(&text).then_some(text))?;
    Some(
        command
            .split_once(' ')
            .map_or((command, ""), |(name, argument)| (name, argument.trim())),
    )
}

fn read(path: &str) -> Result<String> {
    std::fs::read(path)
        .map_err(Into::into)
        .and_then(|bytes| script::decode(&bytes))
        .with_context(|| format!("Cannot read `{path}`"))
}

fn execute(runner: &Runner, name: Option<&str>, script: &str) -> Result<()> {
    runner.script(
        name,
        script,
        &mut Output::interactive(),
        |Summary { rows, elapsed }| {
            let result = rows.map_or("Done".into(), |rows| {
                format!(
                    "{} row{}",
                    HumanCount(rows),
                    if rows == 1 { "" } else { "s" }
                )
            });
            eprintln!(
                "{}",
                style(format!("{result} in {:.3} s", elapsed.as_secs_f64()))
                    .dim()
                    .for_stderr()
            );
        },
    )
}

fn history_file() -> Option<PathBuf> {
    let folder = dirs::state_dir()
        .or_else(dirs::data_local_dir)?
        .join("woma");
    std::fs::create_dir_all(&folder)
        .ok()
        .map(|()| folder.join("history"))
}
