//! A catalog in a folder. What needs a second process is in the command line's tests.

use std::fs;
use std::path::Path;

use woma::Engine;
use woma::unstable::SecretFolder;

use crate::support::Db;

pub fn open(folder: &Path) -> Db {
    Db::with(Engine::builder().catalog(folder))
}

pub fn refusal_to_open(folder: &Path) -> woma::Error {
    let built = Engine::builder().catalog(folder).build();
    built.err().expect("a refusal")
}

pub fn segments(folder: &Path) -> usize {
    fs::read_dir(folder.join("data")).map_or(0, Iterator::count)
}

/// What `tests/catalog/everything.sql` made is all there.
fn holds_everything(folder: &Path) {
    let admin = open(folder);
    let ann = Db::on(&admin.engine, "ann");
    assert_eq!(
        ann.run("USE shop.sales; SELECT * FROM orders ORDER BY id"),
        ["1|2024-02-29|19.99", "2|NULL|NULL"]
    );
    assert_eq!(
        ann.one("SELECT * FROM kinds"),
        "true|1|2|3|4|0.5|0.25|é|00ff|NULL|2024-03-10 02:30:00.123456|1960-01-01 \
         00:00:01|12:00:01|INTERVAL '1 02:03:04' DAY TO SECOND|INTERVAL '1-2' YEAR TO MONTH|[1, \
         null]|{k -> [1.5]}|{{1}}"
    );
    assert_eq!(
        ann.one(
            "SELECT id, round(gross(amount), 3), shout('a'), length(secret('api', 'token')) FROM \
             paid"
        ),
        "1|29.985|A|16"
    );
    assert_eq!(
        ann.one("SELECT * FROM since(2), last_row(TABLE(SELECT * FROM letters('xyz')))"),
        "2|z"
    );
    assert_eq!(
        ann.run("DESCRIBE orders"),
        [
            "id|bigint|the key",
            "Order Date|date|NULL",
            "amount|decimal(9,2)|NULL"
        ]
    );
    ann.fails("SELECT * FROM empty", &["PERMISSION_DENIED"]);
    assert_eq!(admin.one("SELECT count(*) FROM shop.sales.empty"), "0");
    assert_eq!(admin.run("SHOW GRANTS").len(), 14);
    let described = admin.run("DESCRIBE FUNCTION EXTENDED shop.sales.halves");
    assert!(described.contains(&"Runtime:       science".to_owned()));
}

#[test]
fn every_kind_of_object_is_there_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let db = open(folder.path());
    db.engine.add_user("ann").unwrap();
    SecretFolder::new(folder.path())
        .put("api", "token", "not-a-real-token")
        .unwrap();
    db.run(include_str!("../catalog/everything.sql"));
    db.run("CREATE TEMPORARY VIEW passing AS SELECT 1");
    drop(db);
    holds_everything(folder.path());
    open(folder.path()).fails("SELECT * FROM passing", &["TABLE_OR_VIEW_NOT_FOUND"]);
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run("CREATE TABLE t AS SELECT 1 AS n");
    let database = folder.path().join("catalog.db");
    let mut bytes = fs::read(&database).unwrap();
    // SQLite keeps `user_version` here.
    bytes[60..64].copy_from_slice(&99_u32.to_be_bytes());
    fs::write(&database, &bytes).unwrap();
    let error = refusal_to_open(folder.path());
    assert!(
        error.class() == "CATALOG_FORMAT_TOO_NEW" && error.message().contains("format 99"),
        "{error}"
    );
    assert_eq!(fs::read(&database).unwrap(), bytes);
    assert_eq!(segments(folder.path()), 1);
}

#[test]
fn a_failing_statement_leaves_the_old_state() {
    let folder = tempfile::tempdir().unwrap();
    let db = open(folder.path());
    db.run("CREATE TABLE t (n BIGINT NOT NULL); INSERT INTO t VALUES (-1)");
    db.run(
        "CREATE FUNCTION fragile(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON
         AS $$ return 1 // (30000 - n) $$",
    );
    for statement in [
        "INSERT INTO t",
        "INSERT OVERWRITE t",
        "CREATE OR REPLACE TABLE t AS",
        "CREATE TABLE other AS",
    ] {
        db.fails(
            &format!("{statement} SELECT fragile(id) AS n FROM range(40000)"),
            &["ZeroDivisionError"],
        );
    }
    db.fails(
        "INSERT INTO t VALUES (1), (NULL)",
        &["NOT_NULL_CONSTRAINT_VIOLATION"],
    );
    assert_eq!(db.run("SELECT * FROM t"), ["-1"]);
    assert_eq!(db.run("SHOW TABLES").len(), 1);
    assert_eq!(segments(folder.path()), 1);
}

#[test]
fn a_reader_keeps_its_rows_while_another_engine_drops_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let reader = open(folder.path());
    let writer = open(folder.path());
    writer.run("CREATE TABLE t AS SELECT * FROM range(100000); INSERT INTO t SELECT * FROM t");
    let rows = reader.start("SELECT * FROM t");
    writer.run("DROP TABLE t; SELECT 1");
    assert_eq!(segments(folder.path()), 2);
    let batches = futures::executor::block_on(rows.batches()).unwrap();
    let count: usize = batches.iter().map(|batch| batch.num_rows()).sum();
    assert_eq!(count, 200_000);
    reader.fails("SELECT * FROM t", &["TABLE_OR_VIEW_NOT_FOUND"]);
    drop(reader);
    drop(writer);
    open(folder.path());
    assert_eq!(segments(folder.path()), 0);
}

#[test]
fn a_folder_with_somebody_elses_data_is_not_taken_over() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("data")).unwrap();
    fs::write(folder.path().join("data/segment-1.parquet"), "precious").unwrap();
    assert!(Engine::builder().catalog(folder.path()).build().is_err());
    assert_eq!(segments(folder.path()), 1);
}

#[test]
fn a_comparison_that_guards_a_function_still_lets_the_scan_skip_rows() {
    let folder = tempfile::tempdir().unwrap();
    let db = open(folder.path());
    db.run("CREATE TABLE t AS SELECT id FROM range(10)");
    let query = "SELECT id FROM t WHERE id > 0 AND mod(6, id) = 0";
    assert_eq!(db.run(query), ["1", "2", "3", "6"]);
    let plan = db.one(&format!("EXPLAIN {query}"));
    assert!(plan.contains("id_max"), "{plan}");
}
