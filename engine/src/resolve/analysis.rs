//! Applies what a polymorphic function's `analyze` asked for.

use arrow::datatypes::{DataType, Fields};
use sqlparser::ast;

use super::query::SortKey;
use super::scope::{Attribute, Scope};
use super::udtf::{Arrangement, Passed};
use super::{Resolver, naming};
use crate::builtins::Typed;
use crate::catalog::Access;
use crate::sandbox::{Analysis, Source};
use crate::{Error, Result, class, parse, types};

impl Resolver<'_> {
    /// Returns the output columns and the state for `__init__`.
    pub(super) fn analyzed(
        &mut self,
        function: &Source,
        passed: &mut [Passed],
        arrangement: &mut Arrangement,
    ) -> Result<(Fields, Vec<u8>)> {
        let question = (function.clone(), self.describe(passed)?.0);
        let Some(analysis) = self.analyses.get(&question) else {
            self.unanswered = Some(question);
            return Err(Error::internal("`analyze` has not run yet"));
        };
        // The expressions come from the function's code. They get no rights, so they cannot read
        // what the caller can.
        let caller = std::mem::replace(&mut self.access, Access::nobody());
        let temporaries = std::mem::replace(&mut self.temporaries, super::Temporaries::Hidden);
        let parameters = self.parameters.take();
        let fields = self.apply_analysis(analysis, passed, arrangement);
        (self.access, self.temporaries, self.parameters) = (caller, temporaries, parameters);
        let fields = fields
            .and_then(|fields| self.without_secrets(&fields))
            .map_err(|error| {
                error.within(format_args!(
                    "the result of `analyze` of function `{}`",
                    function.name
                ))
            })?;
        Ok((fields, analysis.state.clone()))
    }

    fn apply_analysis(
        &mut self,
        analysis: &Analysis,
        passed: &mut [Passed],
        arrangement: &mut Arrangement,
    ) -> Result<Fields> {
        let Analysis {
            schema,
            single_partition,
            partition_by,
            order_by,
            select,
            state: _,
        } = analysis;
        let invalid = |reason: &str| {
            Error::invalid(
                class::TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INVALID,
                reason,
            )
        };
        let DataType::Struct(fields) = types::json::read(schema, &self.settings.zone)? else {
            return Err(invalid("The schema is not a StructType."));
        };
        let partitions = *single_partition || !partition_by.is_empty();
        if !partitions && order_by.is_empty() && select.is_empty() {
            return Ok(fields);
        }
        let mut tables = passed.iter_mut().filter_map(|argument| {
            if let Passed::Table(columns) = argument {
                Some(columns)
            } else {
                None
            }
        });
        let columns = match (tables.next(), tables.next()) {
            _ if *single_partition && !partition_by.is_empty() => {
                return Err(invalid(
                    "withSinglePartition and partitionBy exclude each other.",
                ));
            }
            _ if !order_by.is_empty() && !partitions => {
                return Err(invalid("orderBy needs partitionBy or withSinglePartition."));
            }
            (Some(columns), None) => columns,
            _ => {
                return Err(invalid(
                    "withSinglePartition, partitionBy, orderBy and select need exactly one TABLE \
                     argument.",
                ));
            }
        };
        if partitions && arrangement.is_given() {
            let message = "The function partitions its input itself, so the call cannot have PARTITION BY \
                 or WITH SINGLE PARTITION.";
            return Err(Error::invalid(class::PARTITIONING_GIVEN_TWICE, message));
        }
        let root = Scope::default();
        let scope = &root.naming(columns);
        for key in partition_by {
            arrangement.partition_by.push(self.requested(key, scope)?.1);
        }
        for key in order_by {
            let options = ast::OrderByOptions {
                asc: Some(key.ascending),
                nulls_first: key.nulls_first,
            };
            arrangement.order_by.push(SortKey {
                value: self.requested(&key.expression, scope)?.1,
                options,
            });
        }
        arrangement.single |= single_partition;
        let mut selected = Vec::new();
        for column in select {
            let (expr, value) = self.requested(&column.expression, scope)?;
            if column.alias.is_empty()
                && !matches!(
                    expr,
                    ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_)
                )
            {
                let class = class::SELECTED_EXPRESSION_REQUIRES_ALIAS;
                return Err(Error::invalid(
                    class,
                    format!(
                        "The selected expression `{}` needs an alias.",
                        column.expression
                    ),
                ));
            }
            selected.push(Attribute::new(
                if column.alias.is_empty() {
                    naming::column(&expr)
                } else {
                    column.alias.clone()
                },
                value,
            ));
        }
        if !selected.is_empty() {
            *columns = selected;
        }
        Ok(fields)
    }

    fn requested(&mut self, sql: &str, scope: &Scope) -> Result<(ast::Expr, Typed)> {
        let expr = parse::expression(sql)?;
        let value = self.row_expr(&expr, scope, "the result of `analyze`")?;
        Ok((expr, value))
    }
}
