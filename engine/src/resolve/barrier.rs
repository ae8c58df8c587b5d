//! Views and SQL functions that run with another's rights. The caller's expressions must not meet the rows that they
//! hide: neither as conditions from above, which [`crate::plan::barrier`] stops, nor as arguments.
//!
//! An argument is usually copied into the body, where it may be evaluated once for each hidden row that passes some of
//! the owner's conditions. If it can fail or call Python, that tells on those rows. So here it is computed beforehand,
//! and the body gets a column.

use std::collections::HashMap;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, lit};

use super::Resolver;
use super::deferred::{self, Deferred};
use super::relation::{Relation, all_columns, has, projection};
use crate::Result;
use crate::catalog::{Context, Found};
use crate::functions::Typed;
use crate::plan::barrier;

/// An argument, and the column that the body knows it as.
pub(super) struct Binding {
    column: String,
    argument: Expr,
}

/// The body of a scalar function that has subqueries, over a column for each of its placeholder's arguments.
pub(super) struct Routine {
    columns: Vec<String>,
    body: Typed,
}

impl Resolver<'_> {
    /// Expands a view or a table function.
    pub(super) fn expand_rows(
        &mut self,
        found: &Found,
        context: &Context,
        resolve: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let borrowed_before = self.borrowed_secrets.len();
        let mut rows = self.expand(found, context, resolve)?;
        if self.access.is_anothers(found) {
            self.hand_over_secrets(borrowed_before, &rows.values())?;
            rows.plan = barrier::around(rows.plan)?;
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

    /// The arguments as a table function's body gets them. They go with [`Self::rows_over_bindings`].
    pub(super) fn bind_for_rows(&mut self, found: &Found, arguments: Vec<Typed>) -> Result<(Vec<Typed>, Vec<Binding>)> {
        let mut bindings = Vec::new();
        let mut values = Vec::new();
        for argument in arguments {
            if !self.access.is_anothers(found) || barrier::is_leakproof(&argument.expr) || self.is_known(&argument) {
                values.push(argument);
            } else {
                let column = self.bind(argument, &mut bindings);
                values.push(self.as_outer(column)?);
            }
        }
        Ok((values, bindings))
    }

    pub(super) fn rows_over_bindings(&mut self, bindings: Vec<Binding>, mut rows: Relation) -> Result<Relation> {
        if !bindings.is_empty() {
            let arguments = self.with_bindings(Relation::unit()?.plan, bindings)?;
            rows.plan = self.lateral(arguments, rows.plan, false, lit(true))?;
        }
        Ok(rows)
    }

    /// The arguments as a scalar function's body gets them. They go with [`Self::value_behind_barrier`].
    pub(super) fn bind_for_value(&mut self, found: &Found, arguments: Vec<Typed>) -> (Vec<Typed>, Vec<Binding>) {
        let mut bindings = Vec::new();
        let mut values = Vec::new();
        for argument in arguments {
            if !self.access.is_anothers(found) || self.is_known(&argument) {
                values.push(argument);
            } else {
                let argument = self.once(argument);
                values.push(self.bind(argument, &mut bindings));
            }
        }
        (values, bindings)
    }

    pub(super) fn value_behind_barrier(&mut self, found: &Found, bindings: Vec<Binding>, body: Typed) -> Result<Typed> {
        if !self.access.is_anothers(found) {
            return Ok(body);
        }
        if has(&body.expr, deferred::is_joined_subquery) {
            let (columns, arguments) = bindings.into_iter().map(|binding| (binding.column, binding.argument)).unzip();
            let ty = body.ty.clone();
            return Ok(self.defer(Deferred::Routine(Routine { columns, body }), arguments, ty));
        }
        // The arguments meet no rows but the caller's own, so they can take their places after all.
        let arguments: HashMap<_, _> = bindings.into_iter().map(|binding| (binding.column, binding.argument)).collect();
        let inlined = body.expr.transform_up(|expr| {
            let argument = expr.try_as_col().and_then(|column| arguments.get(&column.name));
            Ok(argument.cloned().map_or(Transformed::no(expr), Transformed::yes))
        });
        Ok(Typed::new(inlined?.data, body.ty))
    }

    /// Adds the routine's result to the plan, as a column.
    pub(super) fn lower_routine(
        &mut self,
        plan: LogicalPlan,
        routine: &Routine,
        arguments: &[Expr],
    ) -> Result<(LogicalPlan, Typed)> {
        let mut columns = all_columns(&plan);
        let bindings = routine.columns.iter().cloned().zip(arguments.iter().cloned());
        let plan =
            self.with_bindings(plan, bindings.map(|(column, argument)| Binding { column, argument }).collect())?;
        let mut result = routine.body.clone();
        let plan = self.lower(barrier::around(plan)?, [&mut result.expr])?;
        columns.push(self.rename("result", &mut result));
        Ok((barrier::around(projection(plan, columns)?)?, result))
    }

    /// Whether the value is a constant that does not fail.
    fn is_known(&self, value: &Typed) -> bool {
        matches!(value.constant(self.settings), Ok(Some(_)))
    }

    fn bind(&mut self, argument: Typed, bindings: &mut Vec<Binding>) -> Typed {
        let (field, column) = self.fresh("argument", &argument.ty);
        bindings.push(Binding { column: field.name().clone(), argument: argument.expr });
        column
    }

    fn with_bindings(&mut self, plan: LogicalPlan, mut bindings: Vec<Binding>) -> Result<LogicalPlan> {
        let plan = self.lower(plan, bindings.iter_mut().map(|binding| &mut binding.argument))?;
        let mut columns = all_columns(&plan);
        columns.extend(bindings.into_iter().map(|binding| binding.argument.alias(binding.column)));
        projection(plan, columns)
    }
}
