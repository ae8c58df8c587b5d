//! CREATE.

use std::collections::HashSet;
use std::sync::Arc;

use sqlparser::ast;

use super::Job;
use super::insert::Written;
use crate::catalog::{Column, Contents, Existing, Found, Kept, Key, Kind, Name, Object};
use crate::parse::{Create, Definition};
use crate::resolve::{Relation, Resolver, Scope, Temporaries};
use crate::{Error, Result, class};

impl Job<'_> {
    /// Returns how many rows it wrote.
    pub(super) async fn create(&self, create: Create) -> Result<u64> {
        let Create {
            name,
            temporary,
            existing,
            comment,
            definition,
        } = create;
        let kind = kind_of(&definition);
        let key = self.key_for_new(kind, &name, temporary)?;
        // Checked before any work, and again when the object is stored.
        let goes_ahead = if !temporary {
            self.surroundings.access.may_create(&key, kind, existing)
        } else if let Some(present) = self.surroundings.temporary(kind, &name) {
            present.may_be_replaced(kind, existing)
        } else {
            Ok(true)
        };
        if !goes_ahead.map_err(|error| error.at(name.location))? {
            return Ok(0);
        }

        let (contents, written) = self.define(&key, definition, temporary).await?;
        let object = Object::new(&self.session.user, comment, contents);
        let is_created = if temporary {
            self.store_temporary(&key, object, written.kept, existing)?
        } else {
            self.store_persistent(&key, &object, existing)?
        };
        if !is_created {
            return Ok(0);
        }
        self.audit_on("create", kind, &key);
        Ok(written.rows)
    }

    fn key_for_new(&self, kind: Kind, name: &Name, temporary: bool) -> Result<Key> {
        let key = if !temporary {
            self.surroundings.access.key(kind, name)?
        } else if let Some(simple) = name.simple() {
            Key::new(kind, [simple])
        } else {
            let message = "A temporary object has no catalog or schema.";
            let error = Error::invalid(class::INVALID_TEMP_OBJ_QUALIFIER, message);
            return Err(error.at(name.location));
        };
        let is_reserved = kind == Kind::Schema && name.last() == "information_schema";
        if name.last().is_empty() || is_reserved {
            let message = format!("`{name}` cannot be the name of a {kind}.");
            let error = Error::invalid(class::INVALID_SCHEMA_OR_RELATION_NAME, message);
            return Err(error.at(name.location));
        }
        Ok(key)
    }

    /// Checks the definition, and for CREATE TABLE AS also writes the rows.
    async fn define(
        &self,
        key: &Key,
        definition: Definition,
        temporary: bool,
    ) -> Result<(Contents, Written)> {
        // An object of the catalog outlives the session, and so its temporary objects.
        let temporaries = if temporary {
            Temporaries::Visible
        } else {
            Temporaries::Forbidden
        };
        let mut written = Written::default();
        let contents = match definition {
            Definition::Catalog => Contents::Catalog,
            Definition::Schema => Contents::Schema,
            Definition::View {
                columns,
                query,
                text,
            } => {
                self.define_view(key, columns, &query, text, temporaries)
                    .await?
            }
            Definition::Function(function) => {
                Contents::Function(self.define_function(key, *function, temporaries).await?)
            }
            Definition::Table {
                columns,
                query: None,
            } => {
                check_column_names(&columns)?;
                let segments = Vec::new();
                Contents::Table { columns, segments }
            }
            Definition::Table {
                columns: _,
                query: Some(query),
            } => {
                let relation = self.resolve_query(&query).await?;
                let columns = self.result_columns(&relation);
                check_column_names(&columns)?;
                let queries = std::iter::once(std::future::ready(Ok(relation)));
                written = self.write(queries, &columns, temporary).await?;
                let segments = written.segments.clone();
                Contents::Table { columns, segments }
            }
        };
        Ok((contents, written))
    }

    /// `declared` has the name and the comment of each column, if the statement lists them.
    async fn define_view(
        &self,
        key: &Key,
        declared: Vec<(String, Option<String>)>,
        query: &ast::Query,
        text: String,
        temporaries: Temporaries,
    ) -> Result<Contents> {
        let attempt =
            |resolver: &mut Resolver| resolver.defining(key).query(query, &Scope::default());
        let relation = self.resolve(temporaries, attempt).await?;
        let mut columns = self.result_columns(&relation);
        let sources = columns.iter().map(|column| column.name.clone()).collect();
        if !declared.is_empty() && declared.len() != columns.len() {
            let message = format!(
                "The view names {} column(s), but its query has {}.",
                declared.len(),
                columns.len()
            );
            return Err(Error::invalid(
                class::CREATE_VIEW_COLUMN_ARITY_MISMATCH,
                message,
            ));
        }
        for (column, (name, comment)) in columns.iter_mut().zip(declared) {
            column.name = name;
            column.comment = comment;
        }
        check_column_names(&columns)?;
        Ok(Contents::View {
            columns,
            sources,
            text,
            context: self.surroundings.access.context.clone(),
        })
    }

    fn result_columns(&self, relation: &Relation) -> Vec<Column> {
        let schema = self.result_schema(relation);
        let fields = schema.fields().iter();
        fields
            .map(|field| Column::new(field.name(), field.data_type()))
            .collect()
    }

    /// False if IF NOT EXISTS leaves nothing to do, because another statement was faster.
    fn store_persistent(&self, key: &Key, object: &Object, existing: Existing) -> Result<bool> {
        let mut is_created = false;
        self.commit(|access| {
            self.check_replacing(key, access)?;
            is_created = access.create(key, object.clone(), existing)?;
            if is_created && key.kind == Kind::Catalog {
                let schema_key = Key::new(Kind::Schema, [key.last(), "default"]);
                let schema = Object::new(&object.owner, None, Contents::Schema);
                access.create(&schema_key, schema, Existing::Keep)?;
            }
            Ok(())
        })?;
        Ok(is_created)
    }

    /// The same, for a temporary object.
    fn store_temporary(
        &self,
        key: &Key,
        object: Object,
        rows: Kept,
        existing: Existing,
    ) -> Result<bool> {
        let kind = object.kind(key);
        let mut state = self.session.state();
        self.check_replacing_temporary(key, &state)?;
        if let Some(present) = state.temporaries.get(key) {
            let present = Found {
                key: key.clone(),
                object: present.clone(),
            };
            if !present.may_be_replaced(kind, existing)? {
                return Ok(false);
            }
        }
        self.request.interrupt.begin_commit()?;
        if kind == Kind::Table {
            state.rows.insert(key.clone(), Arc::new(rows));
        }
        state.temporaries.insert(key.clone(), Arc::new(object));
        Ok(true)
    }
}

fn kind_of(definition: &Definition) -> Kind {
    match definition {
        Definition::Catalog => Kind::Catalog,
        Definition::Schema => Kind::Schema,
        Definition::Table { .. } => Kind::Table,
        Definition::View { .. } => Kind::View,
        Definition::Function(_) => Kind::Function,
    }
}

pub(super) fn check_column_names(columns: &[Column]) -> Result<()> {
    check_names(columns.iter().map(|column| &column.name))
}

/// Refuses a column's name that is used twice, whatever its case.
pub(super) fn check_names<'n>(names: impl Iterator<Item = &'n String>) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        if !seen.insert(name.to_lowercase()) {
            let message = format!("The name `{name}` is used twice. Give each column its own.");
            return Err(Error::invalid(class::COLUMN_ALREADY_EXISTS, message));
        }
    }
    Ok(())
}
