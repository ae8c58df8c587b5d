//! Random statements, of extreme values and sizes. Whatever one gives, it never panics, aborts or
//! outlives its time limit.
//!
//! `WOMA_TEST_SEED` and `WOMA_TEST_CASES` choose other statements, and more of them.

mod calls;
mod queries;
mod values;

use std::time::Duration;

use fastrand::Rng;
use futures::TryStreamExt;
use futures::executor::block_on;
use woma::{Error, ErrorKind};

use crate::support::Db;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|number| number.parse().expect(name))
}

/// Runs statements from `generate`, and asserts that at least `least_answered` in a hundred gave
/// their rows.
fn check(
    default_cases: u64,
    least_answered: u64,
    mut generate: impl FnMut(&Db, &mut Rng) -> String,
) {
    let db = Db::limited(|limits| {
        limits.timeout = Some(Duration::from_millis(300));
        limits.query_memory = 32 << 20;
    });
    let mut rng = Rng::with_seed(setting("WOMA_TEST_SEED").unwrap_or(12));
    let cases = setting("WOMA_TEST_CASES").unwrap_or(default_cases);
    let mut answered = 0;
    let mut bugs = Vec::new();
    for _ in 0..cases {
        // Each case has its own generator, so that one whose generation is cut short does not
        // change the next.
        let statement = generate(&db, &mut rng.fork());
        // The test harness shows this only on a failure or with `--nocapture`, where it names the
        // cause of an abort.
        println!("{statement}");
        match db.leaving_nothing(&statement, || discard_rows(&db, &statement)) {
            Ok(()) => answered += 1,
            Err(error) if error.kind() == ErrorKind::Internal => {
                println!("    {error}");
                bugs.push(statement);
            }
            Err(_) => {}
        }
    }
    assert!(
        bugs.is_empty(),
        "{} statements met a bug:\n{}",
        bugs.len(),
        bugs.join("\n")
    );
    assert!(
        answered * 100 >= cases * least_answered,
        "only {answered} of {cases} statements were answered"
    );
}

fn discard_rows(db: &Db, statement: &str) -> Result<(), Error> {
    block_on(async {
        let mut rows = db.session.sql(statement).await?;
        while rows.try_next().await?.is_some() {}
        Ok(())
    })
}

#[test]
fn calls_of_built_in_functions() {
    let mut calls = calls::Calls::new();
    check(1500, 30, |db, rng| calls.statement(db, rng));
}

#[test]
fn queries() {
    check(150, 30, |_, rng| queries::query(rng));
}

#[test]
fn queries_with_a_few_words_changed() {
    check(300, 1, |_, rng| queries::mangled(&queries::query(rng), rng));
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
