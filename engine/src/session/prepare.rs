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
        let none = Arc::new(Schema::empty());
        let all = |names: &[&str], ty: DataType| -> SchemaRef {
            Arc::new(Schema::new(
                names
                    .iter()
                    .map(|name| types::field(*name, ty.clone()))
                    .collect::<Vec<_>>(),
            ))
        };
        let columns = match command {
            Command::Query(query) => match self.result_of(&query).await {
                Ok(relation) => self.schema_of(&relation),
                Err(_) if has_markers => all(&["unknown"], DataType::Null),
                Err(error) => return Err(error),
            },
            Command::Insert {
                table,
                columns,
                overwrite: _,
                query,
            } if has_markers => {
                let _ = self
                    .rows_to_insert(&self.target(&table, &columns)?.1, &columns, &query)
                    .await;
                none
            }
            Command::Explain { .. } => all(&["plan"], DataType::Utf8),
            Command::DescribeQuery(_) => all(&describe::COLUMNS, DataType::Utf8),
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
            _ => none,
        };
        Ok(Prepared {
            parameters: self.parameters.markers.schema(),
            columns,
        })
    }
}
