//! Holds every operator to its statement's limits.
//!
//! DataFusion's operators never look at a deadline, count rows rather than bytes, and reserve
//! memory only for their main structure. So once a plan is optimized, a guard goes on top of each
//! operator. It polls the operator inside a [`Scope`], which is how the code below finds its
//! limits. It ends the stream when the statement is stopped. And it fits each batch to what the
//! next operator will do with it, which `consumer` describes.

mod consumer;
mod cut;
mod pairs;
mod stream;

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use futures::{StreamExt, TryStreamExt};

use self::consumer::Consumer;
pub(super) use self::cut::BATCH_BYTES;
use super::Batches;
use crate::limits::{Interrupt, Scope, size};
use crate::{Error, lock};

type Plan = Arc<dyn ExecutionPlan>;

/// The plan with a guard on each operator.
pub(crate) fn guarded(plan: Plan) -> Result<Plan> {
    guard(plan, Consumer::Plain)
}

/// The operator under a guard, or the plan itself if it is none.
pub(crate) fn unguarded(plan: &Plan) -> &Plan {
    plan.downcast_ref::<GuardExec>()
        .map_or(plan, |guard| &guard.operator)
}

/// Guards the operator, whose batches go to `consumer`, and all those below it.
fn guard(operator: Plan, consumer: Consumer) -> Result<Plan> {
    let consumers = Consumer::for_each_input(&operator)?;
    let inputs = operator
        .children()
        .into_iter()
        .zip(consumers)
        .map(|(input, consumer)| guard(input.clone(), consumer))
        .collect::<Result<_>>()?;
    let mut operator = replace_children_if_necessary(operator, inputs)?;

    // A filter saves up rows until it has a batch of them, however large they are. The guard does
    // that in its place.
    let mut coalesces = false;
    if let Some(filter) = operator.downcast_ref::<FilterExec>()
        && may_have_large_values(&operator.schema())
    {
        operator = Arc::new(filter.with_batch_size(1)?);
        coalesces = true;
    }
    Ok(Arc::new(GuardExec {
        operator,
        consumer,
        coalesces,
        started: Mutex::default(),
    }))
}

fn may_have_large_values(schema: &Schema) -> bool {
    let mut fields = schema.fields().iter();
    fields.any(|field| size::fixed_width(field.data_type()).is_none())
}

struct GuardExec {
    operator: Plan,
    consumer: Consumer,
    /// Whether small batches are joined.
    coalesces: bool,
    /// The partitions that were started ahead of their consumer, for a look at their first rows.
    started: Mutex<HashMap<usize, Batches>>,
}

impl GuardExec {
    fn start(&self, partition: usize, context: &Arc<TaskContext>) -> Result<Batches> {
        let scope = new_scope(context)?;
        let batch_rows = context.session_config().batch_size();

        let is_full_sort = self.operator.is::<SortExec>() && self.operator.fetch().is_none();
        let output = if is_full_sort {
            sort_in_fitting_batches(self.operator.clone(), partition, context.clone())
        } else {
            let output = scope.enter(|| self.operator.execute(partition, context.clone()))?;
            output.err_into().boxed()
        };
        let mut output = stream::in_scope(output, scope.clone());
        if self.coalesces {
            output = stream::coalesced(output, batch_rows);
        }
        Ok(self.consumer.clone().fit(output, batch_rows, &scope))
    }
}

fn new_scope(context: &TaskContext) -> Result<Arc<Scope>> {
    let interrupt = context.session_config().get_extension::<Interrupt>();
    let interrupt = interrupt.ok_or_else(|| Error::internal("the task has no interrupt"))?;
    let pool = context.memory_pool().clone();
    Ok(Scope::new(Interrupt::clone(&interrupt), pool))
}

/// A sort that has spilled holds a batch of each file that it merges, and those are not counted. So
/// its batches get as many rows as suit the width of the first rows of its input.
fn sort_in_fitting_batches(sort: Plan, partition: usize, context: Arc<TaskContext>) -> Batches {
    /// The size to keep each of those batches to.
    const MERGED_BYTES: usize = 4 << 20;
    let started = async move {
        let input = sort.children()[0].downcast_ref::<GuardExec>();
        let input = input.ok_or_else(|| Error::internal("a sort's input has no guard"))?;
        let mut rows = input.start(partition, &context)?;
        let first = rows.try_next().await?;
        let row_bytes = first
            .as_ref()
            .map_or(0, |first| size::of_batch(first) / first.num_rows().max(1));
        let batch_rows =
            (MERGED_BYTES / row_bytes.max(1)).clamp(1, context.session_config().batch_size());

        let rest = stream::checked_for_merging(rows, batch_rows, new_scope(&context)?);
        let rows = match first {
            Some(first) => futures::stream::iter([Ok(first)]).chain(rest).boxed(),
            None => futures::stream::empty().boxed(),
        };
        // The sort finds these rows when it executes its input.
        lock(&input.started).insert(partition, rows);
        let config = context.session_config().clone().with_batch_size(batch_rows);
        let context = TaskContext::default()
            .with_session_config(config)
            .with_runtime(context.runtime_env());
        Ok::<_, Error>(sort.execute(partition, Arc::new(context))?.err_into())
    };
    futures::stream::once(started).try_flatten().boxed()
}

impl ExecutionPlan for GuardExec {
    fn name(&self) -> &str {
        "GuardExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.operator.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.operator]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let [operator] = children
            .try_into()
            .map_err(|_| Error::internal("a guard takes one operator"))?;
        Ok(Arc::new(Self {
            operator,
            consumer: self.consumer.clone(),
            coalesces: self.coalesces,
            started: Mutex::default(),
        }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let started = lock(&self.started).remove(&partition);
        let output = match started {
            Some(output) => output,
            None => self.start(partition, &context)?,
        };
        let stream = RecordBatchStreamAdapter::new(self.schema(), output.err_into());
        Ok(Box::pin(stream))
    }
}

impl DisplayAs for GuardExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for GuardExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
