//! One signed-in client: its session, and the tickets and handles that mean something only there.

use std::collections::HashMap;
use std::io::Write;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use woma::arrow::datatypes::SchemaRef;
use woma::unstable::unguessable;
use woma::{Event, Session};
use woma_engine::class;
use woma_engine::lock;

use crate::Shared;
use crate::audit::{Actor, AuditLog};
use crate::connection::Peer;
use crate::statement::Statement;
use crate::status::{over_limit, to_status};
use crate::ticket::{Batches, PendingResult};

/// The most prepared statements that a session may have, and the most tickets.
const MAX_HANDLES: usize = 1024;

#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    pub user: String,
    pub token: String,
}

pub struct Client {
    pub credentials: Credentials,
    /// What its calls carry in place of the credentials.
    pub bearer: String,
    pub actor: Actor,
    pub session: Session,
    /// Stops its statements.
    pub closed: CancellationToken,
    activity: Mutex<Activity>,
    prepared: Mutex<HashMap<Vec<u8>, Arc<Statement>>>,
    tickets: Mutex<HashMap<Vec<u8>, PendingResult>>,
}

struct Activity {
    /// The connections that calls have come over.
    peers: Vec<Weak<Peer>>,
    last_call: Instant,
}

fn no_such(what: &str) -> Status {
    Status::not_found(class::INVALID_HANDLE.label(format_args!(
        "This session has no such {what}. It may have been used or closed."
    )))
}

fn new_handle() -> Result<Vec<u8>, Status> {
    Ok(unguessable().map_err(to_status)?.into_bytes())
}

/// Sends a session's audit events to the log, and what its functions print to standard error.
fn event_listener(
    audit: Arc<AuditLog>,
    actor: Actor,
    user: &str,
) -> impl Fn(Event<'_>) + Send + Sync + use<> {
    let label = format!("[{user} {}]", actor.session.unwrap_or_default());
    move |event| match event {
        Event::Audit { action, object, .. } => audit.record(&actor, action, object),
        Event::Printed(text) | Event::Warning(text) => {
            // Each line is labelled, so that a function cannot pass for another user or the server.
            let labelled: String = text
                .lines()
                .map(|line| format!("{label} {line}\n"))
                .collect();
            let _ = std::io::stderr().write_all(labelled.as_bytes());
        }
        _ => {}
    }
}

impl Client {
    pub fn new(server: &Shared, credentials: Credentials, actor: Actor) -> Result<Self, Status> {
        let listener = event_listener(server.audit.clone(), actor.clone(), &credentials.user);
        let session = server
            .engine
            .session_as(&credentials.user)
            .map_err(to_status)?;
        Ok(Self {
            credentials,
            bearer: unguessable().map_err(to_status)?,
            actor,
            session: session.on_event(listener),
            closed: CancellationToken::new(),
            activity: Mutex::new(Activity {
                peers: Vec::new(),
                last_call: Instant::now(),
            }),
            prepared: Mutex::default(),
            tickets: Mutex::default(),
        })
    }

    /// The connection may be a new one, since a client that reconnects keeps its session.
    pub fn note_call(self: &Arc<Self>, peer: &Arc<Peer>) {
        let mut activity = lock(&self.activity);
        activity.last_call = Instant::now();
        activity.peers.retain(|known| known.strong_count() > 0);
        let is_known = activity
            .peers
            .iter()
            .any(|known| known.as_ptr() == Arc::as_ptr(peer));
        if !is_known {
            activity.peers.push(Arc::downgrade(peer));
            lock(&peer.clients).push(Arc::downgrade(self));
        }
    }

    pub fn is_connected(&self) -> bool {
        let activity = lock(&self.activity);
        activity.peers.iter().any(|peer| peer.strong_count() > 0)
    }

    /// Completes once two checks in a row find no connection. One could fall within a reconnection.
    pub async fn disconnected(&self) {
        const CHECK_INTERVAL: Duration = Duration::from_millis(300);
        let mut was_connected = true;
        loop {
            tokio::time::sleep(CHECK_INTERVAL).await;
            let is_connected = self.is_connected();
            if !is_connected && !was_connected {
                return;
            }
            was_connected = is_connected;
        }
    }

    pub fn reset_idle_time(&self) {
        lock(&self.activity).last_call = Instant::now();
    }

    pub fn idle_time(&self) -> Duration {
        lock(&self.activity).last_call.elapsed()
    }

    /// Keeps a statement under a new handle, or in place of the one that has `handle`. All of them
    /// together may take `max_size`.
    pub fn store_prepared(
        &self,
        handle: Option<&[u8]>,
        statement: Statement,
        max_size: ByteSize,
    ) -> Result<Vec<u8>, Status> {
        let mut prepared = lock(&self.prepared);
        let others = prepared
            .iter()
            .filter(|(other, _)| Some(&other[..]) != handle);
        let others_size: u64 = others.clone().map(|(_, other)| other.size()).sum();
        if others.count() >= MAX_HANDLES || others_size + statement.size() > max_size.0 {
            return Err(over_limit(
                class::PREPARED_STATEMENT_LIMIT,
                format_args!(
                    "A session may have {MAX_HANDLES} prepared statements, of {max_size} in all \
                     (--max-upload). Close some."
                ),
            ));
        }
        let handle = match handle {
            Some(handle) => handle.to_vec(),
            None => new_handle()?,
        };
        prepared.insert(handle.clone(), Arc::new(statement));
        Ok(handle)
    }

    pub fn prepared(&self, handle: &[u8]) -> Result<Arc<Statement>, Status> {
        let statement = lock(&self.prepared).get(handle).cloned();
        statement.ok_or_else(|| no_such("prepared statement"))
    }

    /// Its results that were never fetched go with it, or they would hold their slots until the
    /// time limit.
    pub fn close_prepared(&self, handle: &[u8]) -> Result<(), Status> {
        lock(&self.tickets).retain(|_, result| {
            result.is_fetched() || result.prepared_handle.as_deref() != Some(handle)
        });
        match lock(&self.prepared).remove(handle) {
            Some(_) => Ok(()),
            None => Err(no_such("prepared statement")),
        }
    }

    /// Makes the ticket for a result. Those that were never fetched make room, the oldest first.
    pub fn issue_ticket(&self, result: PendingResult) -> Result<Vec<u8>, Status> {
        let ticket = new_handle()?;
        let mut tickets = lock(&self.tickets);
        tickets.retain(|_, result| !result.is_finished());
        if tickets.len() >= MAX_HANDLES {
            let oldest = tickets
                .iter()
                .min_by_key(|(_, result)| result.eviction_order());
            if let Some(evicted) = oldest.map(|(ticket, _)| ticket.clone()) {
                tickets.remove(&evicted);
            }
        }
        tickets.insert(ticket.clone(), result);
        Ok(ticket)
    }

    pub fn fetch(&self, ticket: &[u8]) -> Result<(SchemaRef, Batches), Status> {
        let mut tickets = lock(&self.tickets);
        let rows = tickets.get_mut(ticket).and_then(PendingResult::fetch);
        rows.ok_or_else(|| no_such("ticket"))
    }

    pub fn cancel(&self, ticket: &[u8]) -> Result<(), Status> {
        let tickets = lock(&self.tickets);
        let result = tickets.get(ticket).ok_or_else(|| no_such("ticket"))?;
        result.cancel();
        Ok(())
    }
}
