//! `woma-cluster run`. The client is a whole engine: it has the catalog, checks privileges, and
//! runs `analyze`.

use std::sync::Arc;

use anyhow::Result;
use clap::Args;
use datafusion::execution::SessionStateBuilder;
use woma_command::{ScriptOptions, run_script};
use woma_engine::redact::Redactor;
use woma_engine::session::Cluster;

use crate::job::SchedulerClient;
use crate::placement::Placement;

#[derive(Args)]
pub struct RunOptions {
    /// The scheduler's address
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: String,
    /// Into how many parts scans, joins, groups and PARTITION BY are divided. Two or three for each
    /// core does well
    #[arg(long, value_name = "N", default_value_t = 16)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    partitions: u16,
    /// Make jobs even of fragments that only read rows in memory. The tests use it to send every
    /// kind of plan
    #[arg(long, hide = true)]
    send_everything: bool,
    #[command(flatten)]
    script: ScriptOptions,
}

struct Driver {
    scheduler: Arc<SchedulerClient>,
    partitions: usize,
    send_everything: bool,
}

impl Cluster for Driver {
    fn adapt(
        &self,
        mut planner: SessionStateBuilder,
        secrets: Arc<Redactor>,
    ) -> SessionStateBuilder {
        let options = planner.config().get_or_insert_default().options_mut();
        options.execution.target_partitions = self.partitions;
        // These make one operator fill in what another reads, which cannot be across tasks.
        options.optimizer.enable_dynamic_filter_pushdown = false;
        options.optimizer.enable_join_dynamic_filter_pushdown = false;
        options.optimizer.enable_topk_dynamic_filter_pushdown = false;
        options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
        // Both sides of every join are shuffled: see `SchedulerClient::run`.
        options.optimizer.hash_join_single_partition_threshold = 0;
        options.optimizer.hash_join_single_partition_threshold_rows = 0;

        let placement = Placement {
            scheduler: self.scheduler.clone(),
            secrets,
            send_everything: self.send_everything,
        };
        let optimizer = planner.physical_optimizers().take().unwrap_or_default();
        let mut rules = optimizer.rules;
        // First, because the plan must be cut before any other rule has changed it.
        rules.insert(0, Arc::new(placement));
        planner.with_physical_optimizer_rules(rules)
    }
}

pub fn run(options: RunOptions) -> Result<()> {
    let runtime = crate::runtime()?;
    let scheduler = runtime.block_on(SchedulerClient::connect(&options.scheduler))?;
    let driver = Arc::new(Driver {
        scheduler: scheduler.clone(),
        partitions: options.partitions.into(),
        send_everything: options.send_everything,
    });
    let outcome = run_script(&options.script, |session| {
        woma::unstable::inner(session).distribute(driver)
    });
    runtime.block_on(scheduler.close());
    outcome
}
