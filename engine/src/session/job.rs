//! One statement while it runs: which of the other files carries it out, and what an audit is told
//! of it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use futures::StreamExt;

use super::parameters::Bound;
use super::{Outcome, Output, Request, Session};
use crate::catalog::{Access, Context, Key, Kind, Name, Privilege};
use crate::parse::Command;
use crate::resolve::{Surroundings, Uses};
use crate::{Error, Result, text, types};

pub(super) struct Job<'s> {
    pub session: &'s Session,
    pub around: &'s Surroundings,
    pub request: &'s Request<'s>,
    pub parameters: Bound<'s>,
    pub record: &'s Mutex<Record>,
}

/// What a statement has come across so far.
#[derive(Default)]
pub(super) struct Record {
    pub uses: Uses,
    /// The functions that the audit has been told of.
    audited: BTreeSet<Key>,
}

impl Job<'_> {
    pub(super) async fn run(&self, command: Command) -> Result<Outcome> {
        let listed = |rows: RecordBatch| {
            let schema = rows.schema();
            let rows = self.around.redactor.batch(rows);
            Outcome::Rows(Output {
                schema,
                batches: futures::stream::iter([rows]).boxed(),
            })
        };
        let wrote = |written| Outcome::Done { written };
        let done = |()| Outcome::Done { written: 0 };
        match command {
            Command::Query(query) => self
                .start(self.result_of(&query).await?)
                .await
                .map(Outcome::Rows),
            Command::Explain {
                analyze,
                verbose,
                query,
            } => self.explain(&query, analyze, verbose).await.map(listed),
            Command::DescribeQuery(query) => self.describe_query(&query).await.map(listed),
            Command::Describe {
                kind,
                name,
                extended,
            } => self.describe(kind, &name, extended).map(listed),
            Command::Show {
                kind,
                within,
                pattern,
                origin,
            } => self
                .show(kind, within.as_ref(), pattern.as_deref(), origin)
                .map(listed),
            Command::ShowGrants { principal, on } => self
                .show_grants(principal.as_deref(), on.as_ref())
                .map(listed),
            Command::Create(create) => self.create(*create).await.map(wrote),
            Command::Insert {
                table,
                columns,
                overwrite,
                query,
            } => self
                .insert(&table, &columns, overwrite, &query)
                .await
                .map(wrote),
            Command::Drop {
                kind,
                name,
                temporary,
                if_exists,
                cascade,
            } => self
                .remove(kind, &name, temporary, if_exists, cascade)
                .map(done),
            Command::Grant {
                revoke,
                privileges,
                on,
                principal,
            } => {
                let key = self.around.access.key(on.kind, &on.name)?;
                self.commit(|access| access.grant(&key, &privileges, &principal, revoke))?;
                let names = privileges
                    .iter()
                    .map(|privilege| privilege.name())
                    .collect::<Vec<_>>()
                    .join(", ");
                let (action, direction) = if revoke {
                    ("revoke", "FROM")
                } else {
                    ("grant", "TO")
                };
                self.audit(
                    action,
                    format_args!("{names} ON {key} {direction} {principal}"),
                );
                Ok(done(()))
            }
            Command::SetOwner { on, principal } => {
                let key = self.around.access.key(on.kind, &on.name)?;
                self.commit(|access| access.set_owner(&key, on.kind, &principal))?;
                self.audit(
                    "set_owner",
                    format_args!("{} {} TO {principal}", on.kind, key.name()),
                );
                Ok(done(()))
            }
            Command::Use { kind, name } => self.enter(kind, &name).map(done),
            Command::SetTimeZone(zone) => {
                let parsed = text::parse_zone(&zone)?.to_string();
                self.session.state().zone = if parsed == "+00:00" {
                    types::utc()
                } else {
                    parsed.into()
                };
                Ok(done(()))
            }
        }
    }

    pub(super) fn audit(&self, action: &str, object: impl std::fmt::Display) {
        (self.request.audit)(action, &self.around.redactor.logged(&object.to_string()));
    }

    /// Tells the audit of something that was done to an object.
    pub(super) fn audit_on(&self, action: &str, kind: Kind, key: &Key) {
        let is_temporary =
            key.path.len() == 1 && matches!(kind, Kind::Table | Kind::View | Kind::Function);
        self.audit(
            action,
            format_args!(
                "{}{kind} {}",
                if is_temporary { "TEMPORARY " } else { "" },
                key.name()
            ),
        );
    }

    /// Tells the audit of each function that the statement uses, once, when its code is about to
    /// run.
    pub(super) fn audit_calls(&self) {
        let Record { uses, audited } = &mut *crate::lock(self.record);
        for key in std::mem::take(&mut uses.functions) {
            if audited.insert(key.clone()) {
                self.audit_on("call", Kind::Function, &key);
            }
        }
    }

    /// Changes the catalog. Privileges are checked against the newest catalog, in the same
    /// transaction.
    pub(super) fn commit(&self, mut change: impl FnMut(&mut Access) -> Result<()>) -> Result<()> {
        self.around.store.commit(&mut |catalog| {
            let mut access = Access::new(
                Arc::new(std::mem::take(catalog)),
                &self.session.user,
                self.around.access.context.clone(),
            )?;
            change(&mut access)?;
            *catalog = access.into_catalog();
            self.request.interrupt.begin_commit()
        })
    }

    /// USE.
    fn enter(&self, kind: Option<Kind>, name: &Name) -> Result<()> {
        let access = &self.around.access;
        let (kind, privilege) = match kind {
            Some(Kind::Catalog) => (Kind::Catalog, Privilege::UseCatalog),
            Some(Kind::Schema) | None => (Kind::Schema, Privilege::UseSchema),
            Some(other) => {
                return Err(Error::syntax(format!(
                    "USE takes a catalog or a schema, not a {other}."
                )));
            }
        };
        let key = access.key(kind, name)?;
        access.open(&key, privilege)?.ok_or_else(|| {
            access
                .missing(&key)
                .suggesting(name.last(), access.siblings(&key))
                .at(name.location)
        })?;
        self.session.state().context = Context {
            catalog: key.path[0].clone(),
            schema: key.path.get(1).map_or("default", String::as_str).to_owned(),
        };
        Ok(())
    }
}
