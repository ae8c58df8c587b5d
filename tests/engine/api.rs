//! The embedding API, and the cache of compiled code.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use woma::arrow::array::*;
use woma::arrow::datatypes::{Int8Type, Int32Type};
use woma::{Engine, ErrorKind, Event, Position};

use crate::support::{Db, python};

#[test]
fn arrow_data_of_any_encoding_reaches_python() {
    let batch = RecordBatch::try_from_iter::<_, &str>([
        (
            "Tag",
            Arc::new(DictionaryArray::<Int8Type>::from_iter(["a", "b"])) as ArrayRef,
        ),
        (
            "view",
            Arc::new(StringViewArray::from(vec![Some("x"), None])),
        ),
        ("big", Arc::new(UInt64Array::from(vec![u64::MAX, 0]))),
        (
            "at",
            Arc::new(TimestampSecondArray::from(vec![0, 60]).with_timezone("+02:00")),
        ),
        (
            "list",
            Arc::new(LargeListArray::from_iter_primitive::<Int32Type, _, _>([
                Some(vec![Some(1), None]),
                None,
            ])),
        ),
    ])
    .unwrap();
    let db = Db::new();
    db.session
        .register(
            "Input",
            &batch.schema(),
            &[batch.slice(0, 1), batch.slice(1, 1)],
        )
        .unwrap();
    let rows = db.run(
        "CREATE FUNCTION show(t TABLE) RETURNS TABLE (s STRING) LANGUAGE PYTHON HANDLER 'S' AS $$
         class S:
             def eval(self, row):
                 yield (str(row.asDict()),)
         $$;
         SELECT * FROM show(TABLE(input))",
    );
    assert_eq!(
        rows,
        [
            "{'Tag': 'a', 'view': 'x', 'big': Decimal('18446744073709551615'), 'at': \
             datetime.datetime(1970, 1, 1, 0, 0), 'list': [1, None]}",
            "{'Tag': 'b', 'view': None, 'big': Decimal('0'), 'at': datetime.datetime(1970, 1, 1, \
             0, 1), 'list': None}",
        ]
    );
}

#[test]
fn a_batch_that_does_not_match_its_schema_is_refused() {
    let numbers =
        RecordBatch::try_from_iter([("a", Arc::new(Int32Array::from(vec![1])) as ArrayRef)])
            .unwrap();
    let words =
        RecordBatch::try_from_iter([("a", Arc::new(StringArray::from(vec!["1"])) as ArrayRef)])
            .unwrap();
    assert_eq!(
        Db::new()
            .session
            .register("t", &numbers.schema(), &[words])
            .unwrap_err()
            .class(),
        "INVALID_SCHEMA"
    );
}

#[test]
fn an_error_has_a_kind_a_class_and_a_place() {
    let db = Db::new();
    let error = db
        .batches("SELECT 1,\n  nmae FROM VALUES ('x') t(name)")
        .unwrap_err();
    assert_eq!(
        (error.kind(), error.class()),
        (ErrorKind::Invalid, "UNRESOLVED_COLUMN")
    );
    assert_eq!(error.position(), Some(Position { line: 2, column: 3 }));
    assert_eq!(
        error.message(),
        "There is no column `nmae` here. Did you mean `name`?"
    );

    let error = db
        .batches("SELECT * FROM (SELECT * FROM (SELECT 1 +) a) b")
        .unwrap_err();
    assert_eq!(
        (error.kind(), error.position()),
        (
            ErrorKind::Syntax,
            Some(Position {
                line: 1,
                column: 41
            })
        )
    );
    assert!(
        db.batches("SELECT 1; SELECT 2")
            .unwrap_err()
            .message()
            .contains("one statement at a time")
    );
}

#[test]
fn a_traceback_has_the_users_lines_and_none_of_ours() {
    let error = Db::new().fails(
        "CREATE TEMPORARY FUNCTION ratio(n INT) RETURNS TABLE (r DOUBLE) LANGUAGE PYTHON HANDLER 'Ratio' AS $$
def invert(n):
    return 1 / n
class Ratio:
    def eval(self, n):
        yield (invert(n),)
$$; SELECT * FROM ratio(0)",
        &[],
    );
    assert_eq!(error.kind(), ErrorKind::Python);
    insta::assert_snapshot!(error, @r#"
    [UDTF_EXEC_ERROR] Function `ratio` failed: 'eval' raised an exception:
    Traceback (most recent call last):
      File "<function ratio>", line 6, in eval
        yield (invert(n),)
               ~~~~~~^^^
      File "<function ratio>", line 3, in invert
        return 1 / n
               ~~^~~
    ZeroDivisionError: division by zero
    "#);
}

#[test]
fn a_value_that_does_not_fit_names_the_function_column_value_and_type() {
    Db::new().fails(
        "CREATE TEMPORARY FUNCTION count_up() RETURNS TABLE (small TINYINT) LANGUAGE PYTHON HANDLER 'C' AS $$
         class C:
             def eval(self):
                 yield (300,)
         $$; SELECT * FROM count_up()",
        &["UDTF_RETURN_TYPE_MISMATCH", "count_up", "small", "300", "TINYINT"],
    );
}

#[test]
fn timestamps_reach_python_in_the_sessions_zone() {
    let db = Db::new();
    db.run(
        "CREATE FUNCTION later(t TIMESTAMP) RETURNS STRUCT<seen: STRING, back: TIMESTAMP> \
         LANGUAGE PYTHON AS $$ return str(t), t $$",
    );
    db.run("SET TIME ZONE 'Europe/Paris'");
    assert_eq!(
        db.one(
            "SELECT r.seen, unix_seconds(r.back) FROM (SELECT \
             later(timestamp_seconds(1720000000)) AS r)"
        ),
        "2024-07-03 11:46:40|1720000000"
    );
}

#[test]
fn the_whole_standard_library_imports_late() {
    let failed = Db::new().one(&python(
        "import importlib, sys, warnings
warnings.simplefilter('ignore')
failed = []
for name in sorted(sys.stdlib_module_names):
    if not name.startswith('_') and name not in ('this', 'antigravity'):
        try:
            importlib.import_module(name)
        except ImportError:
            failed.append(name)
return ' '.join(failed)",
    ));
    // docs/functions.md lists these. They need C libraries, a terminal or another operating system.
    assert_eq!(
        failed,
        "bz2 ctypes curses ensurepip fcntl grp idlelib lzma mmap msvcrt nt pty pwd readline \
         resource syslog termios tkinter tty turtle turtledemo venv winreg winsound"
    );
}

#[test]
fn a_damaged_cache_is_made_again() {
    let folder = tempfile::tempdir().unwrap();
    let compilations = Arc::new(AtomicUsize::new(0));
    let answer = || {
        let count = compilations.clone();
        let note = move |event: Event| {
            _ = count.fetch_add(usize::from(event == Event::Compiling), Ordering::Relaxed)
        };
        let session = Engine::builder()
            .cache(folder.path())
            .on_event(note)
            .build()
            .unwrap()
            .session()
            .unwrap();
        futures::executor::block_on(
            session.sql("CREATE FUNCTION f() RETURNS INT LANGUAGE PYTHON AS $$ return 1 $$"),
        )
        .unwrap();
        compilations.load(Ordering::Relaxed)
    };
    assert_eq!([answer(), answer()], [1, 1]);

    let entry = fs::read_dir(folder.path().join("compiled"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .find(|path| path.is_dir());
    let code = entry.unwrap().join("guest.cwasm");
    // A start that has passed the files notes that. It must not vouch for them once they have
    // changed.
    std::thread::sleep(std::time::Duration::from_secs(3));
    assert_eq!([answer(), answer()], [1, 1]);
    assert_eq!(code.with_file_name("checked").exists(), cfg!(unix));
    let mut bytes = fs::read(&code).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&code, bytes).unwrap();
    assert_eq!([answer(), answer()], [2, 2]);

    // This cache has no scientific runtime either, and saves compiling the standard one for a third
    // time.
    let script = "CREATE FUNCTION needy() RETURNS DOUBLE LANGUAGE PYTHON AS $$ import numpy $$; SELECT \
         needy()";
    Db::with(Engine::builder().cache(folder.path())).fails(
        script,
        &[
            "RUNTIME_NOT_INSTALLED",
            "needy",
            "woma runtime install science",
        ],
    );
}
