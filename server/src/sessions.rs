//! Beginning sessions, finding that of a call, and ending them.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::task::block_in_place;
use tonic::{Request, Status};
use woma::unstable::Users;
use woma_engine::class;
use woma_engine::lock;

use crate::Shared;
use crate::audit::Actor;
use crate::auth::{self, Caller};
use crate::client::{Client, Credentials};
use crate::connection::Peer;
use crate::status::over_limit;

/// How long a session outlasts its connection, for a client that reconnects.
const RECONNECT_GRACE: Duration = Duration::from_secs(10);
/// When the server stops, a client that has been silent for this long has no more to close.
const QUIET_PERIOD: Duration = Duration::from_secs(2);
const SWEEP_INTERVAL: Duration = Duration::from_millis(500);

type ClientsByBearer = HashMap<String, Arc<Client>>;

#[derive(Default)]
pub struct Sessions {
    clients: Mutex<ClientsByBearer>,
    /// The latest session's number in the audit log.
    last_number: AtomicU64,
}

/// Whether a call with credentials may use a session that its connection has already.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reuse {
    Allowed,
    Never,
}

impl Sessions {
    pub fn find(&self, bearer: &str) -> Option<Arc<Client>> {
        lock(&self.clients).get(bearer).cloned()
    }

    fn snapshot(&self) -> Vec<Arc<Client>> {
        lock(&self.clients).values().cloned().collect()
    }
}

impl Shared {
    /// The session of a call. One that carries credentials belongs to its connection's session of
    /// that user.
    pub fn client<T>(&self, request: &Request<T>) -> Result<Arc<Client>, Status> {
        self.find_or_begin_session(request, Reuse::Allowed)
    }

    /// The session of a handshake, which with credentials is always a new one.
    pub fn handshake<T>(&self, request: &Request<T>) -> Result<Arc<Client>, Status> {
        self.find_or_begin_session(request, Reuse::Never)
    }

    fn find_or_begin_session<T>(
        &self,
        request: &Request<T>,
        reuse: Reuse,
    ) -> Result<Arc<Client>, Status> {
        let peer = auth::peer(request)?;
        // Held to the end, so that two first calls over one connection begin only one session.
        let mut clients = lock(&self.sessions.clients);
        let client = match request.extensions().get::<Caller>() {
            Some(Caller::Session(client)) => client.clone(),
            Some(Caller::User(credentials)) => {
                if reuse == Reuse::Allowed
                    && let Some(client) = peer.open_session(credentials)
                {
                    client
                } else {
                    self.begin_session(&mut clients, credentials, peer)?
                }
            }
            None => return Err(Status::internal("The call was not identified.")),
        };
        client.note_call(peer);
        Ok(client)
    }

    fn begin_session(
        &self,
        clients: &mut ClientsByBearer,
        credentials: &Credentials,
        peer: &Peer,
    ) -> Result<Arc<Client>, Status> {
        let mut actor = Actor {
            user: Some(credentials.user.clone()),
            ..Actor::stranger(peer.address)
        };
        if let Err(refusal) = self.admit(clients, &credentials.user) {
            self.audit
                .record(&actor, "connection_refused", refusal.message());
            return Err(refusal);
        }
        actor.session = Some(self.sessions.last_number.fetch_add(1, Ordering::Relaxed) + 1);
        let client = block_in_place(|| Client::new(self, credentials.clone(), actor))?;
        let client = Arc::new(client);
        self.audit.record(&client.actor, "sign_in", "");
        clients.insert(client.bearer.clone(), client.clone());
        Ok(client)
    }

    /// Fails unless the user may begin another session. At a limit, a session whose client has gone
    /// gives way at once.
    fn admit(&self, clients: &mut ClientsByBearer, user: &str) -> Result<(), Status> {
        self.check_open()?;
        let limits = [
            (
                Some(user),
                self.limits.max_user_sessions,
                "--max-user-sessions",
            ),
            (None, self.limits.max_sessions, "--max-sessions"),
        ];
        for (only_user, max, option) in limits {
            let is_counted = |client: &&Arc<Client>| {
                only_user.is_none_or(|user| client.credentials.user == user)
            };
            let counted = clients.values().filter(is_counted);
            if counted.clone().count() < max {
                continue;
            }
            let disconnected = counted.filter(|client| !client.is_connected());
            let Some(longest_gone) = disconnected
                .max_by_key(|client| client.idle_time())
                .cloned()
            else {
                return Err(over_limit(
                    class::SESSION_LIMIT,
                    format_args!("There are {max} sessions already ({option})."),
                ));
            };
            self.remove_session(clients, &longest_gone, "disconnected");
        }
        Ok(())
    }

    fn remove_session(&self, clients: &mut ClientsByBearer, client: &Client, reason: &str) {
        client.closed.cancel();
        if clients.remove(&client.bearer).is_some() {
            self.audit.record(&client.actor, "sign_out", reason);
        }
    }

    /// `reason` is for the audit log.
    pub fn close_session(&self, client: &Client, reason: &str) {
        self.remove_session(&mut lock(&self.sessions.clients), client, reason);
    }

    /// Stops all statements, and gives their clients a moment to close them: ADBC fails a query
    /// that it cannot close.
    pub async fn close_all_sessions(&self) {
        for client in self.sessions.snapshot() {
            client.closed.cancel();
        }
        let is_active =
            |client: &Arc<Client>| client.is_connected() && client.idle_time() < QUIET_PERIOD;
        let all_quiet = async {
            // A statement that has just been stopped counts as a call only once it has ended.
            self.slots.all_free().await;
            while self.sessions.snapshot().iter().any(is_active) {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        let _ = tokio::time::timeout(2 * QUIET_PERIOD, all_quiet).await;
        for client in self.sessions.snapshot() {
            self.close_session(&client, "server stopped");
        }
    }

    /// Ends the sessions that are abandoned or whose token is gone, and with them their statements
    /// and sandboxes.
    pub async fn sweep_sessions(&self) -> Infallible {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            self.audit.tick();
            // Listed first, so that no session is newer than the tokens that it is checked against.
            let clients = self.sessions.snapshot();
            let users = self.users().ok();
            for client in clients {
                if let Some(reason) = self.reason_to_close(&client, users.as_ref()) {
                    self.close_session(&client, reason);
                }
            }
        }
    }

    /// `users` is `None` if the catalog could not be read, which ends no session.
    fn reason_to_close(&self, client: &Arc<Client>, users: Option<&Users>) -> Option<&'static str> {
        let Credentials { user, token } = &client.credentials;
        if users.is_some_and(|users| !users.accepts(user, token)) {
            Some("token revoked")
        } else if !client.is_connected() && client.idle_time() > RECONNECT_GRACE {
            Some("disconnected")
        } else if client.idle_time() > self.limits.idle_timeout && !self.slots.is_busy(client) {
            Some("idle")
        } else {
            None
        }
    }
}
