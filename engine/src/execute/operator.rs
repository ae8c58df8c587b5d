//! What DataFusion sees of our operators: their requirements, their line in EXPLAIN, and a stream.

use std::fmt;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_expr::{
    EquivalenceProperties, LexOrdering, OrderingRequirements, PhysicalExpr, PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::state::CallState;
use super::{Batches, apply, call};
use crate::plan::{CallSite, Instances, Operation};

/// The operator for a [`Node`](crate::plan::Node): `UdtfExec`, `ApplyExec`, `ShareExec`,
/// `OrderExec`, `BarrierExec` or `FenceExec`.
#[derive(Clone)]
pub(crate) struct NodeExec {
    input: Arc<dyn ExecutionPlan>,
    pub(crate) operation: Arc<Operation>,
    /// Over the input. The operation says what each is.
    pub(crate) expressions: Vec<Arc<dyn PhysicalExpr>>,
    /// The positions of the input's columns that come first in the output.
    pub(crate) passed: Vec<usize>,
    properties: Arc<PlanProperties>,
    pub(super) metrics: ExecutionPlanMetricsSet,
    pub(super) call_state: Arc<CallState>,
    /// For planning the query of an `ApplyExec`.
    planner: Option<Arc<SessionState>>,
}

/// The expressions of a call, by their purpose.
pub(super) struct CallExpressions<'a> {
    /// Those that are not constant.
    pub arguments: &'a [Arc<dyn PhysicalExpr>],
    pub partition_keys: &'a [Arc<dyn PhysicalExpr>],
    pub sort_keys: &'a [Arc<dyn PhysicalExpr>],
    /// What the join condition reads of the input.
    pub captures: &'a [Arc<dyn PhysicalExpr>],
}

impl NodeExec {
    pub(crate) fn new(
        operation: Arc<Operation>,
        schema: SchemaRef,
        passed: Vec<usize>,
        expressions: Vec<Arc<dyn PhysicalExpr>>,
        input: Arc<dyn ExecutionPlan>,
    ) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        let exec = Self {
            input: input.clone(),
            operation,
            expressions,
            passed,
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
            call_state: Arc::default(),
            planner: None,
        };
        exec.with_input(input)
    }

    /// Keeps the state if the operator will need it, to plan as it runs.
    pub(crate) fn planning_with(mut self, state: &SessionState) -> Self {
        if matches!(*self.operation, Operation::Apply(_)) {
            self.planner = Some(Arc::new(state.clone()));
        }
        self
    }

    fn with_input(mut self, input: Arc<dyn ExecutionPlan>) -> Self {
        let partitions = if self.reads_everything() {
            1
        } else {
            input.output_partitioning().partition_count()
        };
        let partitioning = Partitioning::UnknownPartitioning(partitions);
        let properties = PlanProperties::clone(&self.properties).with_partitioning(partitioning);
        self.properties = Arc::new(properties);
        self.input = input;
        self
    }

    /// Whether one stream reads all partitions of the input, one after another. That keeps the
    /// order of a file.
    pub(crate) fn reads_everything(&self) -> bool {
        match &*self.operation {
            Operation::Call(site) => site.instances == Instances::Single,
            Operation::Apply(_) | Operation::Barrier | Operation::Fence => false,
            Operation::Share(_) | Operation::Order(_) => true,
        }
    }

    pub(super) fn call_expressions(&self, site: &CallSite) -> CallExpressions<'_> {
        let key_count = match site.instances {
            Instances::PerKey(count) => count,
            Instances::Spread | Instances::Single => 0,
        };
        let (arguments, rest) = self.expressions.split_at(site.argument_count);
        let (partition_keys, rest) = rest.split_at(key_count);
        let (sort_keys, captures) = rest.split_at(site.order.len());
        CallExpressions {
            arguments,
            partition_keys,
            sort_keys,
            captures,
        }
    }

    fn required_distribution(&self) -> Distribution {
        match &*self.operation {
            Operation::Call(site) => {
                let expressions = self.call_expressions(site);
                if matches!(site.instances, Instances::PerKey(_)) {
                    Distribution::KeyPartitioned(expressions.partition_keys.to_vec())
                } else if expressions.sort_keys.is_empty() {
                    Distribution::UnspecifiedDistribution
                } else {
                    // Otherwise DataFusion would sort each partition by itself.
                    Distribution::SinglePartition
                }
            }
            Operation::Order(_) => Distribution::SinglePartition,
            Operation::Apply(_) | Operation::Share(_) | Operation::Barrier | Operation::Fence => {
                Distribution::UnspecifiedDistribution
            }
        }
    }

    fn required_ordering(&self) -> Option<LexOrdering> {
        match &*self.operation {
            Operation::Call(site) => {
                let expressions = self.call_expressions(site);
                ordering(
                    expressions.partition_keys,
                    expressions.sort_keys,
                    &site.order,
                )
            }
            Operation::Order(options) => ordering(&[], &self.expressions, options),
            Operation::Apply(_) | Operation::Share(_) | Operation::Barrier | Operation::Fence => {
                None
            }
        }
    }

    /// The input for one partition of the output. It is started only when it is first polled.
    fn read_input(&self, partition: usize, context: &Arc<TaskContext>) -> Batches {
        let partitions = if self.reads_everything() {
            0..self.input.output_partitioning().partition_count()
        } else {
            partition..partition + 1
        };
        let input = self.input.clone();
        let context = context.clone();
        stream::iter(partitions)
            .map(move |partition| input.execute(partition, context.clone()))
            .try_flatten()
            .err_into()
            .boxed()
    }
}

/// The partition keys come first. Any direction brings the rows of a partition together.
fn ordering(
    partition_keys: &[Arc<dyn PhysicalExpr>],
    sort_keys: &[Arc<dyn PhysicalExpr>],
    options: &[SortOptions],
) -> Option<LexOrdering> {
    let grouped = partition_keys
        .iter()
        .map(|key| (key, SortOptions::default()));
    let sorted = sort_keys.iter().zip(options.iter().copied());
    let keys = grouped.chain(sorted);
    LexOrdering::new(keys.map(|(key, options)| PhysicalSortExpr::new(key.clone(), options)))
}

impl ExecutionPlan for NodeExec {
    fn name(&self) -> &str {
        match *self.operation {
            Operation::Call(_) => "UdtfExec",
            Operation::Apply(_) => "ApplyExec",
            Operation::Share(_) => "ShareExec",
            Operation::Order(_) => "OrderExec",
            Operation::Barrier => "BarrierExec",
            Operation::Fence => "FenceExec",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![self.required_distribution()])
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        vec![self.required_ordering().map(OrderingRequirements::from)]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.expressions
            .iter()
            .try_fold(TreeNodeRecursion::Continue, |state, expr| {
                state.visit_sibling(|| visit(expr))
            })
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = children
            .try_into()
            .map_err(|_| crate::Error::internal("an operator takes one input"))?;
        let copy = Self {
            metrics: ExecutionPlanMetricsSet::new(),
            ..Self::clone(&self)
        };
        Ok(Arc::new(copy.with_input(input)))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let input = self.read_input(partition, &context);
        let schema = self.schema();
        let output = match (&*self.operation, &self.planner) {
            (Operation::Call(site), _) => call::run(self, site, partition, input, &context)?,
            (Operation::Share(replay), _) => replay.clone().read(input, schema.clone(), &context),
            (Operation::Order(_) | Operation::Barrier | Operation::Fence, _) => input,
            (Operation::Apply(_), Some(planner)) => {
                apply::run(self.clone(), planner.clone(), input, context)
            }
            (Operation::Apply(_), None) => {
                return Err(crate::Error::internal("ApplyExec has no planner").into());
            }
        };
        let stream = RecordBatchStreamAdapter::new(schema, output.err_into());
        Ok(Box::pin(stream))
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        match *self.operation {
            Operation::Fence => vec![ChildStats::At(partition)],
            _ => vec![ChildStats::Skip],
        }
    }

    /// A fence passes on estimates, by which a join chooses the side to keep in memory.
    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(Arc::new(match (&*self.operation, inputs) {
            (Operation::Fence, [input]) => Statistics::clone(input).to_inexact(),
            _ => Statistics::new_unknown(&self.schema()),
        }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

impl DisplayAs for NodeExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match &*self.operation {
            Operation::Call(site) => write_call(f, site, &self.call_expressions(site)),
            Operation::Fence => f.write_str(self.name()),
            Operation::Barrier => write!(f, "BarrierExec: runs with another's rights"),
            Operation::Apply(_) | Operation::Share(_) | Operation::Order(_) => {
                write!(f, "{}: on=[{}]", self.name(), list(&self.expressions))
            }
        }
    }
}

fn write_call(
    f: &mut fmt::Formatter,
    site: &CallSite,
    expressions: &CallExpressions,
) -> fmt::Result {
    let function = &site.call.function;
    write!(f, "UdtfExec: function={}", function.name)?;
    write!(f, ", arguments=[{}]", list(expressions.arguments))?;
    match site.instances {
        Instances::Spread => write!(f, ", instances=spread ({})", site.reason)?,
        Instances::Single => write!(f, ", instances=single ({})", site.reason)?,
        Instances::PerKey(_) => write!(f, ", partition_by=[{}]", list(expressions.partition_keys))?,
    }
    if !expressions.sort_keys.is_empty() {
        write!(f, ", order_by=[{}]", list(expressions.sort_keys))?;
    }
    let flags = [
        (site.outer, "left_join"),
        (site.limited, "under_limit"),
        (site.reusable, "deterministic"),
        (function.strict_isolation, "strict_isolation"),
    ];
    for (is_set, name) in flags {
        if is_set {
            write!(f, ", {name}")?;
        }
    }
    Ok(())
}

fn list(expressions: &[Arc<dyn PhysicalExpr>]) -> String {
    let texts: Vec<_> = expressions.iter().map(ToString::to_string).collect();
    texts.join(", ")
}

impl fmt::Debug for NodeExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
