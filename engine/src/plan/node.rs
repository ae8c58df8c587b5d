//! woma's own logical operators. They share one node, since each adds columns to the rows of one
//! input.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::FieldRef;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use serde::{Deserialize, Serialize};

use super::Replay;
use crate::builtins::machinery::Closure;
use crate::sandbox::Call;
use crate::types::Zone;

/// An [`Operation`] in a logical plan.
#[derive(Clone)]
pub(crate) struct Node {
    pub input: LogicalPlan,
    pub operation: Arc<Operation>,
    /// Over the input. The operation says what each is.
    pub expressions: Vec<Expr>,
    /// The columns added after those of the input.
    pub outputs: Vec<FieldRef>,
    /// Which columns of the input are passed on, if not all.
    pub passed_columns: Option<HashSet<String>>,
    schema: DFSchemaRef,
}

/// What a [`Node`] does.
pub(crate) enum Operation {
    /// Calls a Python function for each row.
    Call(Box<CallSite>),
    /// Runs a query for each row.
    Apply(Box<Apply>),
    /// Makes the references to one common table expression share a single run of it.
    Share(Arc<Replay>),
    /// Keeps a subquery's ORDER BY, which DataFusion would drop. The expressions are the keys.
    Order(Vec<SortOptions>),
    /// Passes on the rows of somebody else's view or function. See [`super::barrier`].
    Barrier,
    /// Passes on its rows, and nothing that is known about them. See [`super::fences`].
    Fence,
}

/// How an error shows the arguments of a call.
#[derive(Clone, Serialize, Deserialize)]
pub struct Showing {
    pub zone: Zone,
    /// The parameters whose defaults were computed with another's rights, and so are not shown.
    pub withheld: Vec<usize>,
}

/// One use of a Python function. Its expressions are the arguments that are not constant, the
/// partition keys, the sort keys, and what the condition captures.
#[derive(Clone, Serialize, Deserialize)]
pub struct CallSite {
    /// The function, its constant arguments and its analysis.
    pub call: Call,
    /// How many arguments are not constant.
    pub argument_count: usize,
    /// How rows are divided among instances.
    pub instances: Instances,
    /// Why, unless it is by key.
    pub reason: String,
    /// How a failure shows its row's arguments. `None` if the user may not see them.
    pub showing: Option<Showing>,
    /// How each sort key is ordered.
    #[serde(skip)]
    pub order: Vec<SortOptions>,
    /// Whether equal arguments may reuse an earlier output.
    pub reusable: bool,
    /// A LEFT join: a row without output is kept, with NULLs.
    pub outer: bool,
    /// Whether a LIMIT may end the call early.
    pub limited: bool,
    /// The ON clause of a LEFT join, as a function of the outputs.
    #[serde(skip)]
    pub condition: Option<Arc<Closure>>,
}

/// Which rows go to one instance of the handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Instances {
    /// Any.
    Spread,
    /// All, in order.
    Single,
    /// Those that agree on this many keys.
    PerKey(usize),
}

/// A correlated query that cannot be turned into a join. The expressions give the values of its
/// parameters.
pub(crate) struct Apply {
    pub query: LogicalPlan,
    /// The names of its outer references.
    pub parameters: Vec<String>,
    /// A row for which the query gives nothing is kept, with NULLs.
    pub outer: bool,
    /// More than one result is an error.
    pub scalar: bool,
}

impl Node {
    pub(crate) fn plan(
        input: LogicalPlan,
        operation: Operation,
        expressions: Vec<Expr>,
        outputs: Vec<FieldRef>,
        passed_columns: Option<HashSet<String>>,
    ) -> Result<LogicalPlan> {
        let schema = input.schema().clone();
        let node = Self {
            input,
            operation: Arc::new(operation),
            expressions,
            outputs,
            passed_columns,
            schema,
        };
        node.into_plan()
    }

    /// Wraps the node, with a schema that fits its fields as they are now.
    pub(crate) fn into_plan(self) -> Result<LogicalPlan> {
        let node = Arc::new(self.with_current_schema()?);
        Ok(LogicalPlan::Extension(Extension { node }))
    }

    pub(crate) fn from_plan(plan: &LogicalPlan) -> Option<&Self> {
        match plan {
            LogicalPlan::Extension(extension) => extension.node.as_any().downcast_ref(),
            _ => None,
        }
    }

    pub(crate) fn call_site(&self) -> Option<&CallSite> {
        match &*self.operation {
            Operation::Call(site) => Some(site),
            _ => None,
        }
    }

    /// Whether nobody could tell if some of the input's rows were filtered out before the node, not
    /// after it.
    pub(crate) fn is_transparent(&self) -> bool {
        match &*self.operation {
            Operation::Call(site) => site.reusable,
            Operation::Order(_) | Operation::Fence => true,
            Operation::Apply(_) | Operation::Share(_) | Operation::Barrier => false,
        }
    }

    /// The positions of the input's columns that are passed on.
    pub(crate) fn passed(&self) -> Vec<usize> {
        let passes = |name: &String| {
            self.passed_columns
                .as_ref()
                .is_none_or(|names| names.contains(name))
        };
        self.input
            .schema()
            .fields()
            .iter()
            .enumerate()
            .filter(|(_, field)| passes(field.name()))
            .map(|(position, _)| position)
            .collect()
    }

    fn with_current_schema(mut self) -> Result<Self> {
        let input = self.input.schema();
        // Below a scan's projection, which is where a fence may end up, columns have their table's
        // name.
        let passed = self.passed().into_iter().map(|position| {
            let (table, field) = input.qualified_field(position);
            (table.cloned(), field.clone())
        });
        let added = self.outputs.iter().map(|field| (None, field.clone()));
        let fields = passed.chain(added).collect();
        self.schema = Arc::new(DFSchema::new_with_metadata(fields, Default::default())?);
        Ok(self)
    }
}

impl UserDefinedLogicalNodeCore for Node {
    fn name(&self) -> &str {
        match *self.operation {
            Operation::Call(_) => "Udtf",
            Operation::Apply(_) => "Apply",
            Operation::Share(_) => "Share",
            Operation::Order(_) => "Order",
            Operation::Barrier => "Barrier",
            Operation::Fence => "Fence",
        }
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.expressions.clone()
    }

    fn with_exprs_and_inputs(
        &self,
        expressions: Vec<Expr>,
        inputs: Vec<LogicalPlan>,
    ) -> Result<Self> {
        let [input] = inputs
            .try_into()
            .map_err(|_| crate::Error::internal("a node takes one input"))?;
        let node = Self {
            input,
            expressions,
            operation: self.operation.clone(),
            outputs: self.outputs.clone(),
            passed_columns: self.passed_columns.clone(),
            schema: self.schema.clone(),
        };
        node.with_current_schema()
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        self.outputs
            .iter()
            .map(|field| field.name().clone())
            .collect()
    }

    fn necessary_children_exprs(&self, used: &[usize]) -> Option<Vec<Vec<usize>>> {
        // One run serves all references, and another may use other columns.
        if matches!(*self.operation, Operation::Share(_)) {
            return None;
        }
        let passed = self.passed();
        let of_input = used
            .iter()
            .filter_map(|position| passed.get(*position).copied());
        Some(vec![of_input.collect()])
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let texts: Vec<_> = self.expressions.iter().map(Expr::to_string).collect();
        let expressions = texts.join(", ");
        match &*self.operation {
            Operation::Call(site) => write!(f, "Udtf: {}({expressions})", site.call.function.name),
            Operation::Apply(_) => write!(f, "Apply: for each ({expressions})"),
            Operation::Share(_) | Operation::Barrier | Operation::Fence => f.write_str(self.name()),
            Operation::Order(_) => write!(f, "Order: {expressions}"),
        }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_for_explain(f)
    }
}

/// Two uses of a function are never equal, so no rule can merge them.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.operation, &other.operation)
            && self.expressions == other.expressions
            && self.input == other.input
            && self.passed_columns == other.passed_columns
    }
}

impl Eq for Node {}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.expressions, &self.input).hash(state);
    }
}

/// The references in a plan, or in its subqueries, to columns that it does not itself produce.
pub(crate) fn outer_references(plan: &LogicalPlan) -> Result<Vec<(FieldRef, String)>> {
    let mut references = Vec::new();
    let mut produced = HashSet::new();
    plan.apply_with_subqueries(|node| {
        let fields = node.schema().fields().iter();
        produced.extend(fields.map(|field| field.name().clone()));
        node.apply_expressions(|expr| {
            expr.apply(|expr| {
                if let Expr::OuterReferenceColumn(field, column) = expr {
                    references.push((field.clone(), column.name.clone()));
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    // Inserting the name also drops every later reference to it.
    references.retain(|(_, name)| produced.insert(name.clone()));
    Ok(references)
}
