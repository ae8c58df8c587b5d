//! Each limit fails the statement by name, and the session's next statement works.

use std::time::Duration;

use woma::{ErrorKind, Limits};

use crate::support::{Db, nested, on_science, python};

/// Asserts that the script fails in this way, and that the session can still run Python.
#[track_caller]
fn survives(db: &Db, script: &str, kind: ErrorKind, parts: &[&str]) {
    assert_eq!(db.fails(script, parts).kind(), kind);
    assert_eq!(db.one(&python("return 'alive'")), "alive");
}

#[test]
fn the_time_limit_holds_while_endless_functions_fill_every_thread() {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_secs(2));
    let db = Db::with(woma::Engine::builder().limits(limits).threads(2));
    let script = python("while True: pass") + &" UNION ALL SELECT probe()".repeat(5);
    let (sender, outcome) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(db.fails(&script, &["--timeout"]).kind()));
    assert_eq!(
        outcome.recv_timeout(Duration::from_secs(300)),
        Ok(ErrorKind::Timeout)
    );
}

#[test]
fn the_time_limit_stops_a_loop_a_sleep_and_plain_sql() {
    let db = Db::limited(|limits| limits.timeout = Some(Duration::from_secs(2)));
    let regex = python("import re\nre.match('(a+)+$', 'a' * 99 + 'b')");
    let analyze = "CREATE FUNCTION f() RETURNS TABLE LANGUAGE PYTHON HANDLER 'F' AS $$
        while True: pass
        class F: pass
        $$; EXPLAIN SELECT * FROM f()";
    for script in [
        &python("import time\ntime.sleep(1e6)"),
        &regex,
        analyze,
        "SELECT max(id % 7) FROM range(1000000000000000)",
    ] {
        survives(
            &db,
            script,
            ErrorKind::Timeout,
            &["STATEMENT_TIMEOUT", "2s", "--timeout"],
        );
    }
}

#[test]
fn dropping_the_rows_stops_the_guest() {
    // Only one sandbox fits, so the next function can start only once the first is gone.
    let db = Db::limited(|limits| limits.total_memory = 450 << 20);
    let hold = "import os\nos.held = bytearray(250 << 20)\nprint('holding')\n";
    db.run(&format!(
        "CREATE FUNCTION spin() RETURNS INT LANGUAGE PYTHON AS $$\n{hold}while True: pass\n$$"
    ));
    let rows = db.start("SELECT spin()");
    db.wait_for_printing();
    db.fails(&python(hold), &["TOTAL_MEMORY_LIMIT", "--total-memory"]);
    drop(rows);
    for _ in 0..100 {
        if db.attempt(&python(hold)).is_ok() {
            return;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    panic!("the first sandbox still has its memory");
}

#[test]
fn idle_sandboxes_give_up_their_memory() {
    let db = Db::limited(|limits| limits.total_memory = 450 << 20);
    let hold = python("import os\nos.held = bytearray(250 << 20)\nreturn 'held'");
    assert_eq!(db.one(&hold), "held");
    assert_eq!(Db::on(&db.engine, "admin").one(&hold), "held");
}

#[test]
fn a_memory_bomb_fails_by_name() {
    let db = Db::limited(|limits| limits.memory = 160 << 20);
    for bomb in [
        "bytearray(1 << 30)",
        "x = []\nwhile True: x.append(str(len(x)) * 20)",
    ] {
        survives(
            &db,
            &python(bomb),
            ErrorKind::Limit,
            &["MEMORY_LIMIT", "160.0 MiB", "--memory"],
        );
    }
    let catching = python("try: bytearray(1 << 30)\nexcept MemoryError: return 'caught'");
    assert_eq!(db.one(&catching), "caught");
    assert!(db.warnings()[0].contains("--memory"));
}

#[test]
fn a_function_can_give_more_than_its_sandbox_holds() {
    let db = Db::limited(|limits| limits.memory = 192 << 20);
    let script = "CREATE FUNCTION pages(n INT) RETURNS TABLE (page BINARY)
        LANGUAGE PYTHON HANDLER 'Pages' AS $$
        class Pages:
            def eval(self, n):
                yield from [(bytes(100_000),)] * n
        $$; SELECT sum(length(page)) FROM pages(3000)";
    assert_eq!(db.one(script), "300000000");
}

#[test]
fn the_smallest_memory_limit_in_the_manual_is_enough() {
    let smallest = if on_science() { 112 << 20 } else { 24 << 20 };
    Db::limited(|limits| limits.memory = smallest).run(&python("return 1"));
}

#[test]
fn a_memory_limit_too_small_to_start_fails_by_name() {
    Db::limited(|limits| limits.memory = 1 << 20)
        .fails(&python("return 1"), &["MEMORY_LIMIT", "--memory"]);
}

#[test]
fn an_exit_a_trap_and_deep_recursion_leave_the_session_usable() {
    let db = Db::new();
    let crashes = |body, parts: &[&str]| survives(&db, &python(body), ErrorKind::Sandbox, parts);
    let raises = |body, exception| survives(&db, &python(body), ErrorKind::Python, &[exception]);
    crashes(
        "import os\nos._exit(0)",
        &["SANDBOX_CRASHED", "probe", "exited"],
    );
    crashes("import os\nos.abort()", &["SANDBOX_CRASHED", "aborted"]);
    raises("import sys\nsys.exit(3)", "SystemExit");
    raises("def f(): f()\nf()", "RecursionError");
    raises("import json\njson.loads('[' * 1000000)", "RecursionError");
    crashes(
        "t = ()\nfor _ in range(1000000): t = (t,)\nhash(t)",
        &["SANDBOX_CRASHED"],
    );
}

#[test]
fn deeply_nested_objects_are_freed_and_otherwise_raise() {
    let db = Db::new();
    let nest = "\
def nest(wrap):
    n = None
    for _ in range(200000): n = wrap(n)
    return n
";
    for wrap in ["[n]", "(n,)", "{'n': n}", "lambda: n"] {
        let body = format!("{nest}nest(lambda n: {wrap})\nreturn 'freed'");
        assert_eq!(db.one(&python(&body)), "freed");
    }
    for statement in [
        "repr(a)",
        "a == nest(lambda n: [n])",
        "__import__('json').dumps(a)",
    ] {
        let body = format!("{nest}a = nest(lambda n: [n])\n{statement}");
        survives(&db, &python(&body), ErrorKind::Python, &["RecursionError"]);
    }
}

#[test]
fn recursion_that_never_reaches_python_code_raises() {
    let db = Db::new();
    let start = "\
import functools, operator, pickle
class A: pass
a = A()
loop = lambda *call: staticmethod(functools.partial(*call))
";
    for statement in [
        "A.__call__ = a; a()",
        "A.__init__ = A; A()",
        "A.__getattr__ = loop(getattr, a); a.x",
        "A.__getitem__ = loop(operator.getitem, a); a[0]",
        "A.__iter__ = loop(iter, a); iter(a)",
        "A.__len__ = loop(len, a); len(a)",
        "A.__str__ = loop(str, a); str(a)",
        "A.__hash__ = loop(hash, a); hash(a)",
        "A.__add__ = loop(operator.add, a); a + 1",
        "for _ in range(200000): A = (A,)\nisinstance(1, A)",
        "for _ in range(200000): a = [a]\npickle.dumps(a)",
    ] {
        let script = python(&format!("{start}{statement}"));
        survives(&db, &script, ErrorKind::Python, &["RecursionError"]);
    }
    // CPython has no check on this path.
    let unchecked = python(&format!(
        "{start}A.x = property(operator.attrgetter('x')); a.x"
    ));
    survives(
        &db,
        &unchecked,
        ErrorKind::Sandbox,
        &["SANDBOX_CRASHED", "stack overflow"],
    );
}

#[test]
fn ordinary_recursion_through_builtins_has_room() {
    let db = Db::new();
    for depth in [
        "def depth(n): return n and 1 + sum(map(depth, [n - 1]))",
        "import functools\n@functools.cache\ndef depth(n): return n and 1 + depth(n - 1)",
    ] {
        let script = python(&format!("{depth}\nreturn depth(900)"));
        assert_eq!(db.one(&script), "900");
    }
}

#[test]
fn tracemalloc_sees_small_objects() {
    let body = "\
import tracemalloc as t
t.start()
held = [str(n) for n in range(10000)]
full = t.get_traced_memory()[0]
del held
left = t.get_traced_memory()[0]
t.stop()
return str(full > 200000 and left < 20000)";
    assert_eq!(Db::new().one(&python(body)), "True");
}

#[test]
fn tmp_cannot_be_filled_in_any_way() {
    let db = Db::limited(|limits| limits.tmp_size = 1 << 20);
    for filling in [
        "open('/tmp/a', 'wb').write(bytes(2 << 20))",
        "for _ in range(99): open('/tmp/a', 'ab', 0).write(bytes(1 << 16))",
        "os.pwrite(os.open('/tmp/a', os.O_CREAT | os.O_WRONLY), b'x', 1 << 40)",
        "f = open('/tmp/a', 'wb', 0); f.seek(1 << 40); f.write(b'x')",
        "open('/tmp/a', 'wb').truncate(1 << 40)",
        "for n in range(9999): open(f'/tmp/{n}', 'w').close()",
        "for n in range(9999): os.mkdir(f'/tmp/{n}')",
        "kept = []\nfor n in range(9): kept.append(open('/tmp/a', 'wb', 0)); \
         os.unlink('/tmp/a'); kept[-1].write(bytes(1 << 18))",
    ] {
        survives(
            &db,
            &python(&format!("import os\n{filling}")),
            ErrorKind::Limit,
            &["TMP_SIZE_LIMIT", "--max-tmp"],
        );
    }
    let reuse = "\
import os
for n in range(20):
    with open('/tmp/a', 'wb') as f: f.write(bytes(1 << 19))
    size = os.path.getsize('/tmp/a')
    os.unlink('/tmp/a')
return size";
    assert_eq!(db.one(&python(reuse)), "524288");
}

#[test]
fn files_in_tmp_behave_as_usual() {
    let body = "import sqlite3, tempfile
with open('notes', 'w') as f: f.write('one two')
with open('notes', 'r+') as f: f.seek(4); f.write('2')
with open('notes', 'a') as f: f.write('!')
with tempfile.TemporaryDirectory() as folder:
    db = sqlite3.connect(folder + '/db')
    db.executescript('create table t (n); insert into t values (7)')
    n, = db.execute('select n from t').fetchone()
    db.close()
return open('/tmp/notes').read() + str(n)";
    assert_eq!(Db::new().one(&python(body)), "one 2wo!7");
}

#[test]
fn open_files_are_limited() {
    let db = Db::limited(|limits| limits.open_files = 10);
    survives(
        &db,
        &python("kept = [open('/tmp/a', 'w') for _ in range(11)]"),
        ErrorKind::Limit,
        &["OPEN_FILES_LIMIT", "--max-files"],
    );
    let closing = python("for _ in range(99): open('/tmp/a', 'w').close()\nreturn 'closed'");
    assert_eq!(db.one(&closing), "closed");
}

#[test]
fn printing_is_limited_for_each_statement() {
    let db = Db::limited(|limits| limits.printed_output = 100_000);
    survives(
        &db,
        &python("while True: print('x' * 99)"),
        ErrorKind::Limit,
        &["PRINTED_OUTPUT_LIMIT", "--max-print"],
    );
    assert_eq!(db.printed().len(), 100_000);
    db.run(&python("print('é' * 49_000, end='')"));
    assert_eq!(db.printed(), "é".repeat(49_000) + "\n");
}

#[test]
fn one_row_is_limited_in_both_directions() {
    let db = Db::limited(|limits| limits.row_size = 1 << 20);
    survives(
        &db,
        &python("return 'x' * (2 << 20)"),
        ErrorKind::Limit,
        &["ROW_SIZE_LIMIT", "--max-row"],
    );
    db.run("CREATE FUNCTION measure(s STRING) RETURNS INT LANGUAGE PYTHON AS $$ return len(s) $$");
    for argument in ["repeat('x', 2000000 + id)", "repeat('x', 2000000)"] {
        survives(
            &db,
            &format!("SELECT measure({argument}) FROM range(1)"),
            ErrorKind::Limit,
            &["ROW_SIZE_LIMIT", "--max-row"],
        );
    }
    assert_eq!(
        db.one("SELECT sum(measure(repeat('x', 900000 + id % 1))) FROM range(40)"),
        "36000000"
    );
}

#[test]
fn sql_is_limited_in_size_and_depth() {
    let db = Db::limited(|limits| limits.sql_size = 1 << 20);
    let refused = |sql: String, class: &str| {
        let error = db.batches(&sql).unwrap_err().to_string();
        assert!(error.contains(class), "{}: {error}", &sql[..60]);
    };
    let too_deep = |sql: String| refused(sql, "SQL_NESTING_LIMIT");
    let select = |expression: String| format!("SELECT {expression}");

    refused(
        format!("SELECT '{}'", "x".repeat(2 << 20)),
        "SQL_SIZE_LIMIT",
    );
    too_deep(select(nested("(", "1", ")", 50_000)));
    too_deep(select(nested("- ", "1", "", 50_000)));
    too_deep(select(nested("CASE WHEN true THEN ", "1", " END", 9000)));
    too_deep(select(nested("", "1", "+1", 200_000)));
    too_deep(nested("", "SELECT 1", " UNION SELECT 1", 50_000));
    too_deep(nested("", "SELECT 1 FROM range(1)", ", range(1)", 50_000));

    let deep_type = nested("ARRAY<", "INT", " >", 40);
    refused(
        format!("SELECT CAST(NULL AS {deep_type})"),
        "more than 32 levels",
    );
    refused(select(nested("array(", "1", ")", 40)), "TYPE_NESTING_LIMIT");

    // These are short, but double with each step when they are written out.
    let aliases: String = (0..60)
        .map(|n| format!(", a{n} + a{n} AS a{}", n + 1))
        .collect();
    refused(
        format!("SELECT id AS a0{aliases} FROM range(1)"),
        "SQL_SIZE_LIMIT",
    );
    let tables: String = (0..60)
        .map(|n| format!(", t{} AS (SELECT 1 FROM t{n} a, t{n} b)", n + 1))
        .collect();
    refused(
        format!("WITH t0 AS (SELECT 1){tables} SELECT * FROM t60"),
        "SQL_SIZE_LIMIT",
    );

    let alternatives: String = (1..500).map(|n| format!(" OR id = {n}")).collect();
    let long_condition = format!("SELECT count(*) FROM range(9) WHERE id = 0{alternatives}");
    assert_eq!(db.one(&long_condition), "9");
    let deep_query = nested("SELECT * FROM (", "SELECT 1", ")", 100);
    assert_eq!(db.one(&deep_query), "1");
}

#[test]
fn a_plan_does_not_double_with_each_step() {
    let steps: String = (0..12)
        .map(|n| format!(", t{} AS (SELECT a + a AS a FROM t{n})", n + 1))
        .collect();
    let chain =
        format!("WITH t0 AS (SELECT id AS a FROM range(2)){steps} SELECT a FROM t12 WHERE a > 0");
    let calls = nested("coalesce(nullif(", "id", ", 0L), 4096)", 12);
    for query in [chain, format!("SELECT {calls} FROM range(1)")] {
        let db = Db::new();
        assert_eq!(db.one(&query), "4096");
        assert!(db.one(&format!("EXPLAIN {query}")).len() < 10_000);
    }
}

#[test]
fn a_join_that_cannot_spill_names_its_limit() {
    let db = Db::limited(|limits| limits.query_memory = 1 << 20);
    let join = "SELECT count(*) FROM range(1000000) a JOIN range(1000000) b USING (id)";
    db.fails(join, &["QUERY_MEMORY_LIMIT", "--query-memory"]);
}

#[test]
fn senseless_limits_are_refused() {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::ZERO);
    let built = woma::Engine::builder().limits(limits).build();
    assert_eq!(built.err().unwrap().class(), "INVALID_SETTING");
}
