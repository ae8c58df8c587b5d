//! INSERT and DROP.

use std::sync::Arc;

use arrow::array::RecordBatch;
use futures::{StreamExt, TryStreamExt};
use sqlparser::ast;

use super::Job;
use super::create::check_names;
use crate::catalog::{Column, Contents, Found, Kind, Privilege};
use crate::parse::Name;
use crate::resolve::{Relation, Scope, Temporaries};
use crate::types::{self, coerce, same_name};
use crate::{Error, Result, execute};

impl Job<'_> {
    /// Runs a query whose columns are the table's. Returns its segment, or for a temporary table its rows.
    pub(super) async fn write(
        &self,
        rows: Relation,
        columns: &[Column],
        temporary: bool,
    ) -> Result<(Vec<String>, Vec<RecordBatch>)> {
        let (schema, columns) = (Column::schema(columns, &types::utc())?, columns.to_vec());
        let stored = schema.clone();
        let convert = move |batch: RecordBatch| {
            if let Some((column, _)) = columns
                .iter()
                .zip(batch.columns())
                .find(|(column, values)| column.not_null && values.logical_null_count() > 0)
            {
                return Err(Error::data(
                    "NOT_NULL_CONSTRAINT_VIOLATION",
                    format!("The column `{}` is NOT NULL.", column.name),
                ));
            }
            let values = batch
                .columns()
                .iter()
                .zip(stored.fields())
                .map(|(values, field)| crate::cast(values, field.data_type(), false));
            execute::batch(&stored, values.collect::<Result<_>>()?, batch.num_rows())
        };
        let batches = self.start(rows).await?.batches.map(move |batch| convert(batch?)).boxed();
        Ok(if temporary {
            (Vec::new(), batches.try_collect().await?)
        } else {
            (vec![self.around.store.write(schema, batches).await?], Vec::new())
        })
    }

    pub(super) async fn insert(
        &self,
        name: &Name,
        named: &[String],
        overwrite: bool,
        query: &ast::Query,
    ) -> Result<()> {
        let (access, temporary) = (&self.around.access, self.around.temporary(Kind::Table, name));
        let key = access.key(Kind::Table, name)?;
        let target = temporary
            .clone()
            .map_or_else(|| access.open(&key, Privilege::Modify)?.ok_or_else(|| access.missing(&key)), Ok);
        let target = target
            .and_then(|target| target.expect_kind(Kind::Table).map(|()| target))
            .map_err(|error| error.at(name.location))?;
        let Contents::Table { columns, .. } = &target.object.contents else {
            return Err(Error::internal("not a table"));
        };
        check_names(named.iter())?;
        if let Some(unknown) = named.iter().find(|name| !columns.iter().any(|column| same_name(&column.name, name))) {
            let error =
                Error::invalid("UNRESOLVED_COLUMN", format!("{} has no column `{unknown}`.", target.key.name()));
            return Err(error.suggesting(unknown, columns.iter().map(|column| &column.name)));
        }
        let schema = Column::schema(columns, &self.around.settings.zone)?;
        let attempt = |resolver: &mut crate::resolve::Resolver| {
            let rows = resolver.query(query, &Scope::default())?.for_columns(named, &schema)?;
            // Databricks takes a string for a column of any type here, and checks each value.
            let rows = resolver.converted(rows, &schema, coerce::passable)?;
            resolver.finish(rows)
        };
        let (added, rows) =
            self.write(self.resolve(Temporaries::Visible, attempt).await?, columns, temporary.is_some()).await?;

        let changed = || {
            Error::invalid(
                "CONCURRENT_MODIFICATION",
                format!("{} was replaced while the rows were written.", target.key.name()),
            )
        };
        if temporary.is_some() {
            let mut state = self.session.state();
            let is_same = state.temporaries.get(&target.key).is_some_and(|now| Arc::ptr_eq(now, &target.object));
            let kept = Arc::make_mut(state.rows.get_mut(&target.key).filter(|_| is_same).ok_or_else(changed)?);
            kept.retain(|_| !overwrite);
            kept.extend(rows);
            return Ok(());
        }
        self.commit(|access| {
            access.update(&key, Privilege::Modify, |object| match &mut object.contents {
                Contents::Table { columns: now, segments } if now == columns => {
                    segments.retain(|_| !overwrite);
                    segments.extend(added.clone());
                    Ok(())
                }
                _ => Err(changed()),
            })
        })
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
            return Ok(());
        }
        let (key, mut removed) = (self.around.access.key(kind, name)?, false);
        let outcome = if only_temporary {
            Ok(())
        } else {
            self.commit(|access| access.remove(&key, kind, cascade).map(|existed| removed = existed))
        };
        match outcome {
            Err(error) if if_exists && error.class().ends_with("_NOT_FOUND") => Ok(()),
            Ok(()) if !removed && !if_exists && only_temporary => {
                Err(self.around.access.missing(&crate::catalog::Key::new(kind, &name.parts)))
            }
            Ok(()) if !removed && !if_exists => {
                Err(self.around.access.missing(&key).suggesting(name.last(), self.around.access.siblings(&key)))
            }
            other => other,
        }
        .map_err(|error| error.at(name.location))
    }
}
