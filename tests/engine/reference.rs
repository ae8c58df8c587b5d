//! The built-ins' examples, and the pages of the manual that are made from declarations.
//!
//! `WOMA_UPDATE_DOCS=1 cargo test --workspace reference` writes those pages anew.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use woma::{Engine, SecretProvider};
use woma_engine::class;

use crate::support::{Db, cells};

const BUILTINS_INTRODUCTION: &str = "\
# Built-in functions

These follow Spark with ANSI mode on; [compatibility](compatibility.md) lists the differences.
`DESCRIBE FUNCTION EXTENDED upper` shows the same facts in SQL. Square brackets mark what may be
left out. Each example is what follows SELECT, and its result has `,` between columns and `;`
between rows.
";

const ERRORS_INTRODUCTION: &str = "\
# Error classes

An error reads `[CLASS] message`. Programs can rely on the class, which is Spark's where Spark has
one, but not on the message. A few functions that woma takes from DataFusion's Spark library give
other classes of Spark's.
";

/// What `DESCRIBE FUNCTION EXTENDED` says.
struct Description(Vec<(String, String)>);

impl Description {
    fn new(db: &Db, name: &str) -> Self {
        let lines = db.run(&format!("DESCRIBE FUNCTION EXTENDED `{name}`"));
        let facts = lines.iter().map(|line| {
            let (label, value) = line.split_once(':').unwrap();
            (label.to_owned(), value.trim_start().to_owned())
        });
        Self(facts.collect())
    }

    fn all(&self, label: &str) -> impl Iterator<Item = &str> {
        let facts = self.0.iter().filter(move |(other, _)| other == label);
        facts.map(|(_, value)| value.as_str())
    }

    fn get(&self, label: &str) -> &str {
        self.all(label).next().unwrap()
    }

    /// The function's own name, and then its aliases.
    fn names(&self) -> Vec<&str> {
        self.get("Names").split(", ").collect()
    }
}

fn descriptions(db: &Db) -> Vec<Description> {
    let names = db.run("SHOW SYSTEM FUNCTIONS");
    assert!(names.len() > 300);
    names
        .iter()
        .map(|name| Description::new(db, name))
        .collect()
}

struct OneSecret;

impl SecretProvider for OneSecret {
    fn get(
        &self,
        _scope: &str,
        key: &str,
    ) -> Result<Option<String>, Box<dyn std::error::Error + Send + Sync>> {
        Ok((key == "token").then(|| "s3cr3t-t0k3n".to_owned()))
    }
}

#[test]
fn every_example_gives_its_result_under_every_name() {
    let folder = tempfile::tempdir().unwrap();
    let people = folder.path().join("people.csv");
    fs::write(&people, "name\nAda\nGrace\n").unwrap();
    let db = Db::with(Engine::builder().secrets(OneSecret));

    let mut failures = Vec::new();
    for description in descriptions(&db) {
        let name = description.get("Function");
        let call = format!("{}(", description.names()[0]);
        let example = description.get("Example");
        assert!(example.contains(&call), "{example} does not call {name}");
        assert!(description.get("Description").ends_with('.'), "{name}");

        let sql = example
            .replace(&call, &format!("{name}("))
            .replace("people.csv", people.to_str().unwrap());
        let result = match db.batches(&sql) {
            Ok(batches) => {
                let rows: Vec<_> = cells(&batches).iter().map(|row| row.join(", ")).collect();
                rows.join("; ")
            }
            // The example of a function that exists to fail has the error as its result.
            Err(error) => error.to_string(),
        };
        let expected = description.get("Result");
        if result != expected {
            failures.push(format!("{sql}\n  gave {result}\n  not  {expected}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn describe_gives_the_usage_under_the_name_that_it_was_asked_for() {
    let lines = Db::new().run("DESCRIBE FUNCTION UCASE");
    let expected = [
        "Function:      ucase",
        "Language:      built in",
        "Usage:         ucase(text)",
        "Description:   The text in upper case.",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn the_page_of_built_ins_is_current() {
    let mut families = BTreeMap::<String, String>::new();
    for description in descriptions(&Db::new()) {
        if description.get("Function") == description.names()[0] {
            let family = description.get("Family").to_owned();
            *families.entry(family).or_default() += &builtin_row(&description);
        }
    }
    let mut page = BUILTINS_INTRODUCTION.to_owned();
    for (family, rows) in families {
        page += &format!("\n## {family}\n\n");
        page += "| function | what it gives | example | result |\n| --- | --- | --- | --- |\n";
        page += &rows;
    }
    assert_page_is("builtins.md", &page);
}

fn builtin_row(description: &Description) -> String {
    let code = |text: &str| format!("`{text}`");
    let usages: Vec<_> = description.all("Usage").map(code).collect();
    let aliases: Vec<_> = description.names().into_iter().skip(1).map(code).collect();
    let mut about = description.get("Description").to_owned();
    if !aliases.is_empty() {
        about += &format!(" Also {}.", aliases.join(", "));
    }
    let example = description.get("Example").trim_start_matches("SELECT ");
    let result = description.get("Result");
    let columns = [usages.join(" or "), about, code(example), code(result)];
    let escaped = columns.map(|column| column.replace('|', "\\|"));
    format!("| {} |\n", escaped.join(" | "))
}

#[test]
fn the_page_of_error_classes_is_current() {
    let mut page = ERRORS_INTRODUCTION.to_owned();
    for group in class::GROUPS {
        page += &format!("\n## {}\n\n| class | cause |\n| --- | --- |\n", group.title);
        for (class, meaning) in group.classes {
            page += &format!("| `{class}` | {} |\n", meaning.trim());
        }
    }
    assert_page_is("errors.md", &page);
}

/// The guest is Python, so it cannot use the constants.
#[test]
fn the_guests_error_classes_are_listed() {
    let listed = |name: &str| {
        let mut classes = class::GROUPS.iter().flat_map(|group| group.classes);
        classes.any(|(class, _)| name == *class)
    };
    let prefixes = [
        "UDTF_",
        "UDF_",
        "INVALID_UDTF_",
        "PYTHON_",
        "HANDLER_",
        "TABLE_VALUED_",
    ];
    let mut seen = 0;
    for file in crate::support::sources(&root().join("guest-python/runtime/woma_guest"), "py") {
        let source = fs::read_to_string(&file).unwrap();
        for text in source.split('"') {
            if prefixes.iter().any(|prefix| text.starts_with(prefix)) {
                assert!(listed(text), "{text} in {}", file.display());
                seen += 1;
            }
        }
    }
    assert!(seen > 10);
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn assert_page_is(name: &str, text: &str) {
    let path = root().join("docs").join(name);
    let text = format!("<!-- Made by tests/engine/reference.rs. Do not edit. -->\n\n{text}");
    if std::env::var_os("WOMA_UPDATE_DOCS").is_some() {
        fs::write(&path, &text).unwrap();
    }
    assert!(
        fs::read_to_string(&path).is_ok_and(|page| page == text),
        "docs/{name} is out of date. Run this test with WOMA_UPDATE_DOCS=1."
    );
}
