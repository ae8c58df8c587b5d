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
    /// Takes the writer at the top of a task.
    pub fn over(writer: Plan) -> Result<(Plan, Arc<Self>)> {
        let watch = Arc::new(Self::default());
        let watched = |input: &Plan, blame| {
            step::over(
                Watched {
                    watch: watch.clone(),
                    blame,
                },
                [input.clone()],
            )
        };
        let prepare = |node: Plan| {
            check_partitions(&node)?;
            let inputs = node.children().into_iter().map(|input| {
                if !input.is::<ShuffleReaderExec>() {
                    return input.clone();
                }
                // Partitions that are merged are read in turn, so that rows keep the order of their
                // source.
                let reader = watched(input, Fault::Fetch);
                if node.is::<CoalescePartitionsExec>() {
                    step::over(Gather, [reader])
                } else {
                    reader
                }
            });
            replace_children_if_necessary(node.clone(), inputs.collect()).map(Transformed::yes)
        };
        let writer = writer.transform_up(prepare)?.data;
        let own = |rows: &Plan| {
            Ok(watched(&portable::guarded(rows.clone())?, |error| {
                Fault::Own(error.into())
            }))
        };
        let rows = writer
            .children()
            .into_iter()
            .map(own)
            .collect::<Result<_>>()?;
        Ok((replace_children_if_necessary(writer, rows)?, watch))
    }
}

/// An operator that needs one partition reads only the first, so a mistake in planning would lose
/// rows in silence.
fn check_partitions(node: &Plan) -> Result<()> {
    let required = node.input_distribution_requirements();
    let mut inputs = required.per_child_distributions().zip(node.children());
    let is_wrong = inputs.any(|(needed, input)| {
        matches!(needed, Distribution::SinglePartition) && step::partitions(input) > 1
    });
    if is_wrong && step::of::<Gather>(node).is_none() {
        return internal_err!("{} was given more than one partition", node.name());
    }
    Ok(())
}

struct Watched {
    watch: Arc<Watch>,
    blame: fn(DataFusionError) -> Fault,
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
        let batches = async_stream::try_stream! {
        let mut batches = input.execute(partition, context)?;
        let stopped = || exec_datafusion_err!("it was stopped");
                    while let Some(batch) = stop.run_until_cancelled(batches.next()).await.ok_or_else(stopped)? {
                        yield batch?;
                    }
                };
        let keep = move |error| {
            lock(&self.watch.fault).get_or_insert_with(|| (self.blame)(error));
            exec_datafusion_err!("the task has failed")
        };
        Ok(batches.map_err(keep).boxed())
    }
}
