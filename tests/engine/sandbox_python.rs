//! Runs the Python tests in `tests/sandbox`, each file inside a sandbox of its own.

use std::fs;
use std::path::Path;

use crate::support::{Db, on_science, sources};

#[test]
fn every_file_passes() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("sandbox");
    let runner_path = folder.join("runner.py");
    let runner = fs::read_to_string(&runner_path).unwrap();
    let mut files = sources(&folder, "py");
    files.retain(|file| *file != runner_path);
    if !on_science() {
        files.retain(|file| !file.ends_with("test_numpy_and_pandas.py"));
    }
    assert!(!files.is_empty());

    let mut failures = Vec::new();
    for file in files {
        let tests = fs::read_to_string(&file).unwrap();
        let outcome = Db::new().attempt(&format!(
            "CREATE FUNCTION t() RETURNS STRING LANGUAGE PYTHON HANDLER 'run_tests'
             AS $test$\n{tests}\n{runner}$test$; SELECT t()"
        ));
        let report = outcome.map_or_else(|error| error.to_string(), |rows| rows.concat());
        if report != "passed" {
            failures.push(format!("{}:\n{report}", file.display()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
