//! A blocking session that gives rows as text.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::executor::block_on;
use woma::arrow::array::RecordBatch;
use woma::{Engine, EngineBuilder, Error, Event, Limits, Session};
use woma_engine::text::cell;

pub struct Db {
    pub engine: Engine,
    pub session: Session,
    events: Arc<Mutex<Vec<(bool, String)>>>,
}

impl Db {
    pub fn new() -> Self {
        Self::with(Engine::builder())
    }

    pub fn limited(change: impl FnOnce(&mut Limits)) -> Self {
        let mut limits = Limits::default();
        change(&mut limits);
        Self::with(Engine::builder().limits(limits))
    }

    pub fn with(builder: EngineBuilder) -> Self {
        Self::on(&engine(builder), "admin")
    }

    pub fn on(engine: &Engine, user: &str) -> Self {
        let events = Arc::new(Mutex::new(Vec::new()));
        let log = events.clone();
        let session = engine
            .session_as(user)
            .unwrap()
            .on_event(move |event| match event {
                Event::Printed(text) => log.lock().unwrap().push((false, text.to_owned())),
                Event::Warning(text) => log.lock().unwrap().push((true, text.to_owned())),
                _ => {}
            });
        Self {
            engine: engine.clone(),
            session,
            events,
        }
    }

    /// A session of a new user.
    pub fn user(&self, name: &str) -> Self {
        self.engine.add_user(name).unwrap();
        Self::on(&self.engine, name)
    }

    pub fn batches(&self, sql: &str) -> woma::Result<Vec<RecordBatch>> {
        block_on(async { self.session.sql(sql).await?.batches().await })
    }

    /// Runs a script, and returns the rows of its last statement, with `|` between cells.
    pub fn attempt(&self, script: &str) -> woma::Result<Vec<String>> {
        let last = woma_engine::parse::split(script)
            .iter()
            .try_fold(Vec::new(), |_, piece| self.batches(piece.sql))?;
        Ok(cells(&last).into_iter().map(|row| row.join("|")).collect())
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> Vec<String> {
        self.attempt(script)
            .unwrap_or_else(|error| panic!("{error}\n\nin: {script}"))
    }

    #[track_caller]
    pub fn one(&self, script: &str) -> String {
        let [row] = self.run(script).try_into().expect("one row");
        row
    }

    /// Asserts that the script fails with a message that holds each of the parts.
    #[track_caller]
    pub fn fails(&self, script: &str, parts: &[&str]) -> Error {
        let error = self.attempt(script).expect_err(script);
        for part in parts {
            assert!(
                error.to_string().contains(part),
                "{part:?} is not in: {error}"
            );
        }
        error
    }

    /// Runs work that starts statements, and asserts that nothing of them is left soon after it
    /// returns.
    ///
    /// A stopped statement reports its error at once, whether or not its operators have noticed.
    /// But for as long as its planning or any of its operators lives, that holds the memory pool.
    #[track_caller]
    pub fn leaving_nothing<T>(&self, what: &str, work: impl FnOnce() -> T) -> T {
        // Far beyond the promised second, so that only work which ignores the stop runs into it on
        // a busy machine.
        const PATIENCE: Duration = Duration::from_secs(20);
        let pool = woma::unstable::runtime(&self.engine).memory_pool.clone();
        let usage = || (Arc::strong_count(&pool), pool.reserved());
        let (holders_before, bytes_before) = usage();
        let outcome = work();

        let returned = Instant::now();
        while !matches!(usage(), (holders, bytes) if holders <= holders_before && bytes <= bytes_before)
        {
            assert!(
                returned.elapsed() < PATIENCE,
                "it is still running, or has kept memory: {what}"
            );
            std::thread::sleep(Duration::from_millis(1));
        }
        outcome
    }

    /// What has been printed since the last call.
    pub fn printed(&self) -> String {
        self.events
            .lock()
            .unwrap()
            .extract_if(.., |(is_warning, _)| !*is_warning)
            .map(|(_, text)| text)
            .collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.events
            .lock()
            .unwrap()
            .extract_if(.., |(is_warning, _)| *is_warning)
            .map(|(_, text)| text)
            .collect()
    }
}

/// With `WOMA_RUNTIME=science`, as for the command, every function runs on the scientific runtime.
pub fn on_science() -> bool {
    std::env::var("WOMA_RUNTIME").is_ok_and(|runtime| runtime == "science")
}

pub fn engine(builder: EngineBuilder) -> Engine {
    builder.always_science(on_science()).build().unwrap()
}

pub fn cells(batches: &[RecordBatch]) -> Vec<Vec<String>> {
    let row = |batch: &RecordBatch, row| {
        batch
            .columns()
            .iter()
            .map(|column| cell(column, row).unwrap().unwrap_or("NULL".into()))
            .collect()
    };
    batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(move |n| row(batch, n)))
        .collect()
}

/// A script that makes a temporary scalar function of the Python, which may be indented, and calls
/// it.
pub fn python(body: &str) -> String {
    format!(
        "CREATE OR REPLACE TEMPORARY FUNCTION probe() RETURNS STRING LANGUAGE PYTHON AS \
         $$\n{body}\n$$; SELECT probe()"
    )
}

/// Every file with the extension, in the folder or below it.
pub fn sources(folder: &std::path::Path, extension: &str) -> Vec<std::path::PathBuf> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(sources(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files
}
