//! The scientific runtime and published packages. `tests/run` installs the one and fetches the
//! others first.

#[expect(dead_code, reason = "shared with the other tests")]
#[path = "../engine/support.rs"]
mod support;

use woma::Engine;

use crate::support::{Db, python};

/// A script that gives the rows of this Python expression as these columns.
fn yielding(columns: &str, rows: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION f() RETURNS TABLE ({columns}) LANGUAGE PYTHON HANDLER 'F' AS $$
         import numpy as np, pandas as pd
         class F:
             def eval(self):
                 yield from {rows}
         $$; SELECT * FROM f()"
    )
}

fn batch(signature: &str, body: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION {signature}
         LANGUAGE PYTHON PARAMETER STYLE PANDAS HANDLER 'run' AS $$
         import pandas as pd
         def run(batches):
             {body}
         $$"
    )
}

#[test]
fn numpy_and_pandas_scalars_convert() {
    let db = Db::new();
    let numbers = "[(np.int8(-3), np.uint32(7), np.float32(0.5), np.bool_(True), np.str_('é'), \
         np.arange(3))]";
    let columns = "a INT, b BIGINT, c DOUBLE, d BOOLEAN, e STRING, f ARRAY<INT>";
    assert_eq!(
        db.run(&yielding(columns, numbers)),
        ["-3|7|0.5|true|é|[0, 1, 2]"]
    );
    let times = "[(pd.Timestamp('2024-02-29 01:02:03.000004'), np.datetime64('2024-03-01'), 1), \
                 (pd.NaT, np.datetime64('NaT', 's'), pd.NA)]";
    assert_eq!(
        db.run(&yielding("at TIMESTAMP_NTZ, day DATE, n INT", times)),
        ["2024-02-29 01:02:03.000004|2024-03-01|1", "NULL|NULL|NULL"]
    );
    let frame = "pd.DataFrame({'k': ['a', None], 'v': pd.array([None, 2], \
         dtype='Int64')}).itertuples(index=False)";
    assert_eq!(
        db.run(&yielding("k STRING, v INT", frame)),
        ["a|NULL", "NULL|2"]
    );
    db.fails(
        &yielding("n INT", "[(np.int64(1 << 40),)]"),
        &["`n`", "1099511627776"],
    );
    db.fails(&yielding("n INT", "[(np.float64(1.5),)]"), &["`n`", "1.5"]);
}

#[test]
fn scipy_and_scikit_learn_compute() {
    let body = "from scipy.optimize import brentq
from sklearn.linear_model import LinearRegression
slope = LinearRegression().fit([[0], [1], [2]], [1, 4, 7]).coef_[0]
return f'{slope:.3f} {brentq(lambda x: x * x - 2, 0, 2):.3f}'";
    assert_eq!(Db::new().one(&python(body)), "3.000 1.414");
}

#[test]
fn a_new_sandbox_has_scikit_learn_imported_and_random_numbers_of_its_own() {
    let db = Db::new();
    db.run(
        "CREATE FUNCTION f() RETURNS STRING LANGUAGE PYTHON STRICT ISOLATION AS $$
         import sys, numpy
         return f\"{'sklearn.metrics' in sys.modules} {numpy.random.random()}\"
         $$",
    );
    let first = db.one("SELECT f()");
    let second = db.one("SELECT f()");
    assert!(
        first.starts_with("True ") && first != second,
        "{first}, {second}"
    );
}

#[test]
fn a_batch_function_takes_series_and_tuples_of_series() {
    let db = Db::with(Engine::builder().batch_size(3));
    db.run(&batch(
        "loud(s STRING) RETURNS STRING",
        "for s in batches: yield s.str.upper()",
    ));
    assert_eq!(
        db.run("SELECT loud(s) FROM VALUES ('a'), (NULL), ('é'), ('d') t(s)"),
        ["A", "NULL", "É", "D"]
    );
    db.run(&batch(
        "times(a BIGINT, b DOUBLE) RETURNS DOUBLE",
        "for a, b in batches: yield a * b",
    ));
    assert_eq!(
        db.one("SELECT sum(times(id, 0.5)), count(times(nullif(id, 3), 2)) FROM range(10)"),
        "22.5|9"
    );
}

#[test]
fn a_batch_function_gets_whole_batches() {
    let db = Db::new();
    db.run(&batch(
        "centred(n BIGINT) RETURNS DOUBLE",
        "for n in batches: yield n - n.mean()",
    ));
    assert_eq!(
        db.run("SELECT centred(id) FROM range(5)"),
        ["-2.0", "-1.0", "0.0", "1.0", "2.0"]
    );
}

#[test]
fn a_batch_function_must_yield_as_many_rows_as_it_got() {
    let db = Db::new();
    for body in [
        "for s in batches: yield s[1:]",
        "for s in batches: yield pd.concat([s, s])",
    ] {
        db.run(&batch("f(n BIGINT) RETURNS BIGINT", body));
        db.fails("SELECT f(id) FROM range(5)", &["RESULT_", "main.default.f"]);
    }
}

#[test]
fn published_packages_work_on_both_runtimes() {
    let db = Db::new();
    for (extra, runtime) in [("", "standard"), (", \"numpy\"", "science")] {
        let dependencies =
            format!(r#"["python-slugify==9.2.1", "humanize>=4", "more-itertools"{extra}]"#);
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION f(title STRING) RETURNS STRING LANGUAGE PYTHON
             ENVIRONMENT (dependencies = '{dependencies}', environment_version = 'None') AS $$
             import humanize, more_itertools, slugify
             pairs = list(more_itertools.chunked(range(3), 2))
             return f'{{slugify.slugify(title)}} {{humanize.intcomma(1234567)}} {{pairs}}'
             $$"
        ));
        assert_eq!(
            db.one("SELECT f('Größe über Alles!')"),
            "grosse-uber-alles 1,234,567 [[0, 1], [2]]"
        );
        let described = db.run("DESCRIBE FUNCTION EXTENDED f");
        assert!(described.contains(&format!("Runtime:       {runtime}")));
    }
}
