//! SQL functions. The body takes the place of each call.

use arrow::datatypes::DataType;
use sqlparser::ast;

use super::Resolver;
use super::arguments::BoundArguments;
use super::relation::Relation;
use super::scope::{Attribute, Frame, Scope};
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
        args: BoundArguments,
        scope: &Scope,
    ) -> Result<Typed> {
        let values = self.argument_values(found, function, &args, scope)?;
        match &function.body {
            Body::Python(python) => self.scalar_udf(found, function, python, values, args),
            Body::Sql { text, context } => {
                let (values, bindings) = self.bind_for_value(found, values);
                let parameters = self.parameters(found.key.last(), function, values);
                let root = Scope::default();
                let body = self.expand_value(found, context, |resolver| {
                    resolver.sql_value(text, &function.returns, &root.naming(&parameters))
                })?;
                self.value_behind_barrier(found, bindings, body)
            }
        }
    }

    pub(super) fn sql_table_function(
        &mut self,
        found: &Found,
        function: &Function,
        args: BoundArguments,
        scope: &Scope,
    ) -> Result<Relation> {
        let Body::Sql { text, context } = &function.body else {
            return Err(Error::internal("not a SQL function"));
        };
        let values = self.argument_values(found, function, &args, scope)?;
        let (values, bindings) = self.bind_for_rows(found, values)?;
        let parameters = self.parameters(found.key.last(), function, values);
        let root = Scope::default();
        let rows = self.expand_rows(found, context, |resolver| {
            resolver.sql_rows(text, &function.returns, &root.naming(&parameters))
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
        let values = self.stand_ins(function)?;
        let parameters = self.parameters(name, function, values);
        let root = Scope::default();
        let scope = root.naming(&parameters);
        let Returns::Table(declared) = &function.returns else {
            let value = self.sql_value(text, &function.returns, &scope)?;
            self.outer_aggregates.check_all_computed()?;
            return Ok(Returns::Scalar(value.ty.into()));
        };
        let rows = self.sql_rows(text, &function.returns, &scope.with(Frame::Boundary))?;
        self.outer_aggregates.check_all_computed()?;
        let column = |each: &Attribute| Column::new(&each.name, &each.value.ty);
        let columns = match declared {
            Some(columns) => columns.clone(),
            None => rows.visible().map(column).collect(),
        };
        Ok(Returns::Table(Some(columns)))
    }

    /// A value of each parameter's type.
    fn stand_ins(&mut self, function: &Function) -> Result<Vec<Typed>> {
        let mut values = Vec::new();
        for parameter in &function.parameters {
            let Some(ty) = &parameter.data_type else {
                return Err(Error::unsupported("a TABLE parameter of a SQL function"));
            };
            let ty = ty.in_zone(&self.settings.zone)?;
            // A number stands in as a constant, since the body may pass it to `range`.
            if ty.is_numeric() {
                values.push(Typed::literal(1).to(&ty));
            } else {
                let (_, column) = self.fresh(&parameter.name, &ty);
                values.push(column);
            }
        }
        Ok(values)
    }

    fn argument_values(
        &mut self,
        found: &Found,
        function: &Function,
        args: &BoundArguments,
        scope: &Scope,
    ) -> Result<Vec<Typed>> {
        function
            .parameters
            .iter()
            .zip(&args.each)
            .map(|(parameter, arg)| self.argument(found, function, parameter, *arg, scope))
            .collect()
    }

    /// The names that the body sees. It may qualify each with the function's.
    fn parameters(
        &mut self,
        name: &str,
        function: &Function,
        values: Vec<Typed>,
    ) -> Vec<Attribute> {
        let mut attributes = Vec::new();
        for (parameter, value) in function.parameters.iter().zip(values) {
            let mut attribute = Attribute::new(&parameter.name, self.once(value));
            attribute.qualifier = vec![name.to_owned()];
            attributes.push(attribute);
        }
        attributes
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
        let query = parse::query(text)?;
        let rows = self.query(&query, scope)?.with_order_applied()?;
        let Returns::Table(Some(columns)) = returns else {
            return Ok(rows);
        };
        let declared = Column::schema(columns, &self.settings.zone)?;
        self.converted(rows, &declared, coerce::castable)
    }
}
