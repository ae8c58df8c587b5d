//! Applies what a polymorphic function's `analyze` asked for.

use std::mem;

use arrow::datatypes::{DataType, Fields};
use sqlparser::ast;

use super::query::SortKey;
use super::scope::{Attribute, Scope};
use super::udtf::{Arrangement, CallInputs, Passed};
use super::{Question, Resolver, Temporaries, naming};
use crate::builtins::Typed;
use crate::catalog::Access;
use crate::sandbox::{Analysis, Source};
use crate::{Error, Result, class, parse, types};

impl<'a> Resolver<'a> {
    /// Returns the output columns, and all that `analyze` said.
    pub(super) fn analyzed(
        &mut self,
        function: &Source,
        inputs: &mut CallInputs,
    ) -> Result<(Fields, &'a Analysis)> {
        let (arguments, _) = self.describe(inputs)?;
        let key = (function.clone(), arguments);
        let Some(analysis) = self.answers.analyses.get(&key) else {
            let (function, arguments) = key;
            return Err(self.ask(Question::Analysis(function, arguments)));
        };
        // The expressions come from the function's code. They get no rights, so they cannot read
        // what the caller can.
        let caller = mem::replace(&mut self.access, Access::nobody());
        let temporaries = mem::replace(&mut self.temporaries, Temporaries::Hidden);
        let parameters = self.parameters.take();
        let fields = self.apply_analysis(analysis, inputs);
        self.access = caller;
        self.temporaries = temporaries;
        self.parameters = parameters;

        let name = &function.name;
        let locate = |error: Error| {
            error.within(format_args!("the result of `analyze` of function `{name}`"))
        };
        let fields = fields.map_err(locate)?;
        let fields = self.without_secrets(&fields).map_err(locate)?;
        Ok((fields, analysis))
    }

    fn apply_analysis(&mut self, analysis: &Analysis, inputs: &mut CallInputs) -> Result<Fields> {
        let Analysis {
            schema,
            single_partition,
            partition_by,
            order_by,
            select,
            state: _,
        } = analysis;
        let DataType::Struct(fields) = types::json::read(schema, &self.settings.zone)? else {
            return Err(invalid("The schema is not a StructType."));
        };
        let partitions = *single_partition || !partition_by.is_empty();
        if !partitions && order_by.is_empty() && select.is_empty() {
            return Ok(fields);
        }
        if *single_partition && !partition_by.is_empty() {
            return Err(invalid(
                "withSinglePartition and partitionBy exclude each other.",
            ));
        }
        if !order_by.is_empty() && !partitions {
            return Err(invalid("orderBy needs partitionBy or withSinglePartition."));
        }
        let columns = only_table(&mut inputs.passed)?;
        if partitions && inputs.arrangement.is_given() {
            let message = "The function partitions its input itself, so the call cannot have \
                           PARTITION BY or WITH SINGLE PARTITION.";
            return Err(Error::invalid(class::PARTITIONING_GIVEN_TWICE, message));
        }

        let root = Scope::default();
        let scope = &root.naming(columns);
        self.arrange_as_requested(analysis, &mut inputs.arrangement, scope)?;
        let mut selected = Vec::new();
        for column in select {
            selected.push(self.selected_column(&column.expression, &column.alias, scope)?);
        }
        if !selected.is_empty() {
            *columns = selected;
        }
        Ok(fields)
    }

    fn arrange_as_requested(
        &mut self,
        analysis: &Analysis,
        arrangement: &mut Arrangement,
        scope: &Scope,
    ) -> Result<()> {
        for key in &analysis.partition_by {
            let (_, value) = self.requested(key, scope)?;
            arrangement.partition_by.push(value);
        }
        for key in &analysis.order_by {
            let (_, value) = self.requested(&key.expression, scope)?;
            let options = ast::OrderByOptions {
                asc: Some(key.ascending),
                nulls_first: key.nulls_first,
            };
            arrangement.order_by.push(SortKey { value, options });
        }
        arrangement.single |= analysis.single_partition;
        Ok(())
    }

    /// An empty alias is none.
    fn selected_column(&mut self, sql: &str, alias: &str, scope: &Scope) -> Result<Attribute> {
        let (expr, value) = self.requested(sql, scope)?;
        if !alias.is_empty() {
            return Ok(Attribute::new(alias, value));
        }
        if let ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_) = expr {
            return Ok(Attribute::new(naming::column(&expr), value));
        }
        let message = format!("The selected expression `{sql}` needs an alias.");
        Err(Error::invalid(
            class::SELECTED_EXPRESSION_REQUIRES_ALIAS,
            message,
        ))
    }

    fn requested(&mut self, sql: &str, scope: &Scope) -> Result<(ast::Expr, Typed)> {
        let expr = parse::expression(sql)?;
        let value = self.row_expr(&expr, scope, "the result of `analyze`")?;
        Ok((expr, value))
    }
}

/// The columns of the one TABLE argument.
fn only_table(passed: &mut [Passed]) -> Result<&mut Vec<Attribute>> {
    let mut tables = passed.iter_mut().filter_map(|argument| match argument {
        Passed::Table(columns) => Some(columns),
        Passed::Value(_) => None,
    });
    match (tables.next(), tables.next()) {
        (Some(columns), None) => Ok(columns),
        _ => Err(invalid(
            "withSinglePartition, partitionBy, orderBy and select need exactly one TABLE argument.",
        )),
    }
}

fn invalid(reason: &str) -> Error {
    Error::invalid(
        class::TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INVALID,
        reason,
    )
}
