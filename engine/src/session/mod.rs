//! A user's session, which takes each statement through the stages.

mod create;
mod describe;
mod information_schema;
mod listing;
mod modify;
mod query;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

pub(crate) use self::information_schema::information_schema;
use crate::catalog::{Access, Column, Contents, Context, Found, Key, Kind, Namespace, Object, Privilege, Store};
use crate::functions::Settings;
use crate::parse::{self, Command, Name};
use crate::redact::Redactor;
use crate::sandbox::Sandbox;
use crate::types::{self, Zone};
use crate::{Error, ErrorKind, Result, plan, text};

/// What a statement may read outside the catalog. The engine has checked the privilege before it asks.
pub trait Environment: Send + Sync {
    /// A secret's value, if there is one.
    fn secret(&self, scope: &str, key: &str) -> Result<Option<String>>;

    /// The table for a call of `read_files`. The path is the option `path`.
    fn read_files(&self, options: Vec<(String, String)>, zone: &Zone) -> Result<Arc<dyn TableProvider>>;
}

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

/// The result of a query, or of a statement that lists something.
pub struct Output {
    /// The columns.
    pub schema: SchemaRef,
    /// The rows. Dropping the stream stops the statement.
    pub batches: BoxStream<'static, Result<RecordBatch>>,
}

/// One principal's temporary objects and settings.
pub struct Session {
    shared: Arc<Shared>,
    user: String,
    redactor: Arc<Redactor>,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    context: Context,
    zone: Zone,
    temporaries: Namespace,
    /// The rows of the temporary tables.
    rows: BTreeMap<Key, Arc<Vec<RecordBatch>>>,
}

/// The catalog and the session, as they were when a statement began.
pub(crate) struct Surroundings {
    pub access: Access,
    pub settings: Settings,
    pub temporaries: Namespace,
    pub rows: BTreeMap<Key, Arc<Vec<RecordBatch>>>,
    pub store: Arc<dyn Store>,
    pub environment: Arc<dyn Environment>,
    pub redactor: Arc<Redactor>,
    /// Keeps the snapshot's segments readable.
    pin: Arc<dyn Send + Sync>,
}

impl Surroundings {
    pub(crate) fn temporary(&self, kind: Kind, name: &Name) -> Option<Found> {
        let key = Key::new(kind, [name.simple()?]);
        self.temporaries.get(&key).map(|object| Found { key, object: object.clone() })
    }
}

/// One statement while it runs.
struct Job<'s> {
    session: &'s Session,
    around: Surroundings,
    sandbox: Arc<dyn Sandbox>,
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
        };
        Ok(Self { shared, user, redactor: Arc::default(), state: Mutex::new(state) })
    }

    /// The secrets that the session has read.
    pub fn redactor(&self) -> &Arc<Redactor> {
        &self.redactor
    }

    /// Runs one statement, and returns its rows if it is of a kind that has some. They and its errors hold no secret.
    pub async fn execute(&self, sql: &str, sandbox: Arc<dyn Sandbox>) -> Result<Option<Output>> {
        let redactor = self.redactor.clone();
        let Some(Output { schema, batches }) = self.run(sql, sandbox).await.map_err(|error| redactor.error(error))?
        else {
            return Ok(None);
        };
        Ok(Some(Output { schema, batches: batches.map_err(move |error| redactor.error(error)).boxed() }))
    }

    /// Makes a temporary table of the rows, in place of any temporary table or view of that name.
    pub fn register(&self, name: &str, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
        let column = |field: &arrow::datatypes::FieldRef| {
            Ok(Column::new(field.name(), &types::canonical(field.data_type(), &types::utc())?))
        };
        let columns = schema.fields().iter().map(column).collect::<Result<Vec<_>>>()?;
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
                    "INVALID_SCHEMA",
                    format!("A batch of `{name}` does not have the columns of its schema."),
                ));
            }
            let columns = batch
                .columns()
                .iter()
                .zip(stored.fields())
                .map(|(column, field)| crate::cast(column, field.data_type(), false));
            crate::execute::batch(&stored, columns.collect::<Result<_>>()?, batch.num_rows())
        };
        let (key, rows) =
            (Key::new(Kind::Table, [name.to_lowercase()]), batches.iter().map(convert).collect::<Result<_>>()?);
        let mut state = self.state();
        state.temporaries.insert(
            key.clone(),
            Arc::new(Object::new(&self.user, None, Contents::Table { columns, segments: Vec::new() })),
        );
        state.rows.insert(key, Arc::new(rows));
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn surroundings(&self) -> Result<Surroundings> {
        let (State { context, zone, temporaries, rows }, Shared { store, environment, threads, batch_size, .. }) =
            (self.state().clone(), &*self.shared);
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
            redactor: self.redactor.clone(),
            pin: snapshot.pin,
        })
    }

    async fn run(&self, sql: &str, sandbox: Arc<dyn Sandbox>) -> Result<Option<Output>> {
        if sql.len() > self.shared.max_sql_bytes {
            let message = format!(
                "The statement has {} bytes, over the limit of {} (--max-sql).",
                sql.len(),
                self.shared.max_sql_bytes
            );
            return Err(Error::new(ErrorKind::Limit, "SQL_SIZE_LIMIT", message));
        }
        let command = parse::statement(sql)?.0;
        let job = Job { session: self, around: self.surroundings()?, sandbox };
        let listing = match command {
            Command::Query(query) => return job.query(&query).await.map(Some),
            Command::Explain { analyze, verbose, query } => job.explain(&query, analyze, verbose).await?,
            Command::DescribeQuery(query) => job.describe_query(&query).await?,
            Command::Describe { kind, name, extended } => job.describe(kind, &name, extended)?,
            Command::Show { kind, within, pattern, origin } => {
                job.show(kind, within.as_ref(), pattern.as_deref(), origin)?
            }
            Command::ShowGrants { principal, on } => job.show_grants(principal.as_deref(), on.as_ref())?,
            Command::Create(create) => return job.create(*create).await.map(|()| None),
            Command::Insert { table, columns, overwrite, query } => {
                return job.insert(&table, &columns, overwrite, &query).await.map(|()| None);
            }
            Command::Drop { kind, name, temporary, if_exists, cascade } => {
                return job.remove(kind, &name, temporary, if_exists, cascade).map(|()| None);
            }
            Command::Grant { revoke, privileges, on, principal } => {
                return job
                    .commit(|access| access.grant(&access.key(on.kind, &on.name)?, &privileges, &principal, revoke))
                    .map(|()| None);
            }
            Command::SetOwner { on, principal } => {
                return job
                    .commit(|access| access.set_owner(&access.key(on.kind, &on.name)?, on.kind, &principal))
                    .map(|()| None);
            }
            Command::Use { kind, name } => return job.enter(kind, &name).map(|()| None),
            Command::SetTimeZone(zone) => {
                let parsed = text::parse_zone(&zone)?.to_string();
                self.state().zone = if parsed == "+00:00" { types::utc() } else { parsed.into() };
                return Ok(None);
            }
        };
        Ok(Some(Output {
            schema: listing.schema(),
            batches: futures::stream::iter([self.redactor.batch(listing)]).boxed(),
        }))
    }
}

impl Job<'_> {
    /// Changes the catalog. Privileges are checked against the newest catalog, in the same transaction.
    fn commit(&self, mut change: impl FnMut(&mut Access) -> Result<()>) -> Result<()> {
        self.around.store.commit(&mut |catalog| {
            let mut access =
                Access::new(Arc::new(std::mem::take(catalog)), &self.session.user, self.around.access.context.clone())?;
            change(&mut access)?;
            *catalog = access.into_catalog();
            Ok(())
        })
    }

    /// USE.
    fn enter(&self, kind: Option<Kind>, name: &Name) -> Result<()> {
        let access = &self.around.access;
        let (kind, privilege) = match kind {
            Some(Kind::Catalog) => (Kind::Catalog, Privilege::UseCatalog),
            Some(Kind::Schema) | None => (Kind::Schema, Privilege::UseSchema),
            Some(other) => return Err(Error::syntax(format!("USE takes a catalog or a schema, not a {other}."))),
        };
        let key = access.key(kind, name)?;
        access
            .open(&key, privilege)?
            .ok_or_else(|| access.missing(&key).suggesting(name.last(), access.siblings(&key)).at(name.location))?;
        self.session.state().context = Context {
            catalog: key.path[0].clone(),
            schema: key.path.get(1).map_or("default", String::as_str).to_owned(),
        };
        Ok(())
    }
}
