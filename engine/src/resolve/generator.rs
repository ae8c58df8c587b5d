//! The `explode` family: in the select list, in FROM, and in LATERAL VIEW.

use arrow::datatypes::DataType;
use datafusion::common::{Column, NullHandling, UnnestOptions};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use sqlparser::ast::{self, Ident, Spanned};

use super::relation::{Relation, all_columns, projection};
use super::scope::{Attribute, Scope};
use super::{Resolver, function};
use crate::builtins::machinery::{Build, Generated};
use crate::builtins::{Typed, structure};
use crate::catalog::Name;
use crate::{Error, Result, class, types};

/// A call of a generator whose columns have their names but are not in a plan yet.
pub(super) struct Generator {
    pub rows: Typed,
    /// Whether each row is a struct of the columns, rather than the only one.
    spreads: bool,
    pub outer: bool,
    columns: Vec<Attribute>,
}

impl Generator {
    pub(super) fn attributes(&self) -> Vec<Attribute> {
        self.columns.clone()
    }
}

impl Resolver<'_> {
    /// `None` if the expression is not a call of a generator.
    pub(super) fn generator_in(
        &mut self,
        expr: &ast::Expr,
        aliases: &[Ident],
        scope: &Scope,
    ) -> Result<Option<Generator>> {
        let ast::Expr::Function(call) = expr else {
            return Ok(None);
        };
        let name = Name::from_ast(&call.name);
        if !self.is_generator(&name) {
            return Ok(None);
        }
        let args = function::plain_arguments(call)?;
        self.generator(&name, args, aliases, scope)
            .map(Some)
            .map_err(|error| error.at(name.location))
    }

    pub(super) fn is_generator(&self, name: &Name) -> bool {
        self.builtin_named(name)
            .is_some_and(|builtin| matches!(builtin.build, Build::Generator(_)))
    }

    pub(super) fn generator(
        &mut self,
        name: &Name,
        args: &[ast::FunctionArg],
        aliases: &[Ident],
        scope: &Scope,
    ) -> Result<Generator> {
        let args = self.positional(args, scope)?;
        let not_a_generator = || Error::internal("not a generator");
        let builtin = self.builtin_named(name).ok_or_else(not_a_generator)?;
        let Build::Generator(build) = builtin.build else {
            return Err(not_a_generator());
        };
        let generated = build(builtin.call(name.last(), args, self.settings))?;
        let declared = declared_columns(&generated)?;
        if !aliases.is_empty() && aliases.len() != declared.len() {
            let message = format!(
                "`{name}` gives {} column(s), but has {} alias(es).",
                declared.len(),
                aliases.len()
            );
            return Err(Error::invalid(class::UDTF_ALIAS_NUMBER_MISMATCH, message));
        }
        let mut columns = Vec::new();
        for (n, (own_name, ty)) in declared.into_iter().enumerate() {
            let name = aliases.get(n).map_or(own_name, |alias| &alias.value);
            let (_, value) = self.fresh(name, ty);
            columns.push(Attribute::new(name, value));
        }
        Ok(Generator {
            rows: generated.rows,
            spreads: generated.column.is_none(),
            outer: generated.outer,
            columns,
        })
    }

    /// Repeats each row of the plan for each row that the generator gives.
    pub(super) fn generate(
        &mut self,
        plan: LogicalPlan,
        generator: Generator,
    ) -> Result<LogicalPlan> {
        let (plan, row) = self.unnest(plan, generator.rows, generator.outer)?;
        let mut exprs = all_columns(&plan);
        for (n, column) in generator.columns.iter().enumerate() {
            let value = if generator.spreads {
                structure::nth(row.clone(), n)?
            } else {
                row.clone()
            };
            let name = column.value.expr.schema_name().to_string();
            exprs.push(value.expr.alias(name));
        }
        projection(plan, exprs)
    }

    /// Repeats each row for each element of its array, and returns the column of the elements.
    pub(super) fn unnest(
        &mut self,
        plan: LogicalPlan,
        mut array: Typed,
        outer: bool,
    ) -> Result<(LogicalPlan, Typed)> {
        let plan = self.lower(plan, [&mut array.expr])?;
        // The column keeps its name as its arrays turn into their elements.
        let element_type = types::element_of(&array.ty).unwrap_or(&DataType::Null);
        let (field, element) = self.fresh("element", element_type);
        let mut exprs = all_columns(&plan);
        exprs.push(array.expr.alias(field.name()));

        let nulls = if outer {
            NullHandling::PreserveAndExpandEmpty
        } else {
            NullHandling::Drop
        };
        let options = UnnestOptions::new().with_null_handling(nulls);
        let plan = LogicalPlanBuilder::from(projection(plan, exprs)?)
            .unnest_column_with_options(Column::from_name(field.name()), options)?
            .build()?;
        Ok((plan, element))
    }

    pub(super) fn lateral_view(
        &mut self,
        mut left: Relation,
        view: &ast::LateralView,
        scope: &Scope,
    ) -> Result<Relation> {
        let ast::LateralView {
            lateral_view: call,
            lateral_view_name,
            lateral_col_alias: aliases,
            outer,
        } = view;
        let table = Name::from_ast(lateral_view_name).parts;
        let Some(mut generator) =
            self.generator_in(call, aliases, &scope.naming(&left.attributes))?
        else {
            let message = "LATERAL VIEW takes a built-in generator such as `explode`. For a table \
                 function, write `, LATERAL f(...)`.";
            let error = Error::invalid(class::UNSUPPORTED_GENERATOR_NOT_GENERATOR, message);
            return Err(error.at(call.span().start));
        };
        generator.outer |= outer;
        for mut column in generator.attributes() {
            column.qualifier = table.clone();
            left.attributes.push(column);
        }
        left.plan = self.generate(left.plan, generator)?;
        Ok(left)
    }
}

/// The name and type of each column, before any aliases.
fn declared_columns(generated: &Generated) -> Result<Vec<(&str, &DataType)>> {
    match (generated.column, types::element_of(&generated.rows.ty)) {
        (Some(name), Some(ty)) => Ok(vec![(name, ty)]),
        (None, Some(DataType::Struct(fields))) => {
            let columns = fields
                .iter()
                .map(|field| (field.name().as_str(), field.data_type()));
            Ok(columns.collect())
        }
        _ => Err(Error::internal("a generator gave no rows")),
    }
}
