//! Turns a correlated aggregate into a join.
//!
//! `(SELECT count(*) + 1 FROM b WHERE b.k = a.k)` becomes `b` grouped by `k`, on the right of a LEFT
//! join. A row without a match gets what each aggregate gives for no rows, and the `+ 1` is computed
//! after that. DataFusion's own rule guesses the whole expression's value for no rows, and often
//! takes NULL.

use datafusion::common::{JoinType, ScalarValue};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Aggregate, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, ident, lit, when,
};

use super::relation::{all_columns, filtered, projection};
use super::{Resolver, joinable, lateral};
use crate::builtins::Typed;
use crate::builtins::machinery::key;
use crate::plan::outer_references;
use crate::{Error, Result};

/// A query from which the conditions on the outer row have been taken out.
struct Uncorrelated {
    plan: LogicalPlan,
    /// The columns that the conditions use.
    keys: Vec<Expr>,
    conditions: Vec<Expr>,
}

impl Resolver<'_> {
    /// Adds the query's one value to the plan, as a column. The query has the shape
    /// [`joinable::Shape::Summary`].
    pub(super) fn join_summary(
        &mut self,
        outer: LogicalPlan,
        query: &LogicalPlan,
    ) -> Result<(LogicalPlan, Typed)> {
        let mut projections = Vec::new();
        let mut below = query;
        while let LogicalPlan::Projection(step) = below {
            projections.push(step.expr.clone());
            below = &step.input;
        }
        let LogicalPlan::Aggregate(aggregate) = below else {
            return Err(Error::internal("a summary has no aggregate"));
        };

        let input = self.without_correlation(&aggregate.input)?;
        let grouped =
            Aggregate::try_new(input.plan.into(), input.keys, aggregate.aggr_expr.clone())?;
        let condition = conjunction(input.conditions).unwrap_or(lit(true));
        let condition = lateral::bind(condition, &outer)?;
        let outer_columns = all_columns(&outer);
        let mut plan = LogicalPlanBuilder::from(outer)
            .join_on(LogicalPlan::Aggregate(grouped), JoinType::Left, [condition])?
            .build()?;

        projections.push(results_or_defaults(aggregate)?);
        for exprs in projections.into_iter().rev() {
            plan = projection(plan, [outer_columns.clone(), exprs].concat())?;
        }
        // The same subquery may be joined again, so its own names must not stay.
        let field = query.schema().field(0);
        let mut value = Typed::new(ident(field.name()), field.data_type().clone());
        let renamed = self.rename("value", &mut value);
        let plan = projection(plan, [outer_columns, vec![renamed]].concat())?;
        Ok((plan, value))
    }

    fn without_correlation(&mut self, plan: &LogicalPlan) -> Result<Uncorrelated> {
        match plan {
            _ if outer_references(plan)?.is_empty() => Ok(Uncorrelated {
                plan: plan.clone(),
                keys: Vec::new(),
                conditions: Vec::new(),
            }),
            LogicalPlan::Projection(step) => {
                let mut query = self.without_correlation(&step.input)?;
                query.plan = projection(query.plan, [&step.expr[..], &query.keys].concat())?;
                Ok(query)
            }
            LogicalPlan::Filter(step) => {
                let mut query = self.without_correlation(&step.input)?;
                let parts = split_conjunction_owned(step.predicate.clone());
                let (correlated, own): (Vec<_>, _) =
                    parts.into_iter().partition(Expr::contains_outer);
                query.plan = filtered(query.plan, own)?;
                for condition in correlated {
                    query = self.take_out(query, condition)?;
                }
                Ok(query)
            }
            _ => Err(Error::internal(
                "a summary is correlated outside its filters",
            )),
        }
    }

    fn take_out(&mut self, mut query: Uncorrelated, condition: Expr) -> Result<Uncorrelated> {
        let Some((own, outer)) = joinable::key_equality(&condition) else {
            // It is about the outer row alone.
            query.conditions.push(condition);
            return Ok(query);
        };
        let ty = own.get_type(query.plan.schema())?;
        let mut own = key::of(Typed::new(own.clone(), ty.clone()));
        let outer = key::of(Typed::new(outer.clone(), ty));
        let mut columns = all_columns(&query.plan);
        columns.push(self.rename("key", &mut own));
        query.plan = projection(query.plan, columns)?;
        query.keys.push(own.expr.clone());
        query.conditions.push(outer.expr.eq(own.expr));
        Ok(query)
    }
}

/// The aggregate's columns after the join. An aggregate such as `count` is NULL only where the join
/// found no group.
fn results_or_defaults(aggregate: &Aggregate) -> Result<Vec<Expr>> {
    let mut results = Vec::new();
    for (call, field) in aggregate.aggr_expr.iter().zip(aggregate.schema.fields()) {
        let default = match call.clone().unalias() {
            Expr::AggregateFunction(call) => call.func.default_value(field.data_type())?,
            _ => ScalarValue::Null,
        };
        let column = ident(field.name());
        if default.is_null() {
            results.push(column);
        } else {
            let result = when(column.clone().is_null(), lit(default)).otherwise(column)?;
            results.push(result.alias(field.name()));
        }
    }
    Ok(results)
}
