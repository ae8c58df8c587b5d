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
        futures::executor::block_on(async {
            let rows = self.db.session.sql(sql).await?;
            let names: Vec<_> = rows
                .schema()
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect();
            let shown = |cell: String| {
                if cell.is_empty() {
                    "(empty)".into()
                } else {
                    cell.replace('\n', "\\n").replace('\t', "\\t")
                }
            };
            let rows = cells(&rows.batches().await?)
                .into_iter()
                .map(|row| row.into_iter().map(shown).collect());
            let header = self
                .with_names
                .iter()
                .any(|marked| marked == sql)
                .then_some(names);
            Ok(DBOutput::Rows {
                types: vec![DefaultColumnType::Text],
                rows: header.into_iter().chain(rows).collect(),
            })
        })
    }
}

fn run(folder: &str, batch_size: usize, threads: usize) {
    let mut failures = Vec::new();
    let mut count = 0;
    for file in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("slt")
        .join(folder)
        .read_dir()
        .unwrap()
    {
        let engine = engine(Engine::builder().batch_size(batch_size).threads(threads));
        let records = sqllogictest::parse_file(file.unwrap().path()).unwrap();
        let marked = |pair: &[Record<_>]| match pair {
            [Record::Comment(lines), Record::Query { sql, .. }]
                if lines.iter().any(|line| line.trim() == "names") =>
            {
                Some(sql.clone())
            }
            _ => None,
        };
        let with_names: Vec<_> = records.windows(2).filter_map(marked).collect();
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
            failures.extend(
                executor
                    .block_on(runner.run_async(record))
                    .err()
                    .map(|failure| failure.display(false).to_string()),
            );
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
