//! Subqueries in expressions. DataFusion turns the simple ones into joins; any other runs once for
//! each row.

use arrow::datatypes::DataType;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, ident,
    lit,
};
use sqlparser::ast;

use super::Resolver;
use super::deferred::{self, subquery};
use super::relation::{Relation, has, projection};
use super::scope::{Attribute, Frame, Scope};
use crate::builtins::{Typed, arithmetic, membership, structure};
use crate::plan::{Apply, Node, Operation, outer_references};
use crate::{Error, Result, class};

impl Resolver<'_> {
    fn nested(&mut self, query: &ast::Query, scope: &Scope) -> Result<Relation> {
        self.query(query, &scope.with(Frame::Boundary))
    }

    pub(super) fn scalar_subquery(&mut self, query: &ast::Query, scope: &Scope) -> Result<Typed> {
        let relation = self.nested(query, scope)?;
        match &relation.values()[..] {
            [only] => self.as_value(relation.plan, only.clone()),
            several => {
                let message = format!(
                    "A subquery that is used as a value must have one column, not {}.",
                    several.len()
                );
                Err(Error::invalid(
                    class::SCALAR_SUBQUERY_TOO_MANY_COLUMNS,
                    message,
                ))
            }
        }
    }

    fn as_value(&mut self, plan: LogicalPlan, value: Typed) -> Result<Typed> {
        let plan = self
            .project_anew(plan, vec![Attribute::new("value", value.clone())])?
            .plan;
        Ok(Typed::new(Expr::ScalarSubquery(subquery(plan)?), value.ty))
    }

    pub(super) fn exists(
        &mut self,
        query: &ast::Query,
        negated: bool,
        scope: &Scope,
    ) -> Result<Typed> {
        Ok(Typed::boolean(Expr::Exists(Exists::new(
            subquery(self.nested(query, scope)?.plan)?,
            negated,
        ))))
    }

    pub(super) fn in_subquery(
        &mut self,
        wanted: Typed,
        query: &ast::Query,
        negated: bool,
        scope: &Scope,
    ) -> Result<Typed> {
        let relation = self.nested(query, scope)?;
        let candidate = match &relation.values()[..] {
            [only] => only.clone(),
            _ => structure::from_fields(
                relation
                    .visible()
                    .map(|each| (each.name.clone(), each.value.clone()))
                    .collect(),
            ),
        };
        let mut sides = arithmetic::comparable(vec![wanted, candidate])?;
        let plan = self
            .project_anew(
                relation.plan,
                vec![Attribute::new("candidate", sides.remove(1))],
            )?
            .plan;
        Ok(Typed::boolean(Expr::InSubquery(InSubquery::new(
            Box::new(sides.remove(0).expr),
            subquery(plan)?,
            negated,
        ))))
    }

    /// Replaces a subquery with an expression that can stand anywhere, adding a column to the plan
    /// if it must.
    pub(super) fn lower_subquery(
        &mut self,
        plan: &mut LogicalPlan,
        expr: &Expr,
    ) -> Result<Option<Expr>> {
        let (inner, negated) = match expr {
            Expr::ScalarSubquery(inner) if !inner.outer_ref_columns.is_empty() => (inner, false),
            Expr::Exists(Exists { subquery, negated })
            | Expr::InSubquery(InSubquery {
                subquery, negated, ..
            }) => (subquery, *negated),
            _ => return Ok(None),
        };
        let mut query = inner.subquery.as_ref().clone();
        let first = query
            .schema()
            .fields()
            .first()
            .map(|field| Typed::new(ident(field.name()), field.data_type().clone()));
        let result = match (expr, first) {
            (Expr::InSubquery(InSubquery { expr: wanted, .. }), Some(candidate)) => {
                let wanted = Typed::new(*wanted.clone(), candidate.ty.clone());
                let all = crate::types::array(candidate.ty);
                let gathered = self.summary(
                    query,
                    Typed::new(
                        datafusion::functions_aggregate::expr_fn::array_agg(candidate.expr),
                        all,
                    ),
                )?;
                membership::test(wanted, self.join_value(plan, gathered)?).expr
            }
            (Expr::ScalarSubquery(_), Some(value)) => {
                if is_joinable(&query, plan, Shape::Grouped)? {
                    // The count is checked after the join, so that keys which no row asks for do
                    // not matter.
                    let first = Typed::new(
                        datafusion::functions_aggregate::expr_fn::first_value(
                            value.expr,
                            Vec::new(),
                        ),
                        value.ty,
                    );
                    let both = structure::from_fields(vec![
                        ("rows".into(), Typed::new(count(lit(1)), DataType::Int64)),
                        ("first".into(), first),
                    ]);
                    let summary = self.summary(query, both)?;
                    structure::only_row(self.join_value(plan, summary)?)?.expr
                } else {
                    self.join_value(plan, query)?.expr
                }
            }
            _ => {
                if inner.outer_ref_columns.is_empty() || !is_joinable(&query, plan, Shape::Grouped)?
                {
                    query = LogicalPlanBuilder::from(query).limit(0, Some(1))?.build()?;
                }
                let counted = self.summary(query, Typed::new(count(lit(1)), DataType::Int64))?;
                self.join_value(plan, counted)?.expr.gt(lit(0_i64))
            }
        };
        Ok(Some(if negated { !result } else { result }))
    }

    /// A plan of one row and one column: an expression of aggregates over the query.
    fn summary(&mut self, query: LogicalPlan, mut value: Typed) -> Result<LogicalPlan> {
        let plan = self.aggregate(query, Default::default(), vec![&mut value.expr])?;
        projection(plan, vec![self.rename("value", &mut value)])
    }

    /// The value of a query of one column and at most one row, for each row of the plan.
    fn join_value(&mut self, plan: &mut LogicalPlan, query: LogicalPlan) -> Result<Typed> {
        let field = query.schema().field(0).clone();
        let inner = subquery(query.clone())?;
        let ty = field.data_type().clone();
        if inner.outer_ref_columns.is_empty() {
            return Ok(Typed::new(Expr::ScalarSubquery(inner), ty));
        }
        if is_joinable(&query, plan, Shape::Summary)? {
            let mut value = Typed::new(Expr::ScalarSubquery(inner), ty);
            let exprs = [
                super::relation::all_columns(plan),
                vec![self.rename("value", &mut value)],
            ]
            .concat();
            *plan = projection(std::mem::take(plan), exprs)?;
            return Ok(value);
        }
        *plan = apply(std::mem::take(plan), query, true, true)?;
        Ok(Typed::new(ident(field.name()), ty))
    }
}

/// Runs the query for each row of the plan, and adds its columns.
pub(super) fn apply(
    plan: LogicalPlan,
    query: LogicalPlan,
    outer: bool,
    scalar: bool,
) -> Result<LogicalPlan> {
    let references = outer_references(&query)?;
    let value = |(field, name): &(arrow::datatypes::FieldRef, String)| match plan
        .schema()
        .has_column_with_unqualified_name(name)
    {
        true => ident(name),
        false => {
            Expr::OuterReferenceColumn(field.clone(), datafusion::common::Column::from_name(name))
        }
    };
    let values = references.iter().map(value).collect();
    let outputs = query
        .schema()
        .fields()
        .iter()
        .map(|field| crate::types::field(field.name(), field.data_type().clone()))
        .collect();
    let parameters = references.into_iter().map(|(_, name)| name).collect();
    Ok(Node::plan(
        plan,
        Operation::Apply(Box::new(Apply {
            query,
            parameters,
            outer,
            scalar,
        })),
        values,
        outputs,
        None,
    )?)
}

/// Whether DataFusion can turn this whole condition of a filter into a semi or anti join.
pub(super) fn is_semi_join(condition: &Expr, plan: &LogicalPlan) -> Result<bool> {
    let correlated = |inner: &Subquery| !inner.outer_ref_columns.is_empty();
    match condition {
        Expr::Exists(Exists { subquery, .. }) if correlated(subquery) => {
            is_joinable(&subquery.subquery, plan, Shape::Rows)
        }
        Expr::InSubquery(InSubquery {
            expr,
            subquery,
            negated,
        }) => {
            let plain = !deferred::is_needed(expr)
                && !expr.contains_outer()
                && expr.any_column_refs()
                && !expr.get_type(plan.schema())?.is_nested();
            Ok(plain
                && !(*negated && correlated(subquery))
                && is_joinable(&subquery.subquery, plan, Shape::Rows)?)
        }
        _ => Ok(false),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// Filters and projections, correlated by any condition.
    Rows,
    /// The same, correlated only by equalities, so that it can be grouped by their columns.
    Grouped,
    /// An aggregate without keys over the latter.
    Summary,
}

/// Whether the query has the shape, and refers to `outer` in filters only, and to nothing further
/// out.
fn is_joinable(query: &LogicalPlan, outer: &LogicalPlan, shape: Shape) -> Result<bool> {
    let references = outer_references(query)?;
    if references.is_empty()
        || references
            .iter()
            .any(|(_, name)| !outer.schema().has_column_with_unqualified_name(name))
    {
        return Ok(references.is_empty() && shape != Shape::Summary);
    }
    let has_subquery = |expr: &Expr| {
        has(expr, |expr| {
            matches!(
                expr,
                Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)
            )
        })
    };
    if query.expressions().iter().any(has_subquery) {
        return Ok(false);
    }
    let is_key = |expr: &Expr| {
        matches!(
            if let Expr::Cast(cast) = expr {
                &cast.expr
            } else {
                expr
            },
            Expr::Column(_)
        )
    };
    let fits = |condition: &Expr| match condition {
        _ if shape == Shape::Rows || !condition.contains_outer() => true,
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::Eq,
            right,
        }) => {
            (is_key(left) && !right.any_column_refs()) || (is_key(right) && !left.any_column_refs())
        }
        _ => false,
    };
    match query {
        LogicalPlan::Filter(filter)
            if shape != Shape::Summary
                && split_conjunction(&filter.predicate).into_iter().all(fits) =>
        {
            is_joinable(&filter.input, outer, shape)
        }
        _ if query.expressions().iter().any(Expr::contains_outer) => Ok(false),
        LogicalPlan::Projection(projection) => is_joinable(&projection.input, outer, shape),
        LogicalPlan::Aggregate(aggregate)
            if shape == Shape::Summary && aggregate.group_expr.is_empty() =>
        {
            is_joinable(&aggregate.input, outer, Shape::Grouped)
        }
        _ => Ok(false),
    }
}
