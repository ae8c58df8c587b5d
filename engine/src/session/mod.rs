//! A user's session, which takes each statement through the stages.

mod conflict;
mod create;
mod describe;
mod job;
mod listing;
mod modify;
mod prepare;
mod query;
mod request;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt};

use self::job::Job;
pub use self::request::{Listed, Outcome, Output, Prepared, Request};
use crate::builtins::Settings;
use crate::catalog::{
    Access, Column, Contents, Context, Found, Kept, Key, Kind, Name, Namespace, Object, Store,
};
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
    /// Those that its statements have read with the user's rights.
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
        Ok(
            match self
                .scope(request)
                .run(self.run(request))
                .await
                .map_err(|error| redactor.error(error))?
            {
                Outcome::Rows(Output { schema, batches }) => Outcome::Rows(Output {
                    schema,
                    batches: batches.map_err(move |error| redactor.error(error)).boxed(),
                }),
                done => done,
            },
        )
    }

    /// Describes a statement, and runs nothing of it but `analyze`. The request's parameters are
    /// not read.
    pub async fn prepare(&self, request: &Request<'_>) -> Result<Prepared> {
        let prepare = async {
            let (command, markers) = self.parse(request.sql)?;
            let around = &self.surroundings(request.redactor.clone())?;
            let record = &Mutex::default();
            Job {
                session: self,
                around,
                request,
                parameters: markers.unbound(),
                record,
            }
            .prepare(command)
            .await
        };
        self.scope(request)
            .run(prepare)
            .await
            .map_err(|error| request.redactor.error(error))
    }

    /// The catalogs, schemas, tables and views that the user can see, temporary ones included.
    pub fn objects(&self) -> Result<Vec<Listed>> {
        let around = self.surroundings(self.redactor())?;
        let temporary = around.temporaries.iter().map(|(key, object)| Found {
            key: key.clone(),
            object: object.clone(),
        });
        let listed = |Found { key, object }| {
            let columns = match &object.contents {
                Contents::Table { columns, .. } | Contents::View { columns, .. } => &columns[..],
                Contents::Catalog | Contents::Schema => &[],
                Contents::Damaged { .. }
                    if matches!(key.kind, Kind::Catalog | Kind::Schema | Kind::Table) =>
                {
                    &[]
                }
                Contents::GrantsOnly | Contents::Function(_) | Contents::Damaged { .. } => {
                    return None;
                }
            };
            let kind = object.kind(&key);
            Some(
                Column::schema(columns, &around.settings.zone).map(|columns| Listed {
                    kind,
                    path: key.path,
                    columns,
                }),
            )
        };
        around
            .access
            .visible()
            .chain(temporary)
            .filter_map(listed)
            .collect()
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

    /// Makes a temporary table of the rows, in place of any temporary table or view of that name.
    pub fn register(&self, name: &str, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
        let column = |field: &arrow::datatypes::FieldRef| {
            Ok(Column::new(
                field.name(),
                &types::canonical(field.data_type(), &types::utc())?,
            ))
        };
        let columns = schema
            .fields()
            .iter()
            .map(column)
            .collect::<Result<Vec<_>>>()?;
        create::check_names(columns.iter().map(|column| &column.name))?;
        let stored = Column::schema(&columns, &types::utc())?;
        let convert = |batch: &RecordBatch| {
            if !batch
                .schema()
                .fields()
                .iter()
                .map(|field| field.data_type())
                .eq(schema.fields().iter().map(|field| field.data_type()))
            {
                return Err(Error::invalid(
                    class::INVALID_SCHEMA,
                    format!("A batch of `{name}` does not have the columns of its schema."),
                ));
            }
            let columns = batch
                .columns()
                .iter()
                .zip(stored.fields())
                .map(|(column, field)| crate::cast(column, field.data_type(), false));
            crate::types::batch(&stored, columns.collect::<Result<_>>()?, batch.num_rows())
        };
        let key = Key::new(Kind::Table, [name.to_lowercase()]);
        let rows = batches.iter().map(convert).collect::<Result<_>>()?;
        let mut state = self.state();
        state.temporaries.insert(
            key.clone(),
            Arc::new(Object::new(
                &self.user,
                None,
                Contents::Table {
                    columns,
                    segments: Vec::new(),
                },
            )),
        );
        state.rows.insert(key, Arc::new(Kept::registered(rows)));
        Ok(())
    }

    /// Removes a temporary table that [`Self::register`] made.
    pub fn unregister(&self, name: &str) {
        let key = Key::new(Kind::Table, [name.to_lowercase()]);
        let mut state = self.state();
        state.temporaries.remove(&key);
        state.rows.remove(&key);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        crate::lock(&self.state)
    }

    fn scope(&self, request: &Request<'_>) -> Arc<Scope> {
        Scope::new(
            request.interrupt.clone(),
            self.shared.runtime.memory_pool.clone(),
        )
    }

    fn surroundings(&self, redactor: Arc<Redactor>) -> Result<Surroundings> {
        let State {
            context,
            zone,
            temporaries,
            rows,
            cluster: _,
        } = self.state().clone();
        let Shared {
            store,
            environment,
            threads,
            batch_size,
            ..
        } = &*self.shared;
        let snapshot = store.snapshot()?;
        let options = Arc::new(plan::options(&zone, *threads, *batch_size));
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
            store: store.clone(),
            environment: environment.clone(),
            redactor,
            pin: snapshot.pin,
        })
    }

    fn parse(&self, sql: &str) -> Result<(Command, Markers)> {
        if sql.len() > self.shared.max_sql_bytes {
            let message = format!(
                "The statement has {} bytes, over the limit of {} (--max-sql).",
                sql.len(),
                self.shared.max_sql_bytes
            );
            return Err(Error::new(ErrorKind::Limit, class::SQL_SIZE_LIMIT, message));
        }
        let command = parse::statement(sql)?.0;
        Markers::find_in(&command).map(|markers| (command, markers))
    }

    async fn run(&self, request: &Request<'_>) -> Result<Outcome> {
        let (command, markers) = self.parse(request.sql)?;
        let around = &self.surroundings(request.redactor.clone())?;
        let parameters = match command {
            Command::Insert { .. } => markers.unbound(),
            _ => markers.bind_once(request.parameters, &around.settings.zone)?,
        };
        Job {
            session: self,
            around,
            request,
            parameters,
            record: &Mutex::default(),
        }
        .run(command)
        .await
    }
}
