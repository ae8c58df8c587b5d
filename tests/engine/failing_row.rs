//! A function's error shows the arguments of the row that failed.

use woma::Engine;
use woma::unstable::SecretFolder;

use crate::support::Db;

const FUNCTIONS: &str = "
CREATE FUNCTION picky(n BIGINT, note STRING) RETURNS INT LANGUAGE PYTHON AS $$
return 1 // (n - 4321)
$$;
CREATE FUNCTION rows(t TABLE, bad BIGINT) RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'H' AS $$
class H:
    def eval(self, row, bad):
        yield (1,)
        yield ('text' if row[0] == bad else 2,)
    def terminate(self):
        raise ValueError('at the end')
$$";

/// The last line of the query's error, if that shows arguments.
fn arguments(db: &Db, query: &str) -> Option<String> {
    let error = db.fails(query, &["Function `"]);
    let (_, shown) = error.message().rsplit_once("\nThe arguments were: ")?;
    Some(shown.to_owned())
}

#[test]
fn it_is_the_row_that_failed_among_many() {
    let db = Db::new();
    db.run(FUNCTIONS);
    assert_eq!(
        arguments(&db, "SELECT picky(id, 'a\\nb') FROM range(20000)").unwrap(),
        "n => 4321, note => 'a\\nb'"
    );
    let table = "TABLE(SELECT id, NULL AS gap, array(id) AS list FROM range(20000))";
    assert_eq!(
        arguments(&db, &format!("SELECT * FROM rows({table}, 12345)")).unwrap(),
        "t => (id: 12345, gap: NULL, list: [12345]), bad => 12345"
    );
    assert_eq!(
        arguments(&db, &format!("SELECT * FROM rows({table}, -1)")),
        None
    );
}

#[test]
fn long_values_and_wide_rows_are_shortened() {
    let db = Db::new();
    db.run(FUNCTIONS);
    assert_eq!(
        arguments(&db, "SELECT picky(4321, repeat('é', 1000000))").unwrap(),
        format!("n => 4321, note => '{}...'", "é".repeat(100))
    );
    let columns: Vec<_> = (0..50).map(|n| format!("{n} AS c{n}")).collect();
    let query = format!("SELECT * FROM rows(TABLE(SELECT {}), 0)", columns.join(","));
    let shown = arguments(&db, &query).unwrap();
    assert!(
        shown.ends_with("c19: 19, and 30 more), bad => 0"),
        "{shown}"
    );
}

#[test]
fn no_part_of_a_secret_shows_where_a_value_is_cut() {
    let folder = tempfile::tempdir().unwrap();
    let db = Db::with(Engine::builder().catalog(folder.path()));
    let secrets = SecretFolder::new(folder.path());
    secrets.put("api", "token", "ZZZZ-0123456789-ZZZZ").unwrap();
    db.run(FUNCTIONS);
    let query = "SELECT picky(4321, repeat('.', 97) || secret('api', 'token'))";
    let shown = arguments(&db, query).unwrap();
    assert!(shown.ends_with(".[RE...'"), "{shown}");

    let table = "TABLE(SELECT 0 AS id, binary(secret('api', 'token')) AS bytes, X'00ff' AS other)";
    assert_eq!(
        arguments(&db, &format!("SELECT * FROM rows({table}, 0)")).unwrap(),
        "t => (id: 0, bytes: '[REDACTED]', other: X'00FF'), bad => 0"
    );
}

#[test]
fn the_reader_of_a_view_is_not_shown_what_it_passes_to_a_function() {
    let admin = Db::new();
    let ann = admin.user("ann");
    admin.run(FUNCTIONS);
    admin.run(
        "CREATE TABLE people AS SELECT 4321L AS id, 'private' AS note;
         CREATE VIEW scores AS SELECT picky(id, note) AS score FROM people;
         CREATE VIEW ids AS SELECT id FROM people;
         CREATE FUNCTION best() RETURN (SELECT max(picky(id, note)) FROM people);
         GRANT USE CATALOG ON CATALOG main TO ann;
         GRANT USE SCHEMA, EXECUTE ON SCHEMA default TO ann;
         GRANT SELECT ON VIEW scores TO ann;
         GRANT SELECT ON VIEW ids TO ann",
    );
    assert_eq!(arguments(&ann, "SELECT * FROM scores"), None);
    assert_eq!(arguments(&ann, "SELECT best()"), None);
    assert_eq!(
        arguments(&ann, "SELECT picky(id, 'mine') FROM ids").unwrap(),
        "n => 4321, note => 'mine'"
    );
    assert_eq!(
        arguments(&admin, "SELECT * FROM scores").unwrap(),
        "n => 4321, note => 'private'"
    );
}

#[test]
fn a_default_that_took_the_owners_rights_is_shown_only_to_the_owner() {
    let admin = Db::new();
    let ann = admin.user("ann");
    admin.run(
        "CREATE FUNCTION pepper() RETURN 'private';
         CREATE FUNCTION tenth(n INT, spice STRING DEFAULT pepper()) RETURNS INT
         LANGUAGE PYTHON AS $$ return 10 // n $$;
         GRANT USE CATALOG ON CATALOG main TO ann;
         GRANT USE SCHEMA ON SCHEMA default TO ann;
         GRANT EXECUTE ON FUNCTION tenth TO ann",
    );
    assert_eq!(
        arguments(&ann, "SELECT tenth(0)").unwrap(),
        "n => 0, spice => DEFAULT"
    );
    assert_eq!(
        arguments(&admin, "SELECT tenth(0)").unwrap(),
        "n => 0, spice => 'private'"
    );
}
