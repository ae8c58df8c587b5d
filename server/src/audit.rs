//! The audit log: a line of JSON for each event. It never holds SQL text, parameters, rows or
//! tokens.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use serde_json::json;
use tonic::Status;
use woma_engine::class;
use woma_engine::lock;

/// How much is held back while the file cannot be written. Only strangers can add to it then.
const MAX_UNWRITTEN: usize = 16 << 20;
const MAX_OBJECT_CHARS: usize = 1000;

/// Of the strangers who are turned away in one period, this many get a line each, and the rest one
/// together.
const MAX_REFUSALS: u64 = 100;
const REFUSAL_PERIOD: Duration = Duration::from_secs(60);

pub struct AuditLog {
    writer: Mutex<Writer>,
    refusals: Mutex<Option<Refusals>>,
}

struct Writer {
    file: File,
    /// What could not be written yet.
    unwritten: Vec<u8>,
}

/// The refusals of the current period.
struct Refusals {
    since: Instant,
    count: u64,
    last_peer: SocketAddr,
}

/// Whom an event is about.
#[derive(Clone)]
pub struct Actor {
    pub peer: SocketAddr,
    pub user: Option<String>,
    /// Tells the sessions of one run of the server apart.
    pub session: Option<u64>,
}

impl Actor {
    /// Somebody who has not signed in.
    pub fn stranger(peer: SocketAddr) -> Self {
        Self {
            peer,
            user: None,
            session: None,
        }
    }
}

impl AuditLog {
    pub fn open(path: &Path) -> Result<Self> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).append(true).open(path);
        let file = file.with_context(|| format!("Cannot open the audit log {}", path.display()))?;
        Ok(Self {
            writer: Mutex::new(Writer {
                file,
                unwritten: Vec::new(),
            }),
            refusals: Mutex::default(),
        })
    }

    pub fn record(&self, actor: &Actor, action: &str, object: &str) {
        let object: String = object.chars().take(MAX_OBJECT_CHARS).collect();
        let line = json!({
            "time": humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
            "user": actor.user,
            "session": actor.session,
            "peer": actor.peer.to_string(),
            "action": action,
            "object": object,
        });
        let mut writer = lock(&self.writer);
        if writer.unwritten.len() < MAX_UNWRITTEN {
            writer.unwritten.extend(format!("{line}\n").bytes());
        }
        // `check_writable` reports a failure.
        let _ = writer.flush();
    }

    /// Records that somebody who has not signed in was turned away.
    pub fn record_refusal(&self, stranger: &Actor, reason: &str) {
        let mut refusals = lock(&self.refusals);
        let period = refusals.get_or_insert(Refusals {
            since: Instant::now(),
            count: 0,
            last_peer: stranger.peer,
        });
        period.count += 1;
        period.last_peer = stranger.peer;
        if period.count <= MAX_REFUSALS {
            self.record(stranger, "connection_refused", reason);
        }
    }

    /// Ends the period if it is over.
    pub fn tick(&self) {
        let is_over = lock(&self.refusals)
            .as_ref()
            .is_some_and(|period| period.since.elapsed() >= REFUSAL_PERIOD);
        if is_over {
            self.summarize_refusals();
        }
    }

    /// Ends the period, with one line for the refusals that got none of their own.
    pub fn summarize_refusals(&self) {
        let Some(period) = lock(&self.refusals).take() else {
            return;
        };
        let summary = match period.count.saturating_sub(MAX_REFUSALS) {
            0 => return,
            1 => "1 more refusal was not recorded one by one.".to_owned(),
            more => format!("{more} more refusals were not recorded one by one."),
        };
        self.record(
            &Actor::stranger(period.last_peer),
            "connection_refused",
            &summary,
        );
    }

    /// Nothing may begin while there are events that could not be written.
    pub fn check_writable(&self) -> Result<(), Status> {
        lock(&self.writer).flush().map_err(|cause| {
            Status::unavailable(class::AUDIT_LOG_UNWRITABLE.label(format_args!(
                "The server cannot write its audit log: {cause}."
            )))
        })
    }
}

impl Writer {
    /// Not `write_all`, which does not tell how much it wrote before it failed.
    fn flush(&mut self) -> std::io::Result<()> {
        while !self.unwritten.is_empty() {
            let written = self.file.write(&self.unwritten)?;
            if written == 0 {
                return Err(std::io::ErrorKind::WriteZero.into());
            }
            self.unwritten.drain(..written);
        }
        Ok(())
    }
}
