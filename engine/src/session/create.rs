//! CREATE.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sqlparser::ast;

use super::Job;
use super::modify::Written;
use crate::catalog::{
    Body, Column, Contents, Existing, Found, Function, Kept, Key, Kind, Object, Privilege, Returns,
};
use crate::parse::{Create, Definition};
use crate::resolve::{self, Scope, Temporaries};
use crate::types::{self, same_name};
use crate::{Error, Result, class, sandbox};

pub(super) fn check_names<'n>(names: impl Iterator<Item = &'n String>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match names
        .into_iter()
        .find(|name| !seen.insert(name.to_lowercase()))
    {
        Some(name) => Err(Error::invalid(
            class::COLUMN_ALREADY_EXISTS,
            format!("The name `{name}` is used twice. Give each column its own."),
        )),
        None => Ok(()),
    }
}

impl Job<'_> {
    pub(super) async fn create(
        &self,
        Create {
            name,
            temporary,
            existing,
            comment,
            definition,
        }: Create,
    ) -> Result<u64> {
        let kind = match definition {
            Definition::Catalog => Kind::Catalog,
            Definition::Schema => Kind::Schema,
            Definition::Table { .. } => Kind::Table,
            Definition::View { .. } => Kind::View,
            Definition::Function(_) => Kind::Function,
        };
        let access = &self.around.access;
        let located = |error: Error| error.at(name.location);
        let key = match (temporary, name.simple()) {
            (false, _) => access.key(kind, &name)?,
            (true, Some(simple)) => Key::new(kind, [simple]),
            (true, None) => {
                return Err(located(Error::invalid(
                    class::INVALID_TEMP_OBJ_QUALIFIER,
                    "A temporary object has no catalog or schema.",
                )));
            }
        };
        if name.last().is_empty() || (kind == Kind::Schema && name.last() == "information_schema") {
            return Err(located(Error::invalid(
                class::INVALID_SCHEMA_OR_RELATION_NAME,
                format!("`{name}` cannot be the name of a {kind}."),
            )));
        }
        // Checked before any work, and again when the object is stored.
        let goes_ahead = match temporary {
            true => self
                .around
                .temporary(kind, &name)
                .map_or(Ok(true), |present| present.yields_to(kind, existing)),
            false => access.may_create(&key, kind, existing),
        };
        if !goes_ahead.map_err(located)? {
            return Ok(0);
        }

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
            } => self.view(&key, columns, &query, text, temporaries).await?,
            Definition::Function(function) => {
                Contents::Function(self.function(&key, function, temporaries).await?)
            }
            Definition::Table {
                columns,
                query: None,
            } => {
                check_names(columns.iter().map(|column| &column.name))?;
                Contents::Table {
                    columns,
                    segments: Vec::new(),
                }
            }
            Definition::Table {
                columns: _,
                query: Some(query),
            } => {
                let result = self.result_of(&query).await?;
                let columns: Vec<_> = self
                    .schema_of(&result)
                    .fields()
                    .iter()
                    .map(|field| Column::new(field.name(), field.data_type()))
                    .collect();
                check_names(columns.iter().map(|column| &column.name))?;
                written = self
                    .write([std::future::ready(Ok(result))], &columns, temporary)
                    .await?;
                Contents::Table {
                    columns,
                    segments: written.segments.clone(),
                }
            }
        };
        let object = Object::new(&self.session.user, comment, contents);
        let is_created = match temporary {
            true => self.store_temporary(&key, object, written.kept, existing)?,
            false => self.store(&key, &object, existing)?,
        };
        if !is_created {
            return Ok(0);
        }
        self.audit_on("create", kind, &key);
        Ok(written.rows)
    }

    /// False if IF NOT EXISTS leaves nothing to do, because another statement was faster.
    fn store(&self, key: &Key, object: &Object, existing: Existing) -> Result<bool> {
        let mut is_created = false;
        self.commit(|access| {
            self.check_replacing(key, access)?;
            is_created = access.create(key, object.clone(), existing)?;
            if is_created && key.kind == Kind::Catalog {
                let default = Object::new(&object.owner, None, Contents::Schema);
                access.create(
                    &Key::new(Kind::Schema, [key.last(), "default"]),
                    default,
                    Existing::Keep,
                )?;
            }
            Ok(())
        })?;
        Ok(is_created)
    }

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
        let present = state.temporaries.get(key).map(|object| Found {
            key: key.clone(),
            object: object.clone(),
        });
        if !present.map_or(Ok(true), |present| present.yields_to(kind, existing))? {
            return Ok(false);
        }
        self.request.interrupt.begin_commit()?;
        state
            .rows
            .extend((kind == Kind::Table).then(|| (key.clone(), Arc::new(rows))));
        state.temporaries.insert(key.clone(), Arc::new(object));
        Ok(true)
    }

    async fn view(
        &self,
        key: &Key,
        names: Vec<(String, Option<String>)>,
        query: &ast::Query,
        text: String,
        temporaries: Temporaries,
    ) -> Result<Contents> {
        let relation = self
            .resolve(temporaries, |resolver| {
                resolver.defining(key).query(query, &Scope::default())
            })
            .await?;
        let mut columns: Vec<_> = self
            .schema_of(&relation)
            .fields()
            .iter()
            .map(|field| Column::new(field.name(), field.data_type()))
            .collect();
        let sources = columns.iter().map(|column| column.name.clone()).collect();
        if !names.is_empty() && names.len() != columns.len() {
            let message = format!(
                "The view names {} column(s), but its query has {}.",
                names.len(),
                columns.len()
            );
            return Err(Error::invalid(
                class::CREATE_VIEW_COLUMN_ARITY_MISMATCH,
                message,
            ));
        }
        columns
            .iter_mut()
            .zip(names)
            .for_each(|(column, named)| (column.name, column.comment) = named);
        check_names(columns.iter().map(|column| &column.name))?;
        Ok(Contents::View {
            columns,
            sources,
            text,
            context: self.around.access.context.clone(),
        })
    }

    async fn function(
        &self,
        key: &Key,
        mut function: Function,
        temporaries: Temporaries,
    ) -> Result<Function> {
        let parameters = &function.parameters;
        for (n, parameter) in parameters.iter().enumerate() {
            if parameters[..n]
                .iter()
                .any(|earlier| same_name(&earlier.name, &parameter.name))
            {
                return Err(Error::invalid(
                    class::DUPLICATE_ROUTINE_PARAMETER_NAMES,
                    format!("Two parameters are named `{}`.", parameter.name),
                ));
            }
            if parameter.data_type.is_none() && !function.returns_table() {
                return Err(Error::invalid(
                    class::INVALID_ROUTINE_PARAMETER,
                    format!(
                        "`{}` is a TABLE, which only a table function can take.",
                        parameter.name
                    ),
                ));
            }
            if parameter.default.is_some() {
                let checked = self
                    .resolve(temporaries, |resolver| {
                        resolver.default_value(&key.name(), parameter)
                    })
                    .await;
                checked.map_err(|error| {
                    error.within(format_args!("the default of `{}`", parameter.name))
                })?;
            }
        }
        if let Returns::Table(Some(columns)) = &function.returns {
            check_names(columns.iter().map(|column| &column.name))?;
            crate::error::refuse(
                columns.iter().any(|column| column.not_null),
                "NOT NULL on a function's column",
            )?;
        }
        match function.body.clone() {
            Body::Sql { text, context: _ } => {
                let returns = self
                    .resolve(temporaries, |resolver| {
                        resolver
                            .defining(key)
                            .check_sql_function(key.last(), &function, &text)
                    })
                    .await;
                function.returns = returns.map_err(|error| error.within("the function's body"))?;
                function.body = Body::Sql {
                    text,
                    context: self.around.access.context.clone(),
                };
            }
            Body::Python(mut python) => {
                static CREATED: AtomicU64 = AtomicU64::new(0);
                self.check_crossing(&function)?;
                self.check_may_install(&python.dependencies)?;
                python.id = format!(
                    "{}@{}.{}",
                    key.name(),
                    self.around.settings.now,
                    CREATED.fetch_add(1, Ordering::Relaxed)
                );
                let source = resolve::source(key, &self.session.user, &function, &python);
                self.around.redactor.expect_python();
                let traits = self
                    .request
                    .sandbox
                    .check(&source)
                    .await?
                    .map_err(|failure| failure.into_error(&source))?;
                python.may_terminate = traits.may_terminate;
                let imports = traits
                    .imports
                    .into_iter()
                    .chain(python.pandas_style.then(|| "pandas".to_owned()));
                python.setup = self
                    .request
                    .sandbox
                    .prepare(&python.dependencies, imports.collect())
                    .await?;
                function.body = Body::Python(python);
            }
        }
        Ok(function)
    }

    /// A wheel that is named by its path is a file of the host's, too.
    fn check_may_install(&self, dependencies: &[String]) -> Result<()> {
        let require = |kind, privilege| {
            self.around
                .access
                .require(&Key::new::<&str>(kind, []), privilege)
        };
        dependencies.iter().try_for_each(|dependency| {
            require(Kind::AnyPackage, Privilege::Install)?;
            if sandbox::is_wheel_path(dependency) {
                require(Kind::AnyFile, Privilege::Select)
            } else {
                Ok(())
            }
        })
    }

    /// Fails at CREATE for a type that could never be passed to or from Python.
    fn check_crossing(&self, function: &Function) -> Result<()> {
        let results = match &function.returns {
            Returns::Scalar(ty) => vec![ty],
            Returns::Table(columns) => columns
                .iter()
                .flatten()
                .map(|column| &column.data_type)
                .collect(),
            Returns::Inferred => Vec::new(),
        };
        let zone = &self.around.settings.zone;
        let mut all = function
            .parameters
            .iter()
            .filter_map(|parameter| parameter.data_type.as_ref())
            .chain(results);
        all.try_for_each(|ty| types::for_python(&ty.in_zone(zone)?, zone).map(drop))
    }
}
