//! Which options each command's help lists, and which it accepts.

use crate::Workdir;

/// Options that mean nothing to `secret`, `user` and `runtime`, and that 0.1.0 accepted there.
const UNUSED: &str = "\
    --user admin --runtime auto --allow-net 127.0.0.1:1 --timeout 5m --memory 1GiB \
    --total-memory 2GiB --query-memory 1GiB --max-tmp 1MiB --max-files 9 --max-connections 9 \
    --max-print 1MiB --max-row 1MiB --max-sql 1MiB --net-concurrency 2";

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// The long names in a command's help, but for `--help`.
fn listed_options(command: &str) -> Vec<String> {
    let help = Workdir::new()
        .woma(&words(&format!("{command} --help")))
        .ok();
    let mut names = Vec::new();
    for line in help.lines() {
        // A name begins in this column, after any short one. Descriptions are further right.
        if let Some(rest) = line.get(6..)
            && rest.starts_with("--")
        {
            names.push(words(rest)[0].to_owned());
        }
    }
    names.retain(|name| name != "--help");
    names
}

#[test]
fn help_lists_only_what_a_command_uses() {
    for command in [
        "secret put",
        "secret list",
        "secret delete",
        "user add",
        "user token",
        "user revoke",
        "user list",
    ] {
        assert_eq!(listed_options(command), ["--catalog"], "{command}");
    }
    assert_eq!(listed_options("runtime install"), ["--wheel"]);
}

#[test]
fn help_keeps_the_summary_and_the_arguments() {
    let help = Workdir::new().woma(&["secret", "put", "--help"]).ok();
    assert!(help.starts_with("Store a secret"), "{help}");
    assert!(help.contains("Its name within the scope"), "{help}");
    assert!(!help.contains("Limits"), "{help}");
}

#[test]
fn commands_that_run_sql_list_the_options_of_the_engine() {
    for command in ["", "run", "serve"] {
        let listed = listed_options(command);
        let lists = |option: &str| listed.iter().any(|name| name == option);
        for option in ["--catalog", "--threads", "--allow-net", "--max-row"] {
            assert!(lists(option), "`woma {command}` lacks {option}");
        }
        assert_eq!(lists("--user"), command != "serve", "{command}");
    }
}

#[test]
fn hidden_options_are_still_accepted() {
    let dir = Workdir::new();
    let run = |command: &str| {
        let line = format!("{command} --catalog db --threads 1 {UNUSED}");
        dir.feed(&words(&line), "value").ok()
    };
    run("secret put api token");
    assert_eq!(run("secret list"), "api\ttoken\n");
    run("secret delete api token");
    run("user add ann");
    run("user token ann");
    run("user revoke ann");
    assert!(run("user list").contains("ann\tno token"));
}

#[test]
fn hidden_options_are_still_checked() {
    let dir = Workdir::new();
    // The engine refuses this before anything is installed.
    let install = format!("runtime install science --catalog db --threads 0 {UNUSED}");
    for (line, message) in [
        (install.as_str(), "1 to 1024 threads"),
        (
            "user list --catalog db --ca-file no.pem",
            "Cannot read no.pem",
        ),
        ("serve --catalog db --user ann", "takes no --user"),
    ] {
        dir.woma(&words(line)).failed(2, message);
    }
}

#[test]
fn options_belong_after_a_subcommand_or_to_a_bare_woma() {
    let dir = Workdir::new();
    let bare = format!("--catalog db {UNUSED}");
    assert!(
        dir.feed(&words(&bare), "SELECT 'piped'")
            .ok()
            .contains("| piped |")
    );
    dir.woma(&words("--catalog db user list"))
        .failed(2, "cannot be used with");
}

#[test]
fn a_wrong_setting_of_the_server_is_wrong_usage_and_makes_no_catalog() {
    let dir = Workdir::new();
    for (options, message) in [
        ("--max-sessions 0", "at least 1"),
        ("--listen 127.0.0.1", "--listen 127.0.0.1"),
        ("--tls-cert no.pem --tls-key no.pem", "as PEM"),
    ] {
        let line = format!("serve --catalog db {options}");
        dir.woma(&words(&line)).failed(2, message);
    }
    assert_eq!(dir.files(""), [""; 0]);
}
