//! Common table expressions. Each reference is resolved anew, so it has columns of its own.

use std::cell::Cell;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::logical_expr::LogicalPlanBuilder;
use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier};

use super::Resolver;
use super::relation::{Relation, plain_fields};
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
    work_table: Option<&'s WorkTable>,
}

/// The rows that the previous round of a recursion gave.
struct WorkTable {
    name: String,
    /// With the plan's names.
    internal: SchemaRef,
    /// With the user's names.
    columns: SchemaRef,
    references: Cell<usize>,
}

/// One table of a WITH clause.
struct Definition<'s> {
    with: Definitions<'s>,
    index: usize,
    /// The scope whose frame is the clause.
    scope: &'s Scope<'s>,
}

impl<'s> Definitions<'s> {
    pub(super) fn new(with: &'s ast::With, replays: &'s [Arc<Replay>]) -> Result<Self> {
        for (n, table) in with.cte_tables.iter().enumerate() {
            let ast::Cte {
                alias,
                query: _,
                from,
                materialized,
                closing_paren_token: _,
            } = table;
            refuse(
                from.is_some() || materialized.is_some(),
                "FROM or MATERIALIZED on a common table expression",
            )?;
            let name = &alias.name;
            if position(&with.cte_tables[..n], &name.value).is_some() {
                let message = format!("WITH defines `{}` twice.", name.value);
                let error = Error::invalid(class::DUPLICATED_CTE_NAMES, message);
                return Err(error.at(name.span.start));
            }
        }
        Ok(Self {
            tables: &with.cte_tables,
            replays,
            recursive: with.recursive,
            work_table: None,
        })
    }
}

fn position(tables: &[ast::Cte], name: &str) -> Option<usize> {
    let has_name = |table: &ast::Cte| same_name(&table.alias.name.value, name);
    tables.iter().position(has_name)
}

impl<'s> Definition<'s> {
    /// The innermost that has the name.
    fn find(name: &str, scope: &'s Scope<'s>) -> Option<Self> {
        for scope in scope.chain() {
            if let Frame::With(with) = scope.frame
                && let Some(index) = position(with.tables, name)
            {
                return Some(Self { with, index, scope });
            }
        }
        None
    }

    fn table(&self) -> &'s ast::Cte {
        &self.with.tables[self.index]
    }

    /// Where the table's own query stands: it sees the tables before it, and in its recursive step
    /// itself.
    fn inner_scope(&self, work_table: Option<&'s WorkTable>) -> Scope<'s> {
        let visible = self.index + usize::from(work_table.is_some());
        let definitions = Definitions {
            tables: &self.with.tables[..visible],
            work_table,
            ..self.with
        };
        Scope {
            frame: Frame::With(definitions),
            parent: self.scope.parent,
        }
    }
}

impl Resolver<'_> {
    /// `None` if no WITH clause in scope defines the name.
    pub(super) fn common_table(&mut self, name: &str, scope: &Scope) -> Result<Option<Relation>> {
        let Some(definition) = Definition::find(name, scope) else {
            return Ok(None);
        };
        let is_last = definition.index + 1 == definition.with.tables.len();
        let relation = match definition.with.work_table {
            Some(work_table) if is_last => self.scan_work_table(work_table)?,
            _ => self.expand_definition(&definition)?,
        };
        relation.aliased(Some(&definition.table().alias)).map(Some)
    }

    fn scan_work_table(&mut self, table: &WorkTable) -> Result<Relation> {
        table.references.update(|count| count + 1);
        let provider = CteWorkTable::new(&table.name, table.internal.clone());
        let rows = self.scan(&table.name, Arc::new(provider))?;
        rows.renamed(table.columns.fields().iter().map(|field| field.name()))
    }

    fn expand_definition(&mut self, definition: &Definition) -> Result<Relation> {
        let volatile_before = self.volatile_uses;
        let mut relation = match self.recursive(definition)? {
            Some(relation) => relation,
            None => {
                let scope = definition.inner_scope(None);
                self.query(&definition.table().query, &scope)?
                    .with_order_applied()?
            }
        };
        // Every reference must see the same rows, so those that could differ are computed once.
        let is_volatile = self.volatile_uses > volatile_before;
        let is_in_step = definition.with.work_table.is_some();
        if is_volatile && !is_in_step && outer_references(&relation.plan)?.is_empty() {
            let replay = definition.with.replays[definition.index].clone();
            replay.add_reference();
            let share = Operation::Share(replay);
            relation.plan = Node::plan(relation.plan, share, Vec::new(), Vec::new(), None)?;
        }
        Ok(relation)
    }

    /// `start UNION step`, or `None` if the table does not refer to itself in that way.
    fn recursive(&mut self, definition: &Definition) -> Result<Option<Relation>> {
        let ast::Cte { alias, query, .. } = definition.table();
        if !definition.with.recursive || query.with.is_some() {
            return Ok(None);
        }
        let SetExpr::SetOperation {
            left,
            op: SetOperator::Union,
            set_quantifier,
            right,
        } = &*query.body
        else {
            return Ok(None);
        };
        let start = self.set_expr(left, &definition.inner_scope(None))?;
        let start = self.finish(start)?;
        let work_table = self.work_table(&alias.name.value, &start);
        let step = self.set_expr(right, &definition.inner_scope(Some(&work_table)))?;

        let references = work_table.references.get();
        if references == 0 {
            return Ok(None);
        }
        refuse(
            references > 1,
            "a recursive table that refers to itself more than once",
        )?;
        refuse(
            query.order_by.is_some() || query.limit_clause.is_some(),
            "ORDER BY or LIMIT directly on a recursive table",
        )?;

        let step = self.converted(step, &work_table.columns, coerce::assignable)?;
        let step = self.finish(step)?;
        let distinct = *set_quantifier != SetQuantifier::All;
        let plan = LogicalPlanBuilder::from(start.plan)
            .to_recursive_query(work_table.name, step.plan, distinct)?
            .build()?;
        Ok(Some(Relation::new(plan, start.attributes)))
    }

    fn work_table(&mut self, hint: &str, start: &Relation) -> WorkTable {
        // The column is made only for its unique name.
        let (unique, _) = self.fresh(hint, &DataType::Null);
        WorkTable {
            name: unique.name().clone(),
            internal: Arc::new(Schema::new(plain_fields(&start.plan))),
            columns: start.schema(),
            references: Cell::new(0),
        }
    }
}
