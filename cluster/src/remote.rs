//! The client's operator for a fragment that the cluster runs.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{PlanProperties, displayable};
use futures::{StreamExt, TryStreamExt, stream};
use woma::{Error, ErrorKind};

use crate::job::Scheduler;
use crate::step::{self, Batches, Plan, Step};
use crate::{MAX_MESSAGE, codec};

/// Its inputs are what the client computes for the fragment. Their rows are sent within the plan.
pub struct Remote {
    pub fragment: Plan,
    pub scheduler: Arc<Scheduler>,
}

/// Where in a fragment the rows of one such input go.
pub struct Sent {
    pub position: usize,
    pub schema: SchemaRef,
}

fn too_large() -> datafusion::error::DataFusionError {
    let message = format!(
        "The statement would send the cluster more than {} MiB of rows from this process. Put \
         them in a Parquet file, or in a table of a --catalog, that every node can read.",
        MAX_MESSAGE >> 21
    );
    Error::new(ErrorKind::Limit, "CLUSTER_MESSAGE_LIMIT", message).into()
}

impl Remote {
    async fn encoded(&self, inputs: Vec<Plan>, context: &Arc<TaskContext>) -> Result<Vec<u8>> {
        let mut tables = Vec::<Vec<RecordBatch>>::new();
        let mut size = 0;
        for input in inputs {
            let weigh = |batch: Result<RecordBatch>| {
                size += batch.as_ref().map_or(0, |batch| {
                    woma_engine::limits::size::of_batch(batch).max(batch.num_rows())
                });
                if size > MAX_MESSAGE / 2 {
                    Err(too_large())
                } else {
                    batch
                }
            };
            tables.push(
                step::in_order(input, context.clone())
                    .map(weigh)
                    .try_collect()
                    .await?,
            );
        }
        let filled = self.fragment.clone().transform_up(|node| {
            let Some(Sent { position, schema }) = step::of(&node) else {
                return Ok(Transformed::no(node));
            };
            Ok(Transformed::yes(MemorySourceConfig::try_new_exec(
                &tables[*position..=*position],
                schema.clone(),
                None,
            )? as Plan))
        });
        // The other half is room for the places of shuffled rows, which the scheduler adds.
        Some(codec::encode_plan(filled?.data)?)
            .filter(|bytes| bytes.len() <= MAX_MESSAGE / 2)
            .ok_or_else(too_large)
    }
}

impl Step for Remote {
    fn name(&self) -> &'static str {
        "ClusterExec"
    }

    fn details(&self) -> String {
        let plan = displayable(self.fragment.as_ref())
            .indent(false)
            .to_string();
        plan.lines().map(|line| format!("\n  | {line}")).collect()
    }

    fn properties(&self, _: &[Plan]) -> Arc<PlanProperties> {
        step::plain(self.fragment.schema(), 1)
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        _: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let inputs = inputs.to_vec();
        let rows = async move {
            let plan = self.encoded(inputs, &context).await?;
            Ok::<_, datafusion::error::DataFusionError>(
                self.scheduler
                    .clone()
                    .run(plan, context.session_config())
                    .err_into(),
            )
        };
        Ok(stream::once(rows).try_flatten().boxed())
    }
}

impl Step for Sent {
    fn name(&self) -> &'static str {
        "SentExec"
    }

    fn details(&self) -> String {
        format!(": input={}", self.position)
    }

    fn properties(&self, _: &[Plan]) -> Arc<PlanProperties> {
        step::plain(self.schema.clone(), 1)
    }

    fn execute(self: Arc<Self>, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("the rows of input {} were not filled in", self.position)
    }
}
