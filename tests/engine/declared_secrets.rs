//! The SECRETS and CREDENTIALS clauses.

use tempfile::TempDir;
use woma::Engine;
use woma::unstable::SecretFolder;

use crate::support::Db;

const KEY: &str = "key-5d4c3b";
const GET: &str = "get(catalog='main', schema='default', key='signing')";

fn with_secrets() -> (Db, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let db = Db::with(Engine::builder().catalog(folder.path()));
    let secrets = SecretFolder::new(folder.path());
    secrets.put("main.default", "signing", KEY).unwrap();
    secrets.put("main.default", "other", "other-value").unwrap();
    secrets.put("store-reader", "credential", "12345").unwrap();
    (db, folder)
}

fn create(clauses: &str, body: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION f() RETURNS STRING LANGUAGE PYTHON {clauses} AS $$
from databricks.secrets import get
from databricks.service_credentials import getServiceCredentialsProvider as provider
{body}
$$"
    )
}

fn call(clauses: &str, body: &str) -> String {
    format!("{}; SELECT f()", create(clauses, body))
}

#[test]
fn a_declared_secret_is_readable_and_masked_everywhere() {
    let (db, _folder) = with_secrets();
    let declared = "SECRETS (Main.`default`.SIGNING)";
    let body = format!("print({GET})\nreturn f\"{{len({GET})}} {{{GET}}}\"");
    assert_eq!(db.one(&call(declared, &body)), "10 [REDACTED]");
    assert_eq!(db.printed(), "[REDACTED]\n");
    let plan = db.one("EXPLAIN EXTENDED SELECT f()");
    assert!(!plan.contains(KEY), "{plan}");
    let described = db.run("DESCRIBE FUNCTION EXTENDED f");
    assert!(described.contains(&"Secrets:       main.default.signing".to_owned()));
    db.fails(
        &call(declared, &format!("raise KeyError({GET})")),
        &["KeyError: '[REDACTED]'"],
    );
}

#[test]
fn top_level_code_and_analyze_can_read_it() {
    let (db, _folder) = with_secrets();
    db.run(&format!(
        "CREATE FUNCTION f() RETURNS TABLE LANGUAGE PYTHON HANDLER 'H'
         SECRETS (main.default.signing) AS $$
from databricks.secrets import get
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult
LENGTH = len({GET})
class H:
    @staticmethod
    def analyze():
        return AnalyzeResult(StructType().add({GET}, 'long'))
    def eval(self):
        yield (LENGTH,)
$$"
    ));
    assert_eq!(db.one("SELECT `[REDACTED]` FROM f()"), "10");
}

#[test]
fn a_function_reads_only_what_it_declares() {
    let (db, _folder) = with_secrets();
    let stash = format!("import os\nos.environ['KEPT'] = {GET}");
    db.run(&call("SECRETS (main.default.signing)", &stash));
    for clauses in ["", "SECRETS (main.default.other)"] {
        db.fails(
            &call(clauses, &format!("return {GET}")),
            &["UDF_USER_CODE_ERROR.SECRET_NOT_FOUND", "does not declare"],
        );
        let look = "import os\nreturn os.environ.get('KEPT')";
        assert_eq!(db.one(&call(clauses, look)), "NULL");
    }
    db.fails(
        &call("SECRETS (a.b.c)", "return get('a', 'b', 'c')"),
        &["SECRET_NOT_FOUND", "woma secret put a.b c"],
    );
}

#[test]
fn a_new_value_is_used_by_the_next_statement() {
    let (db, folder) = with_secrets();
    let body = format!("return len({GET})");
    assert_eq!(db.one(&call("SECRETS (main.default.signing)", &body)), "10");
    let secrets = SecretFolder::new(folder.path());
    secrets.put("main.default", "signing", "short").unwrap();
    assert_eq!(db.one("SELECT f()"), "5");
}

#[test]
fn a_credential_is_the_stored_text_by_name_alias_or_default() {
    let (db, _folder) = with_secrets();
    let clause = "CREDENTIALS (`store-reader` AS store DEFAULT, absent)";
    let body = "
tokens = provider('store-reader'), provider('STORE'), provider().get_token('scope').token
return f'{sum(map(int, tokens))} {provider()}'";
    assert_eq!(db.one(&call(clause, body)), "37035 [REDACTED]");
    for (name, reason) in [("absent", "Nothing is stored"), ("other", "not declare")] {
        db.fails(
            &call(clause, &format!("provider('{name}')")),
            &["UDF_USER_CODE_ERROR.CREDENTIAL_NOT_FOUND", reason],
        );
    }
}

#[test]
fn the_owner_needs_read_and_a_caller_only_execute() {
    let (admin, _folder) = with_secrets();
    let owner = admin.user("owner");
    let caller = admin.user("caller");
    admin.run(
        "GRANT USE CATALOG ON CATALOG main TO `account users`;
         GRANT USE SCHEMA, CREATE FUNCTION ON SCHEMA default TO `account users`",
    );
    let body = format!("return f\"{{len({GET})}} {{{GET}}}\"");
    let script = create("SECRETS (main.default.signing)", &body);
    owner.fails(&script, &["PERMISSION_DENIED", "SECRET SCOPE"]);
    owner.fails(
        &create("CREDENTIALS (`store-reader`)", "pass"),
        &["PERMISSION_DENIED"],
    );

    admin.run("GRANT READ ON SECRET SCOPE `main.default` TO owner");
    owner.run(&script);
    owner.run("GRANT EXECUTE ON FUNCTION f TO caller");
    assert_eq!(caller.one("SELECT f()"), "10 [REDACTED]");

    admin.run("REVOKE READ ON SECRET SCOPE `main.default` FROM owner");
    caller.fails("SELECT f()", &["PERMISSION_DENIED"]);
}

#[test]
fn malformed_clauses_are_refused() {
    let db = Db::new();
    for (clauses, reason) in [
        ("SECRETS (scope.key)", "catalog.schema.key"),
        ("SECRETS (a.b.c, A.B.C)", "declared twice"),
        ("CREDENTIALS (a, b AS a)", "declared twice"),
        ("CREDENTIALS (a DEFAULT, b DEFAULT)", "Only one"),
        ("SECRETS (a.b.c) SECRETS (a.b.d)", "repeats"),
    ] {
        db.fails(&create(clauses, "pass"), &["PARSE_SYNTAX_ERROR", reason]);
    }
    db.fails(
        "CREATE FUNCTION f() RETURNS INT SECRETS (a.b.c) RETURN 1",
        &["need LANGUAGE PYTHON"],
    );
}
