//! A call with many rows moves to the guests' threads and reads its input ahead. Its promises stay
//! the same.

use std::time::Duration;

use futures::StreamExt;
use woma::{Engine, EngineBuilder, Limits};

use crate::support::Db;

/// So a call moves after about twenty rows.
const BATCH: usize = 10;

fn with_functions(builder: EngineBuilder) -> Db {
    let db = Db::with(builder.threads(2).batch_size(BATCH));
    db.run(
        "CREATE TEMPORARY FUNCTION naturals(loud BOOLEAN) RETURNS TABLE (n BIGINT)
         LANGUAGE PYTHON HANDLER 'N' AS $$
         import itertools
         class N:
             def eval(self, loud):
                 for n in itertools.count():
                     loud and print(n)
                     yield (n,)
             def cleanup(self):
                 print('cleanup')
         $$;
         CREATE TEMPORARY FUNCTION same(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON AS $$
         assert n >= 0, 'negative'
         return n
         $$;
         CREATE TEMPORARY FUNCTION head(t TABLE) RETURNS TABLE (seen BIGINT)
         LANGUAGE PYTHON HANDLER 'H' AS $$
         from pyspark.sql.functions import SkipRestOfInputTableException
         class H:
             seen = 0
             def eval(self, row):
                 assert row.n == self.seen
                 self.seen += 1
                 if self.seen == 500:
                     raise SkipRestOfInputTableException()
             def terminate(self):
                 yield (self.seen,)
         $$",
    );
    db
}

#[test]
fn chained_calls_give_every_row_in_order() {
    let expected: Vec<_> = (0..3000).map(|n| format!("{n}|{}", n + 1)).collect();
    assert_eq!(
        with_functions(Engine::builder()).run("SELECT id, same(same(id) + 1) FROM range(3000)"),
        expected
    );
}

#[test]
fn a_late_failure_is_reported_wherever_it_is() {
    let db = with_functions(Engine::builder());
    db.fails(
        "SELECT count(same(2000 - id)) FROM range(3000)",
        &["AssertionError: negative"],
    );
    db.fails(
        "SELECT count(same(abs(1 DIV (2000 - id)))) FROM range(3000)",
        &["DIVIDE_BY_ZERO"],
    );
    db.fails(
        "SELECT count(1 DIV (2000 - same(n))) FROM naturals(false)",
        &["DIVIDE_BY_ZERO"],
    );
    assert_eq!(db.printed(), "cleanup\n");
}

#[test]
fn an_endless_input_is_closed_once_its_reader_has_enough() {
    let db = with_functions(Engine::builder());
    assert_eq!(
        db.one("SELECT same(n) FROM naturals(false) LIMIT 1 OFFSET 700"),
        "700"
    );
    assert_eq!(db.printed(), "cleanup\n");
    assert_eq!(
        db.one("SELECT * FROM head(TABLE(SELECT * FROM naturals(false)))"),
        "500"
    );
    assert_eq!(db.printed(), "cleanup\n");
}

/// Reads twenty batches and pauses. Returns how many rows `naturals` has made by then.
fn rows_made_for_a_paused_reader(query: &str) -> usize {
    let db = with_functions(Engine::builder());
    let mut rows = db.start(query);
    let read = futures::executor::block_on(rows.by_ref().take(20).count());
    assert_eq!(read, 20);
    std::thread::sleep(Duration::from_millis(500));
    db.printed().lines().count()
}

#[test]
fn a_function_waits_for_a_reader_that_has_paused() {
    let made = rows_made_for_a_paused_reader("SELECT * FROM naturals(true)");
    assert!(made < 60 * BATCH, "{made}");
}

#[test]
fn a_call_under_a_limit_does_not_run_ahead() {
    let made = rows_made_for_a_paused_reader("SELECT * FROM naturals(true) LIMIT 99999");
    assert!(made < 25 * BATCH, "{made}");
}

#[test]
fn a_limit_counts_only_down_to_a_sort_or_an_aggregate() {
    let db = with_functions(Engine::builder());
    for (query, expected) in [
        ("SELECT same(n) FROM naturals(false) WHERE n > 3 LIMIT 1", 2),
        (
            "SELECT same(n) FROM (SELECT * FROM naturals(false) LIMIT 9)",
            1,
        ),
        (
            "SELECT same(max(n)) FROM naturals(false) GROUP BY n % 2 LIMIT 1",
            1,
        ),
        ("SELECT * FROM naturals(false) ORDER BY n LIMIT 1", 0),
        ("SELECT * FROM naturals(false) OFFSET 1", 0),
    ] {
        let plan = db.one(&format!("EXPLAIN {query}"));
        assert_eq!(plan.matches("under_limit").count(), expected, "{query}");
    }
}

#[test]
fn the_first_row_that_fails_is_the_one_reported_however_slow_it_is() {
    let db = with_functions(Engine::builder());
    db.run(
        "CREATE TEMPORARY FUNCTION uneven(n BIGINT, first_bad BIGINT) RETURNS BIGINT
         LANGUAGE PYTHON AS $$
         import time
         time.sleep(1 if n == 0 else 0)
         assert n < first_bad, f'row {n}.'
         return n
         $$",
    );
    db.fails("SELECT count(uneven(id, 0)) FROM range(100)", &["row 0."]);
    assert_eq!(db.one("SELECT uneven(id, 1) FROM range(100) LIMIT 1"), "0");
}

#[test]
fn the_time_limit_holds_while_quick_endless_calls_fill_every_thread() {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_secs(3));
    let db = with_functions(Engine::builder().limits(limits));
    let query = ["SELECT max(same(n)) FROM naturals(false)"; 3].join(" UNION ALL ");
    let (sender, outcome) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(db.fails(&query, &["--timeout"]).kind()));
    assert_eq!(
        outcome.recv_timeout(Duration::from_secs(300)),
        Ok(woma::ErrorKind::Timeout)
    );
}
