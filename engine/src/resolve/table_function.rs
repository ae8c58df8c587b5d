//! Calls in FROM: which kind of function a name is, and the built-ins `range` and `read_files`.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Field, Int64Type, Schema};
use datafusion::functions_table::generate_series::{GenSeriesArgs, GenerateSeriesTable};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr};

use super::objects::CalledIn;
use super::relation::Relation;
use super::scope::Scope;
use super::{Resolver, arguments, function};
use crate::builtins::machinery::{Build, Special};
use crate::catalog::{Body, Key, Kind, Name, Privilege};
use crate::parse::Form;
use crate::{Error, Result, class, text};

impl Resolver<'_> {
    pub(super) fn table_function(
        &mut self,
        written: &ast::ObjectName,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Relation> {
        if Form::from_name(written) == Some(Form::Values) {
            return self.values(&function::expressions(args)?, scope);
        }
        let name = Name::from_ast(written);
        let relation = match self.builtin_named(&name).map(|builtin| builtin.build) {
            Some(Build::Special(Special::Range)) => self.range(args, scope)?,
            Some(Build::Special(Special::ReadFiles)) => self.read_files(args, scope)?,
            Some(Build::Generator(_)) => {
                let generator = self.generator(&name, args, &[], scope)?;
                let attributes = generator.attributes();
                let plan = self.generate(Relation::unit()?.plan, generator)?;
                Relation::new(plan, attributes)
            }
            _ => self
                .user_table_function(&name, args, scope)
                .map_err(|error| arguments::advise_on_keys(error, args))?,
        };
        Ok(relation.qualified(&[name.last().to_owned()]))
    }

    fn user_table_function(
        &mut self,
        name: &Name,
        args: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Relation> {
        let (found, function) = self.function(name, CalledIn::From)?;
        let args = arguments::bind(&found, &function, args)?;
        match &function.body {
            Body::Python(python) => self.udtf(&found, &function, python, args, scope),
            Body::Sql { .. } => self.sql_table_function(&found, &function, args, scope),
        }
    }

    fn range(&mut self, args: &[FunctionArg], scope: &Scope) -> Result<Relation> {
        for bound in function::expressions(args)? {
            self.expect(bound, &DataType::Int64);
        }
        let args = self.positional(args, scope)?;
        let call = self.call("range", args).arity(1..=4)?;
        let mut numbers = Vec::new();
        for n in 0..call.args.len() {
            let constant = call.constant(n, &DataType::Int64)?;
            numbers.push(constant.as_primitive::<Int64Type>().value(0));
        }
        // The fourth argument is a number of partitions, which changes no result.
        let (start, end, step) = match numbers[..] {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step, ..] if step != 0 => (start, end, step),
            _ => {
                let message = "The step of `range` cannot be 0.";
                return Err(Error::invalid(class::INVALID_PARAMETER_VALUE, message));
            }
        };
        let schema = Arc::new(Schema::new(vec![Field::new("id", DataType::Int64, false)]));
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
        let any_file = Key::new::<&str>(Kind::AnyFile, []);
        self.access.require(&any_file, Privilege::Select)?;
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
            options.push((name.to_owned(), self.file_option(name, expr, scope)?));
        }
        let environment = &self.surroundings.environment;
        let table = environment.read_files(options, &self.settings.zone)?;
        self.scan("files", table)
    }

    /// The value of an option of `read_files`, as text.
    fn file_option(&mut self, name: &str, expr: &ast::Expr, scope: &Scope) -> Result<String> {
        let value = self.expr(expr, scope)?;
        if let Some(constant) = value.constant(self.settings)?
            && let Some(text) = text::cell(&constant, 0)?
        {
            return Ok(text);
        }
        let message = format!("`{name}` of `read_files` must be a constant, and not NULL.");
        Err(Error::invalid(class::NON_FOLDABLE_INPUT, message))
    }
}
