//! Checking who sent a call.

use std::sync::Arc;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use tokio::task::block_in_place;
use tonic::{Request, Status};
use woma::unstable::Users;
use woma_engine::class;

use crate::Shared;
use crate::audit::Actor;
use crate::client::{Client, Credentials};
use crate::connection::Peer;
use crate::status::to_status;

const WRONG_CREDENTIALS: &str = "The user's name or token is wrong.";
const SESSION_ENDED: &str =
    "The session has ended. Sign in again, with the user's name and its token as the password.";
const NO_CREDENTIALS: &str =
    "Sign in with a user's name, and the token from `woma user add` as the password.";

/// Who a call says that it is from. It is in the request's extensions once it has been checked.
#[derive(Clone)]
pub enum Caller {
    /// By a bearer token from an earlier handshake.
    Session(Arc<Client>),
    /// By HTTP's basic authentication.
    User(Credentials),
}

impl Caller {
    fn credentials(&self) -> &Credentials {
        match self {
            Self::Session(client) => &client.credentials,
            Self::User(credentials) => credentials,
        }
    }
}

pub fn peer<T>(request: &Request<T>) -> Result<&Arc<Peer>, Status> {
    let peer = request.extensions().get();
    peer.ok_or_else(|| Status::internal("The call came over no connection."))
}

/// The scheme and the value of the `authorization` header.
fn authorization<T>(request: &Request<T>) -> Option<(&str, &str)> {
    let header = request.metadata().get("authorization")?.to_str().ok()?;
    let (scheme, value) = header.split_once(' ')?;
    Some((scheme, value.trim()))
}

fn decode_basic(encoded: &str) -> Option<Credentials> {
    // Clients differ on whether base64 has padding.
    let bytes = STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).ok()?;
    let text = String::from_utf8(bytes).ok()?;
    let (user, token) = text.split_once(':')?;
    Some(Credentials {
        user: user.to_lowercase(),
        token: token.to_owned(),
    })
}

impl Shared {
    /// Read anew each time, since another process may have replaced or revoked a token.
    pub fn users(&self) -> Result<Users, Status> {
        block_in_place(|| Users::of(&self.engine)).map_err(to_status)
    }

    /// Lets a call through only with a user's present token, or with a session that was begun with
    /// it.
    pub fn authenticate(&self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let (scheme, value) = authorization(&request).unwrap_or_default();
        let (caller, refusal) = match scheme.to_lowercase().as_str() {
            "basic" => (decode_basic(value).map(Caller::User), WRONG_CREDENTIALS),
            "bearer" => (
                self.sessions.find(value).map(Caller::Session),
                SESSION_ENDED,
            ),
            _ => (None, NO_CREDENTIALS),
        };
        let mut actor = Actor::stranger(peer(&request)?.address);
        if let Some(caller) = caller {
            let users = self.users()?;
            let Credentials { user, token } = caller.credentials();
            if users.accepts(user, token) {
                request.extensions_mut().insert(caller);
                return Ok(request);
            }
            // What is not a user's name may be a token in the wrong field, and must not be logged.
            actor.user = users.has(user).then(|| user.clone());
        }
        self.audit.record_refusal(&actor, refusal);
        Err(Status::unauthenticated(
            class::UNAUTHENTICATED.label(refusal),
        ))
    }
}
