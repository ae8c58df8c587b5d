//! The `woma-cluster` command: woma on Apache Ballista, which does all scheduling and shuffling.
//!
//! ```text
//! client      driver plans the statement, placement cuts it into jobs, and job submits each one
//!    │ codec
//! scheduler   cuts a job into stages and tasks
//!    │ codec
//! executor    task runs one, in the executor's own sandboxes
//! ```

mod address;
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
mod splitting;
mod step;
mod task;
mod watch;
mod wire;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The most bytes in one message between nodes, and so in a plan with the rows that it carries.
const MAX_MESSAGE_BYTES: usize = 128 << 20;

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
    Scheduler(scheduler::SchedulerOptions),
    /// Run a scheduler's tasks, under this command's limits and network policy
    Executor(executor::ExecutorOptions),
    /// Run a script on a cluster, as `woma run` does on one machine
    Run(driver::RunOptions),
}

fn main() -> ExitCode {
    woma_command::exit_code(run(Arguments::parse().command))
}

fn run(command: Command) -> anyhow::Result<()> {
    woma_command::init_tracing()?;
    match command {
        Command::Scheduler(options) => scheduler::run(options),
        Command::Executor(options) => executor::run(options),
        Command::Run(options) => driver::run(options),
    }
}

/// Decoding recurses as deep as a plan nests. The stacks are address space: only what is used takes
/// memory.
fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(256 << 20)
        .enable_all()
        .build()
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn an_executor_accepts_the_options_that_its_help_leaves_out() {
        let mut command = Arguments::command();
        command.clone().debug_assert();
        let executor = command.find_subcommand_mut("executor").unwrap();
        let help = executor.render_long_help().to_string();
        assert!(help.contains("--allow-net"), "{help}");
        assert!(
            !help.contains("--user") && !help.contains("--max-sql"),
            "{help}"
        );
        let line = "woma-cluster executor --scheduler 127.0.0.1:1 --user ann --max-sql 1MiB";
        assert!(Arguments::try_parse_from(line.split(' ')).is_ok());
    }
}
