//! What the cluster's own operators have in common.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

pub type Plan = Arc<dyn ExecutionPlan>;
pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// An operator without its inputs. By default it passes its one input on as it is.
pub trait Step: Any + Send + Sync {
    fn name(&self) -> &'static str;

    /// What EXPLAIN shows after the name.
    fn details(&self) -> String {
        String::new()
    }

    fn properties(&self, inputs: &[Plan]) -> Arc<PlanProperties> {
        inputs[0].properties().clone()
    }

    fn distribution(&self) -> Distribution {
        Distribution::UnspecifiedDistribution
    }

    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        Ok(inputs[0].execute(partition, context)?.boxed())
    }
}

struct StepExec {
    step: Arc<dyn Step>,
    inputs: Vec<Plan>,
    properties: Arc<PlanProperties>,
}

/// The step as an operator over these inputs.
pub fn plan(step: impl Step, inputs: impl Into<Vec<Plan>>) -> Plan {
    StepExec::plan(Arc::new(step), inputs.into())
}

/// The step that the operator was made from, if that is an `S`.
pub fn downcast<S: Step>(plan: &Plan) -> Option<&S> {
    let step: &dyn Any = &*plan.downcast_ref::<StepExec>()?.step;
    step.downcast_ref()
}

pub fn partition_count(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

/// The properties of rows of which nothing is known.
pub fn unknown_properties(schema: SchemaRef, partitions: usize) -> Arc<PlanProperties> {
    let equivalences = EquivalenceProperties::new(schema);
    let partitioning = Partitioning::UnknownPartitioning(partitions);
    Arc::new(PlanProperties::new(
        equivalences,
        partitioning,
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

/// All partitions, one after another.
pub fn read_in_order(plan: Plan, context: Arc<TaskContext>) -> Batches {
    stream::iter(0..partition_count(&plan))
        .map(move |n| plan.execute(n, context.clone()))
        .try_flatten()
        .boxed()
}

/// Reads all partitions of its input in turn. It demands them as one, so that the scheduler gives
/// all to one task.
pub struct Gather;

impl Step for Gather {
    fn name(&self) -> &'static str {
        "GatherExec"
    }

    fn distribution(&self) -> Distribution {
        Distribution::SinglePartition
    }

    fn properties(&self, inputs: &[Plan]) -> Arc<PlanProperties> {
        unknown_properties(inputs[0].schema(), 1)
    }

    /// The scheduler may have met the demand with a merge of its own, which would mix the
    /// partitions.
    fn execute(
        self: Arc<Self>,
        inputs: &[Plan],
        _: usize,
        context: Arc<TaskContext>,
    ) -> Result<Batches> {
        let source = match inputs[0].downcast_ref::<CoalescePartitionsExec>() {
            Some(merge) if merge.fetch().is_none() => merge.input(),
            _ => &inputs[0],
        };
        Ok(read_in_order(source.clone(), context))
    }
}

/// Carries the secrets that must be masked in what the function below it prints. It never shows
/// them.
pub struct Mask(pub Vec<String>);

impl Step for Mask {
    fn name(&self) -> &'static str {
        "MaskExec"
    }
}

impl StepExec {
    fn plan(step: Arc<dyn Step>, inputs: Vec<Plan>) -> Plan {
        Arc::new(Self {
            properties: step.properties(&inputs),
            step,
            inputs,
        })
    }
}

impl ExecutionPlan for StepExec {
    fn name(&self) -> &str {
        self.step.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.inputs.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![self.step.distribution(); self.inputs.len()])
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        Ok(Self::plan(self.step.clone(), inputs))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let step = self.step.clone();
        let batches = step.execute(&self.inputs, partition, context)?;
        let stream = RecordBatchStreamAdapter::new(self.schema(), batches);
        Ok(Box::pin(stream))
    }
}

impl DisplayAs for StepExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{}", self.step.name(), self.step.details())
    }
}

impl fmt::Debug for StepExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.step.name())
    }
}
