//! What the commands `woma` and `woma-cluster` share. It has no stable API.
//!
//! - Options: [`EngineOptions`] and [`parse_duration`].
//! - Scripts: [`run_script`] is all of `run`, and the shell drives a [`Runner`] itself.
//! - Standard error: [`Progress`], [`init_tracing`] and [`print_error`].
//! - Ending: [`stop_requests`], [`usage_error`] and [`exit_code`].

mod logging;
mod options;
mod output;
mod progress;
mod report;
mod runner;
mod script;
mod signals;

pub use self::logging::init_tracing;
pub use self::options::{EngineOptions, parse_duration};
pub use self::progress::Progress;
pub use self::report::{exit_code, print_error, usage_error};
pub use self::runner::{Runner, Summary};
pub use self::script::{ScriptOptions, decode_script, run_script};
pub use self::signals::stop_requests;
