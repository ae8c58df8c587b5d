//! The `woma` command.

mod admin;
mod completion;
mod serve;
mod shell;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use woma_command::{EngineOptions, ScriptOptions, run_script};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  woma                                     Open a shell
  woma run script.sql                      Run a script
  woma run -c 'SELECT * FROM range(3)'     Run one statement
  woma run job.sql --catalog db -o out.parquet --timeout 30s --allow-net api.example.com:443
  woma serve --catalog db                  Serve Arrow Flight SQL

Exit codes: 0 done, 1 a statement failed, 2 wrong usage, 130 interrupted, 143 terminated.";

/// Runs Spark SQL and Databricks-style Python table functions, each function in a WebAssembly
/// sandbox.
///
/// Without a command, opens an interactive shell.
#[derive(Parser)]
#[command(name = "woma", version, args_conflicts_with_subcommands = true, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Subcommand)]
enum Command {
    /// Run a script, stopping at its first failure
    Run(ScriptOptions),
    /// Serve a catalog to its users over Arrow Flight SQL
    Serve(serve::ServeOptions),
    /// Manage the values behind secret(scope, key)
    #[command(subcommand)]
    Secret(admin::SecretCommand),
    /// Manage a catalog's users
    #[command(subcommand)]
    User(admin::UserCommand),
    /// Install a further Python runtime
    #[command(subcommand)]
    Runtime(admin::RuntimeCommand),
    /// Print a script that completes woma's options in your shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    woma_command::exit_code(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> Result<()> {
    woma_command::init_tracing()?;
    match arguments.command {
        Some(Command::Run(options)) => run_script(&options, |_session| ()),
        Some(Command::Serve(options)) => serve::run(options),
        Some(Command::Secret(command)) => command.run(),
        Some(Command::User(command)) => command.run(),
        Some(Command::Runtime(command)) => command.run(),
        Some(Command::Completions { shell }) => print_completions(shell),
        None if std::io::stdin().is_terminal() => shell::run(&arguments.engine),
        None => run_script(&ScriptOptions::piped(arguments.engine), |_session| ()),
    }
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    // Into memory first, because the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "woma", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}
