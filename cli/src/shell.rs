//! The interactive shell.

use std::path::PathBuf;

use anyhow::{Context, Result};
use console::style;
use indicatif::HumanCount;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use woma_command::{EngineOptions, Runner, Summary, decode_script, print_error, usage_error};

use crate::completion::EditorHelper;

const HELP: &str = "\
A statement ends with a semicolon, and may span lines, as may a function's $$ body.

  Tab            complete a name, or indent
  Up, Ctrl-R     earlier statements
  Ctrl-C         stop the running statement, or clear the line
  .read FILE     run a script in this session
  .quit          leave (also Ctrl-D)

SHOW TABLES; SHOW USER FUNCTIONS; and DESCRIBE name; tell what there is.";

pub fn run(options: &EngineOptions) -> Result<()> {
    // Declared first, because it must outlive the editor, whose helper borrows it.
    let runner;
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .auto_add_history(true)
        .max_history_size(2000)?
        .build();
    let mut editor = Editor::<EditorHelper, FileHistory>::with_config(config)?;
    // The editor replaces any handler of Ctrl-C that it finds, so the runner must set its own
    // afterwards.
    runner = Runner::new(options)?;
    editor.set_helper(Some(EditorHelper { runner: &runner }));
    // If the history cannot be read or written, the shell just starts empty each time.
    let history = history_file();
    if let Some(path) = &history {
        let _ = editor.load_history(path);
    }
    print_greeting(options);
    loop {
        let text = match editor.readline("woma> ") {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            read => read?,
        };
        if let Some(path) = &history {
            let _ = editor.append_history(path);
        }
        let outcome = match parse_command(&text) {
            Some(("quit" | "exit" | "q", "")) => return Ok(()),
            Some(("help" | "h" | "?", "")) => {
                eprintln!("{HELP}");
                Ok(())
            }
            Some(("read", path)) => run_file(&runner, path),
            Some((other, _)) => Err(usage_error(format!(
                "There is no command .{other}. Type .help for those there are."
            ))),
            None => runner.run_interactive(None, &text, print_summary),
        };
        if let Err(error) = outcome {
            print_error(&error);
        }
    }
}

fn print_greeting(options: &EngineOptions) {
    let version = env!("CARGO_PKG_VERSION");
    let storage = match &options.catalog {
        Some(folder) => format!("The catalog is in {}.", folder.display()),
        None => "Nothing is kept after you leave.".to_owned(),
    };
    eprintln!("woma {version}. {storage} Type .help for help.");
}

/// The name and argument of a line that is for the shell rather than for the engine.
pub fn parse_command(text: &str) -> Option<(&str, &str)> {
    let text = text.trim().trim_end_matches(';');
    let command = match text {
        "help" | "quit" | "exit" => text,
        _ => text.strip_prefix(['.', '\\'])?,
    };
    let (name, argument) = command.split_once(' ').unwrap_or((command, ""));
    Some((name, argument.trim()))
}

fn run_file(runner: &Runner, path: &str) -> Result<()> {
    let unreadable = || format!("Cannot read `{path}`");
    let bytes = std::fs::read(path).with_context(unreadable)?;
    let script = decode_script(&bytes).with_context(unreadable)?;
    runner.run_interactive(Some(path), &script, print_summary)
}

fn print_summary(summary: Summary) {
    let result = match summary.rows {
        None => "Done".to_owned(),
        Some(1) => "1 row".to_owned(),
        Some(rows) => format!("{} rows", HumanCount(rows)),
    };
    let line = format!("{result} in {:.3} s", summary.elapsed.as_secs_f64());
    eprintln!("{}", style(line).dim().for_stderr());
}

fn history_file() -> Option<PathBuf> {
    let state = dirs::state_dir().or_else(dirs::data_local_dir)?;
    let folder = state.join("woma");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}
