//! woma's own parts of a physical plan, taken apart into plain data and put together again.
//!
//! A plan that crosses to another process holds no addresses and no code but Python's: a built-in
//! function travels as the name that its code was declared with, which only the same [`build`]
//! understands.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, Volatility};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;

use crate::builtins::machinery::code::{Code, Registered};
pub use crate::builtins::machinery::extreme::extreme;
pub use crate::builtins::machinery::kernel::Captured;
use crate::builtins::machinery::kernel::Kernel;
use crate::builtins::machinery::sliding::Recomputed;
pub use crate::builtins::machinery::sliding::recomputed;
pub use crate::builtins::machinery::{Closure, Mode, metered};
use crate::execute::{NodeExec, Sandboxes};
use crate::limits::Interrupt;
use crate::plan::Operation;
pub use crate::plan::{CallSite, Instances};
use crate::sandbox::Sandbox;
use crate::{Error, Result};

static KERNELS: LazyLock<BTreeMap<&str, &Code>> = LazyLock::new(|| {
    inventory::iter::<Registered>()
        .map(|Registered(code)| (code.name, *code))
        .collect()
});

/// Tells this build of woma from those whose plans it would misread.
pub fn build() -> u64 {
    static BUILD: LazyLock<u64> = LazyLock::new(|| {
        let mut hasher = DefaultHasher::new();
        let kernels: Vec<_> = KERNELS.keys().collect();
        (env!("CARGO_PKG_VERSION"), kernels).hash(&mut hasher);
        hasher.finish()
    });
    *BUILD
}

/// The configuration with which a task's operators find their sandboxes, and learn that they must
/// stop.
pub fn for_task(
    config: SessionConfig,
    sandbox: Arc<dyn Sandbox>,
    interrupt: Interrupt,
) -> SessionConfig {
    config
        .with_extension(Arc::new(Sandboxes(sandbox)))
        .with_extension(Arc::new(interrupt))
}

/// The plan, held to the limits in the configuration from [`for_task`].
pub fn guarded(plan: Arc<dyn ExecutionPlan>) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
    crate::execute::guarded(plan)
}

/// One of woma's own scalar functions.
pub struct Scalar {
    /// Names its code.
    pub code: String,
    /// What the code is told besides its arguments.
    pub mode: Mode,
    /// The type of its result.
    pub returns: DataType,
    /// Whether it must be evaluated for each row.
    pub is_volatile: bool,
    /// What it holds besides its arguments.
    pub captured: Captured,
}

impl Scalar {
    /// `None` for a function of DataFusion's.
    pub fn from_function(function: &ScalarUDF) -> Option<Self> {
        let kernel = function.inner().downcast_ref::<Kernel>()?;
        Some(Self {
            code: kernel.code.name.to_owned(),
            mode: kernel.mode,
            returns: kernel.returns.clone(),
            is_volatile: function.signature().volatility == Volatility::Volatile,
            captured: kernel.captured.clone(),
        })
    }

    /// The function, under the name that it had.
    pub fn into_function(self, name: &str) -> Result<Arc<ScalarUDF>> {
        let code = KERNELS
            .get(self.code.as_str())
            .ok_or_else(|| Error::internal(format_args!("no code for {name}")))?;
        let kernel = Kernel::new(code, self.returns)
            .named(name)
            .in_mode(self.mode)
            .capturing(self.captured)
            .volatile(self.is_volatile);
        Ok(Arc::new(kernel.into()))
    }
}

/// Whether [`recomputed`] made the aggregate, which then has the name of the one that it was given.
pub fn is_recomputed(function: &AggregateUDF) -> bool {
    function.inner().is::<Recomputed>()
}

/// What one of woma's own operators does.
pub enum Work {
    /// Calls a Python function.
    Call(Box<CallSite>),
    /// Requires its input in an order.
    Order(Vec<SortOptions>),
    /// Keeps the expressions above it away from the rows below.
    Barrier,
    /// Hides what is known about its rows from the optimizer.
    Fence,
}

/// One of woma's own operators, without its input.
pub struct Operator {
    /// What it does.
    pub work: Work,
    /// Over the input.
    pub expressions: Vec<Arc<dyn PhysicalExpr>>,
    /// The positions of the input's columns that come first in the output.
    pub passed: Vec<usize>,
    /// The output's columns.
    pub schema: SchemaRef,
}

impl Operator {
    /// `None` for an operator of DataFusion's, and for one that [`is_tied_to_its_process`].
    pub fn from_plan(plan: &dyn ExecutionPlan) -> Option<Self> {
        let exec = plan.downcast_ref::<NodeExec>()?;
        let work = match &*exec.operation {
            Operation::Call(site) => Work::Call(site.clone()),
            Operation::Order(options) => Work::Order(options.clone()),
            Operation::Barrier => Work::Barrier,
            Operation::Fence => Work::Fence,
            Operation::Apply(_) | Operation::Share(_) => return None,
        };
        Some(Self {
            work,
            expressions: exec.expressions.clone(),
            passed: exec.passed.clone(),
            schema: exec.schema(),
        })
    }

    /// The operator over an input.
    pub fn over(self, input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        let operation = match self.work {
            Work::Call(site) => Operation::Call(site),
            Work::Order(options) => Operation::Order(options),
            Work::Barrier => Operation::Barrier,
            Work::Fence => Operation::Fence,
        };
        Arc::new(NodeExec::new(
            Arc::new(operation),
            self.schema,
            self.passed,
            self.expressions,
            input,
        ))
    }
}

/// Whether it is an operator of woma's that plans as it runs, or that shares rows with another.
pub fn is_tied_to_its_process(plan: &dyn ExecutionPlan) -> bool {
    plan.is::<NodeExec>() && Operator::from_plan(plan).is_none()
}

/// Whether it is an operator of woma's that reads all partitions of its input in one stream.
pub fn reads_everything(plan: &dyn ExecutionPlan) -> bool {
    plan.downcast_ref::<NodeExec>()
        .is_some_and(NodeExec::reads_everything)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_kernels_have_one_name() {
        let mut names = std::collections::BTreeSet::new();
        for Registered(code) in inventory::iter::<Registered>() {
            assert!(names.insert(code.name), "{} is taken twice", code.name);
        }
        assert!(names.len() > 100);
    }
}
