//! Connections: where they are accepted, how many, and for how long without a session.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::Result;
use futures::Stream;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, Sleep};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;
use tonic::transport::server::Connected;
use woma_engine::lock;

use super::Server;
use super::audit::Actor;
use super::client::Client;
use crate::report::usage;

/// How long a connection may stay without a session, and so hold a place without having signed in.
const UNCLAIMED: Duration = Duration::from_secs(10);

/// The far end of a connection. It lives as long as the connection does.
pub struct Peer {
    pub address: SocketAddr,
    /// The sessions that have been used over it.
    pub clients: Mutex<Vec<Weak<Client>>>,
}

type Socket = Either<TcpStream, TlsStream<TcpStream>>;

pub struct Link {
    stream: Socket,
    peer: Arc<Peer>,
    next_check: Pin<Box<Sleep>>,
    _place: OwnedSemaphorePermit,
}

/// Whether other machines could reach the address.
fn is_exposed(address: &SocketAddr) -> bool {
    !address.ip().to_canonical().is_loopback()
}

pub fn bind(listen: &str, may_expose: bool) -> Result<std::net::TcpListener> {
    let addresses = listen
        .to_socket_addrs()
        .map_err(|cause| usage(format!("--listen {listen}: {cause}.")))?;
    let addresses: Vec<_> = addresses.collect();
    if !may_expose && addresses.iter().any(is_exposed) {
        return Err(usage(format!(
            "{listen} is not a loopback address. Serve TLS with --tls-cert and --tls-key, or \
             give --allow-plaintext."
        )));
    }
    std::net::TcpListener::bind(&addresses[..])
        .map_err(|cause| anyhow::anyhow!("Cannot listen on {listen}: {cause}."))
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but needs only a C compiler to build"
)]
pub fn tls(chain: &Path, key: &Path) -> Result<TlsAcceptor> {
    let unreadable =
        |path: &Path, cause| usage(format!("Cannot read {} as PEM: {cause}.", path.display()));
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect);
    let certificates = certificates.map_err(|cause| unreadable(chain, cause))?;
    let key = PrivateKeyDer::from_pem_file(key).map_err(|cause| unreadable(key, cause))?;
    let mut config = rustls::ServerConfig::builder_with_provider(Arc::new(
        rustls::crypto::ring::default_provider(),
    ))
    .with_safe_default_protocol_versions()?
    .with_no_client_auth()
    .with_single_cert(certificates, key)
    .map_err(|cause| usage(format!("--tls-cert and --tls-key cannot be used: {cause}.")))?;
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(Arc::new(config).into())
}

/// Accepts until the server drains. The stream never ends, since that would close the connections
/// that it gave.
pub(super) fn accept(
    server: Arc<Server>,
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
) -> Result<impl Stream<Item = io::Result<Link>>> {
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;
    let (sender, mut links) = mpsc::channel(1);
    // Beyond the sessions, there is room for clients that are signing in, or being told that there
    // is no place.
    let places = Arc::new(Semaphore::new(
        server.caps.max_sessions.min(1 << 20) * 2 + 64,
    ));
    tokio::spawn(async move {
        while let Some(accepted) = server.draining.run_until_cancelled(listener.accept()).await {
            let Ok((stream, address)) = accepted else {
                // Out of file handles, most likely. The client waits in the system's queue.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let server = server.clone();
            let place = places.clone().try_acquire_owned();
            let tls = tls.clone();
            let sender = sender.clone();
            tokio::spawn(async move {
                let place =
                    place.map_err(|_| io::Error::other("too many connections (--max-sessions)"));
                match async { Link::open(place?, stream, address, tls).await }.await {
                    Ok(link) => drop(sender.send(Ok(link)).await),
                    Err(cause) => server
                        .audit
                        .record_refusal(&Actor::stranger(address), &cause.to_string()),
                }
            });
        }
    });
    Ok(futures::stream::poll_fn(move |context| {
        match links.poll_recv(context) {
            Poll::Ready(None) => Poll::Pending,
            other => other,
        }
    }))
}

impl Link {
    async fn open(
        place: OwnedSemaphorePermit,
        stream: TcpStream,
        address: SocketAddr,
        tls: Option<TlsAcceptor>,
    ) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let stream = match tls {
            Some(tls) => Either::Right(tokio::time::timeout(UNCLAIMED, tls.accept(stream)).await??),
            None => Either::Left(stream),
        };
        let peer = Arc::new(Peer {
            address,
            clients: Mutex::default(),
        });
        Ok(Self {
            stream,
            peer,
            next_check: Box::pin(tokio::time::sleep(UNCLAIMED)),
            _place: place,
        })
    }

    fn claimed(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut Socket>> {
        while self.next_check.as_mut().poll(context).is_ready() {
            let mut clients = lock(&self.peer.clients);
            clients.retain(|client| client.strong_count() > 0);
            if clients.is_empty() {
                return Err(io::ErrorKind::TimedOut.into());
            }
            self.next_check.as_mut().reset(Instant::now() + UNCLAIMED);
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl Connected for Link {
    type ConnectInfo = Arc<Peer>;

    fn connect_info(&self) -> Arc<Peer> {
        self.peer.clone()
    }
}

impl AsyncRead for Link {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.claimed(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Link {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.claimed(context)?.poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.claimed(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.claimed(context)?.poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_is_private() {
        let exposed = |address: &&str| is_exposed(&address.parse().unwrap());
        assert!(
            ![
                "127.0.0.1:1",
                "127.8.8.8:1",
                "[::1]:1",
                "[::ffff:127.0.0.1]:1"
            ]
            .iter()
            .any(exposed)
        );
        assert!(
            [
                "0.0.0.0:1",
                "[::]:1",
                "10.0.0.1:1",
                "192.0.2.1:1",
                "[fe80::1]:1"
            ]
            .iter()
            .all(exposed)
        );
    }
}
