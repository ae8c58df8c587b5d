//! The `woma-cluster` command: woma on Apache Ballista, which does all scheduling and shuffling.
//!
//! ```text
//! run: plans the statement ─ placement: cuts it into jobs ─ job: submits one, and reads its result
//!                                          │ codec
//! scheduler: cuts a job into stages and tasks
//!                                          │ codec
//! executor ─ task: runs one, in the executor's own sandboxes
//! ```

mod codec;
mod connections;
mod driver;
mod executor;
mod failure;
mod functions;
mod job;
mod logging;
mod lossy;
mod placement;
mod range;
mod remote;
mod scheduler;
mod step;
mod task;
mod watch;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The most bytes in one message between nodes, and so in a plan with the rows that it carries.
const MAX_MESSAGE: usize = 128 << 20;

/// Runs Spark SQL and sandboxed Python functions on many machines.
///
/// Nodes trust each other and whoever can reach them. Keep them on a private network.
#[derive(Parser)]
#[command(name = "woma-cluster", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Hand out the tasks of a cluster
    Scheduler(scheduler::Arguments),
    /// Run a scheduler's tasks, under this command's limits and network policy
    Executor(executor::Arguments),
    /// Run a script on a cluster, as `woma run` does on one machine
    Run(driver::Arguments),
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Scheduler(arguments) => scheduler::run(arguments),
        Command::Executor(arguments) => executor::run(arguments),
        Command::Run(arguments) => driver::run(arguments),
    };
    outcome.map_or_else(
        |error| woma_cli::report::exit(&error),
        |()| ExitCode::SUCCESS,
    )
}

/// Decoding recurses as deep as a plan nests. The stacks are address space: only what is used takes
/// memory.
fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(256 << 20)
        .enable_all()
        .build()
}
