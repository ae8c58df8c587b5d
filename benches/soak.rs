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
    "CREATE TEMPORARY FUNCTION upto(n BIGINT) RETURNS TABLE (i BIGINT)
     LANGUAGE PYTHON HANDLER 'Upto' AS $$
     class Upto:
         def eval(self, n):
             yield from zip(range(n))
     $$",
];

/// Statement number `n`, and the value or the error class that it must give.
fn statement(n: usize) -> (String, String) {
    let k = n % 97 + 1;
    match n % 10 {
        0 => {
            let (code, class) = HOSTILE[n / 10 % HOSTILE.len()];
            (format!("SELECT attack(\"{code}\")"), class.to_owned())
        }
        1..=3 => (format!("SELECT twice({n})"), (2 * n).to_string()),
        4..=6 => (
            format!("SELECT count(*) FROM range({k}), LATERAL upto(id)"),
            (k * (k - 1) / 2).to_string(),
        ),
        _ => (
            format!("SELECT max(i) FROM (SELECT * FROM upto(1000000000) LIMIT {k})"),
            (k - 1).to_string(),
        ),
    }
}

async fn first_value(session: &Session, sql: &str) -> woma::Result<Option<String>> {
    let batches = session.sql(sql).await?.batches().await?;
    cell(batches[0].column(0), 0)
}

/// Runs statements until none is left, and returns how many had the wrong outcome.
async fn run_statements(session: Session, next: Arc<AtomicUsize>, started: Instant) -> usize {
    let mut wrong = 0;
    loop {
        let n = next.fetch_add(1, Ordering::Relaxed);
        if n >= STATEMENTS {
            return wrong;
        }
        let (sql, expected) = statement(n);
        let actual = match first_value(&session, &sql).await {
            Ok(value) => value.unwrap_or_default(),
            Err(error) => error.class().to_owned(),
        };
        if actual != expected {
            wrong += 1;
            println!("WRONG: {sql} gave {actual}, not {expected}");
        }
        if n % 1000 == 999 {
            let seconds = started.elapsed().as_secs();
            println!("{:6} statements, {seconds:4} s, {}", n + 1, usage());
        }
    }
}

fn private_kibibytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))?;
    value.trim().strip_suffix(" kB")?.parse().ok()
}

fn usage() -> String {
    let private = private_kibibytes().unwrap_or(0) / 1024;
    let descriptors = std::fs::read_dir("/proc/self/fd").map_or(0, Iterator::count);
    format!("{private:5} MiB private, {descriptors:4} descriptors")
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_secs(5));
    limits.memory = 64 << 20;
    limits.tmp_size = 4 << 20;
    limits.printed_output = 1 << 20;
    let engine = Engine::builder().limits(limits).on_event(|_| {}).build()?;
    let next = Arc::new(AtomicUsize::new(0));
    let started = Instant::now();
    let mut sessions = tokio::task::JoinSet::new();
    for _ in 0..SESSIONS {
        let session = engine.session()?;
        for function in FUNCTIONS {
            session.sql(function).await?;
        }
        sessions.spawn(run_statements(session, next.clone(), started));
    }
    let wrong: usize = sessions.join_all().await.into_iter().sum();
    println!("{wrong} wrong; with the sessions closed: {}", usage());
    if wrong == 0 {
        Ok(())
    } else {
        Err("some outcomes were wrong".into())
    }
}
