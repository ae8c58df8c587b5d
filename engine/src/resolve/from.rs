//! The items of a FROM clause.

use sqlparser::ast::{self, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::Resolver;
use super::relation::Relation;
use super::scope::Scope;
use crate::catalog::Name;
use crate::error::refuse;
use crate::{Error, ErrorKind, Result, class, parse};

const MAX_TABLES: usize = 256;

impl Resolver<'_> {
    /// As in Spark, a comma binds like JOIN, so in `a, b JOIN c ON ...` the condition sees `a`.
    pub(super) fn from(
        &mut self,
        items: &[ast::TableWithJoins],
        scope: &Scope,
    ) -> Result<Relation> {
        let tables: usize = items.iter().map(|item| 1 + item.joins.len()).sum();
        if tables > MAX_TABLES {
            let message = format!("A FROM clause joins more than {MAX_TABLES} tables.");
            return Err(Error::new(
                ErrorKind::Limit,
                class::SQL_NESTING_LIMIT,
                message,
            ));
        }
        let comma = JoinOperator::CrossJoin(JoinConstraint::None);
        let mut left = None;
        for ast::TableWithJoins { relation, joins } in items {
            let mut joined = match left {
                None => self.factor(relation, scope)?,
                Some(left) => self.join(left, relation, &comma, scope)?,
            };
            for join in joins {
                let ast::Join {
                    relation,
                    global,
                    join_operator,
                } = join;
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
                let hinted =
                    !with_hints.is_empty() || !partitions.is_empty() || !index_hints.is_empty();
                let extended = version.is_some()
                    || json_path.is_some()
                    || *with_ordinality
                    || args.as_ref().is_some_and(|args| args.settings.is_some());
                refuse(hinted || extended, "this clause after a table's name")?;
                let rows = match args {
                    Some(args) => self.table_function(name, &args.args, scope)?,
                    None => self.table(&Name::from_ast(name), scope)?,
                };
                (self.sampled(rows, sample.as_ref())?, alias)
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
                let rows = self.query(subquery, scope)?.with_order_applied()?;
                let rows = self.sampled(rows, sample.as_ref())?;
                // The stages of a pipe keep the names of their tables.
                if alias.as_ref().is_some_and(parse::is_pipe_input) {
                    return Ok(rows);
                }
                (rows.qualified(&[]), alias)
            }
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => {
                let items = std::slice::from_ref(&**table_with_joins);
                (self.from(items, scope)?, alias)
            }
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
                let rows = self.pivot(input, aggregate_functions, value_column, values, scope)?;
                (rows, alias)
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
                let keep_nulls = matches!(null_inclusion, Some(ast::NullInclusion::IncludeNulls));
                let rows = self.unpivot(input, value, name, columns, keep_nulls)?;
                (rows, alias)
            }
            _ => return Err(Error::unsupported("this kind of item in FROM")),
        };
        relation.aliased(alias.as_ref())
    }
}
