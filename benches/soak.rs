//! Runs 10,000 statements over 16 sessions of one engine, one in ten of them hostile, checks every
//! outcome, and prints the process's memory as it goes: `cargo run --release --example soak`. It
//! reads its memory from Linux's /proc.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use woma::{Engine, Limits, Session};
use woma_engine::text::cell;

const SESSIONS: usize = 16;
const STATEMENTS: usize = 10_000;

/// Python that misbehaves, and the error class that it must end in.
const HOSTILE: [(&str, &str); 10] = [
    ("while True: pass", "STATEMENT_TIMEOUT"),
    ("import time; time.sleep(1e6)", "STATEMENT_TIMEOUT"),
    (
        "kept = [bytearray(1 << 20) for _ in range(999)]",
        "MEMORY_LIMIT",
    ),
    ("import os; os._exit(0)", "SANDBOX_CRASHED"),
    ("import os; os.abort()", "SANDBOX_CRASHED"),
    ("import json; json.loads('[' * 999999)", "PYTHON_EXCEPTION"),
    ("open('fill', 'wb').write(bytes(9 << 20))", "TMP_SIZE_LIMIT"),
    (
        "kept = [open('f', 'w') for _ in range(999)]",
        "OPEN_FILES_LIMIT",
    ),
    ("while True: print('x' * 9999)", "PRINTED_OUTPUT_LIMIT"),
    ("raise ValueError('x' * (2 << 20))", "PYTHON_EXCEPTION"),
];

const FUNCTIONS: [&str; 3] = [
    "CREATE TEMPORARY FUNCTION attack(code STRING) RETURNS INT LANGUAGE PYTHON AS $$ exec(code, \
     {}) $$",
    "CREATE TEMPORARY FUNCTION twice(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON STRICT ISOLATION \
     AS $$ return 2 * n $$",
    "CREATE TEMPORARY FUNCTION upto(n BIGINT) RETURNS TABLE (i BIGINT) LANGUAGE PYTHON HANDLER 'Upto' AS $$
     class Upto:
         def eval(self, n):
             yield from zip(range(n))
     $$",
];

/// Statement number `n`, and the value or the error class that it must give.
fn statement(n: usize) -> (String, String) {
    match (n % 10, n % 97 + 1) {
        (0, _) => {
            let (code, class) = HOSTILE[n / 10 % HOSTILE.len()];
            (format!("SELECT attack(\"{code}\")"), class.to_owned())
        }
        (1..=3, _) => (format!("SELECT twice({n})"), (2 * n).to_string()),
        (4..=6, k) => (
            format!("SELECT count(*) FROM range({k}), LATERAL upto(id)"),
            (k * (k - 1) / 2).to_string(),
        ),
        (_, k) => (
            format!("SELECT max(i) FROM (SELECT * FROM upto(1000000000) LIMIT {k})"),
            (k - 1).to_string(),
        ),
    }
}

async fn outcome(session: &Session, sql: &str) -> String {
    let value = async { cell(session.sql(sql).await?.batches().await?[0].column(0), 0) };
    value
        .await
        .map_or_else(|error| error.class().to_owned(), Option::unwrap_or_default)
}

fn usage() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let private = status.lines().find_map(|line| {
        line.strip_prefix("RssAnon:")?
            .trim()
            .strip_suffix(" kB")?
            .parse::<u64>()
            .ok()
    });
    format!(
        "{:5} MiB private, {:4} descriptors",
        private.unwrap_or(0) / 1024,
        std::fs::read_dir("/proc/self/fd").map_or(0, Iterator::count)
    )
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut limits = Limits::default();
    (
        limits.timeout,
        limits.memory,
        limits.tmp_size,
        limits.printed_output,
    ) = (Some(Duration::from_secs(5)), 64 << 20, 4 << 20, 1 << 20);
    let engine = Engine::builder().limits(limits).on_event(|_| {}).build()?;
    let next = Arc::new(AtomicUsize::new(0));
    let started = Instant::now();
    let mut sessions = tokio::task::JoinSet::new();
    for _ in 0..SESSIONS {
        let session = engine.session()?;
        let next = next.clone();
        for function in FUNCTIONS {
            session.sql(function).await?;
        }
        sessions.spawn(async move {
            let mut wrong = 0;
            while let n @ ..STATEMENTS = next.fetch_add(1, Ordering::Relaxed) {
                let (sql, expected) = statement(n);
                let actual = outcome(&session, &sql).await;
                if actual != expected {
                    wrong += 1;
                    println!("WRONG: {sql} gave {actual}, not {expected}");
                }
                if n % 1000 == 999 {
                    println!(
                        "{:6} statements, {:4} s, {}",
                        n + 1,
                        started.elapsed().as_secs(),
                        usage()
                    );
                }
            }
            wrong
        });
    }
    let wrong: usize = sessions.join_all().await.into_iter().sum();
    println!("{wrong} wrong; with the sessions closed: {}", usage());
    if wrong == 0 {
        Ok(())
    } else {
        Err("some outcomes were wrong".into())
    }
}
