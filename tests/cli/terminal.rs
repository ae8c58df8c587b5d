//! The shell, on a real pseudo-terminal.

use std::io::{Read, Write};
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use crate::Workdir;

/// Runs a command on a terminal of 50 columns, and relays its input and output.
const RELAY: &str =
    "import pty, sys; pty.spawn(['sh', '-c', 'stty cols 50 rows 40; exec \"$WOMA\"'])";

struct Terminal {
    child: Child,
    output: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Terminal {
    fn open(dir: &Workdir) -> Self {
        let mut command = dir.command("python3", &["-c", RELAY]);
        let mut child = command
            .env("XDG_STATE_HOME", dir.path())
            .env("TERM", "xterm")
            .spawn()
            .unwrap();
        let mut stdout = child.stdout.take().unwrap();
        let (sender, output) = channel();
        let mut buffer = [0; 4096];
        std::thread::spawn(move || {
            while let Ok(length @ 1..) = stdout.read(&mut buffer)
                && sender.send(buffer[..length].to_vec()).is_ok()
            {}
        });
        let mut terminal = Self {
            child,
            output,
            unread: Vec::new(),
        };
        terminal.expect("woma> ");
        terminal
    }

    /// Waits for some text, and returns all that came up to it.
    #[track_caller]
    fn expect(&mut self, text: &str) -> String {
        // A spinner keeps writing, so the deadline is for the whole wait.
        let deadline = Instant::now() + Duration::from_secs(240);
        loop {
            if let Some(at) = self
                .unread
                .windows(text.len())
                .position(|window| window == text.as_bytes())
            {
                return String::from_utf8_lossy(self.unread.drain(..at + text.len()).as_slice())
                    .into_owned();
            }
            match self
                .output
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {
                Ok(more) if Instant::now() < deadline => self.unread.extend(more),
                _ => panic!(
                    "{text:?} never came, after: {}",
                    String::from_utf8_lossy(&self.unread)
                ),
            }
        }
    }

    /// Types, and waits for an answer and then for the prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str, answer: &str) -> String {
        self.press(keys);
        self.expect(answer) + &self.expect("woma> ")
    }

    fn press(&mut self, keys: &str) {
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(keys.as_bytes())
            .unwrap();
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// The columns that a line of a table takes. `None` for any other line.
fn table_width(line: &str) -> Option<usize> {
    let start = line.find(['┌', '│'])?;
    Some(line[start..].trim_end().chars().count())
}

#[test]
fn a_session_in_the_shell() {
    let dir = Workdir::new();
    let mut shell = Terminal::open(&dir);
    shell.enter(
        "CREATE FUNCTION spin_forever() RETURNS INT LANGUAGE PYTHON AS $$\rwhile \
         True:\r\tpass;\r$$;\r",
        "Done in",
    );
    shell.enter(
        "CREATE TEMPORARY VIEW inventory AS SELECT 41 + 1 AS quantity;\r",
        "Done in",
    );

    shell.press("SELECT spin_fo\t();\r");
    shell.expect("Ctrl-C stops it");
    shell.enter("\x03", "STATEMENT_CANCELLED");
    assert!(
        shell
            .enter("SELECT 0 FROM inven\t WHERE quant\t = 42;\r", "1 row in")
            .contains("│ 0 │")
    );

    for wide in [
        "SELECT repeat('long ', 40) AS text;\r",
        "SELECT s.* FROM (SELECT struct(1111111, 2222222, 3333333, 4444444, 5555555, 6666666, \
         7777777) AS s);\r",
    ] {
        let drawn = shell.enter(wide, "1 row in");
        let widest = drawn.lines().filter_map(table_width).max();
        assert!(widest.is_some_and(|width| width <= 50), "{drawn}");
    }
    shell.enter("SELECT 'remembered' || '!';\r", "remembered!");
    shell.press(".quit\r");
    shell.child.wait().unwrap();

    Terminal::open(&dir).enter("\x1b[A\x1b[A\r", "remembered!");
}
