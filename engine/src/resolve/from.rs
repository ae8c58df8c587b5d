//! The items of a FROM clause.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type, Schema};
use datafusion::functions_table::generate_series::{GenSeriesArgs, GenerateSeriesTable};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, Spanned, TableFactor};

use super::relation::Relation;
use super::scope::Scope;
use super::{Resolver, arguments};
use crate::builtins::machinery::{Build, Special};
use crate::catalog::{Body, Key, Kind, Name, Privilege};
use crate::error::refuse;
use crate::parse::Form;
use crate::{Error, ErrorKind, Result, class, text};

const MAX_TABLES: usize = 256;

impl Resolver<'_> {
    /// As in Spark, a comma binds like JOIN, so in `a, b JOIN c ON ...` the condition sees `a`.
    pub(super) fn from(
        &mut self,
        items: &[ast::TableWithJoins],
        scope: &Scope,
    ) -> Result<Relation> {
        if items.iter().map(|item| 1 + item.joins.len()).sum::<usize>() > MAX_TABLES {
            return Err(Error::new(
                ErrorKind::Limit,
                class::SQL_NESTING_LIMIT,
                format!("A FROM clause joins more than {MAX_TABLES} tables."),
            ));
        }
        let mut left = None;
        for ast::TableWithJoins { relation, joins } in items {
            let mut joined = match left {
                None => self.factor(relation, scope)?,
                Some(left) => self.join(
                    left,
                    relation,
                    &ast::JoinOperator::CrossJoin(ast::JoinConstraint::None),
                    scope,
                )?,
            };
            for ast::Join {
                relation,
                global,
                join_operator,
            } in joins
            {
                refuse(*global, "GLOBAL JOIN")?;
                joined = self.join(joined, relation, join_operator, scope)?;
            }
            left = Some(joined);
        }
        left.map_or_else(Relation::unit, Ok)
    }

    pub(super) fn factor(&mut self, factor: &TableFactor, scope: &Scope) -> Result<Relation> {
        self.unlocated_factor(factor, scope).map_err(|error| {
            if error.position().is_some() {
                error
            } else {
                error.at(factor.span().start)
            }
        })
    }

    fn unlocated_factor(&mut self, factor: &TableFactor, scope: &Scope) -> Result<Relation> {
        let (relation, alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_hints,
            } => {
                refuse(sample.is_some(), "TABLESAMPLE")?;
                let hinted =
                    !with_hints.is_empty() || !partitions.is_empty() || !index_hints.is_empty();
                let extended = version.is_some()
                    || json_path.is_some()
                    || *with_ordinality
                    || args.as_ref().is_some_and(|args| args.settings.is_some());
                refuse(hinted || extended, "this clause after a table's name")?;
                match args {
                    Some(args) => (self.table_function(name, &args.args, scope)?, alias),
                    None => (self.table(&Name::from_ast(name), scope)?, alias),
                }
            }
            TableFactor::Function {
                lateral: _,
                name,
                args,
                with_ordinality,
                alias,
            } => {
                refuse(*with_ordinality, "WITH ORDINALITY")?;
                (self.table_function(name, args, scope)?, alias)
            }
            TableFactor::Derived {
                lateral: _,
                subquery,
                alias,
                sample,
            } => {
                refuse(sample.is_some(), "TABLESAMPLE")?;
                (
                    self.query(subquery, scope)?.settled()?.qualified(&[]),
                    alias,
                )
            }
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => (
                self.from(std::slice::from_ref(table_with_joins), scope)?,
                alias,
            ),
            TableFactor::Pivot {
                table,
                aggregate_functions,
                value_column,
                value_source,
                default_on_null,
                alias,
            } => {
                let (ast::PivotValueSource::List(values), None) = (value_source, default_on_null)
                else {
                    return Err(Error::unsupported(
                        "PIVOT without a list of values, or with a default",
                    ));
                };
                let input = self.factor(table, scope)?;
                (
                    self.pivot(input, aggregate_functions, value_column, values, scope)?,
                    alias,
                )
            }
            TableFactor::Unpivot {
                table,
                value,
                name,
                columns,
                null_inclusion,
                alias,
            } => {
                let input = self.factor(table, scope)?;
                (
                    self.unpivot(
                        input,
                        value,
                        name,
                        columns,
                        matches!(null_inclusion, Some(ast::NullInclusion::IncludeNulls)),
                    )?,
                    alias,
                )
            }
            _ => return Err(Error::unsupported("this kind of item in FROM")),
        };
        relation.aliased(alias.as_ref())
    }

    fn table_function(
        &mut self,
        written: &ast::ObjectName,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Relation> {
        if Form::from_name(written) == Some(Form::Values) {
            return self.values(&super::function::expressions(args)?, scope);
        }
        let name = Name::from_ast(written);
        let relation = match self.builtin_named(&name).map(|builtin| builtin.build) {
            Some(Build::Special(Special::Range)) => self.range(args, scope)?,
            Some(Build::Special(Special::ReadFiles)) => self.read_files(args, scope)?,
            Some(Build::Generator(_)) => {
                let generator = self.generator(&name, args, &[], scope)?;
                let attributes = generator.attributes();
                Relation::new(
                    self.generate(Relation::unit()?.plan, generator)?,
                    attributes,
                )
            }
            _ => {
                let (found, function) = self.function(&name, true)?;
                let args = arguments::bind(&found, &function, args)?;
                match &function.body {
                    Body::Python(python) => self.udtf(&found, &function, python, args, scope)?,
                    Body::Sql { .. } => self.sql_table_function(&found, &function, args, scope)?,
                }
            }
        };
        Ok(relation.qualified(&[name.last().to_owned()]))
    }

    fn range(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Relation> {
        super::function::expressions(args)?
            .iter()
            .for_each(|bound| self.expect(bound, &DataType::Int64));
        let args = self.positional(args, scope)?;
        let call = self.call("range", args).arity(1..=4)?;
        let bounds = (0..call.args.len()).map(|n| {
            Ok(call
                .constant(n, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .value(0))
        });
        // The fourth argument is a number of partitions, which changes no result.
        let (start, end, step) = match bounds.collect::<Result<Vec<_>>>()?[..] {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step, ..] if step != 0 => (start, end, step),
            _ => {
                return Err(Error::invalid(
                    class::INVALID_PARAMETER_VALUE,
                    "The step of `range` cannot be 0.",
                ));
            }
        };
        let schema = Arc::new(Schema::new(vec![arrow::datatypes::Field::new(
            "id",
            DataType::Int64,
            false,
        )]));
        let series = GenSeriesArgs::Int64Args {
            start,
            end,
            step,
            include_end: false,
            name: "range",
        };
        self.scan("range", Arc::new(GenerateSeriesTable::new(schema, series)))
    }

    fn read_files(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Relation> {
        self.access
            .require(&Key::new::<&str>(Kind::AnyFile, []), Privilege::Select)?;
        let mut options = Vec::new();
        for (n, arg) in args.iter().enumerate() {
            let (name, expr) = match arg {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) if n == 0 => ("path", expr),
                FunctionArg::Named {
                    name,
                    arg: FunctionArgExpr::Expr(expr),
                    operator: _,
                } => (name.value.as_str(), expr),
                _ => {
                    return Err(Error::invalid(
                        class::UNEXPECTED_POSITIONAL_ARGUMENT,
                        "`read_files` takes a path, and then options such as format => 'csv'.",
                    ));
                }
            };
            let value = self
                .expr(expr, scope)?
                .constant(self.settings)?
                .map(|value| text::cell(&value, 0))
                .transpose()?
                .flatten();
            let invalid = || {
                Error::invalid(
                    class::NON_FOLDABLE_INPUT,
                    format!("`{name}` of `read_files` must be a constant, and not NULL."),
                )
            };
            options.push((name.to_owned(), value.ok_or_else(invalid)?));
        }
        self.scan(
            "files",
            self.surroundings
                .environment
                .read_files(options, &self.settings.zone)?,
        )
    }
}
