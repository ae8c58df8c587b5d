//! The names of tables, views and functions.

use std::sync::Arc;

use datafusion::catalog::MemTable;

use super::Resolver;
use super::information_schema::information_schema;
use super::relation::Relation;
use super::scope::Scope;
use crate::catalog::{
    Column, Contents, Context, Found, Function, Key, Kind, Name, Privilege, Python, Returns,
};
use crate::parse;
use crate::sandbox::Source;
use crate::types::{self, coerce};
use crate::{Error, ErrorKind, Result, builtins, class};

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

/// A Python function as a sandbox needs it.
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
    }
}

impl Resolver<'_> {
    /// The function, for a call that this statement makes.
    pub(super) fn source(&self, found: &Found, function: &Function, python: &Python) -> Source {
        self.surroundings.redactor.expect_python();
        let mut source = source(&found.key, &found.object.owner, function, python);
        // Later statements do not mask a borrowed secret, so no sandbox may keep one.
        source.strict_isolation |= self.has_borrowed_secrets();
        source
    }

    fn temporary(&self, kind: Kind, name: &Name) -> Result<Option<Found>> {
        match (self.surroundings.temporary(kind, name), self.temporaries) {
            (Some(_), Temporaries::Forbidden) => {
                let message =
                    format!("A persistent view or function cannot use the temporary `{name}`.");
                Err(Error::invalid(class::INVALID_TEMP_OBJ_REFERENCE, message))
            }
            (found, visibility) => Ok(found.filter(|_| visibility == Temporaries::Visible)),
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
        if let Some(relation) = name
            .simple()
            .map(|name| self.common_table(name, scope))
            .transpose()?
            .flatten()
        {
            return Ok(relation);
        }
        let key = self.access.key(Kind::Table, name)?;
        if let Some(rows) = information_schema(&self.access, &key)? {
            return Ok(self
                .scan(
                    key.last(),
                    Arc::new(MemTable::try_new(rows.schema(), vec![vec![rows]])?),
                )?
                .qualified(&key.path));
        }
        let found = self.temporary(Kind::Table, name)?.map_or_else(
            || self.access.open(&key, Privilege::Select),
            |found| Ok(Some(found)),
        )?;
        let found = found.ok_or_else(|| {
            self.access
                .missing(&key)
                .suggesting(name.last(), self.similar_names(&key))
        })?;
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
            } => self.expand_rows(&found, context, |this| this.view(columns, sources, text))?,
            _ => return Err(Error::internal("a table is neither a table nor a view")),
        };
        Ok(relation.qualified(&found.key.path))
    }

    /// A view keeps the columns that it was made with, even if a `*` in it has come to mean more.
    fn view(&mut self, columns: &[Column], sources: &[String], text: &str) -> Result<Relation> {
        let mut relation = self
            .query(&*parse::query(text)?, &Scope::default())?
            .settled()?;
        let mut available: Vec<_> = relation.visible().cloned().collect();
        let mut take = |source: &String| {
            let gone = || {
                Error::invalid(
                    class::INCOMPATIBLE_VIEW_SCHEMA_CHANGE,
                    format!("The query no longer has the column `{source}`."),
                )
            };
            Ok(available.remove(
                available
                    .iter()
                    .position(|each| types::same_name(&each.name, source))
                    .ok_or_else(gone)?,
            ))
        };
        relation.attributes = sources.iter().map(&mut take).collect::<Result<_>>()?;
        // A view of INTERVAL DAY was stored as DAY TO SECOND, and is better left as it is.
        let mut stored = Column::schema(columns, &self.settings.zone)?
            .fields()
            .to_vec();
        for (field, attribute) in stored.iter_mut().zip(&relation.attributes) {
            if types::canonical(&attribute.value.ty, &self.settings.zone)? == *field.data_type() {
                *field = types::field(field.name(), attribute.value.ty.clone());
            }
        }
        self.converted(
            relation,
            &arrow::datatypes::Schema::new(stored),
            coerce::assignable,
        )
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
            return Err(Error::invalid(
                class::RECURSIVE_VIEW,
                format!("The {kind} {} uses itself.", found.key.name()),
            ));
        }
        if self.expanding.len() == MAX_EXPANSION {
            return Err(Error::new(
                ErrorKind::Limit,
                class::SQL_NESTING_LIMIT,
                format!("Views and functions nest more than {MAX_EXPANSION} levels deep."),
            ));
        }
        let temporaries = if found.key.path.len() == 1 {
            Temporaries::Visible
        } else {
            Temporaries::Hidden
        };
        self.uses.other_rights |= self.needs_barrier(found);
        let owner = self.access.as_owner_of(found, context);
        let outside = (
            std::mem::replace(&mut self.access, owner),
            std::mem::replace(&mut self.temporaries, temporaries),
        );
        self.expanding.push(found.key.clone());
        let resolved = resolve(self);
        self.expanding.pop();
        (self.access, self.temporaries) = outside;
        resolved.map_err(|error| error.within(format_args!("{kind} {}", found.key.name())))
    }

    /// Makes a definition that would use the object that it replaces fail now, rather than at each
    /// use.
    pub(crate) fn defining(&mut self, key: &Key) -> &mut Self {
        self.expanding.push(key.clone());
        self
    }

    /// A function that somebody created, for a call in FROM or in an expression.
    pub(super) fn function(&mut self, name: &Name, as_table: bool) -> Result<(Found, Function)> {
        let key = self.access.key(Kind::Function, name)?;
        let found = self.temporary(Kind::Function, name)?.map_or_else(
            || self.access.open(&key, Privilege::Execute),
            |found| Ok(Some(found)),
        );
        // Without USE CATALOG, a misspelt built-in or temporary function is refused like any other.
        let others = || {
            self.similar_names(&key)
                .into_iter()
                .chain(builtins::names().map(str::to_owned))
                .filter(|other| other != name.last())
        };
        let found = found.map_err(|error| error.suggesting(name.last(), others()))?;
        let Some((found, Contents::Function(function))) =
            found.map(|found| (found.clone(), found.object.contents.clone()))
        else {
            let (class, noun) = if as_table {
                (class::UNRESOLVABLE_TABLE_VALUED_FUNCTION, "table function")
            } else {
                (class::UNRESOLVED_ROUTINE, "function")
            };
            let built_in = builtins::all()
                .filter(|(_, builtin)| builtin.gives_rows() == as_table)
                .map(|(name, _)| name);
            let candidates = self
                .similar_names(&key)
                .into_iter()
                .chain(built_in.map(str::to_owned));
            return Err(
                Error::invalid(class, format!("There is no {noun} `{name}`."))
                    .suggesting(name.last(), candidates),
            );
        };
        match (function.returns_table(), as_table) {
            (true, false) => Err(Error::invalid(
                class::NOT_A_SCALAR_FUNCTION,
                format!(
                    "`{name}` returns a table: call it in FROM, with LATERAL if it uses columns."
                ),
            )),
            (false, true) => Err(Error::invalid(
                class::NOT_A_TABLE_FUNCTION,
                format!("`{name}` returns one value: call it in an expression, not in FROM."),
            )),
            _ => {
                self.uses.functions.insert(found.key.clone());
                Ok((found, function))
            }
        }
    }
}
