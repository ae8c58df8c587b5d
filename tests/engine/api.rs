//! The embedding API, and the cache of compiled code.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use woma::arrow::array::*;
use woma::arrow::datatypes::{Int8Type, Int32Type};
use woma::{Engine, ErrorKind, Event, Position};

use crate::support::{Db, python};

fn one_column(values: impl Array + 'static) -> RecordBatch {
    let column: ArrayRef = Arc::new(values);
    RecordBatch::try_from_iter([("a", column)]).unwrap()
}

#[test]
fn arrow_data_of_any_encoding_reaches_python() {
    let tags = DictionaryArray::<Int8Type>::from_iter(["a", "b"]);
    let views = StringViewArray::from(vec![Some("x"), None]);
    let unsigned = UInt64Array::from(vec![u64::MAX, 0]);
    let times = TimestampSecondArray::from(vec![0, 60]).with_timezone("+02:00");
    let lists = [Some(vec![Some(1), None]), None];
    let lists = LargeListArray::from_iter_primitive::<Int32Type, _, _>(lists);
    let columns: [(&str, ArrayRef); 5] = [
        ("Tag", Arc::new(tags)),
        ("view", Arc::new(views)),
        ("big", Arc::new(unsigned)),
        ("at", Arc::new(times)),
        ("list", Arc::new(lists)),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let halves = [batch.slice(0, 1), batch.slice(1, 1)];
    let db = Db::new();
    db.session
        .register("Input", &batch.schema(), &halves)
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
    let numbers = one_column(Int32Array::from(vec![1]));
    let words = one_column(StringArray::from(vec!["1"]));
    let db = Db::new();
    let outcome = db.session.register("t", &numbers.schema(), &[words]);
    assert_eq!(outcome.unwrap_err().class(), "INVALID_SCHEMA");
}

#[test]
fn an_error_has_a_kind_a_class_and_a_place() {
    let db = Db::new();
    let error = db
        .batches("SELECT 1,\n  nmae FROM VALUES ('x') t(name)")
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    assert_eq!(error.class(), "UNRESOLVED_COLUMN");
    assert_eq!(error.position(), Some(Position { line: 2, column: 3 }));
    assert_eq!(
        error.message(),
        "There is no column `nmae` here. Did you mean `name`?"
    );

    let error = db
        .batches("SELECT * FROM (SELECT * FROM (SELECT 1 +) a) b")
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Syntax);
    let position = error.position().unwrap();
    assert_eq!((position.line, position.column), (1, 41));

    let error = db.batches("SELECT 1; SELECT 2").unwrap_err();
    assert!(error.message().contains("one statement at a time"));
}

#[test]
fn a_traceback_has_the_users_lines_and_none_of_ours() {
    let error = Db::new().fails(
        "CREATE TEMPORARY FUNCTION ratio(n INT) RETURNS TABLE (r DOUBLE) \
         LANGUAGE PYTHON HANDLER 'Ratio' AS $$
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
    The arguments were: n => 0
    "#);
}

#[test]
fn a_value_that_does_not_fit_names_the_function_column_value_and_type() {
    Db::new().fails(
        "CREATE TEMPORARY FUNCTION count_up() RETURNS TABLE (small TINYINT)
         LANGUAGE PYTHON HANDLER 'C' AS $$
         class C:
             def eval(self):
                 yield (300,)
         $$; SELECT * FROM count_up()",
        &[
            "UDTF_RETURN_TYPE_MISMATCH",
            "count_up",
            "small",
            "300",
            "TINYINT",
        ],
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
    // docs/python.md lists these. They need C libraries, a terminal or another operating system.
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
    // Starts an engine on the cache, and returns how many have had to compile so far.
    let start = || {
        let count = compilations.clone();
        let listener = move |event: Event| {
            if event == Event::Compiling {
                count.fetch_add(1, Ordering::Relaxed);
            }
        };
        let builder = Engine::builder().cache(folder.path()).on_event(listener);
        let session = builder.build().unwrap().session().unwrap();
        let create = "CREATE FUNCTION f() RETURNS INT LANGUAGE PYTHON AS $$ return 1 $$";
        futures::executor::block_on(session.sql(create)).unwrap();
        compilations.load(Ordering::Relaxed)
    };
    assert_eq!([start(), start()], [1, 1]);

    let entry = fs::read_dir(folder.path().join("compiled"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .find(|path| path.is_dir());
    let code = entry.unwrap().join("guest.cwasm");
    // Once the files are some seconds old, a start records that it has checked them. That record
    // must not vouch for them after they have changed.
    std::thread::sleep(std::time::Duration::from_secs(3));
    assert_eq!([start(), start()], [1, 1]);
    assert_eq!(code.with_file_name("checked").exists(), cfg!(unix));
    let mut bytes = fs::read(&code).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&code, bytes).unwrap();
    assert_eq!([start(), start()], [2, 2]);

    // This cache has no scientific runtime either, and saves compiling the standard one for a third
    // time.
    let script = "
        CREATE FUNCTION needy() RETURNS DOUBLE LANGUAGE PYTHON AS $$ import numpy $$;
        SELECT needy()";
    Db::with(Engine::builder().cache(folder.path())).fails(
        script,
        &[
            "RUNTIME_NOT_INSTALLED",
            "needy",
            "woma runtime install science",
        ],
    );
}
