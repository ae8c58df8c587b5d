//! Where the server listens, with or without TLS, and how many connections it accepts.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use futures::Stream;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;

use crate::audit::Actor;
use crate::connection::Connection;
use crate::{InvalidSetting, Shared};

/// What protects tokens and rows on their way.
#[derive(Clone, Copy, Debug)]
pub enum Transport<'a> {
    /// No TLS, and so no address that another machine could reach.
    LoopbackOnly,
    /// No TLS, on any address.
    Plaintext,
    /// TLS, on any address.
    Tls {
        /// A PEM file with the certificate chain.
        certificates: &'a Path,
        /// A PEM file with its private key.
        key: &'a Path,
    },
}

/// A bound socket. Clients wait in its queue until it is served.
pub struct Listener {
    socket: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
}

impl Listener {
    /// Binds `HOST:PORT`. The error is an [`InvalidSetting`] if the address or the TLS files are at
    /// fault.
    pub fn bind(address: &str, transport: Transport<'_>) -> Result<Self> {
        let tls = match transport {
            Transport::Tls { certificates, key } => Some(tls_acceptor(certificates, key)?),
            Transport::LoopbackOnly | Transport::Plaintext => None,
        };
        // Resolved once, so that the addresses that are checked are those that are bound.
        let resolved: Vec<_> = address
            .to_socket_addrs()
            .map_err(|cause| InvalidSetting(format!("--listen {address}: {cause}.")))?
            .collect();
        if matches!(transport, Transport::LoopbackOnly) && resolved.iter().any(is_exposed) {
            bail!(InvalidSetting(format!(
                "{address} is not a loopback address. Serve TLS with --tls-cert and --tls-key, or \
                 give --allow-plaintext."
            )));
        }
        let socket = std::net::TcpListener::bind(&resolved[..])
            .map_err(|cause| anyhow!("Cannot listen on {address}: {cause}."))?;
        Ok(Self { socket, tls })
    }

    /// What clients connect to, such as `grpc://127.0.0.1:32010`.
    pub fn url(&self) -> io::Result<String> {
        let scheme = if self.tls.is_some() {
            "grpc+tls"
        } else {
            "grpc"
        };
        Ok(format!("{scheme}://{}", self.socket.local_addr()?))
    }

    /// Accepts until the server drains.
    pub(crate) fn accept(
        self,
        server: Arc<Shared>,
    ) -> io::Result<impl Stream<Item = io::Result<Connection>>> {
        self.socket.set_nonblocking(true)?;
        let socket = TcpListener::from_std(self.socket)?;
        let (sender, mut receiver) = mpsc::channel(1);
        tokio::spawn(accept_loop(server, socket, self.tls, sender));
        // The stream never ends, because tonic would then close the connections that it has.
        Ok(futures::stream::poll_fn(move |context| {
            match receiver.poll_recv(context) {
                Poll::Ready(Some(connection)) => Poll::Ready(Some(Ok(connection))),
                Poll::Ready(None) | Poll::Pending => Poll::Pending,
            }
        }))
    }
}

async fn accept_loop(
    server: Arc<Shared>,
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    connections: mpsc::Sender<Connection>,
) {
    // Beyond the sessions, there is room for clients that are signing in, or being told that the
    // server is full.
    let max_connections = server.limits.max_sessions.min(1 << 20) * 2 + 64;
    let permits = Arc::new(Semaphore::new(max_connections));
    while let Some(accepted) = server.draining.run_until_cancelled(socket.accept()).await {
        let Ok((stream, address)) = accepted else {
            // Out of file handles, most likely. The client waits in the system's queue.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let permit = permits.clone().try_acquire_owned();
        let audit = server.audit.clone();
        let tls = tls.clone();
        let connections = connections.clone();
        // In a task of its own, so that a slow TLS handshake holds up no other client.
        tokio::spawn(async move {
            let opened = match permit {
                Ok(permit) => Connection::open(permit, stream, address, tls).await,
                Err(_) => Err(io::Error::other("too many connections (--max-sessions)")),
            };
            match opened {
                Ok(connection) => drop(connections.send(connection).await),
                Err(cause) => audit.record_refusal(&Actor::stranger(address), &cause.to_string()),
            }
        });
    }
}

/// Whether other machines could reach the address.
fn is_exposed(address: &SocketAddr) -> bool {
    !address.ip().to_canonical().is_loopback()
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but needs only a C compiler to build"
)]
fn tls_acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor> {
    let unreadable = |path: &Path, cause| {
        InvalidSetting(format!("Cannot read {} as PEM: {cause}.", path.display()))
    };
    let unusable =
        |cause| InvalidSetting(format!("--tls-cert and --tls-key cannot be used: {cause}."));
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect);
    let certificates = certificates.map_err(|cause| unreadable(chain, cause))?;
    let key = PrivateKeyDer::from_pem_file(key).map_err(|cause| unreadable(key, cause))?;
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(certificates, key)
        .map_err(unusable)?;
    // gRPC clients insist on negotiating HTTP/2.
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(Arc::new(config).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_is_private() {
        for address in [
            "127.0.0.1:1",
            "127.8.8.8:1",
            "[::1]:1",
            "[::ffff:127.0.0.1]:1",
        ] {
            assert!(!is_exposed(&address.parse().unwrap()), "{address}");
        }
        for address in [
            "0.0.0.0:1",
            "[::]:1",
            "10.0.0.1:1",
            "192.0.2.1:1",
            "[fe80::1]:1",
        ] {
            assert!(is_exposed(&address.parse().unwrap()), "{address}");
        }
    }
}
