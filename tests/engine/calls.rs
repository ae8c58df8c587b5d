//! How often a function is called, on how many instances, and what EXPLAIN says about it.

use futures::StreamExt;
use woma::Engine;

use crate::support::Db;

const NATURALS: &str = "
    CREATE TEMPORARY FUNCTION naturals() RETURNS TABLE (n BIGINT) LANGUAGE PYTHON HANDLER 'N' AS $$
    import itertools
    class N:
        def eval(self):
            for n in itertools.count():
                yield (n,)
        def terminate(self):
            print('terminate')
        def cleanup(self):
            print('cleanup')
    $$";

/// Has the functions `copies` and `same`, which print a line for each call.
fn printing_each_call(traits: &str) -> Db {
    let db = Db::new();
    db.run(&format!(
        "CREATE TEMPORARY FUNCTION copies(n BIGINT) RETURNS TABLE (copy BIGINT)
         LANGUAGE PYTHON HANDLER 'C' {traits} AS $$
         class C:
             def eval(self, n):
                 print(n)
                 yield from [(n,)] * n
         $$;
         CREATE TEMPORARY FUNCTION same(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON {traits} AS $$
         print(n)
         return n
         $$"
    ));
    db
}

fn metric(db: &Db, query: &str, name: &str) -> String {
    let plan = db.one(&format!("EXPLAIN ANALYZE {query}"));
    let line = plan.lines().find(|line| line.contains("UdtfExec")).unwrap();
    let Some((_, rest)) = line.split_once(&format!("{name}=")) else {
        panic!("{name} is not in: {line}");
    };
    rest.split([',', ']']).next().unwrap().to_owned()
}

#[test]
fn cleanup_runs_under_limit_and_terminate_does_not() {
    let db = Db::new();
    assert_eq!(
        db.run(&format!("{NATURALS}; SELECT * FROM naturals() LIMIT 2")),
        ["0", "1"]
    );
    assert_eq!(db.printed(), "cleanup\n");
}

#[test]
fn cleanup_runs_when_the_query_fails_elsewhere() {
    let db = Db::new();
    db.fails(
        &format!("{NATURALS}; SELECT 1 / (n - 3) FROM naturals()"),
        &["DIVIDE_BY_ZERO"],
    );
    assert_eq!(db.printed(), "cleanup\n");
}

#[test]
fn a_function_that_stays_busy_after_its_last_wanted_row_is_stopped_with_a_warning() {
    let db = Db::with(woma::Engine::builder().batch_size(1));
    let script = "CREATE FUNCTION stuck() RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'S' AS $$
        class S:
            def eval(self):
                yield (1,)
                while True: pass
            def cleanup(self): pass
        $$; SELECT * FROM stuck() LIMIT 1";
    assert_eq!(db.one(script), "1");
    let warnings = db.warnings().concat();
    assert!(warnings.contains("`main.default.stuck` was stopped without its `cleanup`"));
}

#[test]
fn rows_are_streamed() {
    let db = Db::new();
    db.run(NATURALS);
    let mut rows = db.start("SELECT * FROM naturals()");
    let first = futures::executor::block_on(rows.next()).unwrap().unwrap();
    assert!((1..=8192).contains(&first.num_rows()));
}

#[test]
fn a_slow_endless_generator_under_limit_ends() {
    let rows = Db::new().run(
        "CREATE FUNCTION ticks() RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'T' AS $$
         import time
         class T:
             def eval(self):
                 while True:
                     time.sleep(0.2)
                     yield (1,)
         $$; SELECT * FROM ticks() LIMIT 2",
    );
    assert_eq!(rows, ["1", "1"]);
}

#[test]
fn a_function_is_called_once_for_each_row_wherever_its_result_is_used() {
    let db = printing_each_call("");
    for (query, calls) in [
        ("SELECT same(7) FROM range(3)", 3),
        ("SELECT same(id), same(id) FROM range(3)", 6),
        (
            "SELECT same(id) AS a, a + a AS b FROM range(3) ORDER BY a",
            3,
        ),
        ("SELECT * FROM range(3) WHERE same(id) BETWEEN 0 AND 9", 3),
        ("SELECT nullif(same(id), 1) FROM range(3)", 3),
        (
            "SELECT count(*) FROM (SELECT same(id) AS unused FROM range(3))",
            3,
        ),
        (
            "WITH c AS (SELECT same(id) AS n FROM range(3)) SELECT * FROM c a JOIN c b USING (n)",
            3,
        ),
        (
            "WITH c AS (SELECT * FROM copies(2)) SELECT * FROM c UNION ALL SELECT * FROM c",
            1,
        ),
        (
            "SELECT * FROM range(40), LATERAL copies(1) WHERE rand() < 0.5 AND id > 30",
            40,
        ),
        (
            "SELECT * FROM range(3) LEFT JOIN LATERAL copies(id) ON copy > 1",
            3,
        ),
    ] {
        db.run(query);
        assert_eq!(db.printed().lines().count(), calls, "{query}");
    }
}

#[test]
fn a_deterministic_function_reuses_its_output() {
    let db = Db::with(Engine::builder().threads(1));
    db.run(
        "CREATE FUNCTION copies(n BIGINT) RETURNS TABLE (copy BIGINT)
         LANGUAGE PYTHON HANDLER 'C' DETERMINISTIC AS $$
         class C:
             def eval(self, n):
                 yield from [(n,)] * n
         $$",
    );
    let query = "SELECT count(*), count_if(copy = id % 3) FROM range(900), LATERAL copies(id % 3)";
    assert_eq!(db.one(query), "900|900");
    assert_eq!(
        ["evaluated_rows", "reused_rows", "output_rows"].map(|name| metric(&db, query, name)),
        ["3", "897", "900"]
    );
    assert_ne!(metric(&db, query, "peak_memory"), "0");
    assert_ne!(metric(&db, query, "python_time"), "NOT RECORDED");
}

#[test]
fn an_output_too_large_to_keep_is_computed_again() {
    let db = printing_each_call("DETERMINISTIC");
    let query = "
        SELECT count(*), count(copy), sum(id)
        FROM range(6) LEFT JOIN LATERAL copies(id % 2 * 100000) ON true";
    assert_eq!(db.one(query), "300003|300000|900006");
}

#[test]
fn slow_rows_are_spread_over_instances_and_come_back_in_order() {
    let db = Db::with(Engine::builder().threads(3));
    db.run(
        "CREATE FUNCTION slow(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON AS $$
         import time
         time.sleep(0.03 if n % 4 else 0.09)
         return n
         $$",
    );
    let expected: Vec<_> = (0..24).map(|n| n.to_string()).collect();
    assert_eq!(db.run("SELECT slow(id) FROM range(24)"), expected);
    assert_eq!(
        metric(&db, "SELECT slow(id) FROM range(24)", "sandboxes"),
        "3"
    );
}

#[test]
fn partitions_larger_than_the_memory_limit_spill() {
    let db = Db::limited(|limits| limits.query_memory = 8 << 20);
    let query = "SELECT count(*), sum(n) FROM tally(
        TABLE(SELECT id, repeat('x', 250) || id AS wide FROM range(100000))
        PARTITION BY id % 7 ORDER BY id)";
    db.run(
        "CREATE FUNCTION tally(t TABLE) RETURNS TABLE (n BIGINT) LANGUAGE PYTHON HANDLER 'T' AS $$
         class T:
             n, last = 0, -1
             def eval(self, row):
                 assert row.id > self.last
                 self.n, self.last = self.n + 1, row.id
             def terminate(self):
                 yield (self.n,)
         $$",
    );
    assert_eq!(db.one(query), "7|100000");
    let plan = db.one(&format!("EXPLAIN ANALYZE {query}"));
    assert!(
        plan.lines()
            .any(|line| line.contains("SortExec") && !line.contains("spill_count=0")),
        "{plan}"
    );
}

#[test]
fn explain_shows_the_operator_and_calls_nothing() {
    let db = printing_each_call("STRICT ISOLATION");
    let plan = db.one("EXPLAIN SELECT copy FROM range(3) LEFT JOIN LATERAL copies(id + 1) ON true");
    assert!(
        plan.contains("UdtfExec: function=copies, arguments=[")
            && plan.contains("instances=spread (eval keeps no state), left_join, strict_isolation"),
        "{plan}"
    );
    assert_eq!(db.printed(), "");
}
