//! Views and SQL functions that run with another's rights. The caller's expressions must not meet
//! the rows that they hide: neither as conditions from above, which [`crate::plan::barrier`] stops,
//! nor as arguments.
//!
//! An argument is usually copied into the body, where it may be evaluated once for each hidden row
//! that passes some of the owner's conditions. If it can fail or call Python, that tells on those
//! rows. So here it is computed beforehand, and the body gets a column.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection, lit};

use super::Resolver;
use super::deferred::{self, Deferred};
use super::relation::{Relation, all_columns, has, projection};
use crate::builtins::Typed;
use crate::catalog::{Contents, Context, Found};
use crate::plan::barrier;
use crate::{Error, Result};

/// An argument, and the column that the body knows it as.
pub(super) struct Binding {
    column: String,
    argument: Expr,
}

impl Binding {
    /// Whether the expression is the column.
    fn is(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => {
                column.name == self.column
            }
            _ => false,
        }
    }
}

/// A correlated subquery in the body of a scalar function, over a column for each of its
/// placeholder's arguments.
pub(super) struct Routine {
    columns: Vec<String>,
    body: Typed,
}

impl Resolver<'_> {
    /// Whether the view or function may read what its caller, or the session's user, may not. The
    /// user counts even inside a function of the same owner, since the user's arguments are in that
    /// function's expressions.
    pub(super) fn needs_barrier(&self, found: &Found) -> bool {
        self.access.belongs_to_another(found) || self.surroundings.access.belongs_to_another(found)
    }

    /// Expands a view or a table function.
    pub(super) fn expand_rows(
        &mut self,
        found: &Found,
        context: &Context,
        resolve: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let borrowed_before = self.borrowed_secrets.len();
        let mut rows = self.expand(found, context, resolve)?;
        if self.needs_barrier(found) {
            self.hand_over_secrets(borrowed_before, &rows.values())?;
            self.note_fallible_query(found, &rows.plan)?;
            rows.plan = barrier_below_projections(rows.plan)?;
        }
        Ok(rows)
    }

    /// Expands a scalar function or a default.
    pub(super) fn expand_value(
        &mut self,
        found: &Found,
        context: &Context,
        resolve: impl FnOnce(&mut Self) -> Result<Typed>,
    ) -> Result<Typed> {
        let borrowed_before = self.borrowed_secrets.len();
        let value = self.expand(found, context, resolve)?;
        self.hand_over_secrets(borrowed_before, std::slice::from_ref(&value))?;
        Ok(value)
    }

    /// An owner's expression may be evaluated on rows that the rest of the query hides. In a
    /// function, the caller's arguments can decide that it fails there, as in
    /// `WHERE balance * rate > 0`, and so quotes one of them.
    fn note_fallible_query(&self, found: &Found, query: &LogicalPlan) -> Result<()> {
        let Contents::Function(function) = &found.object.contents else {
            return Ok(());
        };
        if !function.parameters.is_empty() && barrier::may_fail_on_stored_rows(query)? {
            self.surroundings.redactor.expect_hidden_rows();
        }
        Ok(())
    }

    /// The arguments as a table function's body gets them. They go with
    /// [`Self::rows_over_bindings`]. One that can neither fail nor call Python is copied in, since
    /// a binding costs a lateral join.
    pub(super) fn bind_for_rows(
        &mut self,
        found: &Found,
        arguments: Vec<Typed>,
    ) -> Result<(Vec<Typed>, Vec<Binding>)> {
        let mut bindings = Vec::new();
        let mut values = Vec::new();
        for argument in arguments {
            if !self.needs_barrier(found)
                || barrier::is_leakproof(&argument.expr)
                || self.is_known(&argument)
            {
                values.push(argument);
            } else {
                let column = self.bind(argument, &mut bindings);
                values.push(self.as_outer(column)?);
            }
        }
        Ok((values, bindings))
    }

    pub(super) fn rows_over_bindings(
        &mut self,
        bindings: Vec<Binding>,
        mut rows: Relation,
    ) -> Result<Relation> {
        if !bindings.is_empty() {
            let arguments = self.with_bindings(Relation::unit()?.plan, bindings)?;
            rows.plan = self.lateral(arguments, rows.plan, false, lit(true))?;
        }
        Ok(rows)
    }

    /// The arguments as a scalar function's body gets them. They go with
    /// [`Self::value_behind_barrier`].
    pub(super) fn bind_for_value(
        &mut self,
        found: &Found,
        arguments: Vec<Typed>,
    ) -> (Vec<Typed>, Vec<Binding>) {
        let mut bindings = Vec::new();
        let mut values = Vec::new();
        for argument in arguments {
            if !self.needs_barrier(found) || self.is_known(&argument) {
                values.push(argument);
            } else {
                let argument = self.once(argument);
                values.push(self.bind(argument, &mut bindings));
            }
        }
        (values, bindings)
    }

    pub(super) fn value_behind_barrier(
        &mut self,
        found: &Found,
        bindings: Vec<Binding>,
        body: Typed,
    ) -> Result<Typed> {
        if !self.needs_barrier(found) {
            return Ok(body);
        }
        let expr = self.with_arguments(found, &bindings, body.expr)?;
        Ok(Typed::new(expr, body.ty))
    }

    /// Outside the subqueries the arguments meet no rows but the caller's own, so there they take
    /// their places after all, and a CASE around the call still guards them.
    fn with_arguments(&mut self, found: &Found, bindings: &[Binding], body: Expr) -> Result<Expr> {
        let inlined = body.transform_down(|expr| {
            if let Some(binding) = bindings.iter().find(|binding| binding.is(&expr)) {
                return Ok(replaced(binding.argument.clone()));
            }
            Ok(self.subquery_behind_barrier(found, bindings, expr)?)
        });
        Ok(inlined?.data)
    }

    /// Leaves any other expression as it is.
    fn subquery_behind_barrier(
        &mut self,
        found: &Found,
        bindings: &[Binding],
        expr: Expr,
    ) -> Result<Transformed<Expr>> {
        let (subquery, ty) = match &expr {
            Expr::ScalarSubquery(subquery) => (
                subquery,
                subquery.subquery.schema().field(0).data_type().clone(),
            ),
            Expr::Exists(Exists { subquery, .. })
            | Expr::InSubquery(InSubquery { subquery, .. }) => (subquery, DataType::Boolean),
            _ => return Ok(Transformed::no(expr)),
        };
        self.note_fallible_query(found, &subquery.subquery)?;
        if subquery.outer_ref_columns.is_empty() {
            let Expr::InSubquery(mut test) = expr else {
                return Ok(Transformed::no(expr));
            };
            *test.expr = self.with_arguments(found, bindings, *test.expr)?;
            // Left as it is, it may become a join, across which the optimizer copies the caller's
            // conditions.
            let lowered =
                self.lower_subquery(&mut Relation::unit()?.plan, &Expr::InSubquery(test))?;
            return lowered
                .map(replaced)
                .ok_or_else(|| Error::internal("IN was not lowered"));
        }

        let mut columns = Vec::new();
        let mut arguments = Vec::new();
        for binding in bindings {
            let is_bound = |part: &Expr| binding.is(part);
            if subquery.outer_ref_columns.iter().any(is_bound) || has(&expr, is_bound) {
                columns.push(binding.column.clone());
                arguments.push(binding.argument.clone());
            }
        }
        let routine = Routine {
            columns,
            body: Typed::new(expr, ty.clone()),
        };
        let placeholder = self.defer(Deferred::Routine(routine), arguments, ty);
        Ok(replaced(placeholder.expr))
    }

    /// Adds the routine's result to the plan, as a column.
    pub(super) fn lower_routine(
        &mut self,
        plan: LogicalPlan,
        routine: &Routine,
        arguments: &[Expr],
    ) -> Result<(LogicalPlan, Typed)> {
        let mut columns = all_columns(&plan);
        let mut bindings = Vec::new();
        for (column, argument) in routine.columns.iter().zip(arguments) {
            bindings.push(Binding {
                column: column.clone(),
                argument: argument.clone(),
            });
        }
        let plan = self.with_bindings(plan, bindings)?;
        let mut result = routine.body.clone();
        let plan = self.lower(barrier::around(plan)?, [&mut result.expr])?;
        columns.push(self.rename("result", &mut result));
        let plan = barrier::around(projection(plan, columns)?)?;
        Ok((plan, result))
    }

    /// Whether the value is a constant that does not fail.
    fn is_known(&self, value: &Typed) -> bool {
        matches!(value.constant(self.settings), Ok(Some(_)))
    }

    fn bind(&mut self, argument: Typed, bindings: &mut Vec<Binding>) -> Typed {
        let (field, column) = self.fresh("argument", &argument.ty);
        bindings.push(Binding {
            column: field.name().clone(),
            argument: argument.expr,
        });
        column
    }

    fn with_bindings(
        &mut self,
        plan: LogicalPlan,
        mut bindings: Vec<Binding>,
    ) -> Result<LogicalPlan> {
        let arguments = bindings.iter_mut().map(|binding| &mut binding.argument);
        let plan = self.lower(plan, arguments)?;
        let mut columns = all_columns(&plan);
        for Binding { column, argument } in bindings {
            columns.push(argument.alias(column));
        }
        projection(plan, columns)
    }
}

/// A replacement that is not looked into any further.
fn replaced(expr: Expr) -> Transformed<Expr> {
    Transformed::new(expr, true, TreeNodeRecursion::Jump)
}

/// The projections on top of a query hide no rows. Above the barrier, the reader's conditions still
/// go below them, so `WHERE price > 0` guards a column `10 / price`.
fn barrier_below_projections(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Projection(mut top) if may_be_above_barrier(&top) => {
            top.input = Arc::new(barrier_below_projections(Arc::unwrap_or_clone(top.input))?);
            Ok(LogicalPlan::Projection(top))
        }
        other => Ok(barrier::around(other)?),
    }
}

fn may_be_above_barrier(projection: &Projection) -> bool {
    // A correlated subquery becomes a join, across which the optimizer would copy the reader's
    // conditions.
    let has_joins = projection.expr.iter().any(deferred::is_needed);
    // Our nodes pass on no qualified columns. The projection that renames a table's is the last
    // one.
    let names_a_table = projection
        .input
        .schema()
        .iter()
        .any(|(table, _)| table.is_some());
    !has_joins && !names_a_table
}
