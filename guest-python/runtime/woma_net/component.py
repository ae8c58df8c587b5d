"""The adapter to componentize-py's bindings of the WIT `network` interface."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from woma_net.errors import from_host
from woma_net.host import Address, Connection, TlsOptions, TlsSession, Transport


class ComponentNetwork:
    def __init__(self, bindings: ModuleType) -> None:
        self._wit = bindings

    def resolve(self, name: str, port: int | None) -> list[str]:
        return list(self._call(self._wit.resolve, name, port))

    def connect(
        self, transport: Transport, peer: Address, timeout: float | None
    ) -> Connection:
        made = self._call(
            self._wit.connect,
            self._wit.Protocol[transport.upper()],
            self._wit.Address(*peer),
            timeout,
        )
        return Connection(
            made.socket,
            Address(made.local.ip, made.local.port),
            Address(made.peer.ip, made.peer.port),
        )

    def start_tls(
        self, handle: int, options: TlsOptions, timeout: float | None
    ) -> TlsSession:
        session = self._call(
            self._wit.start_tls,
            handle,
            self._wit.TlsOptions(**options._asdict()),
            timeout,
        )
        return TlsSession(
            session.version, session.cipher, session.alpn, session.certificate
        )

    def send(self, handle: int, data: bytes, timeout: float | None) -> int:
        return int(self._call(self._wit.send, handle, data, timeout))

    def receive(self, handle: int, limit: int, timeout: float | None) -> bytes:
        return bytes(self._call(self._wit.receive, handle, limit, timeout))

    def wait_readable(self, handles: list[int], timeout: float | None) -> list[int]:
        return list(self._wit.wait_readable(handles, timeout))

    def shutdown(self, handle: int) -> None:
        self._call(self._wit.shutdown, handle)

    def close(self, handle: int) -> None:
        self._wit.close(handle)

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except self._wit.Err as failure:
            error = failure.value
        # Raised out here so that the binding's exception is not its context.
        raise from_host(error.kind.name.lower().replace("_", "-"), error.message)
