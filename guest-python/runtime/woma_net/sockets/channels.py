"""What a descriptor refers to: a TCP connection, a UDP socket, or one end of a socket
pair.

An operation that runs out of time raises TimeoutError, even when it was given none.
"""

import contextlib
import errno
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from weakref import WeakValueDictionary

from woma_net import host
from woma_net.errors import os_error
from woma_net.host import Address, Connection, TlsOptions, TlsSession
from woma_net.sockets.addresses import WILDCARD
from woma_net.sockets.constants import SOCK_DGRAM, SOCK_STREAM
from woma_net.waiting import Deadline, setup_timeout, wait_readable
from woma_platform.threads import scheduler

# The host may take only part of what it is sent, and the rest is copied to it again.
_MAX_TRANSFER = 256 * 1024
_MAX_DATAGRAM = 0xFFFF
_MAX_DATAGRAM_PEERS = 16

Message = tuple[bytes, Address | None]


class TlsRequest:
    """Has `start` called on the stream that is asked to send its token.

    `woma_net.tls.memory` says why.
    """

    ANSWER = b"\0"
    TOKEN_SIZE = 23

    def __init__(self, start: Callable[["Stream", float | None], None]) -> None:
        self.start = start
        self.token = os.urandom(self.TOKEN_SIZE)
        _tls_requests[self.token] = self


_tls_requests: WeakValueDictionary[bytes, TlsRequest] = WeakValueDictionary()


class Channel(ABC):
    def __init__(self, family: int, kind: int) -> None:
        self.family = family
        self.kind = kind
        self.local = Address(WILDCARD[family], 0)
        self.peer: Address | None = None
        self.options: dict[tuple[int, int], int | bytes] = {}
        self._inbox: deque[Message] = deque()
        self._reading_ended = False
        self._writing_ended = False

    @abstractmethod
    def connect(self, peer: Address, timeout: float | None) -> None: ...

    @abstractmethod
    def handles(self) -> list[int]:
        """The host's sockets through which something may arrive."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _deliver(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int: ...

    @abstractmethod
    def _fetch(self, limit: int, timeout: float | None) -> Message: ...

    def is_readable(self) -> bool:
        """Whether `receive` has an answer without asking the host."""
        return bool(self._inbox) or self._reading_ended

    def send(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        if self._writing_ended:
            raise os_error(errno.EPIPE)
        return self._deliver(data, peer, timeout)

    def receive(
        self, limit: int, timeout: float | None, *, peek: bool = False
    ) -> Message:
        if not self._inbox:
            if self._reading_ended or not limit:
                return b"", None
            self._inbox.append(self._fetch(limit, timeout))
        data, sender = self._inbox[0]
        if not peek:
            self._inbox.popleft()
            if len(data) > limit and self.kind == SOCK_STREAM:
                self._inbox.appendleft((data[limit:], sender))
        return data[:limit], sender

    def end_reading(self) -> None:
        self._reading_ended = True

    def end_writing(self) -> None:
        self._writing_ended = True


class Stream(Channel):
    def __init__(self, family: int) -> None:
        super().__init__(family, SOCK_STREAM)
        self._handle: int | None = None
        self._is_encrypted = False
        self._flush_timeout: float | None = None

    def connect(self, peer: Address, timeout: float | None) -> None:
        if self.peer:
            raise os_error(errno.EISCONN)
        self._handle, self.local, self.peer = host.network.connect("tcp", peer, timeout)

    def start_tls(self, options: TlsOptions, timeout: float | None) -> TlsSession:
        handle = self._connected()
        if self._is_encrypted:
            raise os_error(errno.ENOTSUP, "TLS inside TLS is not supported")
        if self._inbox:
            raise os_error(
                errno.EPROTO, "unread plain text would pass for encrypted data"
            )
        try:
            session = host.network.start_tls(handle, options, timeout)
        except OSError:
            # The host has closed the socket, and may give its number to another.
            self._handle = None
            raise
        self._is_encrypted = True
        return session

    def handles(self) -> list[int]:
        return [] if self._handle is None else [self._handle]

    def is_readable(self) -> bool:
        return self._handle is None or super().is_readable()

    def end_writing(self) -> None:
        if not self._writing_ended:
            host.network.shutdown(self._connected())
        super().end_writing()

    def flush_on_close(self, timeout: float) -> None:
        """A non-blocking send may leave its last bytes with the host's TLS."""
        self._flush_timeout = timeout

    def close(self) -> None:
        handle = self._handle
        self._handle = None
        if handle is None:
            return
        if self._flush_timeout:
            with contextlib.suppress(OSError):
                host.network.send(handle, b"", self._flush_timeout)
        host.network.close(handle)

    def _deliver(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        handle = self._connected()
        if not data:
            return 0
        is_token_sized = len(data) == TlsRequest.TOKEN_SIZE
        if is_token_sized and (request := _tls_requests.pop(bytes(data), None)):
            request.start(self, setup_timeout.get() if timeout == 0 else timeout)
            self._inbox.append((TlsRequest.ANSWER, None))
            return len(data)
        return host.network.send(handle, bytes(data[:_MAX_TRANSFER]), timeout)

    def _fetch(self, limit: int, timeout: float | None) -> Message:
        handle = self._connected()
        data = host.network.receive(handle, min(limit, _MAX_TRANSFER), timeout)
        return data, None

    def _connected(self) -> int:
        if self._handle is None:
            raise os_error(errno.ENOTCONN)
        return self._handle


class Datagrams(Channel):
    """A UDP socket of the host talks to one peer, so this keeps one for each of the
    peers sent to most recently.
    """

    def __init__(self, family: int) -> None:
        super().__init__(family, SOCK_DGRAM)
        self._connections: dict[Address, Connection] = {}

    def connect(self, peer: Address, timeout: float | None) -> None:
        self._connection(peer, timeout)
        for other in self._connections.keys() - {peer}:
            self._forget(other)
        self.peer = peer

    def handles(self) -> list[int]:
        return [connection.handle for connection in self._connections.values()]

    def close(self) -> None:
        for peer in list(self._connections):
            self._forget(peer)

    def _deliver(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        peer = peer or self.peer
        if peer is None:
            raise os_error(errno.EDESTADDRREQ)
        if len(data) > _MAX_DATAGRAM:
            raise os_error(errno.EMSGSIZE)
        handle = self._connection(peer, timeout).handle
        try:
            return host.network.send(handle, bytes(data), timeout)
        except ConnectionRefusedError:
            if self.peer:
                raise
        # The refusal was of an earlier datagram, which only a connected socket hears
        # about.
        return host.network.send(handle, bytes(data), timeout)

    def _fetch(self, limit: int, timeout: float | None) -> Message:
        deadline = Deadline(timeout)
        senders = {
            connection.handle: peer for peer, connection in self._connections.items()
        }
        while ready := wait_readable(list(senders), deadline.remaining()):
            handle = ready[0]
            try:
                data = host.network.receive(handle, _MAX_DATAGRAM, deadline.remaining())
                return data, senders[handle]
            except ConnectionRefusedError:
                if self.peer:
                    raise
        raise TimeoutError("timed out")

    def _connection(self, peer: Address, timeout: float | None) -> Connection:
        # Taken out and put back, which keeps the dict in the order of last use.
        connection = self._connections.pop(peer, None)
        if connection is None:
            if len(self._connections) == _MAX_DATAGRAM_PEERS:
                others = (other for other in self._connections if other != self.peer)
                self._forget(next(others))
            connection = host.network.connect("udp", peer, timeout)
        self._connections[peer] = connection
        self.local = connection.local
        return connection

    def _forget(self, peer: Address) -> None:
        host.network.close(self._connections.pop(peer).handle)


class PairEnd(Channel):
    """Lives wholly in the guest. asyncio wakes itself through a pair."""

    def __init__(self, family: int, kind: int, other: "PairEnd | None" = None) -> None:
        super().__init__(family, kind)
        self.peer = self.local
        self.other: PairEnd = other or PairEnd(family, kind, self)

    def connect(self, peer: Address, timeout: float | None) -> None:
        raise os_error(errno.EISCONN)

    def handles(self) -> list[int]:
        return []

    def end_writing(self) -> None:
        super().end_writing()
        self.other.end_reading()

    def close(self) -> None:
        self.end_writing()
        self.other.end_writing()

    def _deliver(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        if data or self.kind == SOCK_DGRAM:
            self.other._inbox.append((bytes(data), None))
        return len(data)

    def _fetch(self, limit: int, timeout: float | None) -> Message:
        if timeout is None and scheduler.is_alone():
            raise os_error(
                errno.EDEADLK,
                "the socket pair is empty, and there is no other thread to write to it",
            )
        wait_readable([], timeout, self.is_readable)
        if not self.is_readable():
            raise TimeoutError("timed out")
        return self._inbox.popleft() if self._inbox else (b"", None)
