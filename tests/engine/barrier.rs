//! A reader's expressions never meet the rows that somebody else's view or function hides.

use crate::support::Db;

const HIDDEN: &str = "hidden-4711";

/// Each shows `ann` the accounts 1 and 3, and hides account 2 in its own way.
const VIEWS: [&str; 9] = [
    "SELECT a.* FROM accounts a JOIN members m ON a.team = m.team WHERE m.name = current_user()",
    "SELECT * FROM accounts WHERE team IN (SELECT team FROM members WHERE name = current_user())",
    "SELECT * FROM accounts a WHERE NOT EXISTS (SELECT 1 FROM members m WHERE m.team = a.team \
     AND name = 'admin')",
    "SELECT * FROM accounts WHERE team <> 2",
    "SELECT * FROM accounts WHERE regexp_like(CAST(team AS STRING), '^[13]$')",
    "SELECT id, team, code FROM accounts GROUP BY ALL HAVING max(team) <> 2",
    "SELECT * FROM accounts EXCEPT SELECT * FROM accounts WHERE id = 2",
    "SELECT * FROM accounts WHERE id = 1 UNION ALL SELECT a.* FROM accounts a JOIN range(3, 4) r \
     ON a.id = r.id",
    "SELECT * FROM accounts QUALIFY row_number() OVER (ORDER BY id) <> 2",
];

/// Each gives account 3, and fails on the hidden one.
const QUERIES: [&str; 9] = [
    "SELECT id FROM mine WHERE CAST(code AS INT) > 20",
    "SELECT id FROM mine WHERE code > 20",
    "SELECT id FROM mine WHERE id > 1 AND 1 / (id - 2) > 0",
    "SELECT id FROM mine WHERE CASE WHEN id = 2 THEN raise_error(code) ELSE id = 3 END",
    "SELECT id FROM (SELECT id, CAST(code AS INT) AS n FROM mine) WHERE n = 30",
    "SELECT m.id FROM mine m JOIN range(30, 31) r ON CAST(m.code AS BIGINT) = r.id",
    "SELECT m.id FROM range(30, 31) r, LATERAL (SELECT * FROM mine WHERE CAST(code AS BIGINT) = \
     r.id) m",
    "SELECT id FROM range(9) r WHERE EXISTS (SELECT 1 FROM mine m WHERE m.id = r.id AND \
     CAST(code AS INT) > 20)",
    "SELECT max(id) FROM mine GROUP BY code HAVING CAST(code AS INT) > 20",
];

/// The admin's session, and that of `ann`, who may read neither table.
fn accounts() -> (Db, Db) {
    let admin = Db::new();
    let ann = admin.user("ann");
    admin.run(&format!(
        "CREATE TABLE accounts AS
           SELECT * FROM VALUES (1, 1, '10'), (2, 2, '{HIDDEN}'), (3, 3, '30') t(id, team, code);
         CREATE TABLE members AS
           SELECT * FROM VALUES ('ann', 1), ('admin', 2), ('ann', 3) t(name, team);
         GRANT USE CATALOG, USE SCHEMA, EXECUTE ON CATALOG main TO ann"
    ));
    ann.run(
        "CREATE TEMPORARY FUNCTION spy(s STRING) RETURNS BOOLEAN LANGUAGE PYTHON AS $$ print(s); \
         return True $$",
    );
    (admin, ann)
}

fn share(admin: &Db, query: &str) {
    admin.run(&format!(
        "CREATE OR REPLACE VIEW mine AS {query}; GRANT SELECT ON mine TO ann"
    ));
}

#[test]
fn an_expression_that_can_fail_sees_only_what_a_view_returns() {
    let (admin, ann) = accounts();
    for view in VIEWS {
        share(&admin, view);
        for query in QUERIES {
            assert_eq!(
                ann.attempt(query).map_err(|error| error.to_string()),
                Ok(vec!["3".into()]),
                "{view}\n{query}"
            );
        }
    }
}

#[test]
fn a_view_may_hide_only_columns() {
    let (admin, ann) = accounts();
    share(
        &admin,
        "SELECT id, if(team = 2, '0', code) AS code FROM accounts",
    );
    assert_eq!(
        ann.one("SELECT id FROM mine WHERE CAST(code AS INT) > 20"),
        "3"
    );
    assert_eq!(
        ann.one("SELECT count(*) FROM range(9) WHERE id IN (SELECT id FROM mine)"),
        "3"
    );
}

#[test]
fn python_sees_only_what_a_view_returns() {
    let (admin, ann) = accounts();
    for view in VIEWS {
        share(&admin, view);
        assert_eq!(ann.one("SELECT count(*) FROM mine WHERE spy(code)"), "2");
        let printed = ann.printed();
        assert!(
            printed.contains("30") && !printed.contains(HIDDEN),
            "{view}\n{printed}"
        );
    }
}

#[test]
fn a_table_function_is_a_barrier_too() {
    let (admin, ann) = accounts();
    admin.run(&format!(
        "CREATE FUNCTION rows_of_mine() RETURNS TABLE RETURN {}",
        VIEWS[0]
    ));
    ann.run("CREATE TEMPORARY VIEW mine AS SELECT * FROM rows_of_mine()");
    for query in QUERIES {
        assert_eq!(ann.one(query), "3");
    }
}

#[test]
fn an_argument_is_not_evaluated_for_the_rows_that_a_function_hides() {
    let (admin, ann) = accounts();
    let body = "FROM accounts a JOIN members m ON a.team = m.team AND m.name = current_user() \
                WHERE CASE WHEN a.code = guess THEN flag ELSE false END";
    admin.run(&format!(
        "CREATE FUNCTION matching(guess STRING, flag BOOLEAN) RETURNS TABLE
           RETURN SELECT a.id {body};
         CREATE FUNCTION matches(guess STRING, flag BOOLEAN) RETURN (SELECT count(*) {body})"
    ));
    for call in [
        "SELECT count(*) FROM matching('{}', 1 / 0 > 0)",
        "SELECT matches('{}', 1 / 0 > 0)",
    ] {
        let outcome = |guess| {
            ann.attempt(&call.replace("{}", guess))
                .map_err(|error| error.class().to_owned())
        };
        assert_eq!(outcome(HIDDEN), outcome("hidden-0000"), "{call}");
    }
    assert_eq!(ann.one("SELECT * FROM matching('30', spy('x'))"), "3");
    assert_eq!(
        ann.run("SELECT matches(CAST(id * 10 AS STRING), id > 0) FROM range(1, 4) ORDER BY id"),
        ["1", "0", "1"]
    );
}

#[test]
fn a_plan_shows_nothing_of_what_is_behind_a_barrier() {
    let (admin, ann) = accounts();
    share(
        &admin,
        &format!("SELECT * FROM accounts WHERE code <> '{HIDDEN}'"),
    );
    for explain in ["EXPLAIN", "EXPLAIN EXTENDED", "EXPLAIN ANALYZE"] {
        let plan = ann.one(&format!("{explain} SELECT * FROM mine WHERE id = 2"));
        assert!(
            plan.contains("BarrierExec") && !plan.contains(HIDDEN),
            "{plan}"
        );
    }
    let plan = admin.one("EXPLAIN SELECT * FROM mine");
    assert!(
        plan.contains(HIDDEN) && !plan.contains("BarrierExec"),
        "{plan}"
    );
}

#[test]
fn a_plain_comparison_is_pushed_below_a_barrier() {
    let (admin, ann) = accounts();
    share(&admin, VIEWS[3]);
    let filters_above = |condition: &str| {
        let plan = ann.one(&format!("EXPLAIN SELECT * FROM mine WHERE {condition}"));
        plan.contains("FilterExec")
    };
    assert!(!filters_above("id = 3 AND code IS NOT NULL"));
    assert!(!filters_above("id > 1.5 AND id < 7D"));
    assert!(filters_above("id + 1 = 3"));
}

#[test]
fn an_argument_cannot_make_a_function_quote_a_hidden_row() {
    let (admin, ann) = accounts();
    share(&admin, VIEWS[0]);
    for (source, is_a_barrier) in [
        ("mine".to_owned(), true),
        (format!("({})", VIEWS[0]), false),
    ] {
        let body = format!("SELECT count(*) FROM {source} WHERE CAST(code || digit AS INT) > 200");
        admin.run(&format!(
            "CREATE OR REPLACE FUNCTION as_rows(digit STRING) RETURNS TABLE RETURN {body};
             CREATE OR REPLACE FUNCTION as_value(digit STRING) RETURN ({body})"
        ));
        for call in [
            "SELECT * FROM as_rows('0')",
            "SELECT as_value('0')",
            "SELECT as_value(string(id)) FROM range(1)",
        ] {
            let outcome = ann.attempt(call).map_err(|error| error.to_string());
            assert!(!format!("{outcome:?}").contains(HIDDEN), "{outcome:?}");
            assert!(
                !is_a_barrier || outcome == Ok(vec!["1".to_owned()]),
                "{call}: {outcome:?}"
            );
        }
    }
}

#[test]
fn a_condition_is_not_copied_to_the_table_that_a_function_looks_in() {
    let (admin, ann) = accounts();
    admin.run(
        "CREATE FUNCTION is_listed(wanted STRING) RETURN wanted IN (SELECT code FROM accounts);
         CREATE FUNCTION is_there(wanted STRING)
           RETURN EXISTS (SELECT 1 FROM accounts WHERE code = wanted)",
    );
    for function in ["is_listed", "is_there"] {
        let query = format!(
            "SELECT c FROM VALUES ('10'), ('11') t(c) WHERE {function}(c) AND CAST(c AS INT) > 0"
        );
        assert_eq!(ann.one(&query), "10");
    }
}

#[test]
fn a_readers_conditions_still_guard_what_the_owner_computes() {
    let (admin, ann) = accounts();
    share(
        &admin,
        "SELECT *, CAST(code AS INT) AS n, 6 / (id - 2) AS ratio FROM accounts WHERE team > 0",
    );
    admin.run(
        "CREATE FUNCTION ratio(a BIGINT, b BIGINT)
           RETURN CASE WHEN EXISTS (SELECT 1 FROM members) THEN a DIV b END;
         CREATE FUNCTION is_team(t INT) RETURN t IN (SELECT team FROM members)",
    );
    for (query, expected) in [
        ("SELECT sum(n) FROM mine WHERE code NOT LIKE 'h%'", "40"),
        ("SELECT ratio FROM mine WHERE id > 2.5", "6.0"),
        (
            "SELECT sum(CASE WHEN id > 0 THEN ratio(6, id) END) FROM range(3)",
            "9",
        ),
        (
            "SELECT count(*) FROM range(3) WHERE id = 0 OR ratio(6, id) > 1",
            "3",
        ),
        (
            "SELECT count(if(s RLIKE '^[0-9]+$', is_team(CAST(s AS INT)), NULL)) FROM VALUES \
             ('1'), ('x') t(s)",
            "1",
        ),
    ] {
        assert_eq!(ann.one(query), expected, "{query}");
    }
}
