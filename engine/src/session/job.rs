//! One statement while it runs: which of the other files carries it out, and what an audit is told
//! of it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use futures::StreamExt;
use tracing::debug_span;

use super::{Outcome, Output, Request, Session, is_temporary};
use crate::catalog::{Access, Key, Kind, Name};
use crate::parse::Command;
use crate::resolve::{BoundParameters, Surroundings, Uses};
use crate::{Error, Result};

pub(super) struct Job<'s> {
    pub session: &'s Session,
    pub surroundings: &'s Surroundings,
    pub request: &'s Request<'s>,
    pub parameters: BoundParameters<'s>,
    /// Borrowed, since an INSERT makes a job for each row of parameters, and they share it.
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
        let listed = |rows| self.listed(rows);
        let wrote = |written| Outcome::Done { written };
        let done = |()| Outcome::Done { written: 0 };
        match command {
            Command::Query(query) => {
                let relation = self.resolve_query(&query).await?;
                self.start(relation).await.map(Outcome::Rows)
            }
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
            Command::Drop(statement) => self.drop_object(&statement).map(done),
            Command::Grant {
                revoke,
                privileges,
                on,
                principal,
            } => self.grant(&privileges, &on, &principal, revoke).map(done),
            Command::SetOwner { on, principal } => self.set_owner(&on, &principal).map(done),
            Command::Use { kind, name } => self.use_namespace(kind, &name).map(done),
            Command::SetTimeZone(zone) => self.set_time_zone(&zone).map(done),
        }
    }

    /// The outcome of a statement whose rows come from no plan, and so are not redacted yet.
    fn listed(&self, rows: RecordBatch) -> Outcome {
        let schema = rows.schema();
        let redacted = self.surroundings.redactor.mask_batch(rows);
        let batches = futures::stream::iter([redacted]).boxed();
        Outcome::Rows(Output { schema, batches })
    }

    pub(super) fn audit(&self, action: &str, object: impl std::fmt::Display) {
        let text = object.to_string();
        let redacted = self.surroundings.redactor.mask_logged(&text);
        (self.request.audit)(action, &redacted);
    }

    /// Tells the audit of something that was done to an object.
    pub(super) fn audit_on(&self, action: &str, kind: Kind, key: &Key) {
        let can_be_temporary = matches!(kind, Kind::Table | Kind::View | Kind::Function);
        let prefix = if can_be_temporary && is_temporary(key) {
            "TEMPORARY "
        } else {
            ""
        };
        self.audit(action, format_args!("{prefix}{kind} {}", key.name()));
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
        let _span = debug_span!("commit").entered();
        self.surroundings.store.commit(&mut |catalog| {
            let newest = Arc::new(std::mem::take(catalog));
            let context = self.surroundings.access.context.clone();
            let mut access = Access::new(newest, &self.session.user, context)?;
            change(&mut access)?;
            *catalog = access.into_catalog();
            // Last, so that the statement can be stopped for as long as possible.
            self.request.interrupt.begin_commit()
        })
    }

    /// The error for a name that means no object, with any similar name that does.
    pub(super) fn not_found(&self, key: &Key, name: &Name) -> Error {
        let access = &self.surroundings.access;
        access
            .missing(key)
            .suggesting(name.last(), access.siblings(key))
    }
}
