//! Standard error while a statement runs: what functions print, warnings, and a spinner if it is a
//! terminal.

use std::io::{IsTerminal, Write, stderr};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use console::style;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use woma::Event;

const COMPILING: &str = "Compiling Python for this machine. This happens only once.";

/// Shows an engine's events on standard error. Clones share one spinner.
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

    pub(crate) fn show(&self, event: Event) {
        // A closed standard error is no reason to fail.
        let _ = match event {
            Event::Printed(text) => self.suspend(|| write!(stderr(), "{text}")),
            Event::Warning(text) => {
                let label = style("warning:").yellow().bold().for_stderr();
                self.suspend(|| writeln!(stderr(), "{label} {text}"))
            }
            Event::Installing(step) => {
                let written = self.suspend(|| writeln!(stderr(), "{step}"));
                self.start_steady_spinner();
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

    /// For an installation, which blocks its thread, so that nothing calls [`Self::tick`].
    fn start_steady_spinner(&self) {
        let style = ProgressStyle::with_template("{spinner} {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let mut state = self.state();
        let spinner = state
            .spinner
            .insert(ProgressBar::new_spinner().with_style(style));
        spinner.enable_steady_tick(Duration::from_millis(200));
    }

    /// Called now and then once a statement has taken a while.
    pub(crate) fn tick(&self, elapsed: Duration, rows: u64) {
        if !stderr().is_terminal() {
            return;
        }
        let mut state = self.state();
        let activity = if state.is_compiling {
            COMPILING.to_owned()
        } else {
            let rows = HumanCount(rows);
            format!("Running, {rows} rows so far. Ctrl-C stops it.")
        };
        let spinner = state.spinner.get_or_insert_with(ProgressBar::new_spinner);
        spinner.set_message(format!("{} s  {activity}", elapsed.as_secs()));
        spinner.tick();
    }

    /// Takes the spinner off the screen.
    pub fn clear(&self) {
        self.suspend(|| ());
    }

    /// Takes the spinner off the screen, until the next tick, while something else is written.
    pub(crate) fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        // The lock is held during the write, so that no tick draws over it.
        let mut state = self.state();
        if let Some(spinner) = state.spinner.take() {
            spinner.finish_and_clear();
        }
        write()
    }
}
