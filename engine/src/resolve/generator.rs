//! The `explode` family: in the select list, in FROM, and in LATERAL VIEW.

use arrow::datatypes::DataType;
use datafusion::common::{NullHandling, UnnestOptions};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use sqlparser::ast::{self, Ident, Spanned};

use super::Resolver;
use super::relation::{Relation, all_columns, projection};
use super::scope::{Attribute, Scope};
use crate::builtins::machinery::{Build, Builtin, Generated};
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
        let ast::Expr::Function(function) = expr else {
            return Ok(None);
        };
        let name = Name::from_ast(&function.name);
        if !self.is_generator(&name) {
            return Ok(None);
        }
        let args = super::function::plain_arguments(function)?;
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
        let Some(
            builtin @ Builtin {
                build: Build::Generator(build),
                ..
            },
        ) = self.builtin_named(name)
        else {
            return Err(Error::internal("not a generator"));
        };
        let Generated {
            rows,
            column,
            outer,
        } = build(builtin.call(name.last(), args, self.settings))?;
        let mut columns: Vec<(String, DataType)> = match (column, types::element_of(&rows.ty)) {
            (Some(name), Some(ty)) => vec![(name.into(), ty.clone())],
            (_, Some(DataType::Struct(fields))) => fields
                .iter()
                .map(|field| (field.name().clone(), field.data_type().clone()))
                .collect(),
            _ => return Err(Error::internal("a generator gave no rows")),
        };
        if !aliases.is_empty() && aliases.len() != columns.len() {
            let message = format!(
                "`{name}` gives {} column(s), but has {} alias(es).",
                columns.len(),
                aliases.len()
            );
            return Err(Error::invalid(class::UDTF_ALIAS_NUMBER_MISMATCH, message));
        }
        columns
            .iter_mut()
            .zip(aliases)
            .for_each(|((name, _), alias)| *name = alias.value.clone());
        let columns = columns
            .into_iter()
            .map(|(name, ty)| Attribute::new(&name, self.fresh(&name, &ty).1))
            .collect();
        Ok(Generator {
            rows,
            spreads: column.is_none(),
            outer,
            columns,
        })
    }

    /// Repeats each row of the plan for each row that the generator gives.
    pub(super) fn generate(
        &mut self,
        plan: LogicalPlan,
        Generator {
            rows,
            spreads,
            outer,
            columns,
        }: Generator,
    ) -> Result<LogicalPlan> {
        let (plan, row) = self.unnest(plan, rows, outer)?;
        let mut exprs = all_columns(&plan);
        for (n, column) in columns.iter().enumerate() {
            let value = if spreads {
                structure::nth(row.clone(), n)?
            } else {
                row.clone()
            };
            exprs.push(
                value
                    .expr
                    .alias(column.value.expr.schema_name().to_string()),
            );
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
        let (field, element) = self.fresh(
            "element",
            types::element_of(&array.ty).unwrap_or(&DataType::Null),
        );
        let exprs = [all_columns(&plan), vec![array.expr.alias(field.name())]].concat();
        let options = UnnestOptions::new().with_null_handling(if outer {
            NullHandling::PreserveAndExpandEmpty
        } else {
            NullHandling::Drop
        });
        let column = datafusion::common::Column::from_name(field.name());
        Ok((
            LogicalPlanBuilder::from(projection(plan, exprs)?)
                .unnest_column_with_options(column, options)?
                .build()?,
            element,
        ))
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
            return Err(
                Error::invalid(class::UNSUPPORTED_GENERATOR_NOT_GENERATOR, message)
                    .at(call.span().start),
            );
        };
        generator.outer |= outer;
        left.attributes
            .extend(generator.attributes().into_iter().map(|column| Attribute {
                qualifier: table.clone(),
                ..column
            }));
        left.plan = self.generate(left.plan, generator)?;
        Ok(left)
    }
}
