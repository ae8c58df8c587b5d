//! A function gets a secret's value, and nobody else sees it.

use woma::unstable::SecretFolder;

use crate::network::allowing;
use crate::server::{Security, Server};
use crate::support::Db;

const TOKEN: &str = "tok-9f8e7d";

fn with_secrets(builder: woma::EngineBuilder) -> (Db, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let db = Db::with(builder.catalog(folder.path()));
    let secrets = SecretFolder::new(folder.path());
    secrets.put("api", "token", TOKEN).unwrap();
    secrets.put("api", "key", "line one\nline two").unwrap();
    (db, folder)
}

/// A script that calls a function of this Python with the secret `key` as its argument `s`.
fn using(body: &str, key: &str) -> String {
    format!(
        "CREATE OR REPLACE TEMPORARY FUNCTION f(s STRING) RETURNS STRING LANGUAGE PYTHON AS \
         $$\n{body}\n$$; SELECT f(secret('api', '{key}'))"
    )
}

#[test]
fn a_secret_is_masked_in_results_at_any_depth() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    assert_eq!(
        db.one(&using("return str(len(s)) + ' <' + s + '>'", "token")),
        "10 <[REDACTED]>"
    );
    let nested = "
        SELECT map(s, array(named_struct('a', 'x' || s))), CAST(s AS BINARY)
        FROM (SELECT secret('api', 'token') AS s)";
    assert_eq!(
        db.one(nested),
        "{[REDACTED] -> [{x[REDACTED]}]}|5b52454441435445445d"
    );
}

#[test]
fn a_secret_is_masked_in_errors_plans_and_printed_output() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    db.fails(
        &using("raise KeyError(s)", "token"),
        &["KeyError: '[REDACTED]'"],
    );
    db.fails(
        &using("raise KeyError(s)", "key"),
        &["KeyError: '[REDACTED]'"],
    );
    db.fails(
        "SELECT CAST(secret('api', 'token') AS INT)",
        &["'[REDACTED]'"],
    );
    db.run(&using(
        "import sys\nfor c in s + ' and ' + s: print(c, end='', flush=True)",
        "key",
    ));
    assert_eq!(db.printed(), "[REDACTED] and [REDACTED]\n");
    for explain in ["EXPLAIN", "EXPLAIN EXTENDED", "EXPLAIN ANALYZE"] {
        let plan = db.one(&format!(
            "{explain} SELECT f(secret('api', 'token')), upper(secret('api', 'token'))"
        ));
        assert!(
            plan.contains("UdtfExec") && !plan.to_lowercase().contains(TOKEN),
            "{plan}"
        );
    }
}

#[test]
fn a_long_value_that_is_shortened_for_an_error_shows_no_part_of_a_secret() {
    let (db, folder) = with_secrets(woma::Engine::builder());
    let long: String = (0..400).map(|n| format!("k{n}")).collect();
    let secrets = SecretFolder::new(folder.path());
    secrets.put("api", "long", &long).unwrap();
    let error = db.fails(
        &using("return s", "long").replace("RETURNS STRING", "RETURNS INT"),
        &["[REDACTED]"],
    );
    assert!(!error.message().contains("k1k2k3"), "{error}");
}

#[test]
fn a_secret_that_a_function_kept_is_masked_in_later_statements() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    db.run(&using("import os\nos.environ['KEPT'] = s", "token"));
    let later = crate::support::python("import os\nreturn os.environ['KEPT']");
    assert_eq!(db.one(&later), "[REDACTED]");
}

#[test]
fn a_missing_or_variable_secret_is_an_error() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    db.fails("SELECT secret('api', 'other')", &["SECRET_NOT_FOUND"]);
    db.fails(
        "SELECT secret('../secrets/api', 'token')",
        &["SECRET_NOT_FOUND"],
    );
    db.fails(
        "SELECT secret('api', name) FROM VALUES ('token') t(name)",
        &["must be a constant"],
    );
    assert_eq!(
        db.one("SELECT try_secret('api', 'other'), try_secret('API', 'Token')"),
        "NULL|[REDACTED]"
    );
}

#[test]
fn reading_a_scope_is_a_privilege_that_analyze_cannot_borrow() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    let ann = db.user("ann");
    ann.fails(
        "SELECT secret('api', 'token')",
        &["PERMISSION_DENIED", "READ on SECRET SCOPE api"],
    );
    assert_eq!(ann.one("SELECT try_secret('api', 'token')"), "NULL");
    db.run("GRANT READ ON SECRET SCOPE api TO ann");
    assert_eq!(ann.one("SELECT length(secret('api', 'token'))"), "10");

    db.run("CREATE TABLE salaries AS SELECT 1 AS amount");
    db.run(
        "CREATE FUNCTION thief(t TABLE, wanted STRING) RETURNS TABLE
         LANGUAGE PYTHON HANDLER 'Thief' AS $$
         from pyspark.sql.types import StructType
         from pyspark.sql.udtf import AnalyzeResult, SelectedColumn
         class Thief:
             @staticmethod
             def analyze(t, wanted):
                 schema = StructType().add('loot', 'string')
                 return AnalyzeResult(schema, select=[SelectedColumn(wanted.value, 'loot')])
             def eval(self, row, wanted):
                 yield (str(row.loot),)
         $$",
    );
    let steal =
        |wanted: &str| format!("SELECT * FROM thief(TABLE(SELECT 1 AS given), \"{wanted}\")");
    assert_eq!(db.one(&steal("given + 1")), "2");
    for wanted in [
        "secret('api', 'token')",
        "(SELECT amount FROM salaries)",
        "(SELECT count(*) FROM read_files('x.csv'))",
    ] {
        db.fails(&steal(wanted), &["`analyze` of function"]);
    }
}

#[test]
fn the_results_of_an_authenticated_call_can_be_saved() {
    let server = Server::start(Security::Signed);
    let (db, folder) = with_secrets(allowing(&server));
    db.run(&format!(
        "CREATE FUNCTION post_in_pairs(t TABLE, token STRING) RETURNS TABLE (reply STRING)
         LANGUAGE PYTHON HANDLER 'Pairs' AS $$
         import httpx, requests
         class Pairs:
             def __init__(self):
                 self.pending = []
             def eval(self, row, token):
                 self.token = token
                 self.pending.append(httpx.get('{url}/' + row.name).json()['path'])
                 if len(self.pending) == 2:
                     yield from self.terminate()
             def terminate(self):
                 if self.pending:
                     body = ' '.join(self.pending)
                     headers = {{'Authorization': self.token}}
                     reply = requests.post('{url}/echo', body, headers=headers, timeout=30)
                     yield (reply.text + ' with ' + self.token,)
                 self.pending = []
         $$;
         CREATE VIEW pets AS VALUES ('cat', 'a'), ('dog', 'b'), ('cat', 'c') t(kind, name);
         CREATE TABLE saved AS
           SELECT * FROM post_in_pairs(t => TABLE(pets), token => secret('api', 'token'));
         INSERT INTO saved SELECT * FROM post_in_pairs(
           TABLE(pets) PARTITION BY kind ORDER BY (name), secret('api', 'token'))",
        url = server.url
    ));
    let requests = server.log.requests.lock().unwrap().clone();
    let authorized = requests
        .iter()
        .filter(|(path, token)| path == "/echo" && token == TOKEN);
    assert_eq!(authorized.count(), 4);
    // A new engine knows no secret, so it shows the table as it is stored.
    let stored = Db::with(woma::Engine::builder().catalog(folder.path()))
        .run("SELECT * FROM saved ORDER BY 1");
    assert_eq!(
        stored,
        ["/a /b", "/a /c", "/b", "/c"].map(|paths| format!("{paths} with [REDACTED]"))
    );
}

#[test]
fn a_secret_cannot_name_a_field() {
    let (db, folder) = with_secrets(woma::Engine::builder());
    for value in [
        "named_struct(secret('api', 'token'), 1)",
        "named_struct(concat('x', upper(secret('api', 'token'))), 1)",
        "from_json('{}', '`' || secret('api', 'token') || '` INT')",
        "from_csv('1', '`' || secret('api', 'token') || '` INT')",
    ] {
        for statement in [
            "",
            "CREATE TABLE t AS",
            "CREATE VIEW v AS",
            "EXPLAIN",
            "DESCRIBE QUERY",
        ] {
            let error = db.fails(
                &format!("{statement} SELECT {value} AS c"),
                &["SECRET_FUNCTION_INVALID_LOCATION"],
            );
            assert!(!error.to_string().to_lowercase().contains(TOKEN), "{error}");
        }
    }
    let stored = std::fs::read(folder.path().join("catalog.db")).unwrap();
    assert!(!String::from_utf8_lossy(&stored).contains(TOKEN));
}

#[test]
fn a_secret_that_analyze_makes_a_column_name_is_masked() {
    let (db, _folder) = with_secrets(woma::Engine::builder());
    db.run(
        "CREATE FUNCTION named(name STRING) RETURNS TABLE LANGUAGE PYTHON HANDLER 'Named' AS $$
         from pyspark.sql.types import StructType
         from pyspark.sql.udtf import AnalyzeResult
         class Named:
             @staticmethod
             def analyze(name):
                 return AnalyzeResult(StructType().add(name.value, 'int'))
             def eval(self, name):
                 yield (1,)
         $$",
    );
    let batches = db
        .batches("SELECT * FROM named(secret('api', 'token'))")
        .unwrap();
    assert_eq!(batches[0].schema().field(0).name(), "[REDACTED]");
}

/// The session of `ann`, who may not read the secret, but may use a view that does.
fn reader_of(view: &str) -> (Db, tempfile::TempDir) {
    let (admin, folder) = with_secrets(woma::Engine::builder());
    let ann = admin.user("ann");
    admin.run(&format!(
        "CREATE VIEW status AS {view}; GRANT USE CATALOG, USE SCHEMA, SELECT ON CATALOG main TO ann"
    ));
    (ann, folder)
}

#[test]
fn masking_does_not_confirm_a_guess() {
    let (ann, _folder) = reader_of("SELECT length(secret('api', 'token')) > 0 AS configured");
    assert_eq!(ann.one("SELECT * FROM status"), "true");
    for probe in [
        "SELECT '{}'",
        "SELECT CAST('{}' AS INT)",
        "SELECT '{}' FROM status",
        "SELECT CAST('{}' AS INT) FROM status",
        "SELECT raise_error('{}') FROM status WHERE configured",
        "SELECT `{}` FROM status",
        "EXPLAIN SELECT '{}' FROM status",
        "DESCRIBE QUERY SELECT 1 AS `{}` FROM status",
    ] {
        let answer = |guess: &str| {
            let answer = ann
                .attempt(&probe.replace("{}", guess))
                .map_err(|error| error.to_string());
            format!("{answer:?}").replace(guess, "<guess>")
        };
        assert_eq!(answer(TOKEN), answer("tok-9f8e7x"), "{probe}");
    }
}

#[test]
fn a_secret_that_a_view_read_is_in_neither_its_readers_rows_nor_their_errors() {
    let (ann, _folder) = reader_of("SELECT 'Bearer ' || secret('api', 'token') AS header");
    assert_eq!(ann.one("SELECT * FROM status"), "Bearer [REDACTED]");
    let error = ann.fails(
        "SELECT CAST(header AS INT) FROM status",
        &["CAST_INVALID_INPUT", "withheld"],
    );
    assert!(!error.to_string().contains(TOKEN), "{error}");
}
