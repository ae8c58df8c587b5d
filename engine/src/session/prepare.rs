//! Describes a statement without running it.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, SchemaRef};

use super::{Job, Prepared, describe};
use crate::parse::Command;
use crate::{Result, types};

impl Job<'_> {
    /// Without its values a statement may not resolve, so then a fault is left for the run to
    /// report.
    pub(super) async fn prepare(&self, command: Command) -> Result<Prepared> {
        let has_markers = self.parameters.lacks_values();
        let no_columns = Arc::new(Schema::empty());
        let columns = match command {
            Command::Query(query) => match self.resolve_query(&query).await {
                Ok(relation) => self.result_schema(&relation),
                Err(_) if has_markers => uniform_schema(&["unknown"], DataType::Null),
                Err(error) => return Err(error),
            },
            Command::Insert {
                table,
                columns: named,
                overwrite: _,
                query,
            } if has_markers => {
                let target = self.insert_target(&table, &named)?;
                // Resolved only so that the markers learn the types of their columns.
                let _ = self.rows_to_insert(&target.columns, &named, &query).await;
                no_columns
            }
            Command::Explain { .. } => uniform_schema(&["plan"], DataType::Utf8),
            Command::DescribeQuery(_) => uniform_schema(&describe::COLUMNS, DataType::Utf8),
            Command::Describe {
                kind,
                name,
                extended,
            } => self.describe(kind, &name, extended)?.schema(),
            Command::Show {
                kind,
                within,
                pattern,
                origin,
            } => self
                .show(kind, within.as_ref(), pattern.as_deref(), origin)?
                .schema(),
            Command::ShowGrants { principal, on } => self
                .show_grants(principal.as_deref(), on.as_ref())?
                .schema(),
            Command::Create(_)
            | Command::Drop(_)
            | Command::Insert { .. }
            | Command::Use { .. }
            | Command::SetTimeZone(_)
            | Command::Grant { .. }
            | Command::SetOwner { .. } => no_columns,
        };
        Ok(Prepared {
            parameters: self.parameters.markers.schema(),
            columns,
        })
    }
}

/// Columns that all have one type.
fn uniform_schema(names: &[&str], data_type: DataType) -> SchemaRef {
    let fields = names
        .iter()
        .map(|name| types::field(*name, data_type.clone()));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}
