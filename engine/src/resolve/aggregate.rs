//! Aggregation: the operator, and the rewriting of the clauses after it to use its columns.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::{Aggregate, Expr, ExprSchemable, LogicalPlan, ident, lit};

use super::Resolver;
use super::deferred::{self, Deferred};
use super::grouping::{Grouping, KeySet};
use super::relation::{OtherColumns, has};
use super::scope::Attribute;
use crate::builtins::{Typed, array, conditional};
use crate::{Error, Result, class};

/// The input of an aggregation.
struct KeyedRows {
    plan: LogicalPlan,
    grouping: Grouping,
    /// A column for each of the grouping's keys.
    keys: Vec<Attribute>,
    /// With grouping sets, the column that says which of them a row belongs to.
    set_number: Option<Expr>,
}

/// A call of an aggregate function, and the column of its result.
struct AggregateCall {
    call: Expr,
    column: Expr,
}

/// Whether the expression has an aggregate or a window function.
pub(super) fn has_aggregate_or_window(expr: &Expr) -> bool {
    has(expr, |expr| {
        matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_))
    })
}

impl Resolver<'_> {
    /// Groups the plan, and rewrites the expressions to use its keys and aggregates.
    pub(super) fn aggregate(
        &mut self,
        plan: LogicalPlan,
        grouping: Grouping,
        exprs: Vec<&mut Expr>,
    ) -> Result<LogicalPlan> {
        let input = self.keyed_rows(plan, grouping)?;
        let mut aggregates = Vec::new();
        for expr in exprs {
            for (name, call) in self.outer_aggregates.over(&input.plan, expr) {
                self.outer_aggregates.mark_computed(&name);
                let column = ident(name);
                if aggregates
                    .iter()
                    .all(|known: &AggregateCall| known.column != column)
                {
                    aggregates.push(AggregateCall { call, column });
                }
            }
            let rewritten = std::mem::take(expr)
                .transform_down(|part| Ok(self.after_grouping(part, &input, &mut aggregates)?));
            *expr = rewritten?.data;
        }

        let plan = self.lower(input.plan, aggregates.iter_mut().map(|each| &mut each.call))?;
        let mut calls = Vec::new();
        for AggregateCall { call, column } in aggregates {
            calls.push(call.alias(column.schema_name().to_string()));
        }
        let mut keys: Vec<_> = input.keys.into_iter().map(|key| key.value.expr).collect();
        keys.extend(input.set_number);
        // DataFusion refuses an aggregation that has neither keys nor calls.
        if calls.is_empty() && keys.is_empty() {
            let mut rows = Typed::new(count(lit(1)), DataType::Int64);
            calls.push(self.rename("rows", &mut rows));
        }
        let aggregate = Aggregate::try_new(plan.into(), keys, calls)?;
        Ok(LogicalPlan::Aggregate(aggregate))
    }

    fn keyed_rows(&mut self, plan: LogicalPlan, grouping: Grouping) -> Result<KeyedRows> {
        let attribute = |value: &Typed| Attribute::new("key", value.clone());
        let mut keys: Vec<_> = grouping.keys.iter().map(attribute).collect();
        // DataFusion groups equal floats together by itself, but not equal maps.
        keys.iter_mut().for_each(Attribute::sort_maps);
        let mut plan = self.project(plan, &mut keys, OtherColumns::Keep)?;
        let mut set_number = None;
        if let Some(sets) = &grouping.sets {
            // Each row is repeated for each set, with NULL for the keys that the set leaves out.
            let numbers = (0..sets.len() as i32).map(Typed::literal).collect();
            let (repeated, number) = self.unnest(plan, array::from_values(numbers), false)?;
            for (n, key) in keys.iter_mut().enumerate() {
                let is_used = uses_key(&number.expr, sets, n);
                key.value = conditional::case(vec![(is_used, key.value.clone())], None)?;
            }
            plan = self.project(repeated, &mut keys, OtherColumns::Keep)?;
            set_number = Some(number.expr);
        }
        Ok(KeyedRows {
            plan,
            grouping,
            keys,
            set_number,
        })
    }

    /// Replaces one node of an expression, if it is a key, an aggregate or a call of `grouping`.
    fn after_grouping(
        &mut self,
        expr: Expr,
        input: &KeyedRows,
        aggregates: &mut Vec<AggregateCall>,
    ) -> Result<Transformed<Expr>> {
        let is_grouping_call = matches!(deferred::as_deferred(&expr), Some(Deferred::Grouping));
        let replacement = match (&expr, input.key_index(&expr)) {
            // Only with sets does a constant key differ from the constant: it can be NULL.
            (Expr::Literal(..), _) if input.grouping.sets.is_none() => {
                return Ok(Transformed::no(expr));
            }
            (_, Some(n)) => input.keys[n].value.expr.clone(),
            (Expr::AggregateFunction(_), _) => self.aggregate_column(expr, aggregates)?,
            (Expr::ScalarFunction(call), _) if is_grouping_call => input.grouping_id(&call.args)?,
            (Expr::Column(column), _) if input.plan.schema().has_column(column) => {
                return Err(not_grouped(&column.name, input.grouping.is_given));
            }
            _ => return Ok(Transformed::no(expr)),
        };
        Ok(Transformed::new(replacement, true, TreeNodeRecursion::Jump))
    }

    fn aggregate_column(&mut self, call: Expr, known: &mut Vec<AggregateCall>) -> Result<Expr> {
        if has_summary_inside(&call)? {
            let message = "An aggregate cannot have an aggregate or window function inside it.";
            return Err(Error::invalid(class::NESTED_AGGREGATE_FUNCTION, message));
        }
        if let Some(same) = known.iter().find(|other| other.call == call)
            && !call.is_volatile()
        {
            return Ok(same.column.clone());
        }
        let hint = match &call {
            Expr::AggregateFunction(function) => function.func.name(),
            _ => "",
        };
        let (_, column) = self.fresh(hint, &call.get_type(&self.columns)?);
        known.push(AggregateCall {
            call,
            column: column.expr.clone(),
        });
        Ok(column.expr)
    }
}

impl KeyedRows {
    fn key_index(&self, expr: &Expr) -> Option<usize> {
        self.grouping.keys.iter().position(|key| key.expr == *expr)
    }

    /// A bit for each argument, which is 1 where the row's set leaves that key out. No arguments
    /// stand for all the keys.
    fn grouping_id(&self, args: &[Expr]) -> Result<Expr> {
        let invalid = || {
            let message =
                "`grouping` and `grouping_id` take keys of a ROLLUP, CUBE or GROUPING SETS.";
            Error::invalid(class::UNSUPPORTED_GROUPING_EXPRESSION, message)
        };
        let keys: Option<KeySet> = match args {
            [] => Some((0..self.keys.len()).collect()),
            _ => args.iter().map(|arg| self.key_index(arg)).collect(),
        };
        let keys = keys.filter(|keys| keys.len() < 64).ok_or_else(invalid)?;
        let (Some(set_number), Some(sets)) = (&self.set_number, &self.grouping.sets) else {
            return Err(invalid());
        };
        let mut bits = lit(0_i64);
        for key in keys {
            let is_left_out = Typed::boolean(!uses_key(set_number, sets, key));
            bits = bits * lit(2_i64) + is_left_out.to(&DataType::Int64).expr;
        }
        Ok(bits)
    }
}

fn has_summary_inside(call: &Expr) -> Result<bool> {
    let outcome = call.apply_children(|child| {
        if has_aggregate_or_window(child) {
            Ok(TreeNodeRecursion::Stop)
        } else {
            Ok(TreeNodeRecursion::Continue)
        }
    })?;
    Ok(outcome == TreeNodeRecursion::Stop)
}

/// The condition that a row's set has the key.
fn uses_key(set_number: &Expr, sets: &[KeySet], key: usize) -> Expr {
    let mut numbers = Vec::new();
    for (set, number) in sets.iter().zip(0_i32..) {
        if set.contains(&key) {
            numbers.push(lit(number));
        }
    }
    if numbers.is_empty() {
        lit(false)
    } else {
        set_number.clone().in_list(numbers, false)
    }
}

fn not_grouped(column: &str, has_group_by: bool) -> Error {
    let class = if has_group_by {
        class::MISSING_AGGREGATION
    } else {
        class::MISSING_GROUP_BY
    };
    let name = column.split('#').next().unwrap_or(column);
    let message =
        format!("`{name}` must be in GROUP BY, or inside an aggregate such as `any_value`.");
    Error::invalid(class, message)
}
