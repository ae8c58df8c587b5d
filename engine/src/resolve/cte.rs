//! Common table expressions. Each reference is resolved anew, so it has columns of its own.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::logical_expr::LogicalPlanBuilder;
use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier};

use super::Resolver;
use super::relation::Relation;
use super::scope::{Frame, Scope};
use crate::error::refuse;
use crate::plan::{Node, Operation, Replay, outer_references};
use crate::types::{coerce, same_name};
use crate::{Error, Result, class};

/// The part of a WITH clause that can be seen from some place.
#[derive(Clone, Copy)]
pub(super) struct Definitions<'s> {
    tables: &'s [ast::Cte],
    replays: &'s [Arc<Replay>],
    recursive: bool,
    /// Inside the step of the last table, what a reference to that table reads.
    working: Option<&'s Working>,
}

pub(super) struct Working {
    name: String,
    /// With the plan's names, and with the user's.
    internal: SchemaRef,
    columns: SchemaRef,
    references: std::cell::Cell<usize>,
}

impl<'s> Definitions<'s> {
    pub(super) fn new(with: &'s ast::With, replays: &'s [Arc<Replay>]) -> Result<Self> {
        for (
            n,
            ast::Cte {
                alias,
                query: _,
                from,
                materialized,
                closing_paren_token: _,
            },
        ) in with.cte_tables.iter().enumerate()
        {
            refuse(
                from.is_some() || materialized.is_some(),
                "FROM or MATERIALIZED on a common table expression",
            )?;
            if with.cte_tables[..n]
                .iter()
                .any(|earlier| same_name(&earlier.alias.name.value, &alias.name.value))
            {
                return Err(Error::invalid(
                    class::DUPLICATED_CTE_NAMES,
                    format!("WITH defines `{}` twice.", alias.name.value),
                )
                .at(alias.name.span.start));
            }
        }
        Ok(Self {
            tables: &with.cte_tables,
            replays,
            recursive: with.recursive,
            working: None,
        })
    }

    /// Where the table's own query stands: it sees the tables before it, and in its recursive step
    /// itself.
    fn inside(self, index: usize, working: Option<&'s Working>, around: &Scope<'s>) -> Scope<'s> {
        Scope {
            frame: Frame::With(Self {
                tables: &self.tables[..index + usize::from(working.is_some())],
                working,
                ..self
            }),
            ..*around
        }
    }
}

impl Resolver<'_> {
    pub(super) fn common_table(&mut self, name: &str, scope: &Scope) -> Result<Option<Relation>> {
        let found = scope.chain().find_map(|scope| match scope.frame {
            Frame::With(with) => Some((
                with,
                with.tables
                    .iter()
                    .position(|table| same_name(&table.alias.name.value, name))?,
                scope,
            )),
            _ => None,
        });
        let Some((with, index, around)) = found else {
            return Ok(None);
        };
        let table = &with.tables[index];
        if let Some(working) = with.working.filter(|_| index + 1 == with.tables.len()) {
            working.references.update(|count| count + 1);
            let rows = self.scan(
                &working.name,
                Arc::new(CteWorkTable::new(&working.name, working.internal.clone())),
            )?;
            return rows
                .renamed(working.columns.fields().iter().map(|field| field.name()))?
                .aliased(Some(&table.alias))
                .map(Some);
        }
        let volatile_uses = self.volatile_uses;
        let recursive = if with.recursive {
            self.recursive(with, index, around)?
        } else {
            None
        };
        let mut relation = match recursive {
            Some(relation) => relation,
            None => self
                .query(&table.query, &with.inside(index, None, around))?
                .settled()?,
        };
        if self.volatile_uses > volatile_uses
            && with.working.is_none()
            && outer_references(&relation.plan)?.is_empty()
        {
            let replay = with.replays[index].clone();
            replay.add_reference();
            relation.plan = Node::plan(
                relation.plan,
                Operation::Share(replay),
                Vec::new(),
                Vec::new(),
                None,
            )?;
        }
        relation.aliased(Some(&table.alias)).map(Some)
    }

    /// `start UNION step`, or `None` if the table does not refer to itself in that way.
    fn recursive(
        &mut self,
        with: Definitions,
        index: usize,
        around: &Scope,
    ) -> Result<Option<Relation>> {
        let query = &with.tables[index].query;
        let SetExpr::SetOperation {
            left,
            op: SetOperator::Union,
            set_quantifier,
            right,
        } = &*query.body
        else {
            return Ok(None);
        };
        if query.with.is_some() {
            return Ok(None);
        }
        let start = self.set_expr(left, &with.inside(index, None, around))?;
        let start = self.finish(start)?;
        let name = self
            .fresh(
                &with.tables[index].alias.name.value,
                &arrow::datatypes::DataType::Null,
            )
            .0
            .name()
            .clone();
        let internal = start
            .plan
            .schema()
            .fields()
            .iter()
            .map(|field| crate::types::field(field.name(), field.data_type().clone()));
        let internal = Arc::new(arrow::datatypes::Schema::new(internal.collect::<Vec<_>>()));
        let working = Working {
            name,
            internal,
            columns: start.schema(),
            references: 0.into(),
        };
        let step = self.set_expr(right, &with.inside(index, Some(&working), around))?;
        match working.references.get() {
            0 => return Ok(None),
            1 => refuse(
                query.order_by.is_some() || query.limit_clause.is_some(),
                "ORDER BY or LIMIT directly on a recursive table",
            )?,
            _ => {
                return Err(Error::unsupported(
                    "a recursive table that refers to itself more than once",
                ));
            }
        }
        let step = self.converted(step, &working.columns, coerce::assignable)?;
        let distinct = *set_quantifier != SetQuantifier::All;
        let plan = LogicalPlanBuilder::from(start.plan)
            .to_recursive_query(working.name, self.finish(step)?.plan, distinct)?
            .build()?;
        Ok(Some(Relation::new(plan, start.attributes)))
    }
}
