//! One connection, which is closed if it goes without a session for too long.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, Sleep};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;
use tonic::transport::server::Connected;
use woma_engine::lock;

use crate::client::{Client, Credentials};

/// How long a connection may stay without a session, and so hold a permit without having signed in.
const SIGN_IN_TIMEOUT: Duration = Duration::from_secs(10);

/// The far end of a connection. It lives as long as the connection does.
pub struct Peer {
    pub address: SocketAddr,
    /// The sessions that have been used over it.
    pub clients: Mutex<Vec<Weak<Client>>>,
}

impl Peer {
    /// A session that was begun with these credentials, has been used here, and has not ended.
    pub fn open_session(&self, credentials: &Credentials) -> Option<Arc<Client>> {
        let clients: Vec<_> = lock(&self.clients)
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        clients
            .into_iter()
            .find(|client| client.credentials == *credentials && !client.closed.is_cancelled())
    }
}

type Socket = Either<TcpStream, TlsStream<TcpStream>>;

pub struct Connection {
    stream: Socket,
    peer: Arc<Peer>,
    next_check: Pin<Box<Sleep>>,
    _permit: OwnedSemaphorePermit,
}

impl Connection {
    pub async fn open(
        permit: OwnedSemaphorePermit,
        stream: TcpStream,
        address: SocketAddr,
        tls: Option<TlsAcceptor>,
    ) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let stream = match tls {
            Some(tls) => {
                let handshake = tokio::time::timeout(SIGN_IN_TIMEOUT, tls.accept(stream));
                Either::Right(handshake.await??)
            }
            None => Either::Left(stream),
        };
        let peer = Arc::new(Peer {
            address,
            clients: Mutex::default(),
        });
        Ok(Self {
            stream,
            peer,
            next_check: Box::pin(tokio::time::sleep(SIGN_IN_TIMEOUT)),
            _permit: permit,
        })
    }

    /// Fails once the connection is found without a session. tonic owns the connection, so failing
    /// its reads and writes is the way to close it.
    fn socket(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut Socket>> {
        // A loop, because a timer that was reset wakes the task only once it has been polled.
        while self.next_check.as_mut().poll(context).is_ready() {
            let mut clients = lock(&self.peer.clients);
            clients.retain(|client| client.strong_count() > 0);
            if clients.is_empty() {
                return Err(io::ErrorKind::TimedOut.into());
            }
            self.next_check
                .as_mut()
                .reset(Instant::now() + SIGN_IN_TIMEOUT);
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl Connected for Connection {
    type ConnectInfo = Arc<Peer>;

    fn connect_info(&self) -> Arc<Peer> {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.socket(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.socket(context)?.poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket(context)?.poll_shutdown(context)
    }
}
