//! Reading scripts, reporting failures, and the options that reach the engine.

use std::io::{BufRead, BufReader};

use crate::{Outcome, Workdir};

const SCRIPT: &str = "CREATE FUNCTION greet(name STRING) RETURNS STRING LANGUAGE PYTHON AS $$
    print('greeting')
    return '''Hé
''' + name
$$;
SELECT greet('you') AS text;
";

fn calling(body: &str) -> String {
    format!("CREATE FUNCTION f() RETURNS STRING LANGUAGE PYTHON AS $$\n{body}\n$$; SELECT f()")
}

#[test]
fn the_tour_runs() {
    let shown = Workdir::new()
        .woma(&[
            "run",
            concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/tour.sql"),
        ])
        .ok();
    assert!(
        shown.contains("| sand") && shown.contains("UdtfExec"),
        "{shown}"
    );
}

#[test]
fn only_results_go_to_standard_output_however_the_script_was_saved() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{}", SCRIPT.replace('\n', "\r\n"));
    for bytes in [
        SCRIPT.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(SCRIPT, u16::to_le_bytes),
    ] {
        let Outcome {
            code,
            stdout,
            stderr,
        } = Workdir::new().feed(&["run", "-", "--format", "jsonl"], bytes);
        assert_eq!(
            (code, &*stdout, &*stderr),
            (Some(0), "{\"text\":\"Hé\\nyou\"}\n", "greeting\n")
        );
    }
    Workdir::new()
        .feed(&["run", "-"], b"SELECT 1;\nSELECT 'caf\xe9'")
        .failed(1, "line 2 is not UTF-8");
}

#[test]
fn a_script_stops_at_its_first_failure_and_points_at_it() {
    let dir = Workdir::new();
    std::fs::write(
        dir.path().join("job.sql"),
        "SELECT 1 AS a;\n\nSELECT 2; SELECT uper('é');\nSELECT 'unfinished",
    )
    .unwrap();
    let Outcome {
        code,
        stdout,
        stderr,
    } = dir.woma(&["run", "job.sql", "--format", "csv"]);
    assert_eq!((code, &*stdout), (Some(1), "a\n1\n2\n2\n"));
    assert_eq!(
        stderr,
        "error: [UNRESOLVED_ROUTINE] There is no function `uper`. Did you mean `upper` or `user`?
  --> job.sql:3:18
 3 | SELECT 2; SELECT uper('é');
   |                  ^
"
    );
}

#[test]
fn wrong_usage_is_exit_code_2() {
    for (arguments, part) in [
        (&["run", "--nonsense"][..], "--nonsense"),
        (&["run", "missing.sql"], "missing.sql"),
        (&["run", "-c", "SELECT 1", "--timeout", "soon"], "--timeout"),
        (&["run", "-c", "SELECT 1", "--memory", "lots"], "--memory"),
        (&["run", "-c", "SELECT 1", "--threads", "0"], "threads"),
        (
            &["run", "-c", "SELECT 1", "--allow-net", "example.com"],
            "host:port",
        ),
        (
            &["run", "-c", "SELECT 1", "--ca-file", "/dev/null"],
            "--ca-file",
        ),
        (&["run", "-c", "SELECT 1", "-o", "out.xlsx"], "--format"),
        (&["run", "-c", "SELECT 1", "--escape-formulas"], "CSV"),
        (&["secret", "list"], "--catalog"),
    ] {
        Workdir::new().woma(arguments).failed(2, part);
    }
}

#[test]
fn each_limit_has_its_option() {
    for (option, value, body) in [
        ("--timeout", "1s", "while True: pass"),
        ("--memory", "200MiB", "bytearray(300 << 20)"),
        ("--total-memory", "300MiB", "bytearray(400 << 20)"),
        (
            "--max-tmp",
            "10KiB",
            "open('a', 'wb', 0).write(bytes(1 << 16))",
        ),
        (
            "--max-files",
            "3",
            "kept = [open('a', 'w') for _ in range(9)]",
        ),
        ("--max-print", "1KiB", "print('x' * 2000)"),
        ("--max-row", "1KiB", "return 'x' * 2000"),
        ("--max-sql", "20", "return 1"),
        (
            "--max-connections",
            "0",
            "import socket\nsocket.create_connection(('127.0.0.1', PORT))",
        ),
    ] {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let script = calling(&body.replace("PORT", &address.port().to_string()));
        Workdir::new()
            .woma(&[
                "run",
                option,
                value,
                "--allow-net",
                &address.to_string(),
                "-c",
                &script,
            ])
            .failed(1, option);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_guest_and_leaves_no_files() {
    let dir = Workdir::new();
    let script = calling("print('running')\nwhile True: pass");
    let mut child = dir
        .command(
            env!("CARGO_BIN_EXE_woma"),
            &["run", "-c", &script, "-o", "out.csv"],
        )
        .env("TMPDIR", dir.path())
        .spawn()
        .unwrap();
    BufReader::new(child.stderr.as_mut().unwrap())
        .lines()
        .find(|line| line.as_deref().unwrap() == "running")
        .unwrap()
        .unwrap();
    assert_eq!(dir.files("").len(), 2);
    dir.shell(&format!("kill -INT {}", child.id())).ok();
    Outcome::wait_for(child).failed(130, "STATEMENT_CANCELLED");
    assert_eq!(dir.files(""), [""; 0]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = Workdir::new().start(&[
        "run",
        "--format",
        "csv",
        "-c",
        "SELECT * FROM range(1000000000000)",
    ]);
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        "id"
    );
    let Outcome { code, stderr, .. } = Outcome::wait_for(child);
    assert_eq!((code, &*stderr), (Some(0), ""));
}

#[test]
fn help_and_completions_are_there() {
    let dir = Workdir::new();
    assert!(dir.woma(&["--help"]).ok().contains("Examples:"));
    assert!(
        dir.woma(&["run", "--help"])
            .ok()
            .contains("[default: \"1.0 GiB\"]")
    );
    assert!(
        dir.woma(&["completions", "bash"])
            .ok()
            .contains("--allow-net")
    );
    assert!(dir.feed(&[], "SELECT 'piped'").ok().contains("| piped |"));
}
