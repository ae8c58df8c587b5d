"""The exceptions of `socket` and `ssl`, and which of them each error of the host
becomes.
"""

import errno
import os

EAI_NONAME = -2
SSL_ERROR_SSL = 1


class gaierror(OSError):
    __module__ = "socket"


class herror(OSError):
    __module__ = "socket"


class SSLError(OSError):
    __module__ = "ssl"
    library: str | None = None
    reason: str | None = None

    def __str__(self) -> str:
        return self.strerror if isinstance(self.strerror, str) else super().__str__()


class SSLCertVerificationError(SSLError, ValueError):
    __module__ = "ssl"
    library = "SSL"
    reason = "CERTIFICATE_VERIFY_FAILED"
    # OpenSSL's code for an unspecified reason: the host gives its reason as text only.
    verify_code = 1
    verify_message = ""


class SSLEOFError(SSLError):
    __module__ = "ssl"


class SSLSyscallError(SSLError):
    __module__ = "ssl"


class SSLWantReadError(SSLError):
    __module__ = "ssl"


class SSLWantWriteError(SSLError):
    __module__ = "ssl"


class SSLZeroReturnError(SSLError):
    __module__ = "ssl"


_ERRNO = {
    "denied": errno.EACCES,
    "refused": errno.ECONNREFUSED,
    "unreachable": errno.EHOSTUNREACH,
    "reset": errno.ECONNRESET,
    "too-many": errno.EMFILE,
    "invalid": errno.EINVAL,
}


def os_error(code: int, message: str | None = None) -> OSError:
    """The subclass of OSError that belongs to `code`."""
    return OSError(code, message or os.strerror(code))


def from_host(kind: str, message: str) -> OSError:
    """The exception for an `error-kind`, spelled as in the WIT."""
    match kind:
        case "timed-out":
            return TimeoutError("timed out")
        case "unknown-host":
            return gaierror(EAI_NONAME, message)
        case "tls":
            return SSLError(SSL_ERROR_SSL, f"[SSL] {message}")
        case "certificate":
            text = (
                f"[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: {message}"
            )
            error = SSLCertVerificationError(SSL_ERROR_SSL, text)
            error.verify_message = message
            return error
    return os_error(_ERRNO.get(kind, errno.EIO), message)
