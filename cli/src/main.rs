//! The `woma` command.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use woma_cli::options::Options;
use woma_cli::{admin, report, script, serve, shell};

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
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Run a script, stopping at its first failure
    Run(script::Arguments),
    /// Serve a catalog to its users over Arrow Flight SQL
    Serve(serve::Arguments),
    /// Manage the values behind secret(scope, key)
    #[command(subcommand)]
    Secret(admin::Secret),
    /// Manage a catalog's users
    #[command(subcommand)]
    User(admin::User),
    /// Install a further Python runtime
    #[command(subcommand)]
    Runtime(admin::Runtime),
    /// Print a script that completes woma's options in your shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let Arguments { command, options } = Arguments::parse();
    let outcome = match command {
        Some(Command::Run(arguments)) => script::run(arguments, |_| ()),
        Some(Command::Serve(arguments)) => serve::run(arguments),
        Some(Command::Secret(command)) => admin::secret(command),
        Some(Command::User(command)) => admin::user(command),
        Some(Command::Runtime(command)) => admin::runtime(command),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "woma", &mut script);
            std::io::stdout().write_all(&script).map_err(Into::into)
        }
        None if std::io::stdin().is_terminal() => shell::run(&options),
        None => script::run(script::Arguments::piped(options), |_| ()),
    };
    outcome.map_or_else(|error| report::exit(&error), |()| ExitCode::SUCCESS)
}
