//! Runs DataFusion's rules over a plan.
//!
//! DataFusion's own loop cannot be interrupted, and before and after it checks the plan in a way
//! that visits each subquery twice, and so doubles in time with each level of nesting.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, LogicalPlan, check_subquery_expr};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{AnalyzerRule, ApplyOrder, OptimizerRule};

use super::filters::KeepFiltersAboveCalls;
use super::growth;
use super::in_lists::KeepListsApart;
use crate::limits::interrupt;

pub(super) type Rule = Arc<dyn OptimizerRule + Send + Sync>;

pub(super) fn optimize(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let mut plan = TypeCoercion::new().analyze(plan, state.config_options())?;
    check_subqueries(&plan)?;
    let rules: Vec<_> = state.optimizers().iter().cloned().map(restrain).collect();
    let mut before = fingerprint(&plan);
    for _ in 0..state.config_options().optimizer.max_passes {
        for rule in &rules {
            plan = apply(&**rule, plan, state)?.data;
        }
        let after = fingerprint(&plan);
        if after == before {
            break;
        }
        before = after;
    }
    Ok(plan)
}

/// The rule, wrapped if it could change an answer. Each wrapper says how.
fn restrain(rule: Rule) -> Rule {
    match rule.name() {
        "push_down_filter" => Arc::new(KeepFiltersAboveCalls(rule)),
        "simplify_expressions" => Arc::new(KeepListsApart(rule)),
        _ => rule,
    }
}

/// Tells whether a pass changed the plan, without keeping a copy of it.
fn fingerprint(plan: &LogicalPlan) -> u64 {
    let mut hasher = DefaultHasher::new();
    plan.hash(&mut hasher);
    hasher.finish()
}

/// Refuses a correlated subquery that DataFusion cannot turn into a join. The resolver should have
/// left none.
fn check_subqueries(plan: &LogicalPlan) -> Result<()> {
    let check = |node: &LogicalPlan, expr: &Expr| {
        if let Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. })
        | Expr::ScalarSubquery(subquery) = expr
            && !subquery.outer_ref_columns.is_empty()
        {
            check_subquery_expr(node, &subquery.subquery, expr)?;
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|root| root.apply(|expr| check(node, expr)))
    })?;
    Ok(())
}

/// Applies the rule to the whole plan, in the order that it asks for.
fn apply(
    rule: &dyn OptimizerRule,
    plan: LogicalPlan,
    state: &SessionState,
) -> Result<Transformed<LogicalPlan>> {
    let rewrite = |plan| {
        interrupt::check()?;
        // This rule spells out a condition through all projections, in search of a join.
        if let LogicalPlan::Filter(filter) = &plan
            && rule.name() == "eliminate_outer_join"
            && growth::pushdown_would_explode_below(filter)?
        {
            return Ok(Transformed::no(plan));
        }
        let rewritten = rule.rewrite(plan, state)?;
        // The walk goes on, even if the rule's result says to jump or stop.
        Ok(Transformed::new_transformed(
            rewritten.data,
            rewritten.transformed,
        ))
    };
    match rule.apply_order() {
        // The rule walks the plan itself.
        None => rewrite(plan),
        Some(ApplyOrder::TopDown) => {
            rewrite(plan)?.transform_data(|plan| apply_below(rule, plan, state))
        }
        Some(ApplyOrder::BottomUp) => apply_below(rule, plan, state)?.transform_data(rewrite),
    }
}

/// Applies the rule to a node's subqueries and inputs.
fn apply_below(
    rule: &dyn OptimizerRule,
    plan: LogicalPlan,
    state: &SessionState,
) -> Result<Transformed<LogicalPlan>> {
    let mut has_new_columns = false;
    let apply_to_input = |input: LogicalPlan| {
        let before = Arc::clone(input.schema());
        let input = apply(rule, input, state)?;
        has_new_columns |= input.transformed && *input.data.schema() != before;
        Ok(input)
    };
    let plan = plan.map_subqueries(|subquery| apply(rule, subquery, state))?;
    let plan = plan.transform_data(|plan| plan.map_children(apply_to_input))?;
    if has_new_columns {
        plan.map_data(LogicalPlan::recompute_schema)
    } else {
        Ok(plan)
    }
}
