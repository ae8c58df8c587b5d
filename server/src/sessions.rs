//! Signing in, finding the session of a call, and ending sessions.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use futures::FutureExt;
use tokio::task::block_in_place;
use tonic::{Request, Status};
use woma::unstable::Users;
use woma_engine::lock;

use super::Server;
use super::audit::Actor;
use super::client::{Client, Credentials};
use super::link::Peer;
use super::status::{limit, status};

/// How long a session outlasts its connection, for a client that reconnects.
const RECONNECT: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_secs(2);
const SWEEP: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Sessions {
    by_bearer: Mutex<HashMap<String, Arc<Client>>>,
    begun: AtomicU64,
}

/// What a call has proved.
#[derive(Clone)]
enum Caller {
    Session(Arc<Client>),
    User(Credentials),
}

fn peer_of<T>(request: &Request<T>) -> Result<&Arc<Peer>, Status> {
    request
        .extensions()
        .get()
        .ok_or_else(|| Status::internal("The call came over no connection."))
}

/// Clients differ on whether base64 has padding.
fn basic(encoded: &str) -> Option<Credentials> {
    let text =
        String::from_utf8(STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).ok()?).ok()?;
    text.split_once(':').map(|(user, token)| Credentials {
        user: user.to_lowercase(),
        token: token.to_owned(),
    })
}

impl Server {
    fn users(&self) -> Result<Users, Status> {
        block_in_place(|| Users::of(&self.engine)).map_err(status)
    }

    /// Lets a call through only with a user's present token, or with a session that was begun with
    /// it.
    pub(super) fn identify(&self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let header = request
            .metadata()
            .get("authorization")
            .and_then(|value| value.to_str().ok());
        let (scheme, value) = header
            .and_then(|header| header.split_once(' '))
            .unwrap_or_default();
        let (caller, refusal) = match scheme.to_lowercase().as_str() {
            "basic" => (
                basic(value.trim()).map(Caller::User),
                "The user's name or token is wrong.",
            ),
            "bearer" => (
                lock(&self.sessions.by_bearer)
                    .get(value.trim())
                    .cloned()
                    .map(Caller::Session),
                "The session has ended. Sign in again, with the user's name and its token as the \
                 password.",
            ),
            _ => (
                None,
                "Sign in with a user's name, and the token from `woma user add` as the password.",
            ),
        };
        let mut actor = Actor::stranger(peer_of(&request)?.address);
        if let Some(caller) = caller {
            let (users, Credentials { user, token }) = match &caller {
                Caller::Session(client) => (self.users()?, &client.credentials),
                Caller::User(credentials) => (self.users()?, credentials),
            };
            if users.accepts(user, token) {
                request.extensions_mut().insert(caller);
                return Ok(request);
            }
            // What is not a user's name may be a token in the wrong field.
            actor.user = users.has(user).then(|| user.clone());
        }
        self.audit.record_refusal(&actor, refusal);
        Err(Status::unauthenticated(format!(
            "[UNAUTHENTICATED] {refusal}"
        )))
    }

    /// The session of a call. One that carries credentials belongs to its connection's session of
    /// that user.
    pub(super) fn client<T>(&self, request: &Request<T>) -> Result<Arc<Client>, Status> {
        let peer = peer_of(request)?;
        self.client_among(request, || {
            lock(&peer.clients)
                .iter()
                .filter_map(std::sync::Weak::upgrade)
                .collect()
        })
    }

    /// The session of a handshake, which with credentials is always a new one.
    pub(super) fn handshake<T>(&self, request: &Request<T>) -> Result<Arc<Client>, Status> {
        self.client_among(request, Vec::new)
    }

    fn client_among<T>(
        &self,
        request: &Request<T>,
        known: impl FnOnce() -> Vec<Arc<Client>>,
    ) -> Result<Arc<Client>, Status> {
        let peer = peer_of(request)?;
        let mut clients = lock(&self.sessions.by_bearer);
        let client = match request.extensions().get::<Caller>() {
            Some(Caller::Session(client)) => client.clone(),
            Some(Caller::User(credentials)) => {
                let is_same = |client: &Arc<Client>| {
                    client.credentials == *credentials && !client.closed.is_cancelled()
                };
                known()
                    .into_iter()
                    .find(is_same)
                    .map_or_else(|| self.begin(&mut clients, credentials, peer), Ok)?
            }
            None => return Err(Status::internal("The call was not identified.")),
        };
        client.seen_over(peer);
        Ok(client)
    }

    fn begin(
        &self,
        clients: &mut HashMap<String, Arc<Client>>,
        credentials: &Credentials,
        peer: &Peer,
    ) -> Result<Arc<Client>, Status> {
        let mut actor = Actor {
            user: Some(credentials.user.clone()),
            ..Actor::stranger(peer.address)
        };
        self.is_open()
            .and_then(|()| self.make_room(clients, &credentials.user))
            .inspect_err(|refusal| {
                self.audit
                    .record(&actor, "connection_refused", refusal.message());
            })?;
        actor.session = Some(self.sessions.begun.fetch_add(1, Ordering::Relaxed) + 1);
        let client = Arc::new(block_in_place(|| {
            Client::new(self, credentials.clone(), actor)
        })?);
        self.audit.record(&client.actor, "sign_in", "");
        clients.insert(client.bearer.clone(), client.clone());
        Ok(client)
    }

    /// A session whose client has gone gives way at once to one that needs its place.
    fn make_room(
        &self,
        clients: &mut HashMap<String, Arc<Client>>,
        user: &str,
    ) -> Result<(), Status> {
        for (owner, most, option) in [
            (
                Some(user),
                self.caps.max_user_sessions,
                "--max-user-sessions",
            ),
            (None, self.caps.max_sessions, "--max-sessions"),
        ] {
            let counted = || {
                clients
                    .values()
                    .filter(|client| owner.is_none_or(|user| client.credentials.user == user))
            };
            if counted().count() >= most {
                let gone = counted()
                    .filter(|client| !client.is_connected())
                    .max_by_key(|client| client.idle())
                    .cloned();
                let full = || {
                    limit(
                        "SESSION_LIMIT",
                        format_args!("There are {most} sessions already ({option})."),
                    )
                };
                self.end(clients, &gone.ok_or_else(full)?, "disconnected");
            }
        }
        Ok(())
    }

    /// Fails if nothing new may begin.
    pub(super) fn is_open(&self) -> Result<(), Status> {
        if self.draining.is_cancelled() {
            return Err(Status::unavailable(
                "[SERVER_STOPPING] The server is stopping.",
            ));
        }
        self.audit.check()
    }

    fn end(&self, clients: &mut HashMap<String, Arc<Client>>, client: &Arc<Client>, reason: &str) {
        client.closed.cancel();
        if clients.remove(&client.bearer).is_some() {
            self.audit.record(&client.actor, "sign_out", reason);
        }
    }

    pub(super) fn close(&self, client: &Arc<Client>, reason: &str) {
        self.end(&mut lock(&self.sessions.by_bearer), client, reason);
    }

    fn all(&self) -> Vec<Arc<Client>> {
        lock(&self.sessions.by_bearer).values().cloned().collect()
    }

    /// Stops all statements, and gives their clients a moment to close them: ADBC fails a query
    /// that it cannot close.
    pub(super) async fn close_all(&self) {
        self.all().iter().for_each(|client| client.closed.cancel());
        let all_quiet = async {
            while self
                .all()
                .iter()
                .any(|client| client.is_connected() && client.idle() < LINGER)
            {
                tokio::time::sleep(SWEEP / 10).await;
            }
        };
        // A statement that has just been stopped counts as a call only once it has ended.
        let _ = tokio::time::timeout(2 * LINGER, self.slots.all_free().then(|()| all_quiet)).await;
        self.all()
            .iter()
            .for_each(|client| self.close(client, "server stopped"));
    }

    /// Ends the sessions that are abandoned or whose token is gone, and with them their statements
    /// and sandboxes.
    pub(super) async fn reclaim(&self) -> Infallible {
        loop {
            tokio::time::sleep(SWEEP).await;
            self.audit.tick();
            // Listed first, so that no session is newer than the tokens that it is checked against.
            let clients = self.all();
            let users = self.users().ok();
            for client in clients {
                let Credentials { user, token } = &client.credentials;
                if users
                    .as_ref()
                    .is_some_and(|users| !users.accepts(user, token))
                {
                    self.close(&client, "token revoked");
                } else if !client.is_connected() && client.idle() > RECONNECT {
                    self.close(&client, "disconnected");
                } else if client.idle() > self.caps.idle_timeout && !self.slots.is_busy(&client) {
                    self.close(&client, "idle");
                }
            }
        }
    }
}
