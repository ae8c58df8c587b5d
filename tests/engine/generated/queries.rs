//! Queries made by putting relational steps on top of each other. Every one has the columns
//! `n BIGINT` and `s STRING`.

use fastrand::Rng;

use super::pick;

/// In these templates, a word in braces stands for a random choice of that kind.
const SOURCES: [&str; 4] = [
    "SELECT id AS n, string(id % 3) AS s FROM range({size})",
    "SELECT nullif(id % 4, 0) AS n, repeat('x', {size}) AS s FROM range({size})",
    "SELECT * FROM VALUES (1L, 'a'), (NULL, NULL), (9223372036854775807L, '') t(n, s)",
    "SELECT 1L AS n, 'a' AS s",
];
const STEPS: [&str; 22] = [
    "SELECT n + 1 AS n, s || s AS s FROM ({query})",
    "SELECT * FROM ({query}) WHERE {condition}",
    "SELECT DISTINCT * FROM ({query})",
    "SELECT * FROM ({query}) ORDER BY s DESC, n",
    "SELECT * FROM ({query}) ORDER BY n LIMIT {count} OFFSET {count}",
    "SELECT count(DISTINCT s) AS n, {aggregate} AS s FROM ({query})",
    "SELECT n, {aggregate} AS s FROM ({query}) GROUP BY n",
    "SELECT n, s FROM ({query}) GROUP BY CUBE (n, s)",
    "SELECT n, string({window} OVER ({frame})) AS s FROM ({query})",
    "SELECT * FROM ({query}) QUALIFY row_number() OVER (PARTITION BY s ORDER BY n) <= {count}",
    "SELECT a.n, b.s FROM ({query}) a {join} JOIN ({query}) b ON {pairing}",
    "SELECT a.* FROM ({query}) a {filtering} JOIN ({query}) b ON {pairing}",
    "SELECT a.n, b.s FROM ({query}) a, ({query}) b",
    "SELECT a.n, l.s FROM ({query}) a, LATERAL (SELECT b.s FROM ({query}) b WHERE {pairing}) l",
    "SELECT * FROM ({query}) a WHERE {not} EXISTS (SELECT 1 FROM ({query}) b WHERE {pairing})",
    "SELECT * FROM ({query}) WHERE n {not} IN (SELECT n FROM ({query}))",
    "SELECT n, (SELECT {aggregate} FROM ({query})) AS s FROM ({query})",
    "SELECT (SELECT count(*) FROM ({query}) b WHERE {pairing}) AS n, s FROM ({query}) a",
    "({query}) {operation} ({query})",
    "SELECT col AS n, s FROM ({query}), LATERAL explode(sequence(1L, {size}))",
    "WITH w AS ({query}) SELECT a.n, b.s FROM w a JOIN w b ON {pairing}",
    "WITH RECURSIVE r(n, s) AS (({query}) UNION ALL SELECT n + 1, s || s FROM r WHERE n < \
     {size}) SELECT * FROM r",
];

fn choices(kind: &str) -> &'static [&'static str] {
    match kind {
        "size" => &[
            "0",
            "1",
            "3",
            "3",
            "3",
            "7",
            "7",
            "20",
            "20",
            "100",
            "20000",
            "1000000000",
        ],
        "count" => &["0", "1", "2", "10000", "2147483647"],
        "condition" => &[
            "n > 1",
            "s LIKE '%1%'",
            "n IS NULL",
            "false",
            "10 / n > 1",
            "rand() < 0.5",
        ],
        "aggregate" => &[
            "max(s)",
            "first(s)",
            "string(collect_list(s))",
            "string(collect_set(n))",
            "string(median(n))",
        ],
        "window" => &["sum(n)", "max(s)", "collect_list(s)", "count(*)", "last(s)"],
        "frame" => &[
            "",
            "ORDER BY n",
            "PARTITION BY s",
            "ORDER BY n ROWS BETWEEN {count} PRECEDING AND {count} FOLLOWING",
            "ORDER BY n RANGE BETWEEN {count} FOLLOWING AND UNBOUNDED FOLLOWING",
        ],
        "join" => &["INNER", "LEFT", "RIGHT", "FULL"],
        "filtering" => &["LEFT SEMI", "LEFT ANTI"],
        "pairing" => &[
            "a.n = b.n",
            "a.s <=> b.s",
            "a.n < b.n",
            "a.s = b.s AND a.n <> b.n",
            "a.n = b.n OR a.s = b.s",
        ],
        "not" => &["", "NOT"],
        "operation" => &[
            "UNION",
            "UNION ALL",
            "INTERSECT",
            "INTERSECT ALL",
            "EXCEPT",
            "EXCEPT ALL",
        ],
        other => panic!("no choices of the kind {other}"),
    }
}

pub fn query(rng: &mut Rng) -> String {
    fill("{query}", rng.usize(1..=3), rng)
}

/// `steps` is how many may still be put on top of a source.
fn fill(template: &str, steps: usize, rng: &mut Rng) -> String {
    let Some((before, rest)) = template.split_once('{') else {
        return template.to_owned();
    };
    let (kind, after) = rest.split_once('}').unwrap();
    let chosen = match kind {
        "query" if steps == 0 => fill(pick(rng, &SOURCES), 0, rng),
        "query" => fill(pick(rng, &STEPS), steps - 1, rng),
        _ => fill(pick(rng, choices(kind)), steps, rng),
    };
    format!("{before}{chosen}{}", fill(after, steps, rng))
}

/// The statement with a word or two dropped, repeated or put in another's place.
pub fn mangled(statement: &str, rng: &mut Rng) -> String {
    let mut words: Vec<_> = statement.split(' ').collect();
    for _ in 0..rng.usize(1..=2) {
        let place = rng.usize(..words.len());
        let other = pick(rng, &words);
        match rng.u8(..3) {
            0 => drop(words.remove(place)),
            1 => words.insert(place, other),
            _ => words[place] = other,
        }
    }
    words.join(" ")
}
