//! Result formats and output files.

use crate::Workdir;

const KINDS: &str = "\
    SELECT NULL AS n, 12.340 AS d, double('nan') AS f, double('-inf') AS g, X'00ff' AS b, \
    DATE'2024-02-29' AS day, TIMESTAMP'2024-03-10 02:30:00.123456' AS t, map(1, 'a\"b') AS m, \
    named_struct('x', array(1, NULL)) AS s, '' AS e, 'a\\u001b[0m' AS c";

#[test]
fn json_lines_follow_the_contract() {
    let expected = concat!(
        r#"{"n":null,"d":12.340,"f":"NaN","g":"-Infinity","b":"00ff","day":"2024-02-29","#,
        r#""t":"2024-03-10T02:30:00.123456Z","m":{"1":"a\"b"},"s":{"x":[1,null]},"e":"","#,
        r#""c":"a\u001b[0m"}"#
    );
    let outcome = Workdir::new().woma(&["run", "--format", "jsonl", "-c", KINDS]);
    assert_eq!(outcome.ok().trim_end(), expected);
}

#[test]
fn a_table_escapes_control_characters() {
    assert_eq!(
        Workdir::new()
            .woma(&[
                "run",
                "-c",
                "VALUES (1, 'a\\u001b[0m'), (20, NULL) t(n, text)"
            ])
            .ok(),
        "+----+------------+\n|  n | text       |\n+=================+\n|  1 | a\\u{1b}[0m |\n| \
         20 | NULL       |\n+----+------------+\n"
    );
}

#[test]
fn csv_tells_null_from_empty_and_can_defuse_formulas() {
    let query = "VALUES ('=1+1', -1), (' @x', NULL), ('', 2), ('a,\"b\"', 3) t(`+name`, n)";
    assert_eq!(
        Workdir::new()
            .woma(&["run", "--format", "csv", "-c", query])
            .ok(),
        "+name,n\n=1+1,-1\n @x,\n\"\",2\n\"a,\"\"b\"\"\",3\n"
    );
    assert!(
        Workdir::new()
            .woma(&["run", "--format", "csv", "--escape-formulas", "-c", query])
            .ok()
            .starts_with("'+name,n\n'=1+1,-1\n' @x,\n")
    );
}

#[test]
fn each_file_format_reads_back() {
    let dir = Workdir::new();
    for name in ["out.csv", "out.jsonl", "out.parquet"] {
        assert_eq!(
            dir.woma(&[
                "run",
                "-o",
                name,
                "-c",
                "SELECT id, 'é,' || id AS text FROM range(20000)"
            ])
            .ok(),
            ""
        );
        let check = format!(
            "SELECT count(*) AS n, count_if(text = 'é,' || id) AS intact FROM read_files('{name}')"
        );
        assert_eq!(
            dir.woma(&["run", "--format", "csv", "-c", &check]).ok(),
            "n,intact\n20000,20000\n"
        );
    }
    dir.woma(&["run", "-o", "k[1].parquet", "-c", KINDS]).ok();
    let as_json = |query| dir.woma(&["run", "--format", "jsonl", "-c", query]).ok();
    assert_eq!(
        as_json("SELECT * FROM read_files('k[1].parquet')"),
        as_json(KINDS)
    );
}

#[test]
fn a_file_is_replaced_whole_or_not_at_all() {
    let dir = Workdir::new();
    dir.woma(&["run", "-o", "out.csv", "-c", "SELECT 'old' AS a"])
        .ok();
    dir.woma(&[
        "run",
        "-o",
        "out.csv",
        "-c",
        "SELECT 1 / (50000 - id) FROM range(60000)",
    ])
    .failed(1, "DIVIDE_BY_ZERO");
    dir.woma(&["run", "-o", "out.csv", "-c", "SELECT 1 AS a; SELECT 2 AS b"])
        .failed(1, "only one table");
    dir.woma(&["run", "-o", "out.csv", "-c", "CREATE TABLE t (n INT)"])
        .failed(1, "no query");
    assert_eq!(
        (dir.read("out.csv"), dir.files("")),
        ("a\nold\n".into(), vec!["out.csv".into()])
    );
    dir.woma(&[
        "run",
        "-o",
        "out.csv",
        "-c",
        "SELECT upper(a) AS a FROM read_files('out.csv')",
    ])
    .ok();
    assert_eq!(dir.read("out.csv"), "a\nOLD\n");
}
