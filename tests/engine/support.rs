//! A blocking session that gives rows as text.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::executor::block_on;
use woma::arrow::array::RecordBatch;
use woma::{Engine, EngineBuilder, Error, Event, Limits, Rows, Session};
use woma_engine::text::cell;

pub struct Db {
    pub engine: Engine,
    pub session: Session,
    output: Arc<Mutex<Output>>,
}

/// The session's events that no test has asked for yet.
#[derive(Default)]
struct Output {
    printed: String,
    warnings: Vec<String>,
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
        let output = Arc::new(Mutex::new(Output::default()));
        let shared = output.clone();
        let session = engine.session_as(user).unwrap();
        let session = session.on_event(move |event| match event {
            Event::Printed(text) => shared.lock().unwrap().printed.push_str(text),
            Event::Warning(text) => shared.lock().unwrap().warnings.push(text.to_owned()),
            _ => {}
        });
        Self {
            engine: engine.clone(),
            session,
            output,
        }
    }

    /// A session of a new user.
    pub fn user(&self, name: &str) -> Self {
        self.engine.add_user(name).unwrap();
        Self::on(&self.engine, name)
    }

    /// Starts a query, and leaves its rows unread.
    #[track_caller]
    pub fn start(&self, query: &str) -> Rows {
        block_on(self.session.sql(query)).unwrap()
    }

    pub fn batches(&self, sql: &str) -> woma::Result<Vec<RecordBatch>> {
        block_on(async { self.session.sql(sql).await?.batches().await })
    }

    /// Runs a script, and returns the rows of its last statement, with `|` between cells.
    pub fn attempt(&self, script: &str) -> woma::Result<Vec<String>> {
        let mut last = Vec::new();
        for piece in woma_engine::parse::split(script) {
            last = self.batches(piece.sql)?;
        }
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
        const DEADLINE: Duration = Duration::from_secs(20);
        let pool = woma::unstable::runtime(&self.engine).memory_pool.clone();
        let holders_before = Arc::strong_count(&pool);
        let bytes_before = pool.reserved();
        let outcome = work();

        let returned = Instant::now();
        while Arc::strong_count(&pool) > holders_before || pool.reserved() > bytes_before {
            assert!(
                returned.elapsed() < DEADLINE,
                "it is still running, or has kept memory: {what}"
            );
            std::thread::sleep(Duration::from_millis(1));
        }
        outcome
    }

    /// What has been printed since the last call.
    pub fn printed(&self) -> String {
        std::mem::take(&mut self.output.lock().unwrap().printed)
    }

    /// Waits until a function has printed something, and discards that.
    pub fn wait_for_printing(&self) {
        while self.printed().is_empty() {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// The warnings since the last call.
    pub fn warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.output.lock().unwrap().warnings)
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
    let mut rows = Vec::new();
    for batch in batches {
        for n in 0..batch.num_rows() {
            let texts = batch
                .columns()
                .iter()
                .map(|column| cell(column, n).unwrap());
            rows.push(texts.map(|text| text.unwrap_or("NULL".into())).collect());
        }
    }
    rows
}

/// `core` inside `depth` pairs of `open` and `close`.
pub fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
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
