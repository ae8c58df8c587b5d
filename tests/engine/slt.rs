//! Runs the files in `tests/slt`. Each record is run even after a failure, so that one run shows
//! them all.

use std::path::Path;

use sqllogictest::{DB, DBOutput, DefaultColumnType, Record, Runner};
use woma::Engine;

use crate::support::{Db, cells, engine};

struct Driver {
    db: Db,
    /// The queries that have `# names` above them, whose first row is the columns' names.
    with_names: Vec<String>,
}

impl DB for Driver {
    type Error = woma::Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> woma::Result<DBOutput<DefaultColumnType>> {
        let result = futures::executor::block_on(self.db.session.sql(sql))?;
        let mut rows: Vec<Vec<String>> = Vec::new();
        if self.with_names.iter().any(|marked| marked == sql) {
            let fields = result.schema().fields();
            rows.push(fields.iter().map(|field| field.name().clone()).collect());
        }
        let batches = futures::executor::block_on(result.batches())?;
        for row in cells(&batches) {
            rows.push(row.into_iter().map(escape).collect());
        }
        Ok(DBOutput::Rows {
            types: vec![DefaultColumnType::Text],
            rows,
        })
    }
}

/// A cell as the files write it.
fn escape(cell: String) -> String {
    if cell.is_empty() {
        "(empty)".into()
    } else {
        cell.replace('\n', "\\n").replace('\t', "\\t")
    }
}

fn queries_with_names(records: &[Record<DefaultColumnType>]) -> Vec<String> {
    let mut queries = Vec::new();
    for pair in records.windows(2) {
        if let [Record::Comment(lines), Record::Query { sql, .. }] = pair
            && lines.iter().any(|line| line.trim() == "names")
        {
            queries.push(sql.clone());
        }
    }
    queries
}

fn run(folder: &str, batch_size: usize, threads: usize) {
    let mut failures = Vec::new();
    let mut count = 0;
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("slt")
        .join(folder);
    for file in path.read_dir().unwrap() {
        let engine = engine(Engine::builder().batch_size(batch_size).threads(threads));
        let records = sqllogictest::parse_file(file.unwrap().path()).unwrap();
        let with_names = queries_with_names(&records);
        let mut runner = Runner::new(|| {
            std::future::ready(Ok(Driver {
                db: Db::on(&engine, "admin"),
                with_names: with_names.clone(),
            }))
        });
        // The driver blocks, so it cannot be run inside `futures`' own executor.
        let executor = tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap();
        for record in records {
            count += usize::from(matches!(record, Record::Query { .. }));
            if let Err(failure) = executor.block_on(runner.run_async(record)) {
                failures.push(failure.display(false).to_string());
            }
        }
    }
    assert!(count > 0, "{folder} has no queries");
    assert!(
        failures.is_empty(),
        "{} of {count} failed:\n\n{}",
        failures.len(),
        failures.join("\n")
    );
}

macro_rules! suites {
    ($($name:ident: $folder:literal, $batch_size:literal, $threads:literal;)*) => {
        $(#[test] fn $name() { run($folder, $batch_size, $threads) })*
    };
}

suites! {
    catalog_in_default_batches_on_one_thread: "catalog", 8192, 1;
    catalog_in_batches_of_1_on_four_threads: "catalog", 1, 4;
    functions_in_default_batches_on_one_thread: "functions", 8192, 1;
    functions_in_default_batches_on_four_threads: "functions", 8192, 4;
    functions_in_batches_of_1_on_one_thread: "functions", 1, 1;
    functions_in_batches_of_1_on_four_threads: "functions", 1, 4;
    functions_in_batches_of_3_on_one_thread: "functions", 3, 1;
    functions_in_batches_of_3_on_four_threads: "functions", 3, 4;
    dialect_in_default_batches_on_one_thread: "dialect", 8192, 1;
    dialect_in_default_batches_on_four_threads: "dialect", 8192, 4;
    dialect_in_batches_of_1_on_one_thread: "dialect", 1, 1;
    dialect_in_batches_of_1_on_four_threads: "dialect", 1, 4;
    dialect_in_batches_of_3_on_one_thread: "dialect", 3, 1;
    dialect_in_batches_of_3_on_four_threads: "dialect", 3, 4;
}
