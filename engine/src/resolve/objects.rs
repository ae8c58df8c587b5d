//! The names of tables, views and functions.

use std::mem;
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::MemTable;

use super::Resolver;
use super::information_schema::information_schema;
use super::relation::Relation;
use super::scope::{Attribute, Scope};
use crate::catalog::{
    Column, Contents, Context, Found, Function, Key, Kind, Name, Privilege, Python, Returns,
};
use crate::sandbox::{Secrets, Source};
use crate::types::{self, coerce};
use crate::{Error, ErrorKind, Result, builtins, class, parse};

/// How deep views and SQL functions may nest.
const MAX_EXPANSION: usize = 64;

/// What the session's temporary objects mean to the text being resolved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Temporaries {
    Visible,
    /// In a persistent view or function, which a session must not be able to redirect.
    Hidden,
    /// While such a view or function is being created.
    Forbidden,
}

/// A Python function as a sandbox needs it, but without its secrets.
pub(crate) fn source(key: &Key, owner: &str, function: &Function, python: &Python) -> Source {
    Source {
        id: python.id.clone(),
        name: key.name(),
        body: python.source.clone(),
        parameters: function
            .parameters
            .iter()
            .map(|parameter| parameter.name.clone())
            .collect(),
        handler: python.handler.clone(),
        returns_table: function.returns_table(),
        polymorphic: function.returns == Returns::Table(None),
        owner: owner.to_owned(),
        strict_isolation: python.strict_isolation,
        pandas_style: python.pandas_style,
        setup: python.setup.clone(),
        secrets: Secrets::default(),
    }
}

/// Where a statement calls a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CalledIn {
    From,
    Expression,
}

impl Resolver<'_> {
    /// The function, for a call that this statement makes.
    pub(super) fn source(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
    ) -> Result<Source> {
        self.surroundings.redactor.expect_python();
        let mut source = source(&found.key, &found.object.owner, function, python);
        source.secrets = self.declared_secrets(found, function, python)?;
        // Later statements do not mask a borrowed secret, so no sandbox may keep one.
        source.strict_isolation |= self.has_borrowed_secrets();
        Ok(source)
    }

    fn temporary(&self, kind: Kind, name: &Name) -> Result<Option<Found>> {
        let Some(found) = self.surroundings.temporary(kind, name) else {
            return Ok(None);
        };
        match self.temporaries {
            Temporaries::Visible => Ok(Some(found)),
            Temporaries::Hidden => Ok(None),
            Temporaries::Forbidden => {
                let message =
                    format!("A persistent view or function cannot use the temporary `{name}`.");
                Err(Error::invalid(class::INVALID_TEMP_OBJ_REFERENCE, message))
            }
        }
    }

    /// A temporary function hides a built-in one, and a built-in one hides a persistent one.
    pub(super) fn has_temporary_function(&self, name: &Name) -> bool {
        !matches!(self.temporary(Kind::Function, name), Ok(None))
    }

    fn similar_names(&self, key: &Key) -> Vec<String> {
        let temporary = self
            .surroundings
            .temporaries
            .keys()
            .filter(|other| other.kind == key.kind)
            .map(|other| other.last().to_owned());
        temporary.chain(self.access.siblings(key)).collect()
    }

    pub(super) fn table(&mut self, name: &Name, scope: &Scope) -> Result<Relation> {
        if let Some(name) = name.simple()
            && let Some(relation) = self.common_table(name, scope)?
        {
            return Ok(relation);
        }
        let key = self.access.key(Kind::Table, name)?;
        if let Some(rows) = information_schema(&self.access, &key)? {
            let table = MemTable::try_new(rows.schema(), vec![vec![rows]])?;
            return Ok(self.scan(key.last(), Arc::new(table))?.qualified(&key.path));
        }
        let found = match self.temporary(Kind::Table, name)? {
            Some(temporary) => Some(temporary),
            None => self.access.open(&key, Privilege::Select)?,
        };
        let Some(found) = found else {
            let error = self.access.missing(&key);
            return Err(error.suggesting(name.last(), self.similar_names(&key)));
        };
        let relation = match &found.object.contents {
            Contents::Table { columns, segments } => {
                self.uses.tables.insert(found.key.clone());
                let schema = Column::schema(columns, &types::utc())?;
                let table = match self.surroundings.rows.get(&found.key) {
                    Some(rows) => Arc::new(MemTable::try_new(schema, vec![rows.batches.clone()])?),
                    None => self.surroundings.store.scan(schema, segments)?,
                };
                self.scan(key.last(), table)?
            }
            Contents::View {
                columns,
                sources,
                text,
                context,
            } => self.expand_rows(&found, context, |resolver| {
                resolver.view(columns, sources, text)
            })?,
            _ => return Err(Error::internal("a table is neither a table nor a view")),
        };
        Ok(relation.qualified(&found.key.path))
    }

    /// A view keeps the columns that it was made with, even if a `*` in it has come to mean more.
    fn view(&mut self, columns: &[Column], sources: &[String], text: &str) -> Result<Relation> {
        let query = parse::query(text)?;
        let mut relation = self
            .query(&query, &Scope::default())?
            .with_order_applied()?;
        relation.attributes = view_columns(&relation, sources)?;
        // A view of INTERVAL DAY was stored as DAY TO SECOND, and is better left as it is.
        let zone = &self.settings.zone;
        let mut stored = Column::schema(columns, zone)?.fields().to_vec();
        for (field, attribute) in stored.iter_mut().zip(&relation.attributes) {
            if types::canonical(&attribute.value.ty, zone)? == *field.data_type() {
                *field = types::field(field.name(), attribute.value.ty.clone());
            }
        }
        self.converted(relation, &Schema::new(stored), coerce::assignable)
    }

    /// Resolves the stored text of a view or function, with its owner's rights.
    pub(super) fn expand<T>(
        &mut self,
        found: &Found,
        context: &Context,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let kind = found.object.kind(&found.key).to_string().to_lowercase();
        if self.expanding.contains(&found.key) {
            let message = format!("The {kind} {} uses itself.", found.key.name());
            return Err(Error::invalid(class::RECURSIVE_VIEW, message));
        }
        if self.expanding.len() == MAX_EXPANSION {
            return Err(Error::new(
                ErrorKind::Limit,
                class::SQL_NESTING_LIMIT,
                format!("Views and functions nest more than {MAX_EXPANSION} levels deep."),
            ));
        }
        let is_temporary = found.key.path.len() == 1;
        let temporaries = if is_temporary {
            Temporaries::Visible
        } else {
            Temporaries::Hidden
        };
        let needs_barrier = self.needs_barrier(found);
        self.uses.other_rights |= needs_barrier;
        let was_behind_barrier = self.is_behind_barrier;
        self.is_behind_barrier |= needs_barrier;
        let owner = self.access.as_owner_of(found, context);
        let callers_access = mem::replace(&mut self.access, owner);
        let callers_temporaries = mem::replace(&mut self.temporaries, temporaries);
        self.expanding.push(found.key.clone());
        let resolved = resolve(self);
        self.expanding.pop();
        self.is_behind_barrier = was_behind_barrier;
        self.access = callers_access;
        self.temporaries = callers_temporaries;
        resolved.map_err(|error| error.within(format_args!("{kind} {}", found.key.name())))
    }

    /// Makes a definition that would use the object that it replaces fail now, rather than at each
    /// use.
    pub(crate) fn defining(&mut self, key: &Key) -> &mut Self {
        self.expanding.push(key.clone());
        self
    }

    /// A function that somebody created, for a call in FROM or in an expression.
    pub(super) fn function(&mut self, name: &Name, place: CalledIn) -> Result<(Found, Function)> {
        let as_table = place == CalledIn::From;
        let key = self.access.key(Kind::Function, name)?;
        let found = match self.temporary(Kind::Function, name)? {
            Some(temporary) => Some(temporary),
            None => self.open_function(name, &key)?,
        };
        let Some(found) = found else {
            return Err(self.no_such_function(name, &key, as_table));
        };
        let Contents::Function(function) = found.object.contents.clone() else {
            return Err(self.no_such_function(name, &key, as_table));
        };
        if function.returns_table() && !as_table {
            let message = format!(
                "`{name}` returns a table: call it in FROM, with LATERAL if it uses columns."
            );
            return Err(Error::invalid(class::NOT_A_SCALAR_FUNCTION, message));
        }
        if !function.returns_table() && as_table {
            let message =
                format!("`{name}` returns one value: call it in an expression, not in FROM.");
            return Err(Error::invalid(class::NOT_A_TABLE_FUNCTION, message));
        }
        self.uses.functions.insert(found.key.clone());
        Ok((found, function))
    }

    /// Without USE CATALOG, a misspelt built-in or temporary function is refused like any other, so
    /// a refusal also suggests names.
    fn open_function(&self, name: &Name, key: &Key) -> Result<Option<Found>> {
        self.access.open(key, Privilege::Execute).map_err(|error| {
            let mut candidates = self.similar_names(key);
            candidates.extend(builtins::names().map(str::to_owned));
            candidates.retain(|other| other != name.last());
            error.suggesting(name.last(), candidates)
        })
    }

    fn no_such_function(&self, name: &Name, key: &Key, as_table: bool) -> Error {
        let (class, noun) = if as_table {
            (class::UNRESOLVABLE_TABLE_VALUED_FUNCTION, "table function")
        } else {
            (class::UNRESOLVED_ROUTINE, "function")
        };
        let mut candidates = self.similar_names(key);
        for (name, builtin) in builtins::all() {
            if builtin.gives_rows() == as_table {
                candidates.push(name.to_owned());
            }
        }
        let message = format!("There is no {noun} `{name}`.");
        Error::invalid(class, message).suggesting(name.last(), candidates)
    }
}

/// The query's column for each name. Each is taken once, since two may have the same name.
fn view_columns(query: &Relation, names: &[String]) -> Result<Vec<Attribute>> {
    let mut available: Vec<_> = query.visible().cloned().collect();
    let mut columns = Vec::new();
    for name in names {
        let has_name = |column: &Attribute| types::same_name(&column.name, name);
        let Some(index) = available.iter().position(has_name) else {
            let message = format!("The query no longer has the column `{name}`.");
            return Err(Error::invalid(
                class::INCOMPATIBLE_VIEW_SCHEMA_CHANGE,
                message,
            ));
        };
        columns.push(available.remove(index));
    }
    Ok(columns)
}
