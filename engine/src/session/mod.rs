//! A user's session, which takes each statement through the stages.
//!
//! Each stage has a `tracing` span at debug level: `parse`, `resolve`, `analyze`, `optimize`,
//! `plan_operators`, `execute` and `commit`. They have no fields, since a statement's text, values,
//! names and errors may all hold secrets.

mod conflict;
mod create;
mod create_function;
mod describe;
mod describe_function;
mod drop;
mod explain;
mod grant;
mod insert;
mod job;
mod listing;
mod prepare;
mod query;
mod register;
mod request;
mod resolving;
mod settings;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt};
use tracing::debug_span;

use self::job::Job;
pub use self::request::{Listed, Outcome, Output, Prepared, Request};
use crate::builtins::Settings;
use crate::catalog::{Access, Column, Contents, Context, Found, Kept, Key, Kind, Namespace, Store};
use crate::limits::Scope;
use crate::parse::{self, Command};
use crate::redact::{Redactor, Secrets};
pub use crate::resolve::Environment;
use crate::resolve::{Markers, Surroundings};
use crate::types::{self, Zone};
use crate::{Error, ErrorKind, Result, class, plan};

/// What all sessions of an engine share.
pub struct Shared {
    /// The catalog.
    pub store: Arc<dyn Store>,
    /// Secrets and files.
    pub environment: Arc<dyn Environment>,
    /// The memory pool and spill files of DataFusion's operators.
    pub runtime: Arc<RuntimeEnv>,
    /// How many partitions an operator may have.
    pub threads: usize,
    /// The most rows in a batch.
    pub batch_size: usize,
    /// The most bytes in a statement.
    pub max_sql_bytes: usize,
}

/// Runs queries in other processes.
pub trait Cluster: Send + Sync {
    /// Changes how a statement is planned, so that parts of the plan run elsewhere.
    fn adapt(&self, planner: SessionStateBuilder, secrets: Arc<Redactor>) -> SessionStateBuilder;
}

/// One principal's temporary objects and settings.
pub struct Session {
    shared: Arc<Shared>,
    user: String,
    /// The secrets that its statements have read with the user's rights.
    secrets: Arc<Secrets>,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    context: Context,
    zone: Zone,
    temporaries: Namespace,
    /// The rows of the temporary tables.
    rows: BTreeMap<Key, Arc<Kept>>,
    cluster: Option<Arc<dyn Cluster>>,
}

impl Session {
    /// A session for a principal, who must exist.
    pub fn new(shared: Arc<Shared>, user: &str) -> Result<Self> {
        let user = user.to_lowercase();
        shared.store.snapshot()?.catalog.check_principal(&user)?;
        let state = State {
            context: Context::default(),
            zone: types::utc(),
            temporaries: BTreeMap::new(),
            rows: BTreeMap::new(),
            cluster: None,
        };
        Ok(Self {
            shared,
            user,
            secrets: Arc::default(),
            state: Mutex::new(state),
        })
    }

    /// The redactor for a new statement.
    pub fn redactor(&self) -> Arc<Redactor> {
        Arc::new(Redactor::new(self.secrets.clone()))
    }

    /// Runs one statement. Its rows and its errors hold no secret.
    pub async fn execute(&self, request: &Request<'_>) -> Result<Outcome> {
        let redactor = request.redactor.clone();
        let outcome = self.scope(request).run(self.run(request)).await;
        let outcome = outcome.map_err(|error| redactor.mask_error(error))?;
        let Outcome::Rows(Output { schema, batches }) = outcome else {
            return Ok(outcome);
        };
        let batches = batches
            .map_err(move |error| redactor.mask_error(error))
            .boxed();
        Ok(Outcome::Rows(Output { schema, batches }))
    }

    /// Describes a statement, and runs nothing of it but `analyze`. The request's parameters are
    /// not read.
    pub async fn prepare(&self, request: &Request<'_>) -> Result<Prepared> {
        let prepare = async {
            let (command, markers) = self.parse(request.sql)?;
            let surroundings = &self.surroundings(request.redactor.clone())?;
            let record = &Mutex::default();
            let job = Job {
                session: self,
                surroundings,
                request,
                parameters: markers.unbound(),
                record,
            };
            job.prepare(command).await
        };
        let prepared = self.scope(request).run(prepare).await;
        prepared.map_err(|error| request.redactor.mask_error(error))
    }

    /// The catalogs, schemas, tables and views that the user can see, temporary ones included.
    pub fn objects(&self) -> Result<Vec<Listed>> {
        let surroundings = self.surroundings(self.redactor())?;
        let persistent = surroundings.access.visible();
        let mut listed = Vec::new();
        for found in persistent.chain(temporary_objects(&surroundings)) {
            let Some(columns) = listed_columns(&found) else {
                continue;
            };
            listed.push(Listed {
                kind: found.object.kind(&found.key),
                columns: Column::schema(columns, &surroundings.settings.zone)?,
                path: found.key.path,
            });
        }
        Ok(listed)
    }

    /// The current catalog and schema.
    pub fn context(&self) -> [String; 2] {
        let Context { catalog, schema } = self.state().context.clone();
        [catalog, schema]
    }

    /// Lets a cluster choose the operators of the session's queries from now on.
    pub fn distribute(&self, cluster: Arc<dyn Cluster>) {
        self.state().cluster = Some(cluster);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        crate::lock(&self.state)
    }

    fn scope(&self, request: &Request<'_>) -> Arc<Scope> {
        let pool = self.shared.runtime.memory_pool.clone();
        Scope::new(request.interrupt.clone(), pool)
    }

    /// Takes the snapshot, of the session and of the catalog, that one statement works on.
    fn surroundings(&self, redactor: Arc<Redactor>) -> Result<Surroundings> {
        let State {
            context,
            zone,
            temporaries,
            rows,
            cluster: _,
        } = self.state().clone();
        let shared = &self.shared;
        let snapshot = shared.store.snapshot()?;
        let options = Arc::new(plan::options(&zone, shared.threads, shared.batch_size));
        Ok(Surroundings {
            access: Access::new(snapshot.catalog, &self.user, context.clone())?,
            settings: Settings {
                zone,
                now: chrono::Utc::now().timestamp_micros(),
                user: self.user.clone(),
                context,
                options,
            },
            temporaries,
            rows,
            store: shared.store.clone(),
            environment: shared.environment.clone(),
            redactor,
            pin: snapshot.pin,
        })
    }

    fn parse(&self, sql: &str) -> Result<(Command, Markers)> {
        let _span = debug_span!("parse").entered();
        if sql.len() > self.shared.max_sql_bytes {
            let message = format!(
                "The statement has {} bytes, over the limit of {} (--max-sql).",
                sql.len(),
                self.shared.max_sql_bytes
            );
            return Err(Error::new(ErrorKind::Limit, class::SQL_SIZE_LIMIT, message));
        }
        let command = parse::statement(sql)?.0;
        let markers = Markers::find_in(&command)?;
        Ok((command, markers))
    }

    async fn run(&self, request: &Request<'_>) -> Result<Outcome> {
        let (command, markers) = self.parse(request.sql)?;
        let surroundings = &self.surroundings(request.redactor.clone())?;
        let parameters = match command {
            // It binds them itself, once for each row of parameters.
            Command::Insert { .. } => markers.unbound(),
            _ => markers.bind_once(request.parameters, &surroundings.settings.zone)?,
        };
        let job = Job {
            session: self,
            surroundings,
            request,
            parameters,
            record: &Mutex::default(),
        };
        job.run(command).await
    }
}

fn temporary_objects(surroundings: &Surroundings) -> impl Iterator<Item = Found> {
    surroundings.temporaries.iter().map(|(key, object)| Found {
        key: key.clone(),
        object: object.clone(),
    })
}

/// `None` for an object that [`Session::objects`] leaves out.
fn listed_columns(found: &Found) -> Option<&[Column]> {
    let is_of_listed_kind = matches!(found.key.kind, Kind::Catalog | Kind::Schema | Kind::Table);
    match &found.object.contents {
        Contents::Table { columns, .. } | Contents::View { columns, .. } => Some(columns),
        Contents::Catalog | Contents::Schema => Some(&[]),
        Contents::Damaged { .. } if is_of_listed_kind => Some(&[]),
        Contents::GrantsOnly | Contents::Function(_) | Contents::Damaged { .. } => None,
    }
}

/// Whether the table, view or function is temporary: those have no catalog or schema.
fn is_temporary(key: &Key) -> bool {
    key.path.len() == 1
}
