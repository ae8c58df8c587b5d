//! `WOMA_LOG`.

use crate::{Outcome, Workdir};

const SCRIPT: &str = "SELECT 1 AS n;\nSELECT upper('confidential') AS text";
const RESULTS: &str = "n\n1\ntext\nCONFIDENTIAL\n";

fn run_with_log(setting: &str) -> Outcome {
    let dir = Workdir::new();
    let arguments = ["run", "--format", "csv", "-c", SCRIPT];
    let mut command = dir.command(env!("CARGO_BIN_EXE_woma"), &arguments);
    Outcome::wait_for(command.env("WOMA_LOG", setting).spawn().unwrap())
}

#[test]
fn spans_go_to_standard_error_with_their_durations() {
    for setting in ["debug", "woma=debug", "woma_command=DEBUG,warn"] {
        let outcome = run_with_log(setting);
        let closing = "script_statement{line=2}: woma_command::runner: close time.busy=";
        assert!(outcome.stderr.contains(closing), "{outcome:?}");
        assert_eq!(outcome.ok(), RESULTS);
    }
}

#[test]
fn the_fullest_log_has_only_own_targets_and_no_values() {
    let outcome = run_with_log("trace");
    assert!(!outcome.stderr.is_empty());
    for line in outcome.stderr.lines() {
        assert!(line.contains(" woma"), "{line}");
        assert!(!line.to_lowercase().contains("confidential"), "{line}");
    }
    assert_eq!(outcome.ok(), RESULTS);
}

#[test]
fn the_log_can_be_off() {
    for setting in ["", "off", "debug,woma=off"] {
        let outcome = run_with_log(setting);
        assert_eq!(outcome.stderr, "");
        assert_eq!(outcome.ok(), RESULTS);
    }
}

#[test]
fn a_wrong_setting_is_wrong_usage() {
    for (setting, message) in [
        ("verbose", "WOMA_LOG: `verbose` is not a level"),
        ("1", "WOMA_LOG: `1` is not a level"),
        ("woma=", "WOMA_LOG: `` is not a level"),
        (
            "debug,h2=trace",
            "WOMA_LOG: `h2` is not one of woma's targets",
        ),
    ] {
        let outcome = run_with_log(setting);
        outcome.failed(2, message);
        assert_eq!(outcome.stdout, "");
    }
}
