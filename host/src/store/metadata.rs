//! The catalog's objects and principals in SQLite: a row for each, as JSON.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rusqlite::{Connection, TransactionBehavior};
use woma_engine::catalog::Catalog;

use crate::{Error, ErrorKind, Result, storage};

/// Entry `n` takes the format from version `n` to `n + 1`. Entries are only ever added.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE objects (key TEXT PRIMARY KEY, object TEXT NOT NULL) STRICT;
    CREATE TABLE principals (name TEXT PRIMARY KEY, token_sha256 TEXT NOT NULL) STRICT;
"];

type Failure = Box<dyn std::error::Error>;

pub(super) struct Metadata {
    connection: Connection,
    /// The catalog as last read, and SQLite's count of other connections' commits at that time.
    cached: Option<(i64, Arc<Catalog>)>,
    failed: Box<dyn Fn(Failure) -> Error + Send>,
}

impl Metadata {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let other = storage::<Failure>(path);
        let failed = Box::new(move |cause: Failure| cause.downcast::<Error>().map_or_else(&other, |own| *own));
        let connection = connect(path).map_err(&failed)?;
        Ok(Self { connection, cached: None, failed })
    }

    pub(super) fn read(&mut self) -> Result<Arc<Catalog>> {
        let mut read = || newest(&*self.connection.transaction()?, &mut self.cached);
        read().map_err(&self.failed)
    }

    /// Returns the catalog before and after.
    pub(super) fn change(&mut self, change: &mut dyn FnMut(&mut Catalog) -> Result<()>) -> Result<[Arc<Catalog>; 2]> {
        let mut write = || -> Result<_, Failure> {
            let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let before = newest(&transaction, &mut self.cached)?;
            let mut after = Catalog::clone(&before);
            change(&mut after)?;
            write_difference(&transaction, &before, &after)?;
            // If the commit fails, its outcome is unknown until the catalog is read again.
            let commits = self.cached.take().map(|(commits, _)| commits);
            transaction.commit()?;
            let after = Arc::new(after);
            self.cached = commits.map(|commits| (commits, after.clone()));
            Ok([before, after])
        };
        write().map_err(&self.failed)
    }
}

fn connect(path: &Path) -> Result<Connection, Failure> {
    let mut connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(60))?;
    connection.pragma_update(None, "synchronous", "EXTRA")?;
    if format_version(&connection)? < MIGRATIONS.len() {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Read again under the lock: another process may have got here first.
        let version = format_version(&transaction)?;
        MIGRATIONS[version..].iter().try_for_each(|migration| transaction.execute_batch(migration))?;
        if version == 0 {
            write_difference(&transaction, &Catalog::default(), &Catalog::initial())?;
        }
        transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
        transaction.commit()?;
    }
    Ok(connection)
}

fn format_version(connection: &Connection) -> Result<usize, Failure> {
    let version: usize = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version > MIGRATIONS.len() {
        let message = format!(
            "The catalog has format {version}, and this woma reads up to format {}. Use a newer woma.",
            MIGRATIONS.len()
        );
        return Err(Error::new(ErrorKind::Storage, "CATALOG_FORMAT_TOO_NEW", message).into());
    }
    Ok(version)
}

/// Must be called in a transaction.
fn newest(connection: &Connection, cached: &mut Option<(i64, Arc<Catalog>)>) -> Result<Arc<Catalog>, Failure> {
    format_version(connection)?;
    let commits: i64 = connection.pragma_query_value(None, "data_version", |row| row.get(0))?;
    if let Some((_, catalog)) = cached.as_ref().filter(|(seen, _)| *seen == commits) {
        return Ok(catalog.clone());
    }
    let pairs = |query: &str| -> rusqlite::Result<BTreeMap<String, String>> {
        connection.prepare(query)?.query_map([], |row| row.try_into())?.collect()
    };
    let mut catalog = Catalog { principals: pairs("SELECT name, token_sha256 FROM principals")?, ..Catalog::default() };
    for (key, object) in pairs("SELECT key, object FROM objects")? {
        let damaged = |error| format!("the entry {key} is damaged: {error}");
        catalog
            .objects
            .insert(serde_json::from_str(&key).map_err(damaged)?, serde_json::from_str(&object).map_err(damaged)?);
    }
    Ok(cached.insert((commits, Arc::new(catalog))).1.clone())
}

fn write_difference(connection: &Connection, before: &Catalog, after: &Catalog) -> Result<(), Failure> {
    for key in before.objects.keys().filter(|key| !after.objects.contains_key(key)) {
        connection.execute("DELETE FROM objects WHERE key = ?", [serde_json::to_string(key)?])?;
    }
    for (key, object) in after
        .objects
        .iter()
        .filter(|(key, object)| !before.objects.get(key).is_some_and(|old| Arc::ptr_eq(old, object)))
    {
        connection.execute(
            "INSERT OR REPLACE INTO objects VALUES (?, ?)",
            [serde_json::to_string(key)?, serde_json::to_string(object)?],
        )?;
    }
    if before.principals != after.principals {
        connection.execute("DELETE FROM principals", [])?;
        after.principals.iter().try_for_each(|(name, hash)| {
            connection.execute("INSERT INTO principals VALUES (?, ?)", [name, hash]).map(drop)
        })?;
    }
    Ok(())
}
