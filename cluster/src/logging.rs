//! The log of a scheduler or an executor, on standard error.
//!
//! It is always on, and has nothing to do with `WOMA_LOG`. Ballista's own information and debug
//! lines show plans, in which a value may be a secret. So only its warnings are let through, and
//! those without the text of a task's failure.

use std::io::Write;
use std::net::SocketAddr;
use std::time::SystemTime;

use log::{Level, LevelFilter, Log, Metadata, Record};

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn || metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let text = record.args().to_string();
        // woma's tasks report no metrics, on purpose.
        if text.starts_with("The metrics for stage") {
            return;
        }
        let time = humantime::format_rfc3339_seconds(SystemTime::now());
        let text = woma_engine::text::printable(&crate::failure::redact(&text));
        let line = format!("{time} {} {text}\n", record.level());
        let _ = std::io::stderr().write_all(line.as_bytes());
    }

    fn flush(&self) {}
}

pub fn start() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}

pub fn listening(address: SocketAddr) {
    if !address.ip().to_canonical().is_loopback() {
        log::warn!(
            "Whoever can reach {address} can run anything that the cluster can. Keep it on a \
             private network."
        );
    }
    log::info!("Listening on {address}");
}
