"""A socket whose traffic the host encrypts."""

import errno
import socket
from typing import TYPE_CHECKING, NoReturn, Self

from woma_net.errors import (
    SSL_ERROR_SSL,
    SSLError,
    SSLWantReadError,
    SSLWantWriteError,
    os_error,
)
from woma_net.host import Address, TlsSession
from woma_net.sockets.addresses import SocketAddress
from woma_net.sockets.channels import Message, Stream
from woma_net.tls import x509
from woma_net.tls.constants import SSLErrorNumber

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    # The type stubs describe the stock class on its native base, not on ours.
    from woma_net.sockets.base import socket as _Socket
    from woma_net.tls.context import SSLContext
else:
    _Socket = socket.socket


class SSLSession:
    """A name for annotations. Resuming sessions is up to the host."""


class SSLObject:
    """What a handshake settled. httpcore reads it as `SSLSocket._sslobj`."""

    server_side = False
    session = None
    session_reused = False

    def __init__(self, context: "SSLContext", server_hostname: str | None) -> None:
        self.context = context
        self.server_hostname = server_hostname
        self._settled: TlsSession | None = None
        self._verified = False

    def getpeercert(self, binary_form: bool = False) -> dict[str, object] | bytes:
        if self._settled is None:
            raise ValueError("handshake not done yet")
        if binary_form:
            return self._settled.certificate
        return x509.describe(self._settled.certificate) if self._verified else {}

    def selected_alpn_protocol(self) -> str | None:
        return self._settled.alpn if self._settled else None

    def version(self) -> str | None:
        return self._settled.version if self._settled else None

    def cipher(self) -> tuple[str, str, int] | None:
        if self._settled is None:
            return None
        # rustls has its own prefix for the suites of TLS 1.3.
        name = self._settled.cipher.replace("TLS13_", "TLS_")
        return name, self._settled.version, 128 if "128" in name else 256

    def compression(self) -> None:
        return None

    def shared_ciphers(self) -> None:
        return None

    def get_channel_binding(self, cb_type: str = "tls-unique") -> NoReturn:
        raise ValueError(f"{cb_type!r} channel binding type not implemented")

    def _shake_hands(self, stream: Stream, timeout: float | None) -> None:
        options = self.context._handshake_options(self.server_hostname)
        session = stream.start_tls(options, timeout)
        try:
            self.context._check_version(session)
        except SSLError:
            stream.close()
            raise
        self._settled = session
        self._verified = options.verify_certificate


class SSLSocket(_Socket):
    server_side = False
    session = None
    session_reused = False

    context: "SSLContext"
    server_hostname: str | None
    do_handshake_on_connect: bool
    _sslobj: SSLObject | None

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(
            "SSLSocket has no public constructor: use SSLContext.wrap_socket()"
        )

    @classmethod
    def _take_over(
        cls,
        plain: socket.socket,
        context: "SSLContext",
        name: str | None,
        handshake: bool,
    ) -> Self:
        self = cls.__new__(cls)
        _Socket.__init__(self, plain.family, plain.type, plain.proto, plain.fileno())
        plain.detach()
        self.settimeout(plain.gettimeout())
        self.context = context
        self.server_hostname = name
        self.do_handshake_on_connect = handshake
        self._sslobj = None
        if handshake and self._channel().peer:
            try:
                self.do_handshake()
            except BaseException:
                self.close()
                raise
        return self

    def connect(self, address: SocketAddress, /) -> None:
        super().connect(address)
        if self.do_handshake_on_connect:
            self.do_handshake()

    def do_handshake(self, block: bool = False) -> None:
        if self._sslobj:
            return
        stream = self._channel()
        if not isinstance(stream, Stream):
            raise os_error(errno.ENOTSUP, "TLS needs a TCP connection")
        sslobj = SSLObject(self.context, self.server_hostname)
        sslobj._shake_hands(stream, self._setup_timeout())
        self._sslobj = sslobj

    def read(
        self, len: int = 1024, buffer: bytearray | memoryview | None = None
    ) -> bytes | int:
        return (
            self.recv(len)
            if buffer is None
            else self.recv_into(memoryview(buffer)[: len or None])
        )

    def write(self, data: "ReadableBuffer") -> int:
        return self.send(data)

    def pending(self) -> int:
        """Always 0, because `select` sees what the host has decrypted."""
        return 0

    def getpeercert(self, binary_form: bool = False) -> dict[str, object] | bytes:
        return self._established().getpeercert(binary_form)

    def selected_alpn_protocol(self) -> str | None:
        return self._sslobj.selected_alpn_protocol() if self._sslobj else None

    def version(self) -> str | None:
        return self._sslobj.version() if self._sslobj else None

    def cipher(self) -> tuple[str, str, int] | None:
        return self._sslobj.cipher() if self._sslobj else None

    def compression(self) -> None:
        return None

    def shared_ciphers(self) -> None:
        return None

    def get_channel_binding(self, cb_type: str = "tls-unique") -> NoReturn:
        raise ValueError(f"{cb_type!r} channel binding type not implemented")

    def unwrap(self) -> NoReturn:
        raise SSLError(SSL_ERROR_SSL, "a TLS connection cannot go back to plain text")

    def dup(self) -> NoReturn:
        raise NotImplementedError("a TLS socket cannot be duplicated")

    def _established(self) -> SSLObject:
        if self._sslobj is None:
            raise ValueError("handshake not done yet")
        return self._sslobj

    # All traffic passes through these two, so none goes in the clear when the handshake
    # was put off.
    def _send(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        self.do_handshake()
        try:
            return super()._send(data, peer, timeout)
        except BlockingIOError:
            raise SSLWantWriteError(
                SSLErrorNumber.SSL_ERROR_WANT_WRITE, "The write did not complete"
            ) from None

    def _receive(self, limit: int, timeout: float | None, peek: bool) -> Message:
        self.do_handshake()
        try:
            return super()._receive(limit, timeout, peek)
        except BlockingIOError:
            raise SSLWantReadError(
                SSLErrorNumber.SSL_ERROR_WANT_READ, "The read did not complete"
            ) from None
