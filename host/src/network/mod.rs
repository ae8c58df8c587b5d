//! The WIT interface `network`: a sandbox's only way out.

mod policy;
mod socket;
mod tls;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use woma_engine::class;

pub use self::policy::NetworkPolicy;
use self::socket::Socket;
pub(crate) use self::tls::Trust;
use crate::sandbox::wit::{
    self, Address, Connection, Error, ErrorKind, Protocol, TlsOptions, TlsSession,
};
use crate::sandbox::{Notice, Notices};

/// How many look-ups are remembered. Beyond this they are forgotten, and the guest must look up
/// again.
const MAX_RESOLVED: usize = 1024;
/// How many addresses of one name are used.
const MAX_ADDRESSES: usize = 64;

/// The network policy for each owner of functions.
#[derive(Default)]
pub(crate) struct Policies {
    default: Arc<NetworkPolicy>,
    by_owner: HashMap<String, Arc<NetworkPolicy>>,
}

impl Policies {
    pub(crate) fn new(default: NetworkPolicy, by_owner: HashMap<String, NetworkPolicy>) -> Self {
        let by_owner = by_owner
            .into_iter()
            .map(|(owner, policy)| (owner, Arc::new(policy)));
        Self {
            default: Arc::new(default),
            by_owner: by_owner.collect(),
        }
    }

    pub(crate) fn for_owner(&self, owner: &str) -> Arc<NetworkPolicy> {
        self.by_owner.get(owner).unwrap_or(&self.default).clone()
    }
}

/// One sandbox's sockets.
pub(crate) struct Network {
    policy: Arc<NetworkPolicy>,
    trust: Arc<Trust>,
    max_sockets: usize,
    notices: Notices,
    sockets: HashMap<u32, Socket>,
    last_handle: u32,
    /// What `resolve` has answered. A rule for a name allows only these addresses, so none is
    /// looked up twice.
    resolved: Vec<(String, IpAddr)>,
    /// The time spent in this interface, which is nearly all waiting.
    pub waited: Duration,
    /// During a call, is told each host and port that is refused.
    pub on_refusal: Option<RefusalListener>,
}

type RefusalListener = Box<dyn Fn(&str) + Send + Sync>;

fn error(kind: ErrorKind, message: impl ToString) -> Error {
    Error {
        kind,
        message: message.to_string(),
    }
}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        let tls_error = cause.get_ref().and_then(|inner| inner.downcast_ref());
        let kind = match (tls_error, cause.kind()) {
            (Some(rustls::Error::InvalidCertificate(_)), _) => ErrorKind::Certificate,
            (Some(_), _) => ErrorKind::Tls,
            (_, ConnectionRefused) => ErrorKind::Refused,
            (
                _,
                ConnectionReset | ConnectionAborted | BrokenPipe | NotConnected | UnexpectedEof,
            ) => ErrorKind::Reset,
            (_, HostUnreachable | NetworkUnreachable | AddrNotAvailable) => ErrorKind::Unreachable,
            (_, TimedOut) => ErrorKind::TimedOut,
            _ => ErrorKind::Other,
        };
        error(kind, cause)
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self {
            ip: address.ip().to_string(),
            port: address.port(),
        }
    }
}

/// Runs an operation within the guest's timeout, and counts the time.
async fn wait<T, E: Into<Error>>(
    waited: &mut Duration,
    timeout: Option<f64>,
    operation: impl Future<Output = Result<T, E>>,
) -> Result<T, Error> {
    let limit = timeout
        .and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok())
        .unwrap_or(Duration::MAX);
    let started = Instant::now();
    let outcome = tokio::time::timeout(limit, operation).await;
    *waited += started.elapsed();
    match outcome {
        Ok(result) => result.map_err(Into::into),
        Err(_) => Err(error(ErrorKind::TimedOut, "timed out")),
    }
}

/// Asks the system's resolver.
async fn look_up(name: &str) -> Result<Vec<IpAddr>, Error> {
    let found = tokio::net::lookup_host((name, 0))
        .await
        .map_err(|cause| error(ErrorKind::UnknownHost, cause))?;
    let addresses = found.map(|address| address.ip().to_canonical());
    Ok(addresses.take(MAX_ADDRESSES).collect())
}

fn no_such_socket() -> Error {
    error(ErrorKind::Invalid, "the socket is closed")
}

impl Network {
    pub(crate) fn new(
        policy: Arc<NetworkPolicy>,
        trust: Arc<Trust>,
        max_sockets: usize,
        notices: Notices,
    ) -> Self {
        Self {
            policy,
            trust,
            max_sockets,
            notices,
            sockets: HashMap::new(),
            last_handle: 0,
            resolved: Vec::new(),
            waited: Duration::ZERO,
            on_refusal: None,
        }
    }

    fn refuse(&self, target: &str, message: String) -> Error {
        if let Some(listener) = &self.on_refusal {
            listener(target);
        }
        self.notices.add(Notice {
            limit: None,
            message: message.clone(),
        });
        error(ErrorKind::Denied, message)
    }

    fn refuse_host(&self, host: &str, port: Option<u16>) -> Error {
        let target = rule_for(host, port);
        let message = format!(
            "Network access to {host} is not allowed. To allow it, use --allow-net {target}."
        );
        self.refuse(&target, message)
    }

    /// Refuses a name that may be looked up, but has no address that may be used.
    fn refuse_internal(&self, host: &str, internal: IpAddr, port: Option<u16>) -> Error {
        let target = rule_for(&internal.to_string(), port);
        let message = format!(
            "Network access to {host} is not allowed: it is {internal}, which is not a public \
             address. To allow it, use --allow-net {target}."
        );
        self.refuse(&rule_for(host, port), message)
    }

    /// Records the addresses of a name, in place of those that it had.
    fn remember(&mut self, name: &str, addresses: &[IpAddr]) {
        self.resolved.retain(|(known, _)| known != name);
        let excess = self.resolved.len().saturating_sub(MAX_RESOLVED);
        self.resolved.drain(..excess);
        for address in addresses {
            self.resolved.push((name.to_owned(), *address));
        }
    }

    /// The names that this sandbox has resolved to `address`.
    fn names_of(&self, address: IpAddr) -> Vec<String> {
        self.resolved
            .iter()
            .filter(|(_, known)| *known == address)
            .map(|(name, _)| name.clone())
            .collect()
    }
}

/// A host and port as `--allow-net` takes them.
fn rule_for(host: &str, port: Option<u16>) -> String {
    let port = port.map_or("PORT".into(), |port| port.to_string());
    if host.contains(':') {
        format!("[{host}]:{port}")
    } else {
        format!("{host}:{port}")
    }
}

impl wit::Host for Network {
    async fn resolve(&mut self, host: String, port: Option<u16>) -> Result<Vec<String>, Error> {
        let port = port.filter(|port| *port != 0);
        let name = policy::host_name(&host)
            .ok_or_else(|| error(ErrorKind::UnknownHost, "that is not a host's name"))?;
        if !self.policy.may_look_up(&name, port) {
            // As the guest wrote it, so that a secret in it is still recognised.
            return Err(self.refuse_host(&host, port));
        }
        let found: Vec<IpAddr> = if name == "localhost" {
            policy::LOOPBACK.into()
        } else {
            wait(&mut self.waited, None, look_up(&name)).await?
        };
        let names = std::slice::from_ref(&name);
        let mut allowed = found.clone();
        allowed.retain(|address| self.policy.may_connect(*address, port, names));
        if allowed.is_empty()
            && let Some(internal) = found.first()
        {
            return Err(self.refuse_internal(&host, *internal, port));
        }
        self.remember(&name, &allowed);
        Ok(allowed.iter().map(ToString::to_string).collect())
    }

    async fn connect(
        &mut self,
        protocol: Protocol,
        peer: Address,
        timeout: Option<f64>,
    ) -> Result<Connection, Error> {
        let address = peer
            .ip
            .parse::<IpAddr>()
            .map_err(|cause| error(ErrorKind::Invalid, cause))?
            .to_canonical();
        let names = self.names_of(address);
        if !self.policy.may_connect(address, Some(peer.port), &names) {
            return Err(self.refuse_host(&address.to_string(), Some(peer.port)));
        }
        if self.sockets.len() >= self.max_sockets {
            let message = format!(
                "The sandbox reached its limit of {} open connections (--max-connections).",
                self.max_sockets
            );
            self.notices
                .add(Notice::limit(class::CONNECTION_LIMIT, message.clone()));
            return Err(error(ErrorKind::TooMany, message));
        }
        let peer = SocketAddr::new(address, peer.port);
        let connecting = Socket::connect(protocol, peer);
        let (socket, local) = wait(&mut self.waited, timeout, connecting).await?;
        self.last_handle = self.last_handle.wrapping_add(1);
        self.sockets.insert(self.last_handle, socket);
        Ok(Connection {
            socket: self.last_handle,
            local: local.into(),
            peer: peer.into(),
        })
    }

    async fn start_tls(
        &mut self,
        handle: u32,
        options: TlsOptions,
        timeout: Option<f64>,
    ) -> Result<TlsSession, Error> {
        let plain = self
            .sockets
            .remove(&handle)
            .and_then(Socket::into_plain)
            .ok_or_else(no_such_socket)?;
        let handshake = self.trust.handshake(plain, options);
        let (stream, session) = wait(&mut self.waited, timeout, handshake).await?;
        self.sockets.insert(handle, Socket::secure(stream));
        Ok(session)
    }

    async fn send(
        &mut self,
        handle: u32,
        data: Vec<u8>,
        timeout: Option<f64>,
    ) -> Result<u32, Error> {
        let socket = self.sockets.get_mut(&handle).ok_or_else(no_such_socket)?;
        let sent = wait(&mut self.waited, timeout, socket.send(&data)).await?;
        // The bytes are taken either way. What TLS still holds goes out with the next send or
        // receive.
        let _ = wait(&mut self.waited, timeout, socket.flush()).await;
        Ok(sent as u32)
    }

    async fn receive(
        &mut self,
        handle: u32,
        limit: u32,
        timeout: Option<f64>,
    ) -> Result<Vec<u8>, Error> {
        let socket = self.sockets.get_mut(&handle).ok_or_else(no_such_socket)?;
        wait(&mut self.waited, timeout, socket.receive(limit as usize)).await
    }

    async fn wait_readable(&mut self, mut handles: Vec<u32>, timeout: Option<f64>) -> Vec<u32> {
        // The guest chooses the list's length, and each wake-up goes through all of it.
        handles.truncate(self.max_sockets.saturating_mul(4));
        let ready = std::future::poll_fn(|context| {
            // A closed socket counts as ready, so that reading it reports the error.
            let is_ready = |handle: &u32| {
                self.sockets
                    .get_mut(handle)
                    .is_none_or(|socket| socket.poll_arrival(context).is_ready())
            };
            let ready: Vec<_> = handles.iter().copied().filter(is_ready).collect();
            if ready.is_empty() {
                Poll::Pending
            } else {
                Poll::Ready(Ok::<_, Error>(ready))
            }
        });
        wait(&mut self.waited, timeout, ready)
            .await
            .unwrap_or_default()
    }

    async fn shutdown(&mut self, handle: u32) -> Result<(), Error> {
        let socket = self.sockets.get_mut(&handle).ok_or_else(no_such_socket)?;
        Ok(socket.shutdown().await?)
    }

    async fn close(&mut self, handle: u32) {
        self.sockets.remove(&handle);
    }
}
