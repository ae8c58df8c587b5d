//! SQL functions. The body takes the place of each call.

use arrow::datatypes::DataType;
use sqlparser::ast;

use super::Resolver;
use super::arguments::Bound;
use super::relation::Relation;
use super::scope::{Attribute, Scope};
use crate::builtins::Typed;
use crate::catalog::{Body, Column, Found, Function, Returns};
use crate::types::{self, coerce};
use crate::{Error, Result, class, parse};

impl Resolver<'_> {
    /// A call in an expression of a function that somebody created.
    pub(super) fn routine(
        &mut self,
        found: &Found,
        function: &Function,
        args: Bound,
        scope: &Scope,
    ) -> Result<Typed> {
        let values = self.argument_values(found, function, args, scope)?;
        match &function.body {
            Body::Python(python) => self.scalar_udf(found, function, python, values),
            Body::Sql { text, context } => {
                let (values, bindings) = self.bind_for_value(found, values);
                let parameters = self.parameters(found.key.last(), function, values);
                let body = self.expand_value(found, context, |this| {
                    this.sql_value(
                        text,
                        &function.returns,
                        &Scope::default().naming(&parameters),
                    )
                })?;
                self.value_behind_barrier(found, bindings, body)
            }
        }
    }

    pub(super) fn sql_table_function(
        &mut self,
        found: &Found,
        function: &Function,
        args: Bound,
        scope: &Scope,
    ) -> Result<Relation> {
        let Body::Sql { text, context } = &function.body else {
            return Err(Error::internal("not a SQL function"));
        };
        let values = self.argument_values(found, function, args, scope)?;
        let (values, bindings) = self.bind_for_rows(found, values)?;
        let parameters = self.parameters(found.key.last(), function, values);
        let rows = self.expand_rows(found, context, |this| {
            this.sql_rows(
                text,
                &function.returns,
                &Scope::default().naming(&parameters),
            )
        })?;
        self.rows_over_bindings(bindings, rows)
    }

    /// Checks a new function's body, and returns what it returns.
    pub(crate) fn check_sql_function(
        &mut self,
        name: &str,
        function: &Function,
        text: &str,
    ) -> Result<Returns> {
        let mut values = Vec::new();
        for parameter in &function.parameters {
            let ty = parameter
                .data_type
                .as_ref()
                .ok_or_else(|| Error::unsupported("a TABLE parameter of a SQL function"))?;
            // A number stands in as a constant, since the body may pass it to `range`.
            let ty = ty.in_zone(&self.settings.zone)?;
            values.push(if ty.is_numeric() {
                Typed::literal(1).to(&ty)
            } else {
                self.fresh(&parameter.name, &ty).1
            });
        }
        let parameters = self.parameters(name, function, values);
        let root = Scope::default();
        let scope = root.naming(&parameters);
        Ok(match &function.returns {
            Returns::Table(declared) => {
                let schema = self
                    .sql_rows(
                        text,
                        &function.returns,
                        &scope.with(super::scope::Frame::Boundary),
                    )?
                    .schema();
                Returns::Table(declared.clone().or_else(|| {
                    Some(
                        schema
                            .fields()
                            .iter()
                            .map(|field| Column::new(field.name(), field.data_type()))
                            .collect(),
                    )
                }))
            }
            returns => Returns::Scalar(self.sql_value(text, returns, &scope)?.ty.into()),
        })
    }

    fn argument_values(
        &mut self,
        found: &Found,
        function: &Function,
        args: Bound,
        scope: &Scope,
    ) -> Result<Vec<Typed>> {
        function
            .parameters
            .iter()
            .zip(args)
            .map(|(parameter, arg)| self.argument(found, function, parameter, arg, scope))
            .collect()
    }

    fn parameters(
        &mut self,
        name: &str,
        function: &Function,
        values: Vec<Typed>,
    ) -> Vec<Attribute> {
        let named = function.parameters.iter().zip(values);
        named
            .map(|(parameter, value)| Attribute {
                qualifier: vec![name.to_owned()],
                ..Attribute::new(&parameter.name, self.once(value))
            })
            .collect()
    }

    fn sql_value(&mut self, text: &str, returns: &Returns, scope: &Scope) -> Result<Typed> {
        let body =
            parse::expression(text).or_else(|_| parse::query(text).map(ast::Expr::Subquery))?;
        let value = self.expr(&body, scope)?;
        let declared: DataType = match returns {
            Returns::Scalar(ty) => ty.in_zone(&self.settings.zone)?,
            _ => return Ok(value),
        };
        if !coerce::castable(&value.ty, &declared) {
            let message = format!(
                "The body is {}, which cannot be returned as {}.",
                types::shown(&value.ty),
                types::shown(&declared)
            );
            return Err(Error::invalid(class::CAST_WITHOUT_SUGGESTION, message));
        }
        Ok(value.to(&declared))
    }

    fn sql_rows(&mut self, text: &str, returns: &Returns, scope: &Scope) -> Result<Relation> {
        let rows = self.query(&*parse::query(text)?, scope)?.settled()?;
        match returns {
            Returns::Table(Some(columns)) => self.converted(
                rows,
                &*Column::schema(columns, &self.settings.zone)?,
                coerce::castable,
            ),
            _ => Ok(rows),
        }
    }
}
