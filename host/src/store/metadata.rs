//! The catalog's objects and principals in SQLite: a row for each, as JSON.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rusqlite::{Connection, TransactionBehavior};
use woma_engine::catalog::{Catalog, Object};
use woma_engine::class;

use super::disk::{self, Identity};
use crate::{Error, ErrorKind, Result, storage};

/// Entry `n` takes the format from version `n` to `n + 1`. Entries are only ever added.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE objects (key TEXT PRIMARY KEY, object TEXT NOT NULL) STRICT;
    CREATE TABLE principals (name TEXT PRIMARY KEY, token_sha256 TEXT NOT NULL) STRICT;
"];

const EMPTY: &str =
    "it is empty, but there was a catalog here. Restore it from a copy, or choose an empty folder";

/// An error of SQLite's, of JSON's, or of our own. [`explain`] makes it one of our own.
type Failure = Box<dyn std::error::Error>;

fn explain(path: &Path, cause: Failure) -> Error {
    match cause.downcast::<Error>() {
        Ok(own) => *own,
        Err(other) => storage(path)(other),
    }
}

pub(super) struct Metadata {
    path: PathBuf,
    connection: Connection,
    /// The file that `connection` has open.
    file: Option<Identity>,
    cached: Option<Loaded>,
}

/// The catalog as it was last read.
#[derive(Clone)]
struct Loaded {
    catalog: Arc<Catalog>,
    /// SQLite's count of other connections' commits at that time.
    commits: i64,
    /// Whether an object was left out, because not even its name could be read.
    is_partial: bool,
}

/// The catalog on both sides of a commit.
pub(super) struct Change {
    pub before: Arc<Catalog>,
    pub after: Arc<Catalog>,
}

impl Metadata {
    /// An empty file becomes a new catalog only if `may_be_new`.
    pub(super) fn open(path: &Path, may_be_new: bool) -> Result<Self> {
        let connection = connect(path, may_be_new).map_err(|cause| explain(path, cause))?;
        let file = path.metadata().ok().map(|found| disk::identity(&found));
        Ok(Self {
            path: path.to_owned(),
            connection,
            file,
            cached: None,
        })
    }

    /// A connection keeps the file that it opened. If that was deleted or restored from a copy, it
    /// would go on with a catalog that no other process sees, and take their new segments for
    /// orphans.
    fn follow_path(&mut self) -> Result<()> {
        let found = self.path.metadata().map_err(storage(&self.path))?;
        if Some(disk::identity(&found)) != self.file {
            *self = Self::open(&self.path, false)?;
        }
        Ok(())
    }

    pub(super) fn read(&mut self) -> Result<Arc<Catalog>> {
        self.follow_path()?;
        let loaded = self.load().map_err(|cause| explain(&self.path, cause))?;
        Ok(loaded.catalog)
    }

    /// The catalog, if all of it could be read. Only then is it known which segments nothing refers
    /// to.
    pub(super) fn read_if_whole(&mut self) -> Result<Option<Arc<Catalog>>> {
        self.follow_path()?;
        let loaded = self
            .load_checked()
            .map_err(|cause| explain(&self.path, cause))?;
        let is_whole = !loaded.is_partial && !loaded.catalog.has_damaged_objects();
        Ok(is_whole.then_some(loaded.catalog))
    }

    pub(super) fn change(
        &mut self,
        change: &mut dyn FnMut(&mut Catalog) -> Result<()>,
    ) -> Result<Change> {
        self.follow_path()?;
        self.commit(change)
            .map_err(|cause| explain(&self.path, cause))
    }

    fn load(&mut self) -> Result<Loaded, Failure> {
        let transaction = self.connection.transaction()?;
        newest(&transaction, &mut self.cached)
    }

    fn load_checked(&mut self) -> Result<Loaded, Failure> {
        let transaction = self.connection.transaction()?;
        check_integrity(&transaction)?;
        newest(&transaction, &mut self.cached)
    }

    fn commit(
        &mut self,
        change: &mut dyn FnMut(&mut Catalog) -> Result<()>,
    ) -> Result<Change, Failure> {
        // The write lock is taken at once, so no other process commits between the read and ours.
        let transaction = self
            .connection
            .transaction_with_behavior(TransactionBehavior::Immediate)?;
        let loaded = newest(&transaction, &mut self.cached)?;
        let before = loaded.catalog.clone();
        let mut after = Catalog::clone(&before);
        change(&mut after)?;
        write_difference(&transaction, &before, &after)?;
        // If the commit fails, its outcome is unknown until the catalog is read again.
        self.cached = None;
        transaction.commit()?;
        let after = Arc::new(after);
        self.cached = Some(Loaded {
            catalog: after.clone(),
            ..loaded
        });
        Ok(Change { before, after })
    }
}

fn connect(path: &Path, may_be_new: bool) -> Result<Connection, Failure> {
    let mut connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(60))?;
    connection.pragma_update(None, "synchronous", "EXTRA")?;
    let version = format_version(&connection)?;
    if version == 0 && !may_be_new {
        return Err(EMPTY.into());
    }
    check_integrity(&connection)?;
    if version < MIGRATIONS.len() {
        migrate(&mut connection)?;
    }
    Ok(connection)
}

fn migrate(connection: &mut Connection) -> Result<(), Failure> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    // Read again under the lock: another process may have got here first.
    let version = format_version(&transaction)?;
    for migration in &MIGRATIONS[version..] {
        transaction.execute_batch(migration)?;
    }
    if version == 0 {
        write_difference(&transaction, &Catalog::default(), &Catalog::initial())?;
    }
    transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
    Ok(transaction.commit()?)
}

fn format_version(connection: &Connection) -> Result<usize, Failure> {
    let version: usize = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version > MIGRATIONS.len() {
        let message = format!(
            "The catalog has format {version}, and this woma reads up to format {}. Use a newer \
             woma.",
            MIGRATIONS.len()
        );
        return Err(Error::new(ErrorKind::Storage, class::CATALOG_FORMAT_TOO_NEW, message).into());
    }
    Ok(version)
}

/// A damaged page can read as one with fewer rows. This compares each table with its index.
fn check_integrity(connection: &Connection) -> Result<(), Failure> {
    let verdict: String =
        connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        let verdict = verdict.replace('\n', " ");
        return Err(format!("it is damaged ({verdict}). Restore it from a copy").into());
    }
    Ok(())
}

/// The catalog as it is now, from `cached` unless another connection has committed since. Must be
/// called in a transaction.
fn newest(connection: &Connection, cached: &mut Option<Loaded>) -> Result<Loaded, Failure> {
    if format_version(connection)? == 0 {
        return Err(EMPTY.into());
    }
    let commits: i64 = connection.pragma_query_value(None, "data_version", |row| row.get(0))?;
    if let Some(loaded) = cached.as_ref().filter(|loaded| loaded.commits == commits) {
        return Ok(loaded.clone());
    }
    let principals = pairs(connection, "SELECT name, token_sha256 FROM principals")?;
    let mut catalog = Catalog {
        principals,
        ..Catalog::default()
    };
    let mut is_partial = false;
    for (key, object) in pairs(connection, "SELECT key, object FROM objects")? {
        let Ok(key) = serde_json::from_str(&key) else {
            is_partial = true;
            continue;
        };
        let object = Object::from_stored(&key, &object);
        catalog.objects.insert(key, Arc::new(object));
    }
    let loaded = Loaded {
        catalog: Arc::new(catalog),
        commits,
        is_partial,
    };
    *cached = Some(loaded.clone());
    Ok(loaded)
}

/// Text that is not UTF-8 is read as empty, which makes its object a damaged one.
fn pairs(connection: &Connection, query: &str) -> rusqlite::Result<BTreeMap<String, String>> {
    fn text(row: &rusqlite::Row, column: usize) -> rusqlite::Result<String> {
        Ok(row.get_ref(column)?.as_str().unwrap_or_default().to_owned())
    }
    let mut statement = connection.prepare(query)?;
    let rows = statement.query_map([], |row| Ok((text(row, 0)?, text(row, 1)?)))?;
    rows.collect()
}

fn write_difference(
    connection: &Connection,
    before: &Catalog,
    after: &Catalog,
) -> Result<(), Failure> {
    for key in before.objects.keys() {
        if !after.objects.contains_key(key) {
            let key = serde_json::to_string(key)?;
            connection.execute("DELETE FROM objects WHERE key = ?", [key])?;
        }
    }
    for (key, object) in &after.objects {
        let is_same = before
            .objects
            .get(key)
            .is_some_and(|old| Arc::ptr_eq(old, object));
        if !is_same {
            let row = [serde_json::to_string(key)?, object.to_stored(key)?];
            connection.execute("INSERT OR REPLACE INTO objects VALUES (?, ?)", row)?;
        }
    }
    if before.principals != after.principals {
        connection.execute("DELETE FROM principals", [])?;
        for (name, hash) in &after.principals {
            connection.execute("INSERT INTO principals VALUES (?, ?)", [name, hash])?;
        }
    }
    Ok(())
}
