//! Temporary tables of rows that the host already has.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema};

use super::Session;
use super::create::check_column_names;
use super::insert::cast_to;
use crate::catalog::{Column, Contents, Kept, Key, Kind, Object};
use crate::{Error, Result, class, types};

impl Session {
    /// Makes a temporary table of the rows, in place of any temporary table or view of that name.
    pub fn register(&self, name: &str, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
        let mut columns = Vec::new();
        for field in schema.fields() {
            let data_type = types::canonical(field.data_type(), &types::utc())?;
            columns.push(Column::new(field.name(), &data_type));
        }
        check_column_names(&columns)?;

        let stored = Column::schema(&columns, &types::utc())?;
        let mut rows = Vec::new();
        for batch in batches {
            if !data_types(batch.schema_ref()).eq(data_types(schema)) {
                let message =
                    format!("A batch of `{name}` does not have the columns of its schema.");
                return Err(Error::invalid(class::INVALID_SCHEMA, message));
            }
            rows.push(cast_to(&stored, batch)?);
        }

        let key = Key::new(Kind::Table, [name.to_lowercase()]);
        let contents = Contents::Table {
            columns,
            segments: Vec::new(),
        };
        let table = Object::new(&self.user, None, contents);
        let mut state = self.state();
        state.temporaries.insert(key.clone(), Arc::new(table));
        state.rows.insert(key, Arc::new(Kept::registered(rows)));
        Ok(())
    }

    /// Removes a temporary table that [`Self::register`] made.
    pub fn unregister(&self, name: &str) {
        let key = Key::new(Kind::Table, [name.to_lowercase()]);
        let mut state = self.state();
        state.temporaries.remove(&key);
        state.rows.remove(&key);
    }
}

fn data_types(schema: &Schema) -> impl Iterator<Item = &DataType> {
    schema.fields().iter().map(|field| field.data_type())
}
