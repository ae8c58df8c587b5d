//! INSERT and DROP.

use std::sync::Arc;

use arrow::array::RecordBatch;
use futures::{StreamExt, TryStreamExt, stream};
use sqlparser::ast;

use super::Job;
use super::conflict::changed_meanwhile;
use super::create::check_names;
use crate::catalog::{Column, Contents, Found, Kept, Kind, Name, Privilege};
use crate::resolve::{Relation, Scope, Temporaries};
use crate::types::{self, coerce, same_name};
use crate::{Error, Result, class, execute};

/// Rows that no table refers to yet.
#[derive(Default)]
pub(super) struct Written {
    pub segments: Vec<String>,
    /// The rows themselves, for a temporary table.
    pub kept: Kept,
    pub rows: u64,
}

impl Job<'_> {
    /// Runs queries whose columns are the table's, one after another, into one segment.
    pub(super) async fn write(
        &self,
        queries: impl IntoIterator<Item = impl Future<Output = Result<Relation>> + Send, IntoIter: Send>,
        columns: &[Column],
        temporary: bool,
    ) -> Result<Written> {
        let schema = Column::schema(columns, &types::utc())?;
        let columns = columns.to_vec();
        let stored = schema.clone();
        let convert = move |batch: RecordBatch| {
            if let Some((column, _)) = columns
                .iter()
                .zip(batch.columns())
                .find(|(column, values)| column.not_null && values.logical_null_count() > 0)
            {
                return Err(Error::data(
                    class::NOT_NULL_CONSTRAINT_VIOLATION,
                    format!("The column `{}` is NOT NULL.", column.name),
                ));
            }
            let values = batch
                .columns()
                .iter()
                .zip(stored.fields())
                .map(|(values, field)| crate::cast(values, field.data_type(), false));
            crate::types::batch(&stored, values.collect::<Result<_>>()?, batch.num_rows())
        };
        let mut rows = 0;
        let started = stream::iter(queries)
            .then(|query| async { Ok::<_, Error>(self.start(query.await?).await?.batches) });
        let batches = started.try_flatten().map(move |batch| convert(batch?));
        let batches = batches
            .inspect_ok(|batch| rows += batch.num_rows() as u64)
            .boxed();
        let (segments, kept) = if temporary {
            (
                Vec::new(),
                Kept::collect(batches, &self.session.shared.runtime.memory_pool).await?,
            )
        } else {
            (
                vec![self.around.store.write(schema, batches).await?],
                Kept::default(),
            )
        };
        Ok(Written {
            segments,
            kept,
            rows,
        })
    }

    /// The table that an INSERT names, and its columns.
    pub(super) fn target(&self, name: &Name, named: &[String]) -> Result<(Found, Vec<Column>)> {
        let access = &self.around.access;
        let temporary = self.around.temporary(Kind::Table, name);
        let key = access.key(Kind::Table, name)?;
        let target = temporary.map_or_else(
            || {
                access
                    .open(&key, Privilege::Modify)?
                    .ok_or_else(|| access.missing(&key))
            },
            Ok,
        );
        let target = target
            .and_then(|target| target.expect_kind(Kind::Table).map(|()| target))
            .map_err(|error| error.at(name.location))?;
        let Contents::Table { columns, .. } = &target.object.contents else {
            return Err(Error::internal("not a table"));
        };
        check_names(named.iter())?;
        if let Some(unknown) = named
            .iter()
            .find(|name| !columns.iter().any(|column| same_name(&column.name, name)))
        {
            let error = Error::invalid(
                class::UNRESOLVED_COLUMN,
                format!("{} has no column `{unknown}`.", target.key.name()),
            );
            return Err(error.suggesting(unknown, columns.iter().map(|column| &column.name)));
        }
        Ok((target.clone(), columns.clone()))
    }

    pub(super) async fn rows_to_insert(
        &self,
        columns: &[Column],
        named: &[String],
        query: &ast::Query,
    ) -> Result<Relation> {
        let schema = Column::schema(columns, &self.around.settings.zone)?;
        let field = |name: &String| {
            schema
                .fields()
                .iter()
                .find(|field| same_name(field.name(), name))
        };
        let filled: Vec<_> = if named.is_empty() {
            schema.fields().iter().collect()
        } else {
            named.iter().filter_map(field).collect()
        };
        let attempt = |resolver: &mut crate::resolve::Resolver| {
            resolver.inserting = filled
                .iter()
                .map(|field| field.data_type().clone())
                .collect();
            let rows = resolver
                .query(query, &Scope::default())?
                .for_columns(named, &schema)?;
            // Databricks takes a string for a column of any type here, and checks each value.
            let rows = resolver.converted(rows, &schema, coerce::passable)?;
            resolver.finish(rows)
        };
        self.resolve(Temporaries::Visible, attempt).await
    }

    pub(super) async fn insert(
        &self,
        name: &Name,
        named: &[String],
        overwrite: bool,
        query: &ast::Query,
    ) -> Result<u64> {
        let (target, columns) = &self.target(name, named)?;
        let is_temporary = target.key.path.len() == 1;
        let each = self
            .parameters
            .markers
            .bind_each(self.request.parameters, &self.around.settings.zone);
        let queries = each.map(|parameters| async move {
            Job {
                parameters: parameters?,
                ..*self
            }
            .rows_to_insert(columns, named, query)
            .await
        });
        let Written {
            segments: added,
            kept: more,
            rows,
        } = self.write(queries, columns, is_temporary).await?;

        let changed = || changed_meanwhile(&target.key);
        if is_temporary {
            let mut state = self.session.state();
            if overwrite {
                self.check_replacing_temporary(&target.key, &state)?;
            }
            let is_same = state
                .temporaries
                .get(&target.key)
                .is_some_and(|now| Arc::ptr_eq(now, &target.object));
            let kept = Arc::make_mut(
                state
                    .rows
                    .get_mut(&target.key)
                    .filter(|_| is_same)
                    .ok_or_else(changed)?,
            );
            self.request.interrupt.begin_commit()?;
            if overwrite {
                *kept = Kept::default();
            }
            kept.append(more);
            return Ok(rows);
        }
        self.commit(|access| {
            if overwrite {
                self.check_replacing(&target.key, access)?;
            }
            access.update(&target.key, Privilege::Modify, |object| {
                match &mut object.contents {
                    Contents::Table {
                        columns: now,
                        segments,
                    } if now == columns => {
                        segments.retain(|_| !overwrite);
                        segments.extend(added.clone());
                        Ok(())
                    }
                    _ => Err(changed()),
                }
            })
        })?;
        self.audit_on(
            if overwrite { "overwrite" } else { "insert" },
            Kind::Table,
            &target.key,
        );
        Ok(rows)
    }

    /// A name means the temporary object if there is one, as it does in a query.
    pub(super) fn remove(
        &self,
        kind: Kind,
        name: &Name,
        only_temporary: bool,
        if_exists: bool,
        cascade: bool,
    ) -> Result<()> {
        if let Some(found @ Found { key, .. }) = &self.around.temporary(kind, name) {
            found.expect_kind(kind)?;
            let mut state = self.session.state();
            state.temporaries.remove(key);
            state.rows.remove(key);
            self.audit_on("drop", kind, key);
            return Ok(());
        }
        let key = self.around.access.key(kind, name)?;
        let mut removed = false;
        let outcome = if only_temporary {
            Ok(())
        } else {
            self.commit(|access| {
                access
                    .remove(&key, kind, cascade)
                    .map(|existed| removed = existed)
            })
        };
        if outcome.is_ok() && removed {
            self.audit_on("drop", kind, &key);
        }
        match outcome {
            Err(error) if if_exists && error.class().ends_with("_NOT_FOUND") => Ok(()),
            Ok(()) if !removed && !if_exists && only_temporary => Err(self
                .around
                .access
                .missing(&crate::catalog::Key::new(kind, &name.parts))),
            Ok(()) if !removed && !if_exists => Err(self
                .around
                .access
                .missing(&key)
                .suggesting(name.last(), self.around.access.siblings(&key))),
            other => other,
        }
        .map_err(|error| error.at(name.location))
    }
}
