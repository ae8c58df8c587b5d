"""What the modules of this package need from the host.

`wit/guest.wit` documents each operation.
"""

from typing import Literal, NamedTuple, Protocol

Transport = Literal["tcp", "udp"]


class Address(NamedTuple):
    ip: str
    port: int


class Connection(NamedTuple):
    handle: int
    local: Address
    peer: Address


class TlsOptions(NamedTuple):
    server_name: str | None
    verify_certificate: bool
    verify_name: bool
    host_roots: bool
    roots: str
    identity: str | None
    alpn: list[str]


class TlsSession(NamedTuple):
    version: str
    cipher: str
    alpn: str | None
    certificate: bytes


class Network(Protocol):
    """An adapter to one kind of host.

    It raises what `errors.from_host` makes of the host's errors.
    """

    def resolve(self, name: str, port: int | None) -> list[str]: ...

    def connect(
        self, transport: Transport, peer: Address, timeout: float | None
    ) -> Connection: ...

    def start_tls(
        self, handle: int, options: TlsOptions, timeout: float | None
    ) -> TlsSession: ...

    def send(self, handle: int, data: bytes, timeout: float | None) -> int: ...

    def receive(self, handle: int, limit: int, timeout: float | None) -> bytes: ...

    def wait_readable(self, handles: list[int], timeout: float | None) -> list[int]: ...

    def shutdown(self, handle: int) -> None: ...

    def close(self, handle: int) -> None: ...


network: Network
