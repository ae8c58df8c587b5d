//! Subqueries in expressions. The simple ones become joins, and any other runs once for each row.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::functions_aggregate::expr_fn::{array_agg, count, first_value};
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Subquery, ident, lit};
use sqlparser::ast;

use super::Resolver;
use super::grouping::Grouping;
use super::joinable::{Shape, is_joinable};
use super::relation::{Relation, as_struct, has, plain_fields, projection};
use super::scope::{Attribute, Frame, Scope};
use crate::builtins::{Typed, arithmetic, conditional, membership, structure};
use crate::plan::{Apply, Node, Operation, outer_references};
use crate::{Error, Result, class, types};

impl Resolver<'_> {
    fn nested(&mut self, query: &ast::Query, scope: &Scope) -> Result<Relation> {
        self.query(query, &scope.with(Frame::Boundary))
    }

    pub(super) fn scalar_subquery(&mut self, query: &ast::Query, scope: &Scope) -> Result<Typed> {
        let relation = self.nested(query, scope)?;
        let values = relation.values();
        let [value] = values.as_slice() else {
            let message = format!(
                "A subquery that is used as a value must have one column, not {}.",
                values.len()
            );
            return Err(Error::invalid(
                class::SCALAR_SUBQUERY_TOO_MANY_COLUMNS,
                message,
            ));
        };
        let column = Attribute::new("value", value.clone());
        let plan = self.project_anew(relation.plan, vec![column])?.plan;
        let expr = Expr::ScalarSubquery(as_subquery(plan)?);
        // DataFusion thinks that it cannot be NULL if its column cannot, though it may have no row.
        Ok(conditional::nullable(Typed::new(expr, value.ty.clone())))
    }

    pub(super) fn exists(
        &mut self,
        query: &ast::Query,
        negated: bool,
        scope: &Scope,
    ) -> Result<Typed> {
        let plan = self.nested(query, scope)?.plan;
        let test = Exists::new(as_subquery(plan)?, negated);
        Ok(Typed::boolean(Expr::Exists(test)))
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
            _ => as_struct(relation.visible()),
        };
        let mut sides = arithmetic::comparable(vec![wanted, candidate])?;
        let candidate = Attribute::new("candidate", sides.remove(1));
        let wanted = Box::new(sides.remove(0).expr);
        let plan = self.project_anew(relation.plan, vec![candidate])?.plan;
        let test = InSubquery::new(wanted, as_subquery(plan)?, negated);
        Ok(Typed::boolean(Expr::InSubquery(test)))
    }

    /// Replaces a subquery with an expression that can stand anywhere, adding a column to the plan
    /// if it must.
    pub(super) fn lower_subquery(
        &mut self,
        plan: &mut LogicalPlan,
        expr: &Expr,
    ) -> Result<Option<Expr>> {
        let (inner, negated) = match expr {
            Expr::ScalarSubquery(inner) if is_correlated(inner) => (inner, false),
            Expr::Exists(test) => (&test.subquery, test.negated),
            Expr::InSubquery(test) => (&test.subquery, test.negated),
            _ => return Ok(None),
        };
        let query = inner.subquery.as_ref().clone();
        let result = match (expr, first_column(&query)) {
            (Expr::InSubquery(test), Some(candidate)) => {
                self.lower_in(plan, &test.expr, query, candidate)?
            }
            (Expr::ScalarSubquery(_), Some(value)) => self.lower_scalar(plan, query, value)?,
            _ => self.lower_exists(plan, query, is_correlated(inner))?,
        };
        Ok(Some(if negated { !result } else { result }))
    }

    /// Gathers the candidates into an array, and searches that.
    fn lower_in(
        &mut self,
        plan: &mut LogicalPlan,
        wanted: &Expr,
        query: LogicalPlan,
        candidate: Typed,
    ) -> Result<Expr> {
        let wanted = Typed::new(wanted.clone(), candidate.ty.clone());
        let gathered = Typed::new(array_agg(candidate.expr), types::array(candidate.ty));
        let summary = self.summary(query, gathered)?;
        let candidates = self.join_value(plan, summary)?;
        Ok(membership::is_among(wanted, candidates).expr)
    }

    fn lower_scalar(
        &mut self,
        plan: &mut LogicalPlan,
        query: LogicalPlan,
        value: Typed,
    ) -> Result<Expr> {
        if !is_joinable(&query, plan, Shape::Grouped)? {
            return Ok(self.join_value(plan, query)?.expr);
        }
        // The count is checked after the join, so that keys which no row asks for do not matter.
        let first = Typed::new(first_value(value.expr, Vec::new()), value.ty);
        let fields = vec![("rows".into(), count_rows()), ("first".into(), first)];
        let summary = self.summary(query, structure::from_fields(fields))?;
        let joined = self.join_value(plan, summary)?;
        Ok(structure::only_row(joined)?.expr)
    }

    pub(super) fn lower_exists(
        &mut self,
        plan: &mut LogicalPlan,
        mut query: LogicalPlan,
        is_correlated: bool,
    ) -> Result<Expr> {
        // One row is enough, but a LIMIT would keep a correlated query from becoming a join.
        if !is_correlated || !is_joinable(&query, plan, Shape::Grouped)? {
            query = LogicalPlanBuilder::from(query).limit(0, Some(1))?.build()?;
        }
        let summary = self.summary(query, count_rows())?;
        let rows = self.join_value(plan, summary)?;
        Ok(rows.expr.gt(lit(0_i64)))
    }

    /// A plan of one row and one column: an expression of aggregates over the query.
    fn summary(&mut self, query: LogicalPlan, mut value: Typed) -> Result<LogicalPlan> {
        let plan = self.aggregate(query, Grouping::default(), vec![&mut value.expr])?;
        projection(plan, vec![self.rename("value", &mut value)])
    }

    /// The value of a query of one column and at most one row, for each row of the plan.
    fn join_value(&mut self, plan: &mut LogicalPlan, query: LogicalPlan) -> Result<Typed> {
        let field = query.schema().field(0).clone();
        let inner = as_subquery(query.clone())?;
        let ty = field.data_type().clone();
        if !is_correlated(&inner) {
            return Ok(Typed::new(Expr::ScalarSubquery(inner), ty));
        }
        if is_joinable(&query, plan, Shape::Summary)? {
            let (joined, value) = self.join_summary(std::mem::take(plan), &query)?;
            *plan = joined;
            return Ok(value);
        }
        *plan = apply(std::mem::take(plan), query, ApplyKind::Scalar)?;
        Ok(Typed::new(ident(field.name()), ty))
    }
}

/// How [`apply`] joins a row with what the query gives for it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ApplyKind {
    Inner,
    /// A row for which the query gives nothing is kept.
    Left,
    /// The same, and the query may give at most one row.
    Scalar,
}

/// Runs the query for each row of the plan, and adds its columns.
pub(super) fn apply(plan: LogicalPlan, query: LogicalPlan, kind: ApplyKind) -> Result<LogicalPlan> {
    let mut parameters = Vec::new();
    let mut values = Vec::new();
    for (field, name) in outer_references(&query)? {
        let value = if plan.schema().has_column_with_unqualified_name(&name) {
            ident(&name)
        } else {
            Expr::OuterReferenceColumn(field, Column::from_name(&name))
        };
        values.push(value);
        parameters.push(name);
    }
    let outputs = plain_fields(&query);
    let operation = Operation::Apply(Box::new(Apply {
        query,
        parameters,
        outer: kind != ApplyKind::Inner,
        scalar: kind == ApplyKind::Scalar,
    }));
    Ok(Node::plan(plan, operation, values, outputs, None)?)
}

/// Whether the expression has a subquery of any kind.
pub(super) fn occurs_in(expr: &Expr) -> bool {
    has(expr, is_subquery)
}

pub(super) fn is_subquery(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)
    )
}

/// The names of the columns of enclosing queries that the expression's own subquery uses.
pub(super) fn outer_columns(expr: &Expr) -> impl Iterator<Item = &String> {
    let references = match expr {
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. }) => &subquery.outer_ref_columns[..],
        _ => &[],
    };
    references.iter().filter_map(|reference| match reference {
        Expr::OuterReferenceColumn(_, column) => Some(&column.name),
        _ => None,
    })
}

pub(super) fn is_correlated(subquery: &Subquery) -> bool {
    !subquery.outer_ref_columns.is_empty()
}

/// The plan, with a note of the columns of enclosing queries that it uses.
fn as_subquery(plan: LogicalPlan) -> Result<Subquery> {
    let mut outer_ref_columns = Vec::new();
    for (field, name) in outer_references(&plan)? {
        outer_ref_columns.push(Expr::OuterReferenceColumn(field, Column::from_name(name)));
    }
    Ok(Subquery {
        outer_ref_columns,
        subquery: Arc::new(plan),
        spans: Default::default(),
    })
}

fn first_column(plan: &LogicalPlan) -> Option<Typed> {
    let field = plan.schema().fields().first()?;
    Some(Typed::new(ident(field.name()), field.data_type().clone()))
}

fn count_rows() -> Typed {
    Typed::new(count(lit(1)), DataType::Int64)
}
