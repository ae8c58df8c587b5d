//! The `woma` command, as a process.

// This tells clippy that the helpers are test code too.
#![cfg(test)]

mod catalog;
mod logging;
mod options;
mod output;
mod scripts;
#[cfg(target_os = "linux")]
mod terminal;

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

/// Only whichever test first calls a function sees this.
const COMPILING: &str = "Compiling Python for this machine. This happens only once.\n";

/// A working folder, in which commands run.
struct Workdir(TempDir);

#[derive(Debug)]
struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Workdir {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(&self.0)
            .env_remove("WOMA_LOG")
            .env("WOMA", env!("CARGO_BIN_EXE_woma"));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn start(&self, arguments: &[&str]) -> Child {
        self.command(env!("CARGO_BIN_EXE_woma"), arguments)
            .spawn()
            .unwrap()
    }

    fn feed(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.start(arguments);
        // The command may end without reading.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        Outcome::wait_for(child)
    }

    fn woma(&self, arguments: &[&str]) -> Outcome {
        self.feed(arguments, "")
    }

    /// Runs a line of shell, in which `$WOMA` is the command.
    fn shell(&self, line: &str) -> Outcome {
        Outcome::wait_for(self.command("sh", &["-c", line]).spawn().unwrap())
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn files(&self, folder: &str) -> Vec<String> {
        let mut names = Vec::new();
        for entry in self.path().join(folder).read_dir().unwrap() {
            names.push(entry.unwrap().file_name().into_string().unwrap());
        }
        names.sort();
        names
    }
}

impl Outcome {
    fn wait_for(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace(COMPILING, "");
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    fn failed(&self, code: i32, part: &str) {
        assert!(
            self.code == Some(code) && self.stderr.contains(part),
            "{self:?}"
        );
    }
}
