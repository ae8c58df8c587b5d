//! One signed-in client: its session, and the tickets and handles that mean something only there.

use std::collections::HashMap;
use std::io::Write;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use woma::arrow::array::RecordBatch;
use woma::unstable::unguessable;
use woma::{Event, Session};
use woma_engine::lock;

use super::Server;
use super::audit::Actor;
use super::link::Peer;
use super::statement::Ticketed;
use super::status::{limit, status};

/// Of prepared statements, and of tickets.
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
    presence: Mutex<Presence>,
    prepared: Mutex<HashMap<Vec<u8>, Arc<Statement>>>,
    tickets: Mutex<HashMap<Vec<u8>, Ticketed>>,
}

struct Presence {
    peers: Vec<Weak<Peer>>,
    last_call: Instant,
}

/// SQL, and the parameters that have been bound to it.
pub struct Statement {
    pub sql: String,
    pub parameters: Option<Vec<RecordBatch>>,
}

impl Statement {
    pub fn plain(sql: String) -> Arc<Self> {
        Arc::new(Self {
            sql,
            parameters: None,
        })
    }

    fn size(&self) -> u64 {
        let parameters = self
            .parameters
            .iter()
            .flatten()
            .map(|batch| super::upload::size(batch, ByteSize(u64::MAX)));
        self.sql.len() as u64 + parameters.sum::<u64>()
    }
}

fn no_such(what: &str) -> Status {
    Status::not_found(format!(
        "[INVALID_HANDLE] This session has no such {what}. It may have been used or closed."
    ))
}

impl Client {
    pub(super) fn new(
        server: &Server,
        credentials: Credentials,
        actor: Actor,
    ) -> Result<Self, Status> {
        let audit = server.audit.clone();
        let about = actor.clone();
        let label = format!(
            "[{} {}]",
            credentials.user,
            actor.session.unwrap_or_default()
        );
        let session = server
            .engine
            .session_as(&credentials.user)
            .map_err(status)?
            .on_event(move |event| match event {
                Event::Audit { action, object, .. } => audit.record(&about, action, object),
                Event::Printed(text) | Event::Warning(text) => {
                    let labelled: String = text
                        .lines()
                        .map(|line| format!("{label} {line}\n"))
                        .collect();
                    let _ = std::io::stderr().write_all(labelled.as_bytes());
                }
                _ => {}
            });
        let bearer = unguessable().map_err(status)?;
        let (closed, prepared, tickets) = Default::default();
        let presence = Mutex::new(Presence {
            peers: Vec::new(),
            last_call: Instant::now(),
        });
        Ok(Self {
            credentials,
            bearer,
            actor,
            session,
            closed,
            presence,
            prepared,
            tickets,
        })
    }

    /// Notes a call. A client that reconnects keeps its session.
    pub fn seen_over(self: &Arc<Self>, peer: &Arc<Peer>) {
        let mut presence = lock(&self.presence);
        presence.last_call = Instant::now();
        presence.peers.retain(|known| known.strong_count() > 0);
        if !presence
            .peers
            .iter()
            .any(|known| known.as_ptr() == Arc::as_ptr(peer))
        {
            presence.peers.push(Arc::downgrade(peer));
            lock(&peer.clients).push(Arc::downgrade(self));
        }
    }

    pub fn is_connected(&self) -> bool {
        lock(&self.presence)
            .peers
            .iter()
            .any(|peer| peer.strong_count() > 0)
    }

    /// Completes once the client has been without a connection for a moment.
    pub async fn lost(&self) {
        const MOMENT: Duration = Duration::from_millis(300);
        let mut was_connected = true;
        loop {
            tokio::time::sleep(MOMENT).await;
            let is_connected = self.is_connected();
            if !is_connected && !was_connected {
                return;
            }
            was_connected = is_connected;
        }
    }

    /// Counts as a call.
    pub fn touch(&self) {
        lock(&self.presence).last_call = Instant::now();
    }

    pub fn idle(&self) -> Duration {
        lock(&self.presence).last_call.elapsed()
    }

    /// Keeps a statement under a new handle, or in place of the one that has `handle`.
    pub(super) fn keep(
        &self,
        server: &Server,
        handle: Option<&[u8]>,
        statement: Arc<Statement>,
    ) -> Result<Vec<u8>, Status> {
        let mut prepared = lock(&self.prepared);
        let others = || {
            prepared
                .iter()
                .filter(|(other, _)| Some(&other[..]) != handle)
                .map(|(_, other)| other.size())
        };
        if others().count() >= MAX_HANDLES
            || others().sum::<u64>() + statement.size() > server.caps.max_upload.0
        {
            return Err(limit(
                "PREPARED_STATEMENT_LIMIT",
                format_args!(
                    "A session may have {MAX_HANDLES} prepared statements, of {} in all \
                     (--max-upload). Close some.",
                    server.caps.max_upload
                ),
            ));
        }
        let handle = handle
            .map_or_else(
                || unguessable().map(String::into_bytes),
                |old| Ok(old.into()),
            )
            .map_err(status)?;
        prepared.insert(handle.clone(), statement);
        Ok(handle)
    }

    pub fn prepared(&self, handle: &[u8]) -> Result<Arc<Statement>, Status> {
        lock(&self.prepared)
            .get(handle)
            .cloned()
            .ok_or_else(|| no_such("prepared statement"))
    }

    /// Its results that were never fetched go with it, or they would hold their slots until the
    /// time limit.
    pub fn forget(&self, handle: &[u8]) -> Result<(), Status> {
        lock(&self.tickets)
            .retain(|_, result| result.is_fetched() || result.origin.as_deref() != Some(handle));
        lock(&self.prepared)
            .remove(handle)
            .map(drop)
            .ok_or_else(|| no_such("prepared statement"))
    }

    /// Makes the ticket for a result. Those that were never fetched make room, the oldest first.
    pub fn issue(&self, result: Ticketed) -> Result<Vec<u8>, Status> {
        let ticket = unguessable().map_err(status)?.into_bytes();
        let mut tickets = lock(&self.tickets);
        tickets.retain(|_, result| !result.is_spent());
        if tickets.len() >= MAX_HANDLES {
            let oldest = tickets
                .iter()
                .min_by_key(|(_, result)| result.age_rank())
                .map(|(old, _)| old.clone());
            oldest.map(|old| tickets.remove(&old));
        }
        tickets.insert(ticket.clone(), result);
        Ok(ticket)
    }

    pub fn with_ticket<T>(
        &self,
        ticket: &[u8],
        action: impl FnOnce(&mut Ticketed) -> Option<T>,
    ) -> Result<T, Status> {
        lock(&self.tickets)
            .get_mut(ticket)
            .and_then(action)
            .ok_or_else(|| no_such("ticket"))
    }
}
