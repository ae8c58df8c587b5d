//! The client's operator for a fragment that the cluster runs.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{PlanProperties, displayable};
use futures::{StreamExt, TryStreamExt, stream};
use woma::{Error, ErrorKind};
use woma_engine::class;

use crate::job::SchedulerClient;
use crate::step::{self, Batches, Plan, Step};
use crate::{MAX_MESSAGE_BYTES, codec};

/// The other half of a message is room for the places of shuffled rows, which the scheduler adds.
const MAX_PLAN_BYTES: usize = MAX_MESSAGE_BYTES / 2;

/// Its inputs are what the client computes for the fragment. Their rows are sent within the plan.
pub struct Remote {
    pub fragment: Plan,
    pub scheduler: Arc<SchedulerClient>,
}

/// Where in a fragment the rows of one such input go.
pub struct Sent {
    pub position: usize,
    pub schema: SchemaRef,
}

fn too_large() -> DataFusionError {
    let message = format!(
        "The statement would send the cluster more than {} MiB of rows from this process. Put \
         them in a Parquet file, or in a table of a --catalog, that every node can read.",
        MAX_PLAN_BYTES >> 20
    );
    Error::new(ErrorKind::Limit, class::CLUSTER_MESSAGE_LIMIT, message).into()
}

/// The rows of each input, as long as they fit in a plan together.
async fn collect_inputs(
    inputs: Vec<Plan>,
    context: &Arc<TaskContext>,
) -> Result<Vec<Vec<RecordBatch>>> {
    let mut tables = Vec::new();
    let mut total_bytes = 0;
    for input in inputs {
        let mut table = Vec::new();
        let mut batches = step::read_in_order(input, context.clone());
        while let Some(batch) = batches.try_next().await? {
            // A batch without columns has no bytes, so each row counts as one.
            total_bytes += woma_engine::limits::size::of_batch(&batch).max(batch.num_rows());
            if total_bytes > MAX_PLAN_BYTES {
                return Err(too_large());
            }
            table.push(batch);
        }
        tables.push(table);
    }
    Ok(tables)
}

impl Remote {
    /// The fragment, with the rows of its inputs filled in.
    async fn encode(&self, inputs: Vec<Plan>, context: &Arc<TaskContext>) -> Result<Vec<u8>> {
        let tables = collect_inputs(inputs, context).await?;
        let filled = self.fragment.clone().transform_up(|node| {
            let Some(Sent { position, schema }) = step::downcast(&node) else {
                return Ok(Transformed::no(node));
            };
            let partitions = std::slice::from_ref(&tables[*position]);
            let scan: Plan = MemorySourceConfig::try_new_exec(partitions, schema.clone(), None)?;
            Ok(Transformed::yes(scan))
        })?;
        let bytes = codec::encode_plan(filled.data)?;
        if bytes.len() > MAX_PLAN_BYTES {
            return Err(too_large());
        }
        Ok(bytes)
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
        step::unknown_properties(self.fragment.schema(), 1)
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        _: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let inputs = inputs.to_vec();
        let rows = async move {
            let plan = self.encode(inputs, &context).await?;
            let batches = self.scheduler.clone().run(plan, context.session_config());
            Ok::<_, DataFusionError>(batches.err_into())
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
        step::unknown_properties(self.schema.clone(), 1)
    }

    fn execute(self: Arc<Self>, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("the rows of input {} were not filled in", self.position)
    }
}
