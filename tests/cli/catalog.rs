//! A catalog that several processes use, and that some of them leave at the worst moment.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use crate::{Outcome, Workdir};

fn sql(dir: &Workdir, script: &str) -> Outcome {
    dir.woma(&["run", "--catalog", "db", "--format", "csv", "-c", script])
}

#[cfg(unix)]
#[test]
fn users_and_secrets_are_kept_privately() {
    use std::os::unix::fs::PermissionsExt;
    let dir = Workdir::new();
    dir.shell(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../tests/catalog/make.sh \"$WOMA\" db"
    ))
    .ok();
    let token = dir.woma(&["user", "add", "bob", "--catalog", "db"]).ok();
    assert!(token.trim().len() > 60);
    assert_eq!(
        dir.shell(&format!("grep -rl {} db", token.trim())).code,
        Some(1)
    );
    let mode = |path: &str| {
        dir.0
            .path()
            .join(path)
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777
    };
    assert_eq!(
        ["db", "db/secrets", "db/secrets/api/token"].map(mode),
        [0o700, 0o700, 0o600]
    );

    let as_user = |user| {
        dir.woma(&[
            "run",
            "--catalog",
            "db",
            "--user",
            user,
            "--format",
            "csv",
            "-c",
            "SELECT length(secret('api', 'token')) AS n",
        ])
    };
    assert_eq!(as_user("ann").ok(), "n\n16\n");
    as_user("bob").failed(1, "PERMISSION_DENIED");
    as_user("cy").failed(1, "woma user add");
    dir.woma(&[
        "secret",
        "delete",
        "api",
        "token",
        "--catalog",
        "db",
        "--user",
        "ann",
    ])
    .failed(1, "PERMISSION_DENIED");
    assert_eq!(
        dir.woma(&["secret", "list", "--catalog", "db"]).ok(),
        "api\ttoken\n"
    );
    dir.woma(&["secret", "delete", "api", "token", "--catalog", "db"])
        .ok();
    as_user("ann").failed(1, "SECRET_NOT_FOUND");
}

#[test]
fn concurrent_writers_lose_nothing() {
    let dir = Workdir::new();
    let script = format!(
        "CREATE TABLE IF NOT EXISTS t (n INT); {}",
        "INSERT INTO t VALUES (1);".repeat(15)
    );
    let writers = [(); 3].map(|()| dir.start(&["run", "--catalog", "db", "-c", &script]));
    writers
        .into_iter()
        .for_each(|writer| drop(Outcome::wait_for(writer).ok()));
    assert_eq!(sql(&dir, "SELECT sum(n) AS n FROM t").ok(), "n\n45\n");
}

#[test]
fn writers_killed_at_any_moment_leave_whole_statements() {
    let dir = Workdir::new();
    sql(
        &dir,
        "CREATE TABLE log (id BIGINT); CREATE TABLE a AS SELECT * FROM range(700); CREATE TABLE \
         b AS TABLE a",
    )
    .ok();
    // Each writer rewrites a table of its own, since two that rewrote the same one would conflict.
    let scripts = ["a", "b"].map(|own| {
        let append = "INSERT INTO log SELECT * FROM range(1000); SELECT 'committed'";
        format!("{append}; CREATE OR REPLACE TABLE {own} AS SELECT * FROM {own};").repeat(300)
    });
    let mut seed = 7_u64;
    let mut committed = 0;
    for _ in 0..12 {
        let writers = scripts.each_ref().map(|script| {
            dir.start(&["run", "--catalog", "db", "--format", "jsonl", "-c", script])
        });
        for mut writer in writers {
            let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines();
            lines.next().unwrap().unwrap();
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            std::thread::sleep(Duration::from_micros(seed >> 48));
            writer.kill().unwrap();
            committed += 1 + lines.count();
            assert_eq!(Outcome::wait_for(writer).stderr, "");
        }
        let state = format!(
            "SELECT count(*) % 1000 AS torn, count(*) >= {committed}000 AS kept, (SELECT \
             count(*) FROM a JOIN b USING (id)) AS copied FROM log"
        );
        assert_eq!(sql(&dir, &state).ok(), "torn,kept,copied\n0,true,700\n");
    }
    let expected = sql(&dir, "SELECT count(*) DIV 1000 + 2 AS segments FROM log").ok();
    assert_eq!(
        format!("segments\n{}\n", dir.files("db/data").len()),
        expected
    );
}

/// A limit on the size of files fails writes as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_old_state() {
    let dir = Workdir::new();
    sql(&dir, "CREATE TABLE t AS SELECT 1L AS id").ok();
    let long_view = format!("CREATE VIEW v AS SELECT '{}' AS s", "x".repeat(100_000));
    for statement in ["INSERT INTO t SELECT * FROM range(200000)", &long_view] {
        std::fs::write(dir.path().join("job.sql"), statement).unwrap();
        dir.shell("trap '' XFSZ; ulimit -f 100; \"$WOMA\" run --catalog db job.sql")
            .failed(1, "STORAGE_ERROR");
    }
    assert_eq!(
        sql(&dir, "SELECT * FROM t; SHOW VIEWS").ok(),
        "id\n1\nnamespace,viewName,isTemporary\n"
    );
    assert_eq!(dir.files("db/data").len(), 1);
}
