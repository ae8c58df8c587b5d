//! Watches a task's plan as it runs: stops it, and keeps its first failure as it was before
//! anything wrapped it.

use std::sync::{Arc, Mutex};

use ballista_core::execution_plans::ShuffleReaderExec;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, internal_err};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::{Distribution, replace_children_if_necessary};
use futures::{StreamExt, TryStreamExt};
use tokio_util::sync::CancellationToken;
use woma_engine::{lock, portable};

use crate::step::{self, Batches, Gather, Plan, Step};

pub enum Fault {
    /// Shuffled rows could not be read. From this error the scheduler learns that an executor is
    /// gone.
    Fetch(DataFusionError),
    Own(woma::Error),
}

impl From<woma::Error> for Fault {
    fn from(error: woma::Error) -> Self {
        Self::Own(error)
    }
}

#[derive(Default)]
pub struct Watch {
    /// Ballista's writer runs detached, and would go on after its task was cancelled or ran out of
    /// time.
    pub stop: CancellationToken,
    pub fault: Mutex<Option<Fault>>,
}

impl Watch {
    /// Takes the writer at the top of a task, and watches both ends of the plan below it.
    pub fn install(writer: Plan) -> Result<(Plan, Arc<Self>)> {
        let watch = Arc::new(Self::default());
        let writer = writer.transform_up(|node| {
            check_partitions(&node)?;
            watch.wrap_shuffle_readers(node).map(Transformed::yes)
        })?;
        let writer = writer.data;
        let mut inputs = Vec::new();
        for input in writer.children() {
            let guarded = portable::guarded(input.clone())?;
            inputs.push(watch.wrap(guarded, |error| Fault::Own(error.into())));
        }
        Ok((replace_children_if_necessary(writer, inputs)?, watch))
    }

    /// Watches those of the node's inputs that fetch shuffled rows.
    fn wrap_shuffle_readers(self: &Arc<Self>, node: Plan) -> Result<Plan> {
        let mut inputs: Vec<Plan> = node.children().into_iter().cloned().collect();
        for input in inputs
            .iter_mut()
            .filter(|input| input.is::<ShuffleReaderExec>())
        {
            *input = self.wrap(input.clone(), Fault::Fetch);
            // Partitions that are merged are read in turn, so that rows keep the order of their
            // source.
            if node.is::<CoalescePartitionsExec>() {
                *input = step::plan(Gather, [input.clone()]);
            }
        }
        replace_children_if_necessary(node, inputs)
    }

    fn wrap(self: &Arc<Self>, input: Plan, to_fault: fn(DataFusionError) -> Fault) -> Plan {
        let watch = self.clone();
        step::plan(Watched { watch, to_fault }, [input])
    }
}

/// An operator that needs one partition reads only the first, so a mistake in planning would lose
/// rows in silence.
fn check_partitions(node: &Plan) -> Result<()> {
    let required = node.input_distribution_requirements();
    let mut inputs = required.per_child_distributions().zip(node.children());
    let is_wrong = inputs.any(|(needed, input)| {
        matches!(needed, Distribution::SinglePartition) && step::partition_count(input) > 1
    });
    // Gather asks for one partition only to steer the scheduler, and reads all that it gets.
    if is_wrong && step::downcast::<Gather>(node).is_none() {
        return internal_err!("{} was given more than one partition", node.name());
    }
    Ok(())
}

struct Watched {
    watch: Arc<Watch>,
    to_fault: fn(DataFusionError) -> Fault,
}

impl Step for Watched {
    fn name(&self) -> &'static str {
        "WatchedExec"
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let input = inputs[0].clone();
        let stop = self.watch.stop.clone();
        let stopped = || exec_datafusion_err!("it was stopped");
        let batches = async_stream::try_stream! {
            let mut batches = input.execute(partition, context)?;
            loop {
                let next = stop.run_until_cancelled(batches.next()).await;
                let Some(batch) = next.ok_or_else(stopped)? else { break };
                yield batch?;
            }
        };
        let record_fault = move |error| {
            lock(&self.watch.fault).get_or_insert_with(|| (self.to_fault)(error));
            exec_datafusion_err!("the task has failed")
        };
        Ok(batches.map_err(record_fault).boxed())
    }
}
