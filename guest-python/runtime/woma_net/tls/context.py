"""The settings of TLS connections, gathered here and given to the host with each
handshake.
"""

import os
import re
import socket
import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Any, Self, cast

from woma_net.errors import SSL_ERROR_SSL, SSLError
from woma_net.host import TlsOptions, TlsSession
from woma_net.tls import pem
from woma_net.tls.connection import SSLSocket
from woma_net.tls.constants import (
    Options,
    Purpose,
    SSLMethod,
    TLSVersion,
    VerifyFlags,
    VerifyMode,
)
from woma_net.tls.memory import BufferedSSLObject, MemoryBIO

Path = str | bytes | os.PathLike[str]


class SSLContext:
    sslsocket_class = SSLSocket

    # As in the stock class, the work is done here, so that a subclass need not call
    # `__init__`.
    def __new__(
        cls, protocol: int = SSLMethod.PROTOCOL_TLS, *args: Any, **kwargs: Any
    ) -> Self:
        context = super().__new__(cls)
        context._set_defaults(SSLMethod(protocol))
        return context

    def _set_defaults(self, protocol: SSLMethod) -> None:
        is_client = protocol == SSLMethod.PROTOCOL_TLS_CLIENT
        self.protocol = protocol
        self.options = Options.OP_ALL | Options.OP_NO_COMPRESSION | Options.OP_NO_SSLv3
        self.verify_flags = VerifyFlags.VERIFY_X509_TRUSTED_FIRST
        self.minimum_version = TLSVersion.TLSv1_2
        self.maximum_version = TLSVersion.MAXIMUM_SUPPORTED
        self.hostname_checks_common_name = False
        self.post_handshake_auth: bool | None = None
        self._check_hostname = is_client
        self._verify_mode = (
            VerifyMode.CERT_REQUIRED if is_client else VerifyMode.CERT_NONE
        )
        self._host_roots = False
        # The keys of a dict, because urllib3 loads the same file into a context for
        # each connection.
        self._roots: dict[str, None] = {}
        self._identity: str | None = None
        self._alpn: list[str] = []

    @property
    def check_hostname(self) -> bool:
        return self._check_hostname

    @check_hostname.setter
    def check_hostname(self, value: bool) -> None:
        self._check_hostname = bool(value)
        if value and self._verify_mode == VerifyMode.CERT_NONE:
            self._verify_mode = VerifyMode.CERT_REQUIRED

    @property
    def verify_mode(self) -> VerifyMode:
        return self._verify_mode

    @verify_mode.setter
    def verify_mode(self, value: int) -> None:
        if value == VerifyMode.CERT_NONE and self._check_hostname:
            raise ValueError(
                "Cannot set verify_mode to CERT_NONE when check_hostname is enabled."
            )
        self._verify_mode = VerifyMode(value)

    def load_default_certs(self, purpose: Purpose = Purpose.SERVER_AUTH) -> None:
        self.set_default_verify_paths()

    def set_default_verify_paths(self) -> None:
        self._host_roots = True

    def load_verify_locations(
        self,
        cafile: Path | None = None,
        capath: Path | None = None,
        cadata: str | bytes | None = None,
    ) -> None:
        if cafile is None and capath is None and cadata is None:
            raise TypeError("cafile, capath and cadata cannot be all omitted")
        if cafile is not None and _is_certifi_bundle(cafile):
            self._host_roots = True
        elif cafile is not None:
            self._trust(pem.certificates_in(_read(cafile)), os.fsdecode(cafile))
        if capath is not None:
            folder = os.fsdecode(capath)
            for name in sorted(os.listdir(folder)):
                if re.fullmatch(r"[0-9a-f]{8}\.\d+", name):
                    self._trust(
                        pem.certificates_in(_read(os.path.join(folder, name))), name
                    )
        if isinstance(cadata, str):
            self._trust(pem.certificates_in(cadata), "cadata")
        elif cadata is not None:
            try:
                self._trust(pem.certificates_from_der(bytes(cadata)), "cadata")
            except ValueError:
                raise SSLError(
                    SSL_ERROR_SSL, "cadata is bytes, but not DER certificates"
                ) from None

    def load_cert_chain(
        self, certfile: Path, keyfile: Path | None = None, password: object = None
    ) -> None:
        keyfile = keyfile or certfile
        chain = pem.certificates_in(_read(certfile))
        key = pem.private_key_in(_read(keyfile))
        if not chain:
            raise SSLError(
                SSL_ERROR_SSL, f"no certificate found in {os.fsdecode(certfile)}"
            )
        if key is None:
            raise SSLError(
                SSL_ERROR_SSL, f"no private key found in {os.fsdecode(keyfile)}"
            )
        if re.search(r"BEGIN ENCRYPTED|Proc-Type:.*ENCRYPTED", key):
            raise SSLError(
                SSL_ERROR_SSL,
                "encrypted private keys are not supported: "
                "pass the key as a secret instead",
            )
        self._identity = "\n".join([*chain, key, ""])

    def set_alpn_protocols(self, alpn_protocols: Iterable[str]) -> None:
        protocols = list(alpn_protocols)
        if not all(0 < len(protocol.encode("ascii")) < 256 for protocol in protocols):
            raise SSLError(SSL_ERROR_SSL, "ALPN protocols must be 1 to 255 in length")
        self._alpn = protocols

    def set_ciphers(self, cipherlist: str, /) -> None:
        """Has no effect: the host offers its own cipher suites."""

    def wrap_socket(
        self,
        sock: socket.socket,
        server_side: bool = False,
        do_handshake_on_connect: bool = True,
        suppress_ragged_eofs: bool = True,
        server_hostname: str | bytes | None = None,
        session: None = None,
    ) -> SSLSocket:
        name = self._server_name(server_side, server_hostname)
        if sock.type != socket.SOCK_STREAM:
            raise NotImplementedError("only stream sockets are supported")
        return self.sslsocket_class._take_over(
            sock, self, name, do_handshake_on_connect
        )

    def wrap_bio(
        self,
        incoming: MemoryBIO,
        outgoing: MemoryBIO,
        server_side: bool = False,
        server_hostname: str | bytes | None = None,
        session: None = None,
    ) -> BufferedSSLObject:
        name = self._server_name(server_side, server_hostname)
        return BufferedSSLObject(self, name, incoming, outgoing)

    def _server_name(self, server_side: bool, name: str | bytes | None) -> str | None:
        """Checks the arguments that both ways of wrapping take."""
        if server_side or self.protocol == SSLMethod.PROTOCOL_TLS_SERVER:
            raise SSLError(
                SSL_ERROR_SSL, "a function can only be the client of a TLS connection"
            )
        if self._check_hostname and not name:
            raise ValueError("check_hostname requires server_hostname")
        if isinstance(name, str):
            name = name.encode("idna")
        return name.decode("ascii") if name else None

    def _trust(self, certificates: list[str], source: str) -> None:
        if not certificates:
            raise SSLError(SSL_ERROR_SSL, f"no certificate found in {source}")
        self._roots.update(dict.fromkeys(certificates))

    def _handshake_options(self, server_name: str | None) -> TlsOptions:
        if self.verify_flags & VerifyFlags.VERIFY_CRL_CHECK_LEAF:
            raise SSLError(SSL_ERROR_SSL, "checking revocation lists is not supported")
        return TlsOptions(
            server_name=server_name,
            verify_certificate=self._verify_mode != VerifyMode.CERT_NONE,
            verify_name=self._check_hostname,
            host_roots=self._host_roots,
            roots="".join(f"{root}\n" for root in self._roots),
            identity=self._identity,
            alpn=self._alpn,
        )

    def _check_version(self, session: TlsSession) -> None:
        """The host offers TLS 1.2 and 1.3 to every server, so a higher minimum is
        enforced after the handshake.
        """
        needs_newest = self.minimum_version in (
            TLSVersion.TLSv1_3,
            TLSVersion.MAXIMUM_SUPPORTED,
        )
        if session.version == "TLSv1.2" and (
            needs_newest or self.options & Options.OP_NO_TLSv1_2
        ):
            raise SSLError(
                SSL_ERROR_SSL,
                "the server chose TLSv1.2, which this context does not allow",
            )


def create_default_context(
    purpose: Purpose = Purpose.SERVER_AUTH,
    *,
    cafile: Path | None = None,
    capath: Path | None = None,
    cadata: str | bytes | None = None,
) -> SSLContext:
    is_client = purpose == Purpose.SERVER_AUTH
    context = SSLContext(
        SSLMethod.PROTOCOL_TLS_CLIENT if is_client else SSLMethod.PROTOCOL_TLS_SERVER
    )
    if cafile or capath or cadata:
        context.load_verify_locations(cafile, capath, cadata)
    else:
        context.load_default_certs(purpose)
    return context


def _create_unverified_context(
    protocol: int | None = None,
    *,
    cert_reqs: int = VerifyMode.CERT_NONE,
    check_hostname: bool = False,
    purpose: Purpose = Purpose.SERVER_AUTH,
    certfile: Path | None = None,
    keyfile: Path | None = None,
    cafile: Path | None = None,
    capath: Path | None = None,
    cadata: str | bytes | None = None,
) -> SSLContext:
    context = create_default_context(
        purpose, cafile=cafile, capath=capath, cadata=cadata
    )
    context.check_hostname = False
    context.verify_mode = cert_reqs
    context.check_hostname = check_hostname
    if certfile:
        context.load_cert_chain(certfile, keyfile)
    return context


def get_server_certificate(
    addr: tuple[str, int],
    ssl_version: int | None = None,
    ca_certs: Path | None = None,
    timeout: float | None = None,
) -> str:
    mode = VerifyMode.CERT_REQUIRED if ca_certs else VerifyMode.CERT_NONE
    context = _create_unverified_context(ssl_version, cert_reqs=mode, cafile=ca_certs)
    with (
        socket.create_connection(
            addr, socket.getdefaulttimeout() if timeout is None else timeout
        ) as plain,
        closing(context.wrap_socket(plain, server_hostname=addr[0])) as secure,
    ):
        return pem.DER_cert_to_PEM_cert(cast(bytes, secure.getpeercert(True)))


def _is_certifi_bundle(path: Path) -> bool:
    """Libraries load this bundle to mean the usual roots.

    Here those are the host's, which include `--ca-file`.
    """
    certifi = sys.modules.get("certifi")
    return certifi is not None and os.fsdecode(path) == certifi.where()


def _read(path: Path) -> str:
    with open(path, "rb") as file:
        return file.read().decode("ascii", "replace")
