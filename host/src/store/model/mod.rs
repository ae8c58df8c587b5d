//! A model test of the store. Clients of two engines write to one table and read it, while
//! statements are cancelled and the disk fails. What they saw must be what they would have seen had
//! the statements run one at a time.
//!
//! The seed fixes each client's statements. Their interleaving, and so which one a fault hits, is
//! up to the system.

mod faults;
mod history;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use fastrand::Rng;
use futures::FutureExt;
use futures::executor::block_on;
use woma_engine::catalog::Store;
use woma_engine::class;

use self::faults::{FAILED, Faulty, OUTCOME_UNKNOWN};
use self::history::{Entry, Operation, Outcome, Tags, has_serial_order};
use super::{FolderStore, disk};
use crate::{Engine, Result, Session};

const SEEDS: u64 = 6;
const CLIENTS: i64 = 4;
const STATEMENTS_PER_CLIENT: i64 = 15;
/// Each write adds this many rows with its tag, in several batches, so that a part of one would
/// show.
const ROWS_PER_TAG: usize = 5;

#[test]
fn concurrent_statements_with_cancels_and_faults_have_a_serial_order() {
    let mut all = Vec::new();
    for seed in 0..SEEDS {
        let history = run(seed);
        assert!(has_serial_order(&history), "seed {seed}: {history:#?}");
        all.extend(history);
    }
    for outcome in [Outcome::Done, Outcome::NotDone, Outcome::Unknown] {
        assert!(
            all.iter().any(|entry| entry.outcome == outcome),
            "no statement ended as {outcome:?}"
        );
    }
}

fn run(seed: u64) -> Vec<Entry> {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    block_on(
        open(folder)
            .session()
            .unwrap()
            .sql("CREATE TABLE t (tag BIGINT)"),
    )
    .unwrap();

    let mut rng = Rng::with_seed(seed);
    // Two engines on one folder lock it as two processes would.
    let engines = [
        with_faults(open(folder), rng.fork()),
        with_faults(open(folder), rng.fork()),
    ];
    let clock = AtomicU64::new(0);
    let mut history: Vec<Entry> = std::thread::scope(|threads| {
        let start = |number: i64| {
            let engine = &engines[number as usize % engines.len()];
            // Opening a session reads the catalog, which may fail too.
            let session = (0..100).find_map(|_| engine.session().ok()).unwrap();
            let mut client = Client {
                session,
                clock: &clock,
                rng: rng.fork(),
            };
            let first_tag = number * STATEMENTS_PER_CLIENT;
            threads.spawn(move || client.run_some(first_tag))
        };
        let clients: Vec<_> = (0..CLIENTS).map(start).collect();
        clients
            .into_iter()
            .flat_map(|client| client.join().unwrap())
            .collect()
    });
    drop(engines);

    let session = open(folder).session().unwrap();
    let mut client = Client {
        session,
        clock: &clock,
        rng,
    };
    let last_read = client.perform(Operation::Read(Tags::new()), None);
    drop(client);
    assert_eq!(last_read.outcome, Outcome::Done);
    history.push(last_read);
    assert_no_orphans(folder);
    history
}

fn open(folder: &Path) -> Engine {
    Engine::builder()
        .catalog(folder)
        .threads(2)
        .batch_size(2)
        .build()
        .unwrap()
}

fn with_faults(mut engine: Engine, rng: Rng) -> Engine {
    let inner = Arc::get_mut(&mut engine.0).unwrap();
    let shared = Arc::get_mut(&mut inner.shared).unwrap();
    shared.store = Arc::new(Faulty::new(shared.store.clone(), rng));
    engine
}

/// The data folder comes to hold exactly the segments that the table refers to.
fn assert_no_orphans(folder: &Path) {
    let is_tidy = || {
        let snapshot = FolderStore::open(folder).unwrap().snapshot().unwrap();
        let present = disk::names(&folder.join("data")).unwrap();
        present.iter().map(String::as_str).collect::<BTreeSet<_>>() == snapshot.catalog.segments()
    };
    // A cancelled statement may hold the folder's lock for a moment after its engine is gone.
    let is_tidy_in_time = (0..300).any(|_| {
        std::thread::sleep(Duration::from_millis(20));
        is_tidy()
    });
    assert!(is_tidy_in_time, "{:?}", disk::names(&folder.join("data")));
}

struct Client<'c> {
    session: Session,
    clock: &'c AtomicU64,
    rng: Rng,
}

impl Client<'_> {
    fn run_some(&mut self, first_tag: i64) -> Vec<Entry> {
        let run_one = |tag| {
            let operation = match self.rng.u8(..10) {
                0..3 => Operation::Read(Tags::new()),
                3..6 => Operation::Append(tag),
                6..9 => Operation::Rewrite(tag),
                _ => Operation::Replace(tag),
            };
            let is_cancelled = self.rng.u8(..6) == 0;
            let cancel_after = is_cancelled.then(|| Duration::from_micros(self.rng.u64(..30_000)));
            self.perform(operation, cancel_after)
        };
        (first_tag..first_tag + STATEMENTS_PER_CLIENT)
            .map(run_one)
            .collect()
    }

    /// The statement is cancelled if it has not ended after `cancel_after`.
    fn perform(&mut self, mut operation: Operation, cancel_after: Option<Duration>) -> Entry {
        let sql = self.sql_for(&operation);
        let began = self.clock.fetch_add(1, Ordering::SeqCst);
        let result = execute(&self.session, &sql, cancel_after);
        let ended = self.clock.fetch_add(1, Ordering::SeqCst);

        if let (Operation::Read(seen), Some(Ok(batches))) = (&mut operation, &result) {
            *seen = whole_tags(batches);
        }
        let outcome = match result {
            Some(Ok(_)) => Outcome::Done,
            Some(Err(error))
                if [FAILED, class::CONCURRENT_MODIFICATION.name()].contains(&error.class()) =>
            {
                Outcome::NotDone
            }
            Some(Err(error)) if error.class() == OUTCOME_UNKNOWN => Outcome::Unknown,
            Some(Err(error)) => panic!("{error}\n\nin: {sql}"),
            None if matches!(operation, Operation::Read(_)) => Outcome::NotDone,
            // The cancel may have come too late to stop the commit.
            None => Outcome::Unknown,
        };
        Entry {
            operation,
            began,
            ended,
            outcome,
        }
    }

    fn sql_for(&mut self, operation: &Operation) -> String {
        let rows = |tag: &i64| format!("SELECT {tag}L AS tag FROM range({ROWS_PER_TAG})");
        let replace = if self.rng.bool() {
            "INSERT OVERWRITE t"
        } else {
            "CREATE OR REPLACE TABLE t AS"
        };
        match operation {
            Operation::Read(_) => "SELECT tag FROM t".to_owned(),
            Operation::Append(tag) => format!("INSERT INTO t {}", rows(tag)),
            Operation::Replace(tag) => format!("{replace} {}", rows(tag)),
            Operation::Rewrite(tag) => {
                let groups = history::GROUPS;
                format!(
                    "{replace} SELECT tag FROM t WHERE tag % {groups} <> {tag} % {groups} UNION \
                     ALL {}",
                    rows(tag)
                )
            }
        }
    }
}

/// `None` if the statement was cancelled.
fn execute(
    session: &Session,
    sql: &str,
    cancel_after: Option<Duration>,
) -> Option<Result<Vec<RecordBatch>>> {
    let mut statement = async { session.sql(sql).await?.batches().await }.boxed();
    let Some(cancel_after) = cancel_after else {
        return Some(block_on(statement));
    };
    // The first poll starts it.
    if let Some(result) = (&mut statement).now_or_never() {
        return Some(result);
    }
    std::thread::sleep(cancel_after);
    statement.now_or_never()
}

/// The tags of the rows, each of which must have all its rows.
fn whole_tags(batches: &[RecordBatch]) -> Tags {
    let mut counts = BTreeMap::new();
    for batch in batches {
        for tag in batch.column(0).as_primitive::<Int64Type>().values() {
            *counts.entry(*tag).or_insert(0) += 1;
        }
    }
    assert!(
        counts.values().all(|count| *count == ROWS_PER_TAG),
        "a write is there in part: {counts:?}"
    );
    counts.into_keys().collect()
}
