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
use woma_engine::lock;

/// How much is held back while the file cannot be written. Only strangers can add to it then.
const MAX_UNWRITTEN: usize = 16 << 20;
const MAX_OBJECT_CHARS: usize = 1000;

/// Of the strangers who are turned away in one period, this many get a line each, and the rest one
/// together.
const MAX_REFUSALS: u64 = 100;
const PERIOD: Duration = Duration::from_secs(60);

pub struct Audit {
    /// The file, and what could not be written to it yet.
    log: Mutex<(File, Vec<u8>)>,
    refusals: Mutex<Option<Refusals>>,
}

/// Those of the current period.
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
    pub fn stranger(peer: SocketAddr) -> Self {
        Self {
            peer,
            user: None,
            session: None,
        }
    }
}

impl Audit {
    pub fn open(path: &Path) -> Result<Self> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).append(true).open(path);
        let file = file.with_context(|| format!("Cannot open the audit log {}", path.display()))?;
        Ok(Self {
            log: Mutex::new((file, Vec::new())),
            refusals: Mutex::default(),
        })
    }

    pub fn record(
        &self,
        Actor {
            peer,
            user,
            session,
        }: &Actor,
        action: &str,
        object: &str,
    ) {
        let line = json!({
            "time": humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
            "user": user,
            "session": session,
            "peer": peer.to_string(),
            "action": action,
            "object": object.chars().take(MAX_OBJECT_CHARS).collect::<String>(),
        });
        let (file, unwritten) = &mut *lock(&self.log);
        if unwritten.len() < MAX_UNWRITTEN {
            unwritten.extend(format!("{line}\n").bytes());
        }
        // `check` reports it.
        let _ = flush(file, unwritten);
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
            .is_some_and(|period| period.since.elapsed() >= PERIOD);
        if is_over {
            self.sum_up_refusals();
        }
    }

    /// Ends the period.
    pub fn sum_up_refusals(&self) {
        let Some(Refusals {
            count, last_peer, ..
        }) = lock(&self.refusals).take()
        else {
            return;
        };
        let summary = match count.saturating_sub(MAX_REFUSALS) {
            0 => return,
            1 => "1 more refusal was not recorded one by one.".to_owned(),
            more => format!("{more} more refusals were not recorded one by one."),
        };
        self.record(&Actor::stranger(last_peer), "connection_refused", &summary);
    }

    /// Nothing may begin while there are events that could not be written.
    pub fn check(&self) -> Result<(), Status> {
        let (file, unwritten) = &mut *lock(&self.log);
        flush(file, unwritten).map_err(|cause| {
            Status::unavailable(format!(
                "[AUDIT_LOG_UNWRITABLE] The server cannot write its audit log: {cause}."
            ))
        })
    }
}

fn flush(file: &mut File, unwritten: &mut Vec<u8>) -> std::io::Result<()> {
    while !unwritten.is_empty() {
        match file.write(unwritten)? {
            0 => return Err(std::io::ErrorKind::WriteZero.into()),
            written => drop(unwritten.drain(..written)),
        }
    }
    Ok(())
}
