"""Stands in for `ssl`, as a client only. The host does the cryptography."""

# ruff: noqa: F401, F403

import os
from typing import NamedTuple

from woma_net.errors import (
    SSLCertVerificationError,
    SSLEOFError,
    SSLError,
    SSLSyscallError,
    SSLWantReadError,
    SSLWantWriteError,
    SSLZeroReturnError,
)
from woma_net.tls.connection import SSLObject, SSLSession, SSLSocket
from woma_net.tls.constants import *
from woma_net.tls.context import (
    SSLContext,
    _create_unverified_context,
    create_default_context,
    get_server_certificate,
)
from woma_net.tls.memory import MemoryBIO
from woma_net.tls.pem import (
    PEM_FOOTER,
    PEM_HEADER,
    DER_cert_to_PEM_cert,
    PEM_cert_to_DER_cert,
)
from woma_net.tls.x509 import cert_time_to_seconds

CertificateError = SSLCertVerificationError
RAND_bytes = os.urandom

# The standard library's clients call these, and PEP 476 documents replacing the first.
_create_default_https_context = create_default_context
_create_stdlib_context = _create_unverified_context


class DefaultVerifyPaths(NamedTuple):
    cafile: str | None = None
    capath: str | None = None
    openssl_cafile_env: str = "SSL_CERT_FILE"
    openssl_cafile: str = ""
    openssl_capath_env: str = "SSL_CERT_DIR"
    openssl_capath: str = ""


def get_default_verify_paths() -> DefaultVerifyPaths:
    """Names no file, because the default roots stay in the host."""
    return DefaultVerifyPaths()
