//! Keeps a reader's expressions away from the rows that somebody else's view or function hides.
//!
//! An expression that fails quotes the value that it failed on, and one that calls Python hands it
//! over. So only a condition that can do neither may move below a barrier. PostgreSQL calls those
//! leakproof.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator};

use super::{Node, Operation};
use crate::builtins::is_widening;
use crate::builtins::machinery::{float, key};

/// The plan behind a barrier.
pub(crate) fn around(plan: LogicalPlan) -> Result<LogicalPlan> {
    if Node::from_plan(&plan).is_some_and(|node| matches!(*node.operation, Operation::Barrier)) {
        return Ok(plan);
    }
    Node::plan(plan, Operation::Barrier, Vec::new(), Vec::new(), None)
}

/// Whether evaluating the expression can have no effect but its value.
pub(crate) fn is_leakproof(expr: &Expr) -> bool {
    matches!(expr.exists(|expr| Ok(may_leak(expr))), Ok(false))
}

/// For the top of the expression alone. Whatever is not known to be safe may leak.
fn may_leak(expr: &Expr) -> bool {
    match expr {
        Expr::Column(_)
        | Expr::OuterReferenceColumn(..)
        | Expr::Literal(..)
        | Expr::Alias(_)
        | Expr::Not(_)
        | Expr::IsNull(_)
        | Expr::IsNotNull(_)
        | Expr::InList(_)
        | Expr::Between(_)
        | Expr::IsTrue(_)
        | Expr::IsNotTrue(_)
        | Expr::IsFalse(_)
        | Expr::IsNotFalse(_) => false,
        Expr::BinaryExpr(BinaryExpr { op, .. }) => !(op.is_logic_operator() || is_comparison(*op)),
        // To these types, the resolver uses DataFusion's cast only to widen an integer.
        Expr::Cast(cast) => {
            let target = cast.field.data_type();
            !(target.is_integer() || target.is_floating())
        }
        other => !(key::is_key(other) || float::is_computed(other) || is_widening(other)),
    }
}

/// Whether the query reads a table, and has an expression that is not leakproof anywhere but in its
/// result.
pub(crate) fn may_fail_on_stored_rows(mut query: &LogicalPlan) -> Result<bool> {
    while let LogicalPlan::Projection(result) = query
        && !result.expr.iter().any(has_subquery)
    {
        query = &result.input;
    }
    let mut reads_table = false;
    let mut may_fail = false;
    query.apply_with_subqueries(|node| {
        reads_table |= matches!(node, LogicalPlan::TableScan(_));
        may_fail |= !node.expressions().iter().all(is_leakproof);
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(reads_table && may_fail)
}

fn has_subquery(expr: &Expr) -> bool {
    let is_subquery = |expr: &Expr| {
        matches!(
            expr,
            Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)
        )
    };
    matches!(expr.exists(|expr| Ok(is_subquery(expr))), Ok(true))
}

fn is_comparison(op: Operator) -> bool {
    use Operator::*;
    matches!(
        op,
        Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom
    )
}

/// Moves those conditions of `filter` below its barrier that may go there.
pub(super) fn push_down(
    filter: &LogicalPlan,
    conditions: &[&Expr],
    barrier: &Node,
) -> Result<Transformed<LogicalPlan>> {
    let computed = computed_columns(&barrier.input)?;
    let may_pass = |condition: &Expr| {
        is_leakproof(condition)
            && condition
                .column_refs()
                .iter()
                .all(|column| !computed.contains(&column.name))
    };
    let (passing, staying): (Vec<_>, Vec<_>) =
        conditions.iter().copied().cloned().partition(may_pass);
    if passing.is_empty() {
        return Ok(Transformed::no(filter.clone()));
    }
    let mut barrier = barrier.clone();
    barrier.input = filtered(barrier.input, passing)?;
    filtered(barrier.into_plan()?, staying).map(Transformed::yes)
}

fn filtered(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let Some(condition) = conjunction(conditions) else {
        return Ok(plan);
    };
    Filter::try_new(condition, Arc::new(plan)).map(LogicalPlan::Filter)
}

/// The columns through which a plain comparison could stop being one. On its way down, a condition
/// takes in the definition of each column that it names, and is copied to the other inputs of a
/// union and to the columns that a join equates. If such a definition can fail, it would then do so
/// on hidden rows.
fn computed_columns(plan: &LogicalPlan) -> Result<HashSet<String>> {
    let mut lineage = Lineage::default();
    plan.apply(|node| {
        lineage.add(node)?;
        Ok(TreeNodeRecursion::Continue)
    })?;

    let mut links = lineage.links;
    let mut unvisited = lineage.computed;
    let mut computed = HashSet::new();
    while let Some(column) = unvisited.pop() {
        unvisited.extend(links.remove(&column).unwrap_or_default());
        computed.insert(column);
    }
    Ok(computed)
}

#[derive(Default)]
struct Lineage {
    /// For each column, those whose conditions may come to be about it.
    links: HashMap<String, Vec<String>>,
    /// The columns whose own definition is not leakproof.
    computed: Vec<String>,
}

impl Lineage {
    fn add(&mut self, node: &LogicalPlan) -> Result<()> {
        let outputs = node.schema().fields().iter().map(|field| field.name());
        match node {
            LogicalPlan::Projection(projection) => {
                for (name, definition) in outputs.zip(&projection.expr) {
                    self.define(name, definition);
                }
            }
            LogicalPlan::Aggregate(aggregate) => {
                for (name, definition) in outputs.zip(&aggregate.group_expr) {
                    self.define(name, definition);
                }
            }
            LogicalPlan::Union(union) => {
                for input in &union.inputs {
                    for (output, source) in outputs.clone().zip(input.schema().fields()) {
                        self.link(source.name(), output);
                    }
                }
            }
            LogicalPlan::Join(join) => {
                for (left, right) in &join.on {
                    self.equate(left, right);
                }
                if let Some(condition) = &join.filter {
                    self.add_equalities(condition)?;
                }
            }
            LogicalPlan::Filter(filter) => self.add_equalities(&filter.predicate)?,
            _ => {}
        }
        Ok(())
    }

    fn define(&mut self, name: &str, definition: &Expr) {
        if !is_leakproof(definition) {
            self.computed.push(name.to_owned());
        }
        for source in definition.column_refs() {
            self.link(&source.name, name);
        }
    }

    fn add_equalities(&mut self, condition: &Expr) -> Result<()> {
        condition.apply(|expr| {
            if let Expr::BinaryExpr(binary) = expr
                && matches!(binary.op, Operator::Eq | Operator::IsNotDistinctFrom)
            {
                self.equate(&binary.left, &binary.right);
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(())
    }

    fn equate(&mut self, left: &Expr, right: &Expr) {
        for one in left.column_refs() {
            for other in right.column_refs() {
                self.link(&one.name, &other.name);
                self.link(&other.name, &one.name);
            }
        }
    }

    fn link(&mut self, source: &str, dependent: &str) {
        self.links
            .entry(source.to_owned())
            .or_default()
            .push(dependent.to_owned());
    }
}
