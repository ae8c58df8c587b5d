//! INSERT, and the writing of rows that CREATE TABLE AS shares with it.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt, stream};
use sqlparser::ast;

use super::conflict::changed_meanwhile;
use super::create::check_names;
use super::{Job, is_temporary};
use crate::catalog::{Column, Contents, Found, Kept, Kind, Name, Privilege};
use crate::resolve::{Relation, Resolver, Scope, Temporaries};
use crate::types::{self, coerce, same_name};
use crate::{Error, Result, class};

/// Rows that no table refers to yet.
#[derive(Default)]
pub(super) struct Written {
    /// Where the store has put them, for a table of the catalog.
    pub segments: Vec<String>,
    /// The rows themselves, for a temporary table.
    pub kept: Kept,
    pub rows: u64,
}

/// The table that an INSERT names, as it was when the statement began.
pub(super) struct Target {
    table: Found,
    pub columns: Vec<Column>,
}

impl Job<'_> {
    /// `named` is the statement's list of columns, if it has one. Returns how many rows it wrote.
    pub(super) async fn insert(
        &self,
        name: &Name,
        named: &[String],
        overwrite: bool,
        query: &ast::Query,
    ) -> Result<u64> {
        let target = &self.insert_target(name, named)?;
        let temporary = is_temporary(&target.table.key);
        let zone = &self.surroundings.settings.zone;
        let bindings = self
            .parameters
            .markers
            .bind_each(self.request.parameters, zone);
        let queries = bindings.map(|parameters| async move {
            let job = Job {
                parameters: parameters?,
                ..*self
            };
            job.rows_to_insert(&target.columns, named, query).await
        });
        let written = self.write(queries, &target.columns, temporary).await?;
        if temporary {
            self.add_to_temporary(&target.table, written.kept, overwrite)?;
        } else {
            self.add_to_persistent(target, &written.segments, overwrite)?;
        }
        Ok(written.rows)
    }

    /// Finds the table, which must have each of the `named` columns.
    pub(super) fn insert_target(&self, name: &Name, named: &[String]) -> Result<Target> {
        let access = &self.surroundings.access;
        let located = |error: Error| error.at(name.location);
        let key = access.key(Kind::Table, name)?;
        let table = match self.surroundings.temporary(Kind::Table, name) {
            Some(temporary) => temporary,
            None => {
                let found = access.open(&key, Privilege::Modify).map_err(located)?;
                found.ok_or_else(|| located(access.missing(&key)))?
            }
        };
        table.expect_kind(Kind::Table).map_err(located)?;
        let Contents::Table { columns, .. } = &table.object.contents else {
            return Err(Error::internal("not a table"));
        };
        check_names(named.iter())?;
        for name in named {
            if !columns.iter().any(|column| same_name(&column.name, name)) {
                let message = format!("{} has no column `{name}`.", table.key.name());
                let error = Error::invalid(class::UNRESOLVED_COLUMN, message);
                return Err(error.suggesting(name, columns.iter().map(|column| &column.name)));
            }
        }
        let columns = columns.clone();
        Ok(Target { table, columns })
    }

    /// The query, with the table's columns in the table's order and types.
    pub(super) async fn rows_to_insert(
        &self,
        columns: &[Column],
        named: &[String],
        query: &ast::Query,
    ) -> Result<Relation> {
        let schema = Column::schema(columns, &self.surroundings.settings.zone)?;
        let fields = schema.fields();
        let field_named = |name: &String| fields.iter().find(|field| same_name(field.name(), name));
        let filled: Vec<_> = if named.is_empty() {
            fields.iter().collect()
        } else {
            named.iter().filter_map(field_named).collect()
        };
        let attempt = |resolver: &mut Resolver| {
            resolver.insert_types = filled
                .iter()
                .map(|field| field.data_type().clone())
                .collect();
            let rows = resolver.query(query, &Scope::default())?;
            let rows = rows.for_columns(named, &schema)?;
            // Databricks takes a string for a column of any type here, and checks each value.
            let rows = resolver.converted(rows, &schema, coerce::passable)?;
            resolver.finish(rows)
        };
        self.resolve(Temporaries::Visible, attempt).await
    }

    /// Runs queries whose columns are the table's, one after another, into one segment.
    pub(super) async fn write(
        &self,
        queries: impl Iterator<Item = impl Future<Output = Result<Relation>> + Send> + Send,
        columns: &[Column],
        temporary: bool,
    ) -> Result<Written> {
        let schema = Column::schema(columns, &types::utc())?;
        let stored_schema = schema.clone();
        let mut written = Written::default();
        let outputs = stream::iter(queries).then(|query| async {
            let output = self.start(query.await?).await?;
            Ok::<_, Error>(output.batches)
        });
        let to_stored = |batch: Result<RecordBatch>| {
            let batch = batch?;
            check_not_null(columns, &batch)?;
            let stored = cast_to(&stored_schema, &batch)?;
            written.rows += stored.num_rows() as u64;
            Ok(stored)
        };
        let batches = outputs.try_flatten().map(to_stored).boxed();
        if temporary {
            let pool = &self.session.shared.runtime.memory_pool;
            written.kept = Kept::collect(batches, pool).await?;
        } else {
            written.segments = vec![self.surroundings.store.write(schema, batches).await?];
        }
        Ok(written)
    }

    fn add_to_temporary(&self, table: &Found, rows: Kept, overwrite: bool) -> Result<()> {
        let mut state = self.session.state();
        if overwrite {
            self.check_replacing_temporary(&table.key, &state)?;
        }
        // Another statement may have dropped or replaced the table since this one began.
        let newest = state.temporaries.get(&table.key);
        let is_same_table = newest.is_some_and(|newest| Arc::ptr_eq(newest, &table.object));
        let kept = match state.rows.get_mut(&table.key) {
            Some(kept) if is_same_table => Arc::make_mut(kept),
            _ => return Err(changed_meanwhile(&table.key)),
        };
        self.request.interrupt.begin_commit()?;
        if overwrite {
            *kept = Kept::default();
        }
        kept.append(rows);
        Ok(())
    }

    fn add_to_persistent(&self, target: &Target, added: &[String], overwrite: bool) -> Result<()> {
        let key = &target.table.key;
        self.commit(|access| {
            if overwrite {
                self.check_replacing(key, access)?;
            }
            access.update(key, Privilege::Modify, |object| {
                match &mut object.contents {
                    // The rows were written for the columns that the table had at the start.
                    Contents::Table { columns, segments } if *columns == target.columns => {
                        if overwrite {
                            segments.clear();
                        }
                        segments.extend_from_slice(added);
                        Ok(())
                    }
                    _ => Err(changed_meanwhile(key)),
                }
            })
        })?;
        let action = if overwrite { "overwrite" } else { "insert" };
        self.audit_on(action, Kind::Table, key);
        Ok(())
    }
}

fn check_not_null(columns: &[Column], batch: &RecordBatch) -> Result<()> {
    for (column, values) in columns.iter().zip(batch.columns()) {
        if column.not_null && values.logical_null_count() > 0 {
            let message = format!("The column `{}` is NOT NULL.", column.name);
            return Err(Error::data(class::NOT_NULL_CONSTRAINT_VIOLATION, message));
        }
    }
    Ok(())
}

/// The batch with the schema's names and types.
pub(super) fn cast_to(schema: &SchemaRef, batch: &RecordBatch) -> Result<RecordBatch> {
    let columns = batch
        .columns()
        .iter()
        .zip(schema.fields())
        .map(|(values, field)| crate::cast(values, field.data_type(), false))
        .collect::<Result<_>>()?;
    types::batch(schema, columns, batch.num_rows())
}
