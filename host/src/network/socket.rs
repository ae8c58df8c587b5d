//! A connected socket of any kind. There is no way to listen.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpStream, UdpSocket};
use tokio_rustls::client::TlsStream;

use crate::sandbox::wit::Protocol;

/// The most that is read ahead of the guest. Any datagram fits.
const READ_SIZE: usize = 64 << 10;

pub(super) struct Socket {
    transport: Transport,
    /// What has been read to find out that there is something. Under TLS nothing else can tell.
    arrived: Option<io::Result<Vec<u8>>>,
}

enum Transport {
    Tcp(TcpStream),
    Tls(Box<TlsStream<TcpStream>>),
    Udp(UdpSocket),
}

impl Socket {
    /// Also returns the local address.
    pub(super) async fn connect(
        protocol: Protocol,
        peer: SocketAddr,
    ) -> io::Result<(Self, SocketAddr)> {
        let (local, transport) = match protocol {
            Protocol::Tcp => {
                let stream = TcpStream::connect(peer).await?;
                stream.set_nodelay(true)?;
                (stream.local_addr()?, Transport::Tcp(stream))
            }
            Protocol::Udp => {
                let any: IpAddr = if peer.is_ipv4() {
                    Ipv4Addr::UNSPECIFIED.into()
                } else {
                    Ipv6Addr::UNSPECIFIED.into()
                };
                let socket = UdpSocket::bind((any, 0)).await?;
                socket.connect(peer).await?;
                (socket.local_addr()?, Transport::Udp(socket))
            }
        };
        let socket = Self {
            transport,
            arrived: None,
        };
        Ok((socket, local))
    }

    pub(super) fn secure(stream: TlsStream<TcpStream>) -> Self {
        Self {
            transport: Transport::Tls(Box::new(stream)),
            arrived: None,
        }
    }

    /// `None` unless it is plain TCP with nothing unread.
    pub(super) fn into_plain(self) -> Option<TcpStream> {
        match self {
            Self {
                transport: Transport::Tcp(stream),
                arrived: None,
            } => Some(stream),
            _ => None,
        }
    }

    pub(super) async fn send(&mut self, data: &[u8]) -> io::Result<usize> {
        match &mut self.transport {
            Transport::Tcp(stream) => stream.write(data).await,
            Transport::Tls(stream) => stream.write(data).await,
            Transport::Udp(socket) => socket.send(data).await,
        }
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        if let Transport::Tls(stream) = &mut self.transport {
            stream.flush().await
        } else {
            Ok(())
        }
    }

    pub(super) async fn shutdown(&mut self) -> io::Result<()> {
        match &mut self.transport {
            Transport::Tcp(stream) => stream.shutdown().await,
            Transport::Tls(stream) => stream.shutdown().await,
            Transport::Udp(_) => Ok(()),
        }
    }

    /// Ready once there is data, the end of the stream, or an error.
    pub(super) fn poll_arrival(&mut self, context: &mut Context<'_>) -> Poll<()> {
        if self.arrived.is_some() {
            return Poll::Ready(());
        }
        let mut space = [std::mem::MaybeUninit::uninit(); READ_SIZE];
        let mut buffer = ReadBuf::uninit(&mut space);
        let read = ready!(match &mut self.transport {
            Transport::Tcp(stream) => Pin::new(stream).poll_read(context, &mut buffer),
            Transport::Udp(socket) => socket.poll_recv(context, &mut buffer),
            Transport::Tls(stream) => {
                // The peer may be waiting for what an earlier send left in TLS's buffer.
                let _ = Pin::new(&mut **stream).poll_flush(context);
                Pin::new(&mut **stream).poll_read(context, &mut buffer)
            }
        });
        self.arrived = Some(match read {
            // Many servers close without TLS's `close_notify`, and Python's `ssl` takes that for
            // the end too.
            Err(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => Err(cause),
            _ => Ok(buffer.filled().to_vec()),
        });
        Poll::Ready(())
    }

    pub(super) async fn receive(&mut self, limit: usize) -> io::Result<Vec<u8>> {
        std::future::poll_fn(|context| self.poll_arrival(context)).await;
        let mut data = self.arrived.take().transpose()?.unwrap_or_default();
        let rest = data.split_off(limit.min(data.len()));
        // As with a real socket, the rest of a datagram is lost.
        if !rest.is_empty() && !matches!(self.transport, Transport::Udp(_)) {
            self.arrived = Some(Ok(rest));
        }
        Ok(data)
    }
}
