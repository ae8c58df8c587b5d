//! What DataFusion sees of our operators: their requirements, their line in EXPLAIN, and a stream.

use std::fmt;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_expr::{
    EquivalenceProperties, LexOrdering, OrderingRequirements, PhysicalExpr, PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::{Batches, apply, call};
use crate::plan::{CallSite, Instances, Operation};

/// The operator for a [`Node`](crate::plan::Node): `UdtfExec`, `ApplyExec`, `ShareExec`,
/// `OrderExec` or `BarrierExec`.
#[derive(Clone)]
pub(crate) struct NodeExec {
    input: Arc<dyn ExecutionPlan>,
    pub(crate) operation: Arc<Operation>,
    pub(crate) expressions: Vec<Arc<dyn PhysicalExpr>>,
    /// The positions of the input's columns that come first in the output.
    pub(crate) passed: Vec<usize>,
    properties: Arc<PlanProperties>,
    pub(super) metrics: ExecutionPlanMetricsSet,
    /// What the partitions of a call have in common.
    pub(super) common: Arc<call::Common>,
    /// For planning the query of an `ApplyExec`.
    planner: Option<Arc<SessionState>>,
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
            common: Arc::default(),
            planner: None,
        };
        exec.over(input)
    }

    pub(crate) fn planning_with(self, state: &SessionState) -> Self {
        Self {
            planner: matches!(*self.operation, Operation::Apply(_))
                .then(|| Arc::new(state.clone())),
            ..self
        }
    }

    fn over(mut self, input: Arc<dyn ExecutionPlan>) -> Self {
        let partitions = if self.reads_everything() {
            1
        } else {
            input.output_partitioning().partition_count()
        };
        self.properties = Arc::new(
            self.properties
                .as_ref()
                .clone()
                .with_partitioning(Partitioning::UnknownPartitioning(partitions)),
        );
        self.input = input;
        self
    }

    fn site(&self) -> Option<&CallSite> {
        match &*self.operation {
            Operation::Call(site) => Some(site),
            _ => None,
        }
    }

    /// Whether one stream reads all partitions of the input, one after another. That keeps the
    /// order of a file.
    pub(crate) fn reads_everything(&self) -> bool {
        match &*self.operation {
            Operation::Call(site) => site.instances == Instances::Single,
            Operation::Apply(_) | Operation::Barrier => false,
            Operation::Share(_) | Operation::Order(_) => true,
        }
    }

    /// The arguments, the partition keys, the sort keys and the captures of a call.
    pub(super) fn parts(&self, site: &CallSite) -> [&[Arc<dyn PhysicalExpr>]; 4] {
        let (arguments, rest) = self.expressions.split_at(site.arguments);
        let (keys, rest) = rest.split_at(if let Instances::PerKey(keys) = site.instances {
            keys
        } else {
            0
        });
        let (order, captures) = rest.split_at(site.order.len());
        [arguments, keys, order, captures]
    }

    fn read(&self, partition: usize, context: &Arc<TaskContext>) -> Batches {
        let partitions = if self.reads_everything() {
            0..self.input.output_partitioning().partition_count()
        } else {
            partition..partition + 1
        };
        let input = self.input.clone();
        let context = context.clone();
        stream::iter(partitions)
            .map(move |n| input.execute(n, context.clone()))
            .try_flatten()
            .err_into()
            .boxed()
    }
}

impl ExecutionPlan for NodeExec {
    fn name(&self) -> &str {
        match *self.operation {
            Operation::Call(_) => "UdtfExec",
            Operation::Apply(_) => "ApplyExec",
            Operation::Share(_) => "ShareExec",
            Operation::Order(_) => "OrderExec",
            Operation::Barrier => "BarrierExec",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![match self
            .site()
            .map(|site| (site.instances, self.parts(site)))
        {
            Some((Instances::PerKey(_), [_, keys, ..])) => {
                Distribution::KeyPartitioned(keys.to_vec())
            }
            Some((_, [_, _, [_, ..], _])) => Distribution::SinglePartition,
            _ if matches!(*self.operation, Operation::Order(_)) => Distribution::SinglePartition,
            _ => Distribution::UnspecifiedDistribution,
        }])
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        let (keys, order, options) = match &*self.operation {
            Operation::Call(site) => (self.parts(site)[1], self.parts(site)[2], &site.order),
            Operation::Order(options) => (&[][..], &self.expressions[..], options),
            _ => return vec![None],
        };
        let sorted = keys
            .iter()
            .map(|key| (key, SortOptions::default()))
            .chain(order.iter().zip(options.iter().copied()));
        let ordering = LexOrdering::new(
            sorted.map(|(key, options)| PhysicalSortExpr::new(key.clone(), options)),
        );
        vec![ordering.map(OrderingRequirements::from)]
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
        Ok(Arc::new(
            Self {
                metrics: ExecutionPlanMetricsSet::new(),
                ..Self::clone(&self)
            }
            .over(input),
        ))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let input = self.read(partition, &context);
        let schema = self.schema();
        let output = match (&*self.operation, &self.planner) {
            (Operation::Call(site), _) => call::run(self, site, partition, input, &context)?,
            (Operation::Share(replay), _) => replay.clone().read(input, schema.clone(), &context),
            (Operation::Order(_) | Operation::Barrier, _) => input,
            (Operation::Apply(_), Some(planner)) => {
                apply::run(self.clone(), planner.clone(), input, context)
            }
            (Operation::Apply(_), None) => {
                return Err(crate::Error::internal("ApplyExec has no planner").into());
            }
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            schema,
            output.err_into(),
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

impl DisplayAs for NodeExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let list = |expressions: &[Arc<dyn PhysicalExpr>]| {
            expressions
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join(", ")
        };
        if matches!(*self.operation, Operation::Barrier) {
            return write!(f, "BarrierExec: runs with another's rights");
        }
        let Some(site) = self.site() else {
            return write!(f, "{}: on=[{}]", self.name(), list(&self.expressions));
        };
        let [arguments, keys, order, _] = self.parts(site);
        write!(
            f,
            "UdtfExec: function={}, arguments=[{}]",
            site.call.function.name,
            list(arguments)
        )?;
        match site.instances {
            Instances::Spread => write!(f, ", instances=spread")?,
            Instances::Single => write!(f, ", instances=single")?,
            Instances::PerKey(_) => write!(f, ", partition_by=[{}]", list(keys))?,
        }
        if !order.is_empty() {
            write!(f, ", order_by=[{}]", list(order))?;
        }
        let traits = [
            (site.outer, "left_join"),
            (site.limited, "under_limit"),
            (site.reusable, "deterministic"),
            (site.call.function.strict_isolation, "strict_isolation"),
        ];
        traits
            .iter()
            .filter(|(holds, _)| *holds)
            .try_for_each(|(_, name)| write!(f, ", {name}"))
    }
}

impl fmt::Debug for NodeExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
