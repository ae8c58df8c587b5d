//! Who may do what. Each refusal names the missing privilege.

use woma::ErrorKind;

use crate::support::Db;

/// The admin's session, and that of `ann`, who has no privilege yet.
fn company() -> (Db, Db) {
    let admin = Db::new();
    admin.run(
        "CREATE CATALOG shop; CREATE SCHEMA shop.sales; USE shop.sales;
         CREATE TABLE orders AS SELECT 7 AS amount;
         CREATE VIEW total AS SELECT sum(amount) AS amount FROM orders;
         CREATE FUNCTION largest() RETURN (SELECT max(amount) FROM orders);
         CREATE FUNCTION above(least INT) RETURNS TABLE
           RETURN SELECT * FROM orders WHERE amount > least;
         CREATE FUNCTION copy(t TABLE) RETURNS TABLE LANGUAGE PYTHON HANDLER 'Copy' AS $$
         from pyspark.sql.udtf import AnalyzeResult
         class Copy:
             @staticmethod
             def analyze(t):
                 print('analyzed')
                 return AnalyzeResult(t.dataType)
             def eval(self, row):
                 yield row
         $$",
    );
    let ann = admin.user("ann");
    (admin, ann)
}

/// As [`company`], but `ann` may use the schema `shop.sales`, and is in it.
fn admitted() -> (Db, Db) {
    let (admin, ann) = company();
    admin.run("GRANT USE CATALOG, USE SCHEMA ON CATALOG shop TO ann");
    ann.run("USE shop.sales");
    (admin, ann)
}

#[track_caller]
fn denied(db: &Db, script: &str, missing: &str) {
    let error = db.fails(script, &["PERMISSION_DENIED", missing]);
    assert_eq!(error.kind(), ErrorKind::PermissionDenied);
}

#[test]
fn reading_a_table_takes_a_privilege_at_each_level() {
    let (admin, ann) = company();
    for grant in [
        "USE CATALOG on CATALOG shop",
        "USE SCHEMA on SCHEMA shop.sales",
        "SELECT on TABLE shop.sales.orders",
    ] {
        denied(&ann, "SELECT * FROM shop.sales.orders", grant);
        admin.run(&format!("GRANT {grant} TO ann"));
    }
    assert_eq!(ann.one("SELECT * FROM shop.sales.orders"), "7");
    admin.run("REVOKE SELECT ON orders FROM ann");
    denied(&ann, "SELECT * FROM shop.sales.orders", "SELECT");
}

#[test]
fn no_route_avoids_the_check() {
    let (admin, ann) = admitted();
    admin.run(
        "GRANT EXECUTE ON FUNCTION copy TO ann;
         GRANT CREATE TABLE, CREATE FUNCTION ON SCHEMA sales TO ann",
    );
    for route in [
        "EXPLAIN SELECT * FROM orders",
        "EXPLAIN ANALYZE SELECT * FROM orders",
        "DESCRIBE orders",
        "DESCRIBE QUERY SELECT * FROM orders",
        "TABLE orders",
        "SELECT * FROM copy(TABLE(orders))",
        "SELECT (SELECT max(amount) FROM orders)",
        "SELECT 1 LIMIT (SELECT max(amount) FROM orders)",
        "WITH o AS (SELECT * FROM orders) SELECT 1 FROM range(1), LATERAL (SELECT * FROM o)",
        "CREATE TEMPORARY VIEW v AS SELECT * FROM orders",
        "CREATE VIEW v AS SELECT * FROM orders",
        "CREATE TABLE t AS SELECT * FROM orders",
        "CREATE FUNCTION f() RETURN (SELECT max(amount) FROM orders)",
        "CREATE FUNCTION f(n INT DEFAULT (SELECT max(amount) FROM orders)) RETURN n",
    ] {
        denied(&ann, route, "SELECT on TABLE shop.sales.orders");
    }
    assert_eq!(ann.printed(), "");
    for route in [
        "COPY orders TO 'x.csv'",
        "COPY INTO orders FROM 'x.csv'",
        "SET datafusion.execution.batch_size = 1",
        "CREATE EXTERNAL TABLE t LOCATION 'x.csv'",
    ] {
        assert_eq!(ann.fails(route, &[]).kind(), ErrorKind::Syntax);
    }
}

#[test]
fn a_function_needs_execute_before_any_of_it_runs() {
    let (_admin, ann) = admitted();
    for call in [
        "SELECT largest()",
        "SELECT * FROM above(1)",
        "EXPLAIN SELECT * FROM copy(TABLE(SELECT 1))",
        "DESCRIBE FUNCTION EXTENDED copy",
    ] {
        denied(&ann, call, "EXECUTE on FUNCTION");
    }
    assert_eq!(ann.printed(), "");
}

#[test]
fn each_change_has_its_privilege() {
    let (admin, ann) = admitted();
    for (statement, grant) in [
        ("CREATE CATALOG mine", "CREATE CATALOG on METASTORE"),
        ("CREATE SCHEMA shop.mine", "CREATE SCHEMA on CATALOG shop"),
        (
            "CREATE TABLE mine (n INT)",
            "CREATE TABLE on SCHEMA shop.sales",
        ),
        (
            "CREATE FUNCTION mine() RETURN 1",
            "CREATE FUNCTION on SCHEMA shop.sales",
        ),
        (
            "INSERT INTO orders VALUES (1)",
            "MODIFY on TABLE shop.sales.orders",
        ),
        (
            "CREATE OR REPLACE FUNCTION largest() RETURN 1",
            "MANAGE on FUNCTION shop.sales.largest",
        ),
        (
            "GRANT SELECT ON total TO ann",
            "MANAGE on VIEW shop.sales.total",
        ),
        (
            "ALTER TABLE orders OWNER TO ann",
            "MANAGE on TABLE shop.sales.orders",
        ),
        ("DROP SCHEMA shop.default", "MANAGE on SCHEMA shop.default"),
    ] {
        denied(&ann, statement, grant);
        admin.run(&format!("GRANT {grant} TO ann"));
        ann.run(statement);
    }
}

#[test]
fn grants_are_inherited_but_all_privileges_cannot_grant() {
    let (admin, ann) = company();
    admin.run("GRANT ALL PRIVILEGES ON CATALOG shop TO ann; CREATE TABLE later AS SELECT 1 AS n");
    assert_eq!(
        ann.one(
            "USE shop.sales; INSERT INTO later VALUES (2); SELECT sum(n), largest() FROM later"
        ),
        "3|7"
    );
    denied(&ann, "GRANT SELECT ON orders TO `account users`", "MANAGE");
    denied(&ann, "DROP TABLE orders", "MANAGE");
    admin.run("REVOKE ALL PRIVILEGES ON CATALOG shop FROM ann");
    denied(&ann, "SELECT * FROM later", "USE CATALOG");
}

#[test]
fn views_and_sql_functions_run_with_their_owners_rights() {
    let (admin, ann) = admitted();
    admin.run("GRANT SELECT ON VIEW total TO ann; GRANT EXECUTE ON SCHEMA sales TO ann");
    // A temporary view of the same name must not redirect what the owner wrote.
    ann.run("CREATE TEMPORARY VIEW orders AS SELECT 0 AS amount");
    assert_eq!(
        ann.one(
            "SELECT total.amount, largest(), a.amount FROM total, LATERAL above(total.amount - 1) a"
        ),
        "7|7|7"
    );
    denied(
        &ann,
        "SELECT * FROM above((SELECT max(amount) FROM sales.orders))",
        "SELECT on TABLE shop.sales.orders",
    );

    admin.engine.add_user("bob").unwrap();
    admin.run("ALTER VIEW total OWNER TO bob");
    denied(
        &ann,
        "SELECT * FROM total",
        "`bob` does not have USE CATALOG",
    );
}

#[test]
fn nobody_can_make_code_run_as_somebody_else() {
    let (admin, ann) = admitted();
    admin.run(
        "GRANT CREATE TABLE, CREATE FUNCTION ON SCHEMA sales TO ann;
         GRANT MANAGE ON VIEW total TO ann",
    );
    denied(
        &ann,
        "CREATE VIEW mine AS SELECT 1 AS n; ALTER VIEW mine OWNER TO admin",
        "Only admin",
    );
    denied(
        &ann,
        "CREATE FUNCTION mine() RETURN 1; ALTER FUNCTION mine OWNER TO admin",
        "Only admin",
    );
    ann.run("CREATE OR REPLACE VIEW total AS SELECT 1 AS n");
    let described = ann.run("DESCRIBE EXTENDED total");
    assert!(described.contains(&"Owner|ann|".to_owned()));
}

#[test]
fn files_are_for_those_who_are_granted_them() {
    let (admin, ann) = company();
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, "n\n5\n").unwrap();
    let read = format!("SELECT * FROM read_files({:?})", file.path());
    denied(&ann, &read, "SELECT on ANY FILE");
    denied(
        &ann,
        "EXPLAIN SELECT * FROM read_files('no such file.csv')",
        "SELECT on ANY FILE",
    );
    admin.run("GRANT SELECT ON ANY FILE TO ann");
    assert_eq!(ann.one(&read), "5");
}

#[test]
fn anyone_may_have_temporary_objects_which_only_their_session_sees() {
    let (admin, ann) = company();
    ann.run(
        "CREATE TEMPORARY FUNCTION twice(n INT) RETURNS INT LANGUAGE PYTHON AS $$ return 2 * n $$;
         CREATE TEMPORARY TABLE t (n INT)",
    );
    assert_eq!(
        ann.one("INSERT INTO t VALUES (4); SELECT twice(n) FROM t"),
        "8"
    );
    admin.fails("SELECT twice(1)", &["UNRESOLVED_ROUTINE"]);
    ann.fails("SELECT twcie(1)", &["USE CATALOG", "Did you mean `twice`?"]);
    let error = ann.fails("SELECT * FROM f('a')", &["USE CATALOG"]);
    assert!(!error.message().contains("Did you mean"));
}

#[test]
fn listings_show_only_what_the_user_has_a_privilege_on() {
    let (admin, ann) = admitted();
    admin.run("GRANT SELECT ON total TO ann; GRANT EXECUTE ON FUNCTION above TO ann");
    assert_eq!(ann.run("SHOW CATALOGS"), ["shop"]);
    assert_eq!(ann.run("SHOW TABLES"), ["sales|total|false"]);
    assert_eq!(ann.run("SHOW USER FUNCTIONS"), ["shop.sales.above"]);
    assert_eq!(
        ann.run("SELECT routine_name FROM system.information_schema.routines"),
        ["above"]
    );
    let error = ann.fails("SELECT * FROM order", &["TABLE_OR_VIEW_NOT_FOUND"]);
    assert!(!error.message().contains("orders"));

    admin.engine.add_user("bob").unwrap();
    admin.run("GRANT SELECT ON total TO bob");
    let inherited = [
        "ann|USE CATALOG|CATALOG|shop",
        "ann|USE SCHEMA|CATALOG|shop",
    ];
    assert_eq!(
        ann.run("SHOW GRANTS ON total"),
        [&["ann|SELECT|VIEW|shop.sales.total"][..], &inherited].concat()
    );
    assert_eq!(
        admin.run("SHOW GRANTS bob ON VIEW total"),
        ["bob|SELECT|VIEW|shop.sales.total"]
    );
}

#[test]
fn senseless_grants_and_users_are_refused() {
    let (admin, _ann) = company();
    admin.fails(
        "GRANT SELECT ON orders TO nobody",
        &["PRINCIPAL_DOES_NOT_EXIST"],
    );
    admin.fails(
        "GRANT EXECUTE ON TABLE orders TO ann",
        &["PRIVILEGE_NOT_APPLICABLE"],
    );
    assert_eq!(
        admin.engine.session_as("nobody").err().unwrap().class(),
        "PRINCIPAL_DOES_NOT_EXIST"
    );
    assert_eq!(
        admin.engine.add_user("Admin").unwrap_err().class(),
        "PRINCIPAL_ALREADY_EXISTS"
    );
}
