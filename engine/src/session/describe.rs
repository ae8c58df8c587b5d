//! DESCRIBE.

use arrow::array::RecordBatch;
use datafusion::common::ScalarValue;
use sqlparser::ast;

use super::Job;
use super::describe_function::{describe_builtin, describe_function};
use crate::catalog::{Column, Contents, Found, Kind, Name, Privilege};
use crate::resolve::small_table;
use crate::{Error, Result, builtins};

/// The columns in which a table, a view or a query is described.
pub(super) const COLUMNS: [&str; 3] = ["col_name", "data_type", "comment"];

/// A label and its value.
pub(super) type Fact = (&'static str, String);

impl Job<'_> {
    pub(super) async fn describe_query(&self, query: &ast::Query) -> Result<RecordBatch> {
        let schema = self.resolve_query(query).await?.schema();
        let fields = schema.fields().iter();
        let columns = fields.map(|field| Column::new(field.name(), field.data_type()));
        small_table(COLUMNS, columns.map(|column| column_row(&column)))
    }

    pub(super) fn describe(&self, kind: Kind, name: &Name, extended: bool) -> Result<RecordBatch> {
        let access = &self.surroundings.access;
        let temporary = self.surroundings.temporary(kind, name);
        if kind == Kind::Function
            && temporary.is_none()
            && let Some(entry) = name.simple().and_then(builtins::entry)
        {
            return describe_builtin(name.last(), entry, extended);
        }
        let key = access.key(kind, name)?;
        let located = |error: Error| error.at(name.location);
        let found = match temporary {
            Some(temporary) => temporary,
            None => {
                let found = access
                    .inspect(&key, privilege_to_use(kind))
                    .map_err(located)?;
                found.ok_or_else(|| located(self.not_found(&key, name)))?
            }
        };
        found.expect_undamaged()?;
        match &found.object.contents {
            Contents::Function(function) => describe_function(&found, function, extended),
            Contents::Table { columns, .. } | Contents::View { columns, .. } => {
                describe_table(&found, columns, extended)
            }
            _ => {
                let facts = general_facts(&found).into_iter();
                let rows = facts.map(|(label, value)| [label.into(), value.into()]);
                small_table(["info_name", "info_value"], rows)
            }
        }
    }
}

fn privilege_to_use(kind: Kind) -> Privilege {
    match kind {
        Kind::Catalog => Privilege::UseCatalog,
        Kind::Schema => Privilege::UseSchema,
        Kind::Function => Privilege::Execute,
        _ => Privilege::Select,
    }
}

/// For a view too.
fn describe_table(found: &Found, columns: &[Column], extended: bool) -> Result<RecordBatch> {
    let mut details = Vec::new();
    if extended {
        details.push(("", String::new()));
        details.push(("# Detailed Table Information", String::new()));
        details.extend(general_facts(found));
        if let Contents::View { text, .. } = &found.object.contents {
            details.push(("View Text", text.clone()));
        }
    }
    let detail_rows = details
        .into_iter()
        .map(|(label, value)| [label.into(), value.into(), "".into()]);
    small_table(COLUMNS, columns.iter().map(column_row).chain(detail_rows))
}

fn general_facts(Found { key, object }: &Found) -> Vec<Fact> {
    let mut facts = vec![
        ("Name", key.name()),
        ("Type", object.kind(key).to_string()),
        ("Owner", object.owner.clone()),
    ];
    if let Some(comment) = &object.comment {
        facts.push(("Comment", comment.clone()));
    }
    facts
}

fn column_row(column: &Column) -> [ScalarValue; 3] {
    [
        column.name.as_str().into(),
        column.data_type.to_string().into(),
        column.comment.as_deref().into(),
    ]
}
