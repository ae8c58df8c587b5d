//! Standard error while a statement runs: what functions print, warnings, and a spinner if it is a
//! terminal.

use std::io::{IsTerminal, Write, stderr};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use console::style;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use woma::Event;

const COMPILING: &str = "Compiling Python for this machine. This happens only once.";

#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    spinner: Option<ProgressBar>,
    is_compiling: bool,
}

impl Progress {
    fn state(&self) -> MutexGuard<'_, State> {
        woma_engine::lock(&self.0)
    }

    pub fn show(&self, event: Event) {
        // A closed standard error is no reason to fail.
        let _ = match event {
            Event::Printed(text) => self.suspend(|| write!(stderr(), "{text}")),
            Event::Warning(text) => self.suspend(|| {
                writeln!(
                    stderr(),
                    "{} {text}",
                    style("warning:").yellow().bold().for_stderr()
                )
            }),
            Event::Installing(step) => {
                let written = self.suspend(|| writeln!(stderr(), "{step}"));
                let style = ProgressStyle::with_template("{spinner} {elapsed}")
                    .unwrap_or_else(|_| ProgressStyle::default_spinner());
                self.state()
                    .spinner
                    .insert(ProgressBar::new_spinner().with_style(style))
                    .enable_steady_tick(Duration::from_millis(200));
                written
            }
            Event::Compiling if !stderr().is_terminal() => writeln!(stderr(), "{COMPILING}"),
            Event::Audit { .. } => Ok(()),
            other => {
                self.state().is_compiling = other == Event::Compiling;
                Ok(())
            }
        };
    }

    /// Called now and then once a statement has taken a while.
    pub fn tick(&self, elapsed: Duration, rows: u64) {
        if stderr().is_terminal() {
            let mut state = self.state();
            let doing = if state.is_compiling {
                COMPILING.to_owned()
            } else {
                format!(
                    "Running, {} rows so far. Ctrl-C stops it.",
                    HumanCount(rows)
                )
            };
            let spinner = state.spinner.get_or_insert_with(ProgressBar::new_spinner);
            spinner.set_message(format!("{} s  {doing}", elapsed.as_secs()));
            spinner.tick();
        }
    }

    /// Takes the spinner off the screen, until the next tick, while something else is written.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        let mut state = self.state();
        state.spinner.take().inspect(ProgressBar::finish_and_clear);
        write()
    }
}
