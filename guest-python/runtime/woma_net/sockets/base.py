"""The class that the stock `socket.socket` extends."""

import errno
import math
import operator
import sys
from typing import TYPE_CHECKING, NoReturn

from woma_net.errors import gaierror, os_error
from woma_net.host import Address
from woma_net.sockets import constants as c
from woma_net.sockets import descriptors
from woma_net.sockets.addresses import LOOPBACK, WILDCARD, SocketAddress, to_tuple
from woma_net.sockets.channels import Channel, Datagrams, Message, PairEnd, Stream
from woma_net.sockets.lookup import PROTOCOL_OF_TYPE, resolve
from woma_net.waiting import Deadline, setup_timeout

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_NO_LISTENING = "a function cannot have listening sockets, only connect to a server"

_default_timeout: float | None = None


def getdefaulttimeout() -> float | None:
    return _default_timeout


def setdefaulttimeout(timeout: float | None, /) -> None:
    global _default_timeout
    _default_timeout = _seconds(timeout)


def socketpair(
    family: int = c.AF_INET, kind: int = c.SOCK_STREAM, proto: int = 0, /
) -> tuple["socket", "socket"]:
    _check_kind(family, kind, proto)
    end = PairEnd(family, kind)
    first = socket(fileno=descriptors.add(end))
    second = socket(fileno=descriptors.add(end.other))
    return first, second


class socket:
    # The subclass declares `__weakref__`, which it could not if this class had one.
    __slots__ = ("_descriptor", "_family", "_kind", "_proto", "_timeout")

    def __init__(
        self,
        family: int = c.AF_INET,
        type: int = c.SOCK_STREAM,
        proto: int = 0,
        fileno: int | None = None,
    ) -> None:
        self._descriptor = -1
        if fileno is None:
            _check_kind(family, type, proto)
            channel_class = Stream if type == c.SOCK_STREAM else Datagrams
            fileno = descriptors.add(channel_class(family))
        channel = descriptors.get(fileno)
        self._descriptor = fileno
        self._family = int(channel.family)
        self._kind = int(channel.kind)
        self._proto = max(proto, 0)
        self._timeout = _default_timeout

    def __del__(self) -> None:
        if descriptors.find(getattr(self, "_descriptor", -1)):
            descriptors.close(self._descriptor)

    @property
    def family(self) -> int:
        return self._family

    @property
    def type(self) -> int:
        return self._kind

    @property
    def proto(self) -> int:
        return self._proto

    @property
    def timeout(self) -> float | None:
        return self._timeout

    def fileno(self) -> int:
        return self._descriptor

    def detach(self) -> int:
        descriptor = self._descriptor
        self._descriptor = -1
        return descriptor

    def close(self) -> None:
        descriptor = self._descriptor
        self._descriptor = -1
        if descriptor != -1:
            descriptors.close(descriptor)

    def gettimeout(self) -> float | None:
        return self._timeout

    def settimeout(self, timeout: float | None, /) -> None:
        self._timeout = _seconds(timeout)

    def getblocking(self) -> bool:
        return self._timeout != 0

    def setblocking(self, flag: bool, /) -> None:
        self._timeout = None if flag else 0.0

    def setsockopt(
        self, level: int, option: int, value: int | bytes | None, length: int = 0, /
    ) -> None:
        """Only remembers the value: the host chooses the options of its sockets."""
        self._channel().options[level, option] = value or 0

    def getsockopt(self, level: int, option: int, length: int = 0, /) -> int | bytes:
        value: int | bytes
        if (level, option) == (c.SOL_SOCKET, c.SO_TYPE):
            value = self._kind
        else:
            value = self._channel().options.get((level, option), 0)
        # Either form may be read as the other, so both go through a C int's bytes.
        if isinstance(value, int):
            packed = value.to_bytes(4, sys.byteorder, signed=True)
        else:
            packed = bytes(value)
        if length:
            return packed[:length]
        return int.from_bytes(packed[:4], sys.byteorder, signed=True)

    def getsockname(self) -> SocketAddress:
        return to_tuple(self._channel().local)

    def getpeername(self) -> SocketAddress:
        peer = self._channel().peer
        if peer is None:
            raise os_error(errno.ENOTCONN)
        return to_tuple(peer)

    def bind(self, address: SocketAddress, /) -> None:
        """Accepts what leaves the choice to the system: clients do that, and urllib3
        tests for IPv6 with it.
        """
        name, port = _split(address)
        if port:
            raise os_error(errno.EACCES, _NO_LISTENING)
        own_names = ("", "localhost", WILDCARD[self._family], LOOPBACK[self._family])
        if name not in own_names:
            raise os_error(
                errno.EADDRNOTAVAIL,
                "a function cannot choose the address that it connects from",
            )

    def listen(self, backlog: int = 0, /) -> NoReturn:
        raise os_error(errno.EACCES, _NO_LISTENING)

    def _accept(self) -> NoReturn:
        raise os_error(errno.EACCES, _NO_LISTENING)

    def connect(self, address: SocketAddress, /) -> None:
        channel = self._channel()
        *others, last = self._resolve(address)
        deadline = Deadline(self._setup_timeout())
        for peer in others:
            try:
                return channel.connect(peer, deadline.remaining())
            except OSError:
                if deadline.remaining() == 0:
                    raise
        return channel.connect(last, deadline.remaining())

    def connect_ex(self, address: SocketAddress, /) -> int:
        try:
            self.connect(address)
        except gaierror:
            raise
        except OSError as error:
            return error.errno or errno.EAGAIN
        return 0

    def shutdown(self, how: int, /) -> None:
        if how not in (c.SHUT_RD, c.SHUT_WR, c.SHUT_RDWR):
            raise os_error(errno.EINVAL)
        channel = self._channel()
        if channel.peer is None:
            raise os_error(errno.ENOTCONN)
        if how != c.SHUT_WR:
            channel.end_reading()
        if how != c.SHUT_RD:
            channel.end_writing()

    def send(self, data: "ReadableBuffer", flags: int = 0, /) -> int:
        return self._send(_bytes_of(data), None, self._timeout_with(flags))

    def sendall(self, data: "ReadableBuffer", flags: int = 0, /) -> None:
        rest = _bytes_of(data)
        timeout = self._timeout_with(flags)
        deadline = Deadline(timeout)
        while True:
            sent = self._send(rest, None, timeout)
            rest = rest[sent:]
            if not rest:
                return
            # One timeout covers all of the sending.
            if timeout:
                timeout = deadline.remaining()
                if not timeout:
                    raise TimeoutError("timed out")

    def sendto(
        self,
        data: "ReadableBuffer",
        flags: int | SocketAddress,
        address: SocketAddress | None = None,
        /,
    ) -> int:
        if not isinstance(flags, int):
            address = flags
            flags = 0
        return self._send(
            _bytes_of(data), self._resolve(address)[0], self._timeout_with(flags)
        )

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        return self.recvfrom(size, flags)[0]

    def recv_into(
        self, buffer: "WriteableBuffer", nbytes: int = 0, flags: int = 0
    ) -> int:
        return self.recvfrom_into(buffer, nbytes, flags)[0]

    def recvfrom(
        self, size: int, flags: int = 0, /
    ) -> tuple[bytes, SocketAddress | None]:
        if operator.index(size) < 0:
            raise ValueError("negative buffersize in recv")
        timeout = self._timeout_with(flags)
        peek = bool(flags & c.MSG_PEEK)
        data, sender = self._receive(size, timeout, peek)
        # As on Linux, a socket with a timeout returns what has arrived.
        if (
            flags & c.MSG_WAITALL
            and timeout is None
            and self._kind == c.SOCK_STREAM
            and not peek
        ):
            whole = bytearray(data)
            while data and len(whole) < size:
                data, _ = self._receive(size - len(whole), None, False)
                whole += data
            data = bytes(whole)
        return data, to_tuple(sender) if sender else None

    def recvfrom_into(
        self, buffer: "WriteableBuffer", nbytes: int = 0, flags: int = 0
    ) -> tuple[int, SocketAddress | None]:
        view = memoryview(buffer).cast("B")
        if view.readonly:
            raise TypeError("the buffer must be writable")
        if nbytes > len(view):
            raise ValueError("buffer too small for requested bytes")
        data, sender = self.recvfrom(nbytes or len(view), flags)
        view[: len(data)] = data
        return len(data), sender

    def _send(
        self, data: memoryview, peer: Address | None, timeout: float | None
    ) -> int:
        try:
            return self._channel().send(data, peer, timeout)
        except TimeoutError:
            if timeout != 0:
                raise
        raise os_error(errno.EAGAIN)

    def _receive(self, limit: int, timeout: float | None, peek: bool) -> Message:
        try:
            return self._channel().receive(limit, timeout, peek=peek)
        except TimeoutError:
            if timeout != 0:
                raise
        raise os_error(errno.EAGAIN)

    def _channel(self) -> Channel:
        return descriptors.get(self._descriptor)

    def _resolve(self, address: SocketAddress | None) -> list[Address]:
        name, port = _split(address)
        ips = resolve(name or WILDCARD[self._family], port, self._family)
        return [Address(ip, port) for ip in ips]

    def _setup_timeout(self) -> float | None:
        return setup_timeout.get() if self._timeout == 0 else self._timeout

    def _timeout_with(self, flags: int) -> float | None:
        if flags & c.MSG_OOB:
            raise os_error(errno.ENOTSUP, "out-of-band data is not supported")
        return 0.0 if flags & c.MSG_DONTWAIT else self._timeout


def _check_kind(family: int, kind: int, proto: int) -> None:
    if family not in WILDCARD:
        raise os_error(
            errno.EAFNOSUPPORT, "a function can only have IPv4 and IPv6 sockets"
        )
    if kind not in PROTOCOL_OF_TYPE or proto not in (0, PROTOCOL_OF_TYPE[kind]):
        raise os_error(
            errno.EPROTONOSUPPORT, "a function can only have TCP and UDP sockets"
        )


def _split(address: SocketAddress | None) -> tuple[str, int]:
    if not isinstance(address, tuple) or not 2 <= len(address) <= 4:
        raise TypeError(f"an address must be a tuple of host and port, not {address!r}")
    port = operator.index(address[1])
    if not 0 <= port <= 0xFFFF:
        raise OverflowError("port must be 0-65535.")
    return address[0], port


def _seconds(timeout: float | None) -> float | None:
    if timeout is None:
        return None
    if not math.isfinite(timeout) or timeout < 0:
        raise ValueError("Timeout value out of range")
    return float(timeout)


def _bytes_of(data: "ReadableBuffer") -> memoryview:
    return memoryview(data).cast("B")
