//! The audit log: a line of JSON for each event. It never holds SQL text, parameters, rows or tokens.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Mutex;
use std::time::SystemTime;

use anyhow::{Context, Result};
use serde_json::json;
use tonic::Status;
use woma_engine::lock;

/// How much is held back while the file cannot be written. Only strangers can add to it then.
const MAX_UNWRITTEN: usize = 16 << 20;
const MAX_OBJECT_CHARS: usize = 1000;

pub struct Audit(Mutex<(File, Vec<u8>)>);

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
        Self { peer, user: None, session: None }
    }
}

impl Audit {
    pub fn open(path: &Path) -> Result<Self> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).append(true).open(path);
        let file = file.with_context(|| format!("Cannot open the audit log {}", path.display()))?;
        Ok(Self(Mutex::new((file, Vec::new()))))
    }

    pub fn record(&self, Actor { peer, user, session }: &Actor, action: &str, object: &str) {
        let line = json!({
            "time": humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
            "user": user,
            "session": session,
            "peer": peer.to_string(),
            "action": action,
            "object": object.chars().take(MAX_OBJECT_CHARS).collect::<String>(),
        });
        let (file, unwritten) = &mut *lock(&self.0);
        if unwritten.len() < MAX_UNWRITTEN {
            unwritten.extend(format!("{line}\n").bytes());
        }
        // `check` reports it.
        let _ = flush(file, unwritten);
    }

    /// Nothing may begin while there are events that could not be written.
    pub fn check(&self) -> Result<(), Status> {
        let (file, unwritten) = &mut *lock(&self.0);
        flush(file, unwritten).map_err(|cause| {
            Status::unavailable(format!("[AUDIT_LOG_UNWRITABLE] The server cannot write its audit log: {cause}."))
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
