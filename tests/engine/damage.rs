//! A damaged catalog or data file is an error that costs nothing more.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use woma::ErrorKind;

use crate::storage::{open, refusal_to_open, segments};

const TOTAL: &str = "SELECT count(*), sum(id) FROM t";

/// A catalog with the table `t` of two segments, the table `other` of one, and the view `v`.
fn catalog() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run(
        "CREATE TABLE t AS SELECT * FROM range(10); INSERT INTO t SELECT * FROM range(10, 20);
         CREATE TABLE other AS SELECT 7 AS n; CREATE VIEW v AS SELECT n FROM other",
    );
    folder
}

fn data_files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder.join("data")).unwrap() {
        let path = entry.unwrap().path();
        let bytes = fs::read(&path).unwrap();
        files.insert(path, bytes);
    }
    files
}

/// Ways in which a file can be damaged. `None` is no file.
fn damaged_forms(whole: &[u8]) -> Vec<Option<Vec<u8>>> {
    let cut = |length: usize| Some(whole[..length].to_vec());
    vec![
        None,
        cut(0),
        cut(3),
        cut(whole.len() / 2),
        Some(vec![0; whole.len()]),
        Some(b"something else".to_vec()),
    ]
}

fn write_or_remove(path: &Path, bytes: Option<&[u8]>) {
    match bytes {
        Some(bytes) => fs::write(path, bytes).unwrap(),
        None => fs::remove_file(path).unwrap(),
    }
}

#[test]
fn a_damaged_catalog_is_refused_and_nothing_is_touched() {
    let folder = catalog();
    let database = folder.path().join("catalog.db");
    let whole = fs::read(&database).unwrap();
    let data = data_files(folder.path());
    for damaged in damaged_forms(&whole) {
        write_or_remove(&database, damaged.as_deref());
        let error = refusal_to_open(folder.path());
        assert!(
            error.kind() == ErrorKind::Storage && error.message().contains("catalog.db"),
            "{error}"
        );
        assert!(fs::read(&database).ok() == damaged);
        assert!(data_files(folder.path()) == data);

        fs::write(&database, &whole).unwrap();
        assert_eq!(open(folder.path()).one(TOTAL), "20|190");
    }
}

#[test]
fn a_catalog_that_is_emptied_under_an_open_engine_costs_no_data() {
    let folder = catalog();
    let db = open(folder.path());
    let data = data_files(folder.path());
    fs::write(folder.path().join("catalog.db"), b"").unwrap();
    db.fails(TOTAL, &["STORAGE_ERROR", "catalog.db"]);
    db.fails(
        "CREATE TABLE more AS SELECT 1 AS n",
        &["STORAGE_ERROR", "catalog.db"],
    );
    drop(db);
    assert!(data_files(folder.path()) == data);
}

#[test]
fn a_damaged_data_file_is_an_error_rather_than_fewer_rows() {
    let folder = catalog();
    let db = open(folder.path());
    let (path, whole) = data_files(folder.path()).pop_first().unwrap();
    for damaged in damaged_forms(&whole) {
        write_or_remove(&path, damaged.as_deref());
        for statement in [
            TOTAL,
            "SELECT count(*) FROM t",
            "INSERT OVERWRITE t SELECT * FROM t",
        ] {
            db.fails(statement, &["STORAGE_ERROR", "segment-"]);
        }
        assert_eq!(db.one("SELECT * FROM v"), "7");

        fs::write(&path, &whole).unwrap();
        assert_eq!(db.one(TOTAL), "20|190");
    }
}

#[test]
fn a_table_with_a_lost_file_can_be_dropped() {
    let folder = catalog();
    let (path, _) = data_files(folder.path()).pop_first().unwrap();
    fs::remove_file(path).unwrap();
    open(folder.path()).run("DROP TABLE t");
    assert_eq!(open(folder.path()).one("SELECT * FROM v"), "7");
    assert_eq!(segments(folder.path()), 1);
}

fn damage_entry(folder: &Path, name: &str) {
    let database = rusqlite::Connection::open(folder.join("catalog.db")).unwrap();
    let update = "UPDATE objects SET object = substr(object, 1, 30) WHERE key LIKE ?";
    let changed = database.execute(update, [format!("%\"{name}\"%")]).unwrap();
    assert_eq!(changed, 1);
}

#[test]
fn a_damaged_object_leaves_the_others_usable_and_can_be_dropped() {
    for (kind, name) in [("TABLE", "t"), ("VIEW", "v")] {
        let folder = catalog();
        damage_entry(folder.path(), name);
        let db = open(folder.path());
        db.fails(
            &format!("SELECT * FROM {name}"),
            &["OBJECT_DAMAGED", "Drop or replace it"],
        );
        assert_eq!(
            db.one("INSERT INTO other VALUES (1); SELECT sum(n) FROM other"),
            "8"
        );
        assert_eq!(db.run("SHOW TABLES").len(), 3);
        db.run("SELECT * FROM information_schema.columns");
        assert_eq!(
            segments(folder.path()),
            4,
            "the rows of a damaged table may still be wanted"
        );

        db.run(&format!("DROP {kind} {name}"));
        assert_eq!(open(folder.path()).run("SHOW TABLES").len(), 2);
    }
}

#[test]
fn whatever_passes_create_can_be_loaded() {
    let folder = catalog();
    let numbers: Vec<_> = (0..5000).map(|n| format!("'f{n}', {n}")).collect();
    let keywords: Vec<_> = (0..300)
        .map(|n| format!("'a{n}', struct(1 AS join)"))
        .collect();
    let values = [
        format!("named_struct({})", numbers.join(", ")),
        format!("named_struct({})", keywords.join(",")),
        "named_struct('a`b', 1, 'c: d>', 2, '', 3, 'values', 4)".to_owned(),
        "named_struct('a', 1, 'a', 2)".to_owned(),
        format!("{}1{}", "array(".repeat(31), ")".repeat(31)),
        "map(array(NULL), struct(NULL))".to_owned(),
    ];
    for value in values {
        let query = format!("SELECT {value} AS c");
        let db = open(folder.path());
        let expected = db.attempt(&query);
        let created = db.attempt(&format!("CREATE OR REPLACE VIEW odd AS {query}"));
        assert_eq!(created.is_ok(), expected.is_ok(), "{created:?}");

        let restarted = open(folder.path());
        assert_eq!(restarted.one(TOTAL), "20|190");
        if let Ok(rows) = expected {
            assert_eq!(restarted.run("SELECT * FROM odd"), rows);
        }
    }
}

#[test]
fn a_damaged_schema_loses_only_its_grants() {
    let folder = catalog();
    let database = rusqlite::Connection::open(folder.path().join("catalog.db")).unwrap();
    let update = "UPDATE objects SET object = '' WHERE key LIKE '%chema%' OR key LIKE '%atalog%'";
    assert_eq!(database.execute(update, []).unwrap(), 2);
    let admin = open(folder.path());
    let ann = admin.user("ann");
    ann.fails(TOTAL, &["PERMISSION_DENIED"]);
    admin.run(
        "GRANT USE CATALOG ON CATALOG main TO ann;
         GRANT USE SCHEMA, SELECT ON SCHEMA default TO ann",
    );
    assert_eq!(ann.one(TOTAL), "20|190");
}

#[test]
fn an_open_engine_follows_a_catalog_that_is_restored_from_a_copy() {
    let folder = catalog();
    let database = folder.path().join("catalog.db");
    let copy = fs::read(&database).unwrap();
    let running = open(folder.path());
    fs::remove_file(&database).unwrap();
    running.fails(TOTAL, &["STORAGE_ERROR", "catalog.db"]);

    fs::write(&database, copy).unwrap();
    open(folder.path()).run("INSERT INTO t VALUES (1000)");
    running.run("INSERT INTO t VALUES (2000); DROP TABLE other");
    assert_eq!(running.one(TOTAL), "22|3190");
    assert_eq!(open(folder.path()).one(TOTAL), "22|3190");
}

#[test]
fn a_catalog_without_rows_is_not_made_anew_either() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run("CREATE VIEW v AS SELECT 1 AS n");
    fs::remove_file(folder.path().join("catalog.db")).unwrap();
    let error = refusal_to_open(folder.path());
    assert!(error.message().contains("no catalog.db"), "{error}");
}
