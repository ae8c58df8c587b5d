//! A statement that read what it replaces commits only if that is unchanged.

use std::sync::mpsc;
use std::sync::{Arc, Mutex};

use futures::executor::block_on;
use woma::{Engine, Event, Result};

use crate::support::{Db, engine};

const SET_UP: &str = "
    CREATE TABLE t AS SELECT 1L AS n;
    CREATE TABLE elsewhere AS SELECT 1L AS n;
    CREATE VIEW all_of_t AS SELECT * FROM t;
    CREATE FUNCTION largest() RETURN (SELECT max(n) FROM t);
    CREATE FUNCTION pause(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON AS $$
    print('paused', flush=True)
    return n
    $$";

/// Runs `statement`, and `meanwhile` in another session while that waits in its first call of
/// `pause`.
fn interleave(db: &Db, statement: &str, meanwhile: &str) -> Result<()> {
    let (paused_sender, paused) = mpsc::channel();
    let (resume, resumed) = mpsc::channel::<()>();
    let resumed = Arc::new(Mutex::new(resumed));
    let session = db.engine.session().unwrap().on_event(move |event| {
        if matches!(event, Event::Printed(_)) {
            let _ = paused_sender.send(());
            // It ends when the sender is dropped.
            let _ = resumed.lock().unwrap().recv();
        }
    });
    std::thread::scope(|threads| {
        let running = threads.spawn(move || block_on(session.sql(statement)).map(drop));
        if paused.recv().is_ok() {
            db.run(meanwhile);
        }
        drop(resume);
        running.join().unwrap()
    })
}

fn with_each_store(test: impl Fn(&Db)) {
    let folder = tempfile::tempdir().unwrap();
    for builder in [Engine::builder(), Engine::builder().catalog(folder.path())] {
        let db = Db::on(&engine(builder), "admin");
        db.run(SET_UP);
        test(&db);
    }
}

#[test]
fn an_insert_is_not_lost_to_a_statement_that_read_the_table_and_replaces_it() {
    with_each_store(|db| {
        for replace in ["INSERT OVERWRITE t", "CREATE OR REPLACE TABLE t AS"] {
            for query in [
                "SELECT pause(n) AS n FROM t",
                "SELECT pause(n) AS n FROM all_of_t",
                "SELECT pause(largest()) AS n",
                "SELECT pause(n) AS n FROM elsewhere WHERE n IN (SELECT n FROM t)",
            ] {
                db.run("INSERT OVERWRITE t VALUES (1)");
                let statement = format!("{replace} {query}");
                let error = interleave(db, &statement, "INSERT INTO t VALUES (2)").unwrap_err();
                assert_eq!(error.class(), "CONCURRENT_MODIFICATION", "{error}");
                assert_eq!(db.run("SELECT * FROM t ORDER BY n"), ["1", "2"]);
            }
        }
    });
}

#[test]
fn a_table_that_was_dropped_meanwhile_does_not_come_back_with_its_old_rows() {
    with_each_store(|db| {
        let error = interleave(
            db,
            "CREATE OR REPLACE TABLE t AS SELECT pause(n) AS n FROM t",
            "DROP TABLE t",
        );
        assert_eq!(error.unwrap_err().class(), "CONCURRENT_MODIFICATION");
        db.fails("SELECT * FROM t", &["TABLE_OR_VIEW_NOT_FOUND"]);
    });
}

#[test]
fn nothing_else_conflicts() {
    with_each_store(|db| {
        for (statement, meanwhile, rows) in [
            (
                "INSERT INTO t SELECT pause(n) + 2 FROM t",
                "INSERT INTO t VALUES (2)",
                "[1, 2, 3]",
            ),
            (
                "INSERT OVERWRITE t SELECT pause(5)",
                "INSERT INTO t VALUES (2)",
                "[5]",
            ),
            (
                "INSERT OVERWRITE t SELECT pause(n) + 6 FROM t",
                "INSERT INTO elsewhere VALUES (2)",
                "[7]",
            ),
            (
                "INSERT OVERWRITE t SELECT pause(n) + 8 FROM t",
                "GRANT SELECT ON t TO `account users`",
                "[9]",
            ),
        ] {
            db.run("INSERT OVERWRITE t VALUES (1)");
            interleave(db, statement, meanwhile).unwrap();
            assert_eq!(
                db.one("SELECT sort_array(collect_list(n)) FROM t"),
                rows,
                "{statement}"
            );
        }
    });
}
