"""TLS over buffers, which is how asyncio and anyio do it.

Only the host can encrypt, and only on a socket, while an `SSLObject` never sees one. So
its handshake is a token, which the caller sends as it would a ClientHello. The socket
that is given the token has the host start TLS, and answers with one byte. From then on
plain text passes through the buffers. Until then none does, so a caller that sends the
token anywhere else discloses nothing.
"""

from typing import TYPE_CHECKING

from woma_net.errors import (
    SSL_ERROR_SSL,
    SSLEOFError,
    SSLError,
    SSLWantReadError,
    SSLZeroReturnError,
)
from woma_net.sockets.channels import Stream, TlsRequest
from woma_net.tls.connection import SSLObject
from woma_net.tls.constants import SSLErrorNumber
from woma_net.waiting import setup_timeout

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    from woma_net.tls.context import SSLContext


class MemoryBIO:
    def __init__(self) -> None:
        self._data = bytearray()
        self._has_ended = False

    @property
    def pending(self) -> int:
        return len(self._data)

    @property
    def eof(self) -> bool:
        return self._has_ended and not self._data

    def read(self, size: int = -1, /) -> bytes:
        end = len(self._data) if size < 0 else size
        data = bytes(self._data[:end])
        del self._data[:end]
        return data

    def write(self, data: "ReadableBuffer", /) -> int:
        if self._has_ended:
            raise SSLError(SSL_ERROR_SSL, "cannot write() after write_eof()")
        view = memoryview(data)
        self._data += view
        return view.nbytes

    def write_eof(self) -> None:
        self._has_ended = True


class BufferedSSLObject(SSLObject):
    def __init__(
        self,
        context: "SSLContext",
        server_hostname: str | None,
        incoming: MemoryBIO,
        outgoing: MemoryBIO,
    ) -> None:
        super().__init__(context, server_hostname)
        self._incoming = incoming
        self._outgoing = outgoing
        self._request: TlsRequest | None = None
        self._stream: Stream | None = None
        self._error: OSError | None = None
        self._is_open = False
        self._is_closed = False

    def do_handshake(self) -> None:
        if self._is_open:
            return
        if self._request is None:
            self._request = TlsRequest(self._start)
            self._outgoing.write(self._request.token)
        if self._error:
            raise self._error
        if self._stream is None and self._incoming.pending:
            raise SSLError(
                SSL_ERROR_SSL,
                "the host does TLS on sockets only, so what an SSLObject writes must "
                "be sent on one unchanged",
            )
        if not self._incoming.read(len(TlsRequest.ANSWER)):
            if self._incoming.eof:
                raise SSLEOFError(
                    SSLErrorNumber.SSL_ERROR_EOF, "EOF occurred in the handshake"
                )
            raise _want_read()
        self._is_open = True

    def read(
        self, len: int = 1024, buffer: bytearray | memoryview | None = None
    ) -> bytes | int:
        self.do_handshake()
        has_ended = self._incoming.eof or self._is_closed
        if not self._incoming.pending and not has_ended:
            raise _want_read()
        if buffer is None:
            return self._incoming.read(len)
        view = memoryview(buffer).cast("B")[: len or None]
        size = min(view.nbytes, self._incoming.pending)
        view[:size] = self._incoming.read(size)
        return size

    def write(self, data: "ReadableBuffer") -> int:
        self.do_handshake()
        if self._is_closed:
            raise SSLZeroReturnError(
                SSLErrorNumber.SSL_ERROR_ZERO_RETURN, "TLS has been shut down"
            )
        return self._outgoing.write(data)

    def pending(self) -> int:
        return self._incoming.pending if self._is_open else 0

    def unwrap(self) -> None:
        """Ends the use of this object. The socket stays encrypted until it closes."""
        self._is_closed = True
        if self._stream:
            self._stream.flush_on_close(setup_timeout.get())

    def _start(self, stream: Stream, timeout: float | None) -> None:
        self._stream = stream
        try:
            self._shake_hands(stream, timeout)
        except (SSLError, TimeoutError) as error:
            # Callers expect these from `do_handshake`, and others from the socket.
            self._error = error


def _want_read() -> SSLWantReadError:
    return SSLWantReadError(
        SSLErrorNumber.SSL_ERROR_WANT_READ, "The read did not complete"
    )
