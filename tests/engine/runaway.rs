//! Plain SQL ends when it is told to, and within its memory. `tests/serving` has the same for a
//! server's clients.

use std::time::Duration;

use crate::support::{Db, nested};

/// Each would take hours, and little memory.
const ENDLESS: &[&str] = &[
    "SELECT repeat('a', 2000000 + id) LIKE '%' || repeat('a_', 100000) || 'b%' FROM range(1)",
    "SELECT max(a.id + b.id) FROM range(1000000) a, range(1000000) b",
    "SELECT count(*) FROM range(1000000) a JOIN range(1000000) b ON a.id + b.id < 0",
    "SELECT count(*) FROM range(1000000) a FULL JOIN range(1000000) b ON a.id + b.id < 0",
    "SELECT count(*) FROM range(1000000) a JOIN range(1000000) b ON a.id * 0 = b.id * 0 AND a.id \
     + b.id < 0",
    "SELECT max(m) FROM (SELECT median(id) OVER (ORDER BY id ROWS 300000 PRECEDING) AS m FROM \
     range(3000000))",
    "SELECT * FROM range(1000000000000000) WHERE id < 0 - id",
    "SELECT * FROM range(1000000000000000) ORDER BY id DESC LIMIT 1",
    "SELECT levenshtein(repeat('a', 3000000), repeat('b', 3000000))",
    "SELECT 1 LIMIT levenshtein(repeat('a', 3000000), repeat('b', 3000000))",
    "SELECT exists(s, a -> exists(s, b -> exists(s, c -> a + b + c < 0))) FROM (SELECT \
     sequence(1, 100) AS s) CROSS JOIN range(100000000)",
    "SELECT aggregate(sequence(1, 1000000), 0L, (sum, n) -> sum + size(sequence(n, n + 300000)))",
    "SELECT count(*) FROM range(1000000000), LATERAL explode(sequence(id, id + 1000)) WHERE col \
     < 0",
];

#[test]
fn every_kind_of_work_ends_at_the_time_limit() {
    let db = Db::limited(|limits| limits.timeout = Some(Duration::from_millis(400)));
    for query in ENDLESS {
        db.leaving_nothing(query, || db.fails(query, &["STATEMENT_TIMEOUT"]));
    }
}

/// Each would take many gigabytes.
const HUGE: &[&str] = &[
    "SELECT count(*) FROM range(8192) a JOIN range(8192) b \
     ON a.id = b.id AND if(a.id + b.id > 0, repeat('x', 200000), 'a') > string(a.id + b.id)",
    "SELECT count(*) FROM (SELECT id * 0 AS key, repeat('x', 1000000 + id) AS text FROM \
     range(3)) a JOIN range(100000) b ON a.key = b.id * 0 AND a.text < string(b.id)",
    "SELECT collect_list(id) OVER () FROM range(200000)",
    "SELECT collect_set(id) OVER (ORDER BY id) FROM range(200000)",
    "SELECT max(text) OVER () FROM (SELECT repeat('x', if(id = 0, 10000000, 1)) AS text FROM \
     range(8000))",
    "SELECT collect_list(repeat('x', 1000 + id % 2)) FROM range(100000000)",
    "SELECT id % 2, collect_list(repeat('x', 1000 + id % 2)) FROM range(100000000) GROUP BY 1",
    "SELECT repeat('x', 2000000000)",
    "SELECT space(2000000000 - id) FROM range(9)",
    "SELECT lpad('x', 2000000000 - id, 'y') FROM range(9)",
    "SELECT sequence(1, 2000000000)",
    "SELECT sequence(DATE'0001-01-01', DATE'9999-01-01' + CAST(id AS INT)) FROM range(300)",
    "SELECT array_repeat(repeat('x', 1000), 1000000000)",
    "SELECT array_insert(array(1), 2000000000, 1)",
    "SELECT replace(repeat('a', 100000), 'a', repeat('b', 100000))",
    "SELECT regexp_replace(repeat('a', 100000), '', repeat('b', 100000))",
    "SELECT array_join(array_repeat('a', 100000), repeat('b', 100000))",
    "SELECT concat_ws(repeat('b', 100000), array_repeat('a', 100000))",
    "SELECT format_string('%2000000000d', id) FROM range(9)",
    "SELECT transform(s, a -> s) FROM (SELECT sequence(1, 100000) AS s)",
    "SELECT transform(s, a -> transform(s, b -> a + b)) FROM (SELECT sequence(1, 100000) AS s)",
    "SELECT aggregate(sequence(1, 60), 'x', (text, n) -> text || text)",
    "SELECT aggregate(sequence(1, 60), array(1), (items, n) -> concat(items, items))",
    "SELECT to_json(array_repeat(named_struct(repeat('k', 100000), 1), 100000))",
    "WITH RECURSIVE doubling(text) AS (SELECT 'x' UNION ALL SELECT text || text FROM doubling) \
     SELECT * FROM doubling",
    "CREATE TABLE kept AS SELECT repeat('x', 1000 + id % 2) AS text FROM range(100000000)",
];

#[test]
fn whatever_outgrows_the_query_memory_is_refused() {
    let db = Db::limited(|limits| limits.query_memory = 16 << 20);
    for query in HUGE {
        let error = db.leaving_nothing(query, || db.batches(query).map(drop).expect_err(query));
        let classes = ["QUERY_MEMORY_LIMIT", "COLLECTION_SIZE_LIMIT_EXCEEDED"];
        assert!(classes.contains(&error.class()), "{error}\n\nin: {query}");
    }
}

#[test]
fn values_that_fit_one_by_one_are_counted_together() {
    let db = Db::limited(|limits| limits.query_memory = 16 << 20);
    let sum_of = |term: &dyn Fn(usize) -> String| {
        let terms: Vec<_> = (0..300).map(term).collect();
        terms.join(" + ")
    };
    let subqueries = sum_of(&|n| {
        format!("instr((SELECT repeat('x', 1000000 + {n} + id) FROM range(1)), string(id))")
    });
    let aggregates = sum_of(&|n| format!("length(max(text) FILTER (WHERE id <> {n}))"));
    for query in [
        format!("SELECT {subqueries} FROM range(1)"),
        format!(
            "SELECT {aggregates} FROM (SELECT id, repeat('x', 9000000 + id) AS text FROM range(1))"
        ),
    ] {
        db.leaving_nothing(&query, || db.fails(&query, &["QUERY_MEMORY_LIMIT"]));
    }
}

#[test]
fn a_join_counts_a_large_value_only_for_the_rows_with_its_key() {
    let db = Db::limited(|limits| limits.query_memory = 64 << 20);
    let documents = "(SELECT id, repeat('x', 1000000 + id) AS text FROM range(3)) d";
    for query in [
        format!(
            "SELECT count(*) FROM {documents} JOIN range(10000) e ON d.id = e.id AND text > \
             string(e.id)"
        ),
        format!(
            "SELECT count(d.id) FROM range(10000) e LEFT JOIN {documents} ON d.id = e.id AND \
             text > string(e.id)"
        ),
        format!(
            "SELECT count(*) FROM {documents} LEFT SEMI JOIN range(10000) e ON d.id = e.id AND \
             text > string(e.id)"
        ),
    ] {
        assert_eq!(db.one(&query), "3", "{query}");
    }
}

#[test]
fn rows_that_are_large_only_together_pass_in_smaller_batches() {
    let db = Db::limited(|limits| limits.query_memory = 256 << 20);
    let wide = "(SELECT repeat('x', 100000 + id) AS text FROM range(1))";
    for query in [
        format!("SELECT sum(length(text) + id * 0) FROM {wide} CROSS JOIN range(5000)"),
        format!(
            "SELECT sum(length(text) + col * 0) FROM {wide}, LATERAL explode(sequence(1, 5000))"
        ),
    ] {
        assert_eq!(db.one(&query), "500000000", "{query}");
    }
}

/// If planning doubled with each level, none of these would end.
#[test]
fn deep_statements_are_planned() {
    const DEPTH: usize = 30;
    let db = Db::limited(|limits| limits.timeout = Some(Duration::from_secs(30)));
    let one = "SELECT id FROM range(1, 2)";
    let deep = |open: &str, core: &str, close: &str| nested(open, core, close, DEPTH);
    let gives_one = |query: &str| assert_eq!(db.one(query), "1", "{query}");

    for (open, close) in [
        ("SELECT (", ")"),
        ("SELECT id FROM range(3) WHERE id = (", ")"),
        ("SELECT id FROM range(3) WHERE id IN (", ")"),
        ("SELECT id FROM range(1, 2) WHERE EXISTS (", ")"),
        ("SELECT max(id) AS id FROM (", ")"),
        ("SELECT max(id) OVER () AS id FROM (", ")"),
        ("SELECT id FROM range(3) JOIN (", ") USING (id)"),
        ("WITH w AS (", ") SELECT * FROM w"),
        ("(", ") INTERSECT SELECT 1"),
    ] {
        gives_one(&deep(open, one, close));
    }
    let doubled = deep("SELECT id + id AS id FROM (", one, ")");
    gives_one(&format!("SELECT 1 FROM ({doubled}) WHERE id > 0"));

    for condition in [
        deep("id > 0 AND (id > 5 OR (", "1 / id > 0", "))"),
        deep("CASE WHEN ", "id > 0", " THEN id > 0 ELSE id < 0 END"),
    ] {
        gives_one(&format!("SELECT id FROM range(2) WHERE {condition}"));
    }

    for expression in [
        deep("CAST(", "id", " AS INT)"),
        deep("if(", "id", " BETWEEN 1 AND 2, 1, 0)"),
        deep("CASE ", "id", " WHEN 0 THEN 0 WHEN 1 THEN 1 END"),
        deep("greatest(0, nvl(", "id", ", 0))"),
        deep("coalesce(", "id", ", 1 DIV (id - 1))"),
        format!("int({})", deep("nanvl(", "id", ", 0)")),
        deep("if(", "'1'", " LIKE ANY ('0%', '1%'), string(id), '')"),
        deep("if(", "max(id)", " BETWEEN 1 AND 2, 1, 0)"),
        deep("array(", "id", ")[0]"),
    ] {
        gives_one(&format!("SELECT {expression} FROM range(1, 2)"));
    }
}

#[test]
fn a_statement_that_must_double_with_each_level_is_refused() {
    let doubling = nested("coalesce(id, ", "id", ", id + 1)", 60);
    Db::new().fails(
        &format!("SELECT {doubling} FROM range(1)"),
        &["SQL_SIZE_LIMIT"],
    );
}
